//! `dash-split`: DASH with one track in each Representation, on derived segments. It is what
//! browsers need.

mod choose;
mod split;

use super::dash::{Dash, shape};
use super::output::{Output, Shaping};
use crate::model::{
    Container, Dialect, Error, Findings, Links, Presentation, Representation, Result,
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

    fn shape(
        &self,
        presentation: &mut Presentation,
        shaping: &Shaping<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        let from_has = presentation.dialect == Dialect::Has;
        let mut names = super::derived::Names::new(presentation, shaping.place, shaping.derived)
            .ok_or_else(|| Error::new("dash-split needs the proxy, which serves its segments"))?;

        shape::to_dash(
            presentation,
            shaping,
            findings,
            |period, media, findings| {
                split::split(
                    period,
                    media.survey,
                    media.offsets,
                    (&mut names, from_has),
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
