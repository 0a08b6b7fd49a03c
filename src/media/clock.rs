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

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Clock {
    /// Each segment states its time: a `tfdt`, a Release 9 `sidx` or a PTS.
    Carried,
    /// Segments start regularly, and the track starts with them, give or take a `tfad` or a part
    /// of a frame.
    Paced {
        cadence: Cadence,
        frame: u32,
        rounding: Rounding,
    },
    /// Every segment's first decode time, and then the end.
    Indexed(Arc<[i64]>),
}

impl Clock {
    /// The first decode time in the segment at `index`, unless that segment has to say it.
    pub fn start(&self, index: u64, adjustment: Option<i64>, timescale: u32) -> Option<i64> {
        match self {
            Self::Carried => None,
            Self::Indexed(starts) => starts.get(usize::try_from(index).ok()?).copied(),
            Self::Paced {
                cadence,
                frame,
                rounding,
            } => {
                let (start, length) = (cadence.start(index), Time::from_ticks(*frame, timescale));
                let frames = match (adjustment, rounding) {
                    (None, Rounding::Nearest) if *frame > 0 => start.round_in(length),
                    (None, Rounding::Next) if *frame > 0 => start.ceil_in(length),
                    (None, Rounding::Previous) if *frame > 0 => start.floor_in(length),
                    _ => {
                        return Some(
                            start
                                .ticks(timescale)
                                .saturating_add(adjustment.unwrap_or(0)),
                        );
                    }
                };
                Some(frames.saturating_mul((*frame).into()))
            }
        }
    }
}
