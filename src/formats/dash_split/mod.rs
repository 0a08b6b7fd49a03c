//! `dash-split`: DASH with one track in each Representation, on derived segments. It is what
//! browsers need.

mod urls;

use super::dash::Dash;
use super::output::{Discontinuity, Output, Shaping, Writing};
use super::tracks::{self, Destination, ReceiverMix};
use crate::model::{Container, Dialect, Findings, Presentation, Representation, Result, Segments};

pub struct DashSplit;

impl Output for DashSplit {
    fn name(&self) -> &'static str {
        "dash-split"
    }

    fn includes(&self, _: Dialect) -> bool {
        false
    }

    fn is_met_by(&self, source: &Presentation) -> bool {
        source.dialect == Dialect::Dash && source.representations().all(needs_no_splitting)
    }

    fn numbers_list(&self, _: &Segments) -> bool {
        true
    }

    /// Derived segments are moved to one clock, since ffmpeg reads only one Period.
    fn needs_new_period(&self, at: Discontinuity) -> bool {
        at == Discontinuity::Coding
    }

    fn shape(
        &self,
        presentation: &mut Presentation,
        shaping: &Shaping<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        let destination = Destination {
            name: self.name(),
            receiver_mix: ReceiverMix::LeftOut,
        };
        let tracks = tracks::split(presentation, shaping, destination, findings)?;

        urls::assign(presentation, &tracks)
    }

    fn write(
        &self,
        presentation: Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<String> {
        Dash.write(presentation, writing, findings)
    }
}

fn needs_no_splitting(representation: &Representation) -> bool {
    let is_one_track =
        representation.container != Container::Ts && representation.components.len() == 1;
    is_one_track || representation.segments.is_stream()
}
