//! `has-joined`: HAS that keeps all the constraints of OIPF 5.3 and 5.6.2, on derived segments. It has
//! a group and a track id for each component, and one init for them all.

mod constraints;
mod package;
mod recipe;
mod traks;
mod urls;

use self::recipe::JoinedRecipe;
use super::has::{Has, shape};
use super::memory::Remembered;
use super::output::{FormatInfo, Output, Shaping, Writing};
use super::tracks::{self, Destination, ReceiverMix, Scope};
use crate::media::recipe::url::DerivedUrl;
use crate::model::{Budget, Dialect, Findings, Presentation, Result, Time};

const INFO: FormatInfo = FormatInfo {
    recipes: Some(DerivedUrl::file::<JoinedRecipe>),
    ..FormatInfo::new("has-joined", tracks::NEEDS)
};

pub struct HasJoined;

impl Output for HasJoined {
    fn info(&self) -> &'static FormatInfo {
        &INFO
    }

    fn select(
        &self,
        source: &mut Presentation,
        findings: &mut Findings,
    ) -> Result<Option<Remembered>> {
        shape::select(source, findings)?;
        Ok(None)
    }

    fn shape(
        &self,
        presentation: &mut Presentation,
        shaping: &Shaping<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        if presentation.dialect == Dialect::Dash {
            shape::note_unsaid(presentation, findings);
        }

        let destination = Destination {
            name: INFO.name,
            receiver_mix: ReceiverMix::Kept,
            scope: Scope::Samples,
        };
        let tracks = tracks::split(presentation, shaping, destination, findings)?;
        for period in &mut presentation.periods {
            urls::name_segments(period, &tracks.plans);
            period
                .sets
                .iter_mut()
                .for_each(|set| set.bitstream_switching = true);
        }

        shape::leave_out_additions(presentation, findings);
        shape::from_dash(presentation, shaping.now, findings)?;

        let is_live = presentation.live.is_some();
        let mut budget = Budget::default();
        let mut source_period = (String::new(), Time::ZERO);

        for period in &mut presentation.periods {
            // The parts of a Period that had to be cut have its id, and its clock runs on through them.
            if source_period.0 != period.id {
                source_period = (period.id.clone(), period.start);
            }

            constraints::meet(period, is_live, findings)?;
            let joined = traks::join(period, &tracks.plans, period.start - source_period.1)?;
            urls::assign(period, joined, &tracks, is_live, &mut budget)?;
        }

        Ok(())
    }

    fn finish(
        &self,
        presentation: &mut Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        Has.finish(presentation, writing, findings)
    }

    fn write(
        &self,
        presentation: &Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<String> {
        Has.write(presentation, writing, findings)
    }
}
