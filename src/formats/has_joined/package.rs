//! The headers of OIPF HAS in MP4 (OIPF 5.6.2): one init for every track, and segments that fit it.

use crate::media::Fault;
use crate::media::mp4::{Envelope, MovieFragment, tfad};
use crate::media::recipe::{
    Description, EditSkip, Edition, InitRecipe, InitTrack, Packager, TrackRemap, TrackSamples,
};
use crate::model::{Kind, Time};

/// An init with a `trak` for each component.
pub fn init(tracks: Vec<InitTrack>, edition: Edition) -> InitRecipe {
    InitRecipe {
        brands: &[b"3gh9", b"isom", b"iso6"],
        shared_timescale: Some(tfad::MOVIE_TIMESCALE),
        tracks,
        edition,
    }
}

/// It has no edit list: old terminals take the edit of a fragmented file, whose length is zero, at its word.
pub fn trak(id: u32, timescale: u32, descriptions: Vec<Description>) -> InitTrack {
    InitTrack {
        id,
        descriptions,
        timescale: Some(timescale),
        skip: EditSkip::Exactly(0),
        sets_place: None,
    }
}

/// How one Representation's segments fit that init.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Joining {
    pub remap: TrackRemap,
    /// How many of its track's sample descriptions belong to the bitrates before it.
    pub descriptions_before: u32,
    /// What the derived clock reads when the Period starts.
    pub origin: Time,
    /// The segment duration that the manifest states.
    pub step: Time,
    /// The shortest such duration in the Period, and how many tracks the Period has.
    pub shortest_step: Time,
    pub tracks: u32,
}

/// The segment that has `index` in the manifest.
#[derive(Debug)]
pub struct JoinedSegment {
    pub joining: Joining,
    pub index: u64,
}

impl Packager for JoinedSegment {
    fn write(&self, mut samples: TrackSamples<'_>) -> Result<Vec<u8>, Fault> {
        let (joining, timescale) = (&self.joining, samples.timescale);
        let position = i64::try_from(self.index.saturating_sub(1)).unwrap_or(i64::MAX);
        let announced = joining.step * position;
        let announced_ticks = (joining.origin + announced).ticks(timescale);

        for (position, fragment) in samples.fragments.iter_mut().enumerate() {
            fragment.description = joining
                .descriptions_before
                .saturating_add(fragment.description.max(1));
            fragment.events.clear();

            let late = fragment.time.saturating_sub(announced_ticks);
            if samples.kind == Kind::Audio || position == 0 && late != 0 {
                let duration = Time::from_ticks(fragment.duration(), timescale);
                fragment.adjustment =
                    tfad::write(Time::from_ticks(late, timescale), duration, timescale);
            }
        }

        let envelope = Envelope {
            brand: b"3gm9",
            track_id: joining.remap.track_id,
            sequence_number: joining.sequence_number(announced),
        };
        MovieFragment::write_as_one(&samples.fragments, envelope)
    }

    fn media_type(&self, _: Kind) -> &'static str {
        "video/vnd.3gpp.segment"
    }
}

impl Joining {
    /// Numbers rise with time, and the tracks take turns, so that no two segments share one.
    fn sequence_number(&self, announced: Time) -> u32 {
        let round = announced.floor_in(self.shortest_step) as u32;
        round
            .wrapping_mul(self.tracks)
            .wrapping_add(self.remap.track_id)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::mp4::boxes::Boxes;

    /// One of two tracks, whose segments last 2 s.
    fn joining(track_id: u32) -> Joining {
        let remap = TrackRemap {
            track_id,
            timescale: 1000,
            decode_delay: Time::ZERO,
            composition_delay: Time::ZERO,
        };
        Joining {
            remap,
            descriptions_before: 0,
            origin: Time::ZERO,
            step: Time::seconds(2),
            shortest_step: Time::seconds(2),
            tracks: 2,
        }
    }

    #[test]
    fn tracks_of_different_durations_share_no_number_and_keep_the_order_of_time() {
        let number =
            |track_id, announced| joining(track_id).sequence_number(Time::seconds(announced));

        assert_eq!([0, 2, 4, 6].map(|time| number(1, time)), [1, 3, 5, 7]);
        assert_eq!([0, 3, 6].map(|time| number(2, time)), [2, 4, 8]);
    }

    #[test]
    fn sound_always_has_a_tfad_and_a_picture_only_if_it_is_not_on_time() {
        let has_tfad = |kind, time| {
            let second = JoinedSegment {
                joining: joining(1),
                index: 2,
            };
            let bytes = second.write(TrackSamples::for_tests(kind, time)).unwrap();

            let moof = Boxes::read(&bytes).unwrap().inside(b"moof").unwrap();
            moof.inside(b"traf").unwrap().find(b"tfad").is_some()
        };

        assert!(has_tfad(Kind::Audio, 2000) && has_tfad(Kind::Video, 2040));
        assert!(!has_tfad(Kind::Video, 2000));
    }
}
