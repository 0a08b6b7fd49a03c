//! `dash-split`: DASH with one track in each Representation, on derived segments. It is what
//! browsers need.

mod addressing;
mod candidate;
mod carry;
mod choose;
mod clocks;
mod recipes;
mod repeats;
mod split;

use self::candidate::Source;
use self::split::Splitting;
use super::dash::{Dash, shape};
use super::output::{Discontinuity, Output, Shaping};
use crate::model::{
    Budget, Container, Dialect, Error, Findings, Links, Presentation, Representation, Result,
    Segments,
};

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
        let urls = shaping
            .derived_urls
            .ok_or_else(|| Error::new("dash-split needs the proxy, which serves its segments"))?;
        let source = Source {
            dialect: presentation.dialect,
            run: presentation
                .live
                .as_ref()
                .and(presentation.availability_start),
        };

        let mut budget = Budget::default();

        shape::to_dash(
            presentation,
            shaping,
            findings,
            |period, media, findings| {
                split::split(
                    period,
                    media,
                    Splitting {
                        source,
                        urls,
                        budget: &mut budget,
                    },
                    findings,
                )
            },
        )?;

        // In DASH the sets of a group exclude each other, which video and its own audio do not.
        for set in presentation
            .periods
            .iter_mut()
            .flat_map(|period| &mut period.sets)
        {
            set.group = None;
            set.update_summaries();
        }

        Ok(())
    }

    fn write(
        &self,
        presentation: Presentation,
        links: &dyn Links,
        findings: &mut Findings,
    ) -> Result<String> {
        Dash.write(presentation, links, findings)
    }
}

fn needs_no_splitting(representation: &Representation) -> bool {
    let is_one_track =
        representation.container != Container::Ts && representation.components.len() == 1;
    is_one_track || representation.segments.is_stream()
}
