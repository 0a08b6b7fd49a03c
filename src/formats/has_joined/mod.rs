//! `has-joined`: HAS that keeps all the constraints of OIPF 5.3 and 5.6.2, on derived segments. It has
//! a group and a track id for each component, and one init for them all.

mod constraints;
mod package;
mod recipe;
mod traks;
mod transport;
mod urls;

use self::recipe::JoinedRecipe;
use super::has::{Has, shape};
use super::memory::Remembered;
use super::output::{Clips, FormatInfo, Output, Shaping, Writing};
use super::settings::Transcoding;
use super::tracks::{self, ReceiverMix, Scope, SplitTarget};
use crate::media::recipe::url::DerivedUrl;
use crate::model::{Budget, Dialect, Findings, Presentation, Result, Time};

const INFO: FormatInfo = FormatInfo {
    clips: Clips::Listing,
    recipes: Some(DerivedUrl::file::<JoinedRecipe>),
    ..FormatInfo::new("has-joined", tracks::STRICT_NEEDS)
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
        Has.select(source, findings)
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

        if shaping.settings.keeps_transport_streams && transport::is_possible(presentation) {
            return transport::shape(presentation, shaping, findings);
        }

        let destination = SplitTarget {
            name: INFO.name,
            receiver_mix: ReceiverMix::Kept,
            scope: Scope::Samples,
            transcoding: Transcoding::NONE,
            trick_track: None,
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

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use crate::formats::Format;
    use crate::media::mp4::{Movie, Segment};
    use crate::title::fixtures::{demo, init_and_segment};

    #[test]
    fn all_tracks_share_one_init_and_a_group_is_its_track_id() {
        for title in ["film", "broadcast", "modern"] {
            let joined = demo(title, Format::HAS_JOINED);
            let mut inits = HashSet::new();

            for set in &joined.periods[0].sets {
                for track in &set.representations {
                    let [init, segment] = init_and_segment(track, 1);
                    let movie = Movie::find(&init).unwrap();
                    let parts = Segment::read(&segment, &movie).unwrap().parts(&movie);

                    assert_eq!(
                        Vec::from_iter(parts.iter().map(|part| Some(part.track))),
                        [set.group]
                    );
                    assert_eq!(track.components[0].id, set.group);
                    inits.insert(init);
                }
            }
            assert_eq!(inits.len(), 1, "{title}");
        }
    }

    #[test]
    fn each_bitrate_has_a_sample_description_of_its_own() {
        let film = demo("film", Format::HAS_JOINED);
        let mut descriptions = Vec::new();

        for track in film
            .representations()
            .filter(|each| each.picture.height.is_some())
        {
            let [init, segment] = init_and_segment(track, 0);
            let segment = Segment::read(&segment, &Movie::find(&init).unwrap()).unwrap();
            descriptions.push(segment.description(track.components[0].id.unwrap()));
        }
        assert_eq!(descriptions, [Some(1), Some(2)]);
    }
}
