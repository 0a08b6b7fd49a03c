//! The time of a track in any segment, from that segment's number alone.

use std::sync::Arc;

use crate::model::Time;

/// Segments of one duration, of which only the first may differ.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Cadence {
    pub head: Time,
    pub step: Time,
}

impl Cadence {
    pub fn even(step: Time) -> Self {
        Self { head: step, step }
    }

    pub fn start(self, index: u64) -> Time {
        match index.checked_sub(1) {
            Some(steps) => self.head + self.step * i64::try_from(steps).unwrap_or(i64::MAX),
            None => Time::ZERO,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Starts {
    Regular(Cadence),
    Listed(Vec<Time>),
}

/// Which frame a packager put first in a segment whose start falls inside a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Rounding {
    /// Segments start on frames.
    None,
    Nearest,
    Next,
    Previous,
}

/// The clock of a track whose segments start regularly and state no time. The track starts with
/// each segment, give or take a `tfad` or a part of a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Pace {
    pub cadence: Cadence,
    /// The duration of a frame, in the track's timescale; 0 if it is not known.
    pub frame: u32,
    pub rounding: Rounding,
}

impl Pace {
    /// The first decode time in the segment at `index`, whose `tfad` adds `adjustment`.
    pub fn start(self, index: u64, adjustment: Option<i64>, timescale: u32) -> i64 {
        let start = self.cadence.start(index);
        let exact = start
            .ticks(timescale)
            .saturating_add(adjustment.unwrap_or(0));
        if adjustment.is_some() || self.frame == 0 {
            return exact;
        }

        let frame = Time::from_ticks(self.frame, timescale);
        let frames = match self.rounding {
            Rounding::None => return exact,
            Rounding::Nearest => start.round_in(frame),
            Rounding::Next => start.ceil_in(frame),
            Rounding::Previous => start.floor_in(frame),
        };

        frames.saturating_mul(self.frame.into())
    }
}

/// A track's first decode time in every segment, and then its end, in its own timescale.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct DecodeTimes(pub Arc<[i64]>);

impl DecodeTimes {
    pub fn get(&self, index: u64) -> Option<i64> {
        self.0.get(usize::try_from(index).ok()?).copied()
    }

    /// A name for exactly these times. Derived URLs hold it, so it may never change.
    pub fn digest(&self) -> u64 {
        let bytes: Vec<u8> = self.0.iter().flat_map(|time| time.to_be_bytes()).collect();
        xxhash_rust::xxh3::xxh3_64(&bytes)
    }
}

/// A place where a title's clock starts anew.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Splice {
    /// Of the first segment on the new time base.
    pub index: u64,
    /// How much more the clock reads from there on than if it had never jumped.
    pub jump: Time,
}

/// In the order of the title.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Splices(pub Vec<Splice>);

impl Splices {
    /// The one that is in force in the segment at `index`.
    pub fn at(&self, index: u64) -> Option<Splice> {
        let passed = self.0.partition_point(|splice| splice.index <= index);
        self.0.get(passed.checked_sub(1)?).copied()
    }

    pub fn jump(&self, index: u64) -> Time {
        self.at(index).map_or(Time::ZERO, |splice| splice.jump)
    }
}

/// How a track's time in a segment is known.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Clock {
    /// Each segment states its time: a `tfdt`, a Release 9 `sidx` or a PTS.
    Carried,
    Paced(Pace),
    /// The durations of all segments were added up.
    Indexed(DecodeTimes),
}

impl Clock {
    /// The first decode time in the segment at `index`, unless that segment has to say it.
    pub fn start(&self, index: u64, adjustment: Option<i64>, timescale: u32) -> Option<i64> {
        match self {
            Self::Carried => None,
            Self::Paced(pace) => Some(pace.start(index, adjustment, timescale)),
            Self::Indexed(times) => times.get(index),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Cadence, DecodeTimes, Pace, Rounding, Splice, Splices, Time};

    /// AAC at 48 kHz in segments of 2 s, which is 93.75 frames.
    fn sound(rounding: Rounding) -> Pace {
        Pace {
            cadence: Cadence::even(Time::seconds(2)),
            frame: 1024,
            rounding,
        }
    }

    #[test]
    fn only_the_first_segment_of_a_cadence_may_differ() {
        let cadence = Cadence {
            head: Time::seconds(1),
            step: Time::seconds(2),
        };
        assert_eq!(
            [0, 1, 2].map(|index| cadence.start(index)),
            [0, 1, 3].map(Time::seconds)
        );
    }

    #[test]
    fn a_segment_starts_on_the_frame_that_its_packager_chose() {
        let frames = |rounding| sound(rounding).start(3, None, 48_000) / 1024;
        assert_eq!(
            [Rounding::Nearest, Rounding::Next, Rounding::Previous].map(frames),
            [281, 282, 281]
        );
    }

    #[test]
    fn a_tfad_takes_the_place_of_rounding() {
        assert_eq!(
            sound(Rounding::Next).start(1, Some(-768), 48_000),
            96_000 - 768
        );
    }

    #[test]
    fn the_digest_of_decode_times_is_xxh3_of_their_big_endian_bytes() {
        assert_eq!(
            DecodeTimes([258].into()).digest(),
            xxhash_rust::xxh3::xxh3_64(&[0, 0, 0, 0, 0, 0, 1, 2])
        );
    }

    #[test]
    fn a_splice_holds_until_the_next() {
        let splice = |index, seconds| Splice {
            index,
            jump: Time::seconds(seconds),
        };
        let splices = Splices(vec![splice(2, -100), splice(4, 7)]);

        assert_eq!(
            [1, 2, 3, 4].map(|index| splices.jump(index)),
            [0, -100, -100, 7].map(Time::seconds)
        );
    }
}
