//! One track's part of one segment: when it starts, and how long it lasts.

use crate::model::{FrameRate, Time};

/// One track's share of one segment. Times are in ticks of `timescale`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct TrackPart {
    pub track: u32,
    pub timescale: u32,
    /// The first decode time, where the segment states it.
    pub start: Option<i64>,
    /// The time at which the field that held `start` wraps around.
    pub modulus: Option<i64>,
    /// The number in the `mfhd` of its first fragment.
    pub sequence_number: Option<u32>,
    /// What a `tfad` adds to the segment's start.
    pub adjustment: Option<i64>,
    /// How much later than the first decode time the first frame is shown.
    pub composition_offset: i64,
    /// Zero where only the head of the segment was read.
    pub duration: i64,
    /// The duration of a typical sample.
    pub frame: u32,
    pub bitrate: u32,
    /// Whether a fragment names another key than the init does, as where keys rotate.
    pub has_own_key: bool,
    /// Whether its samples are encrypted from their first byte, with no part in the clear.
    pub is_encrypted_whole: bool,
    /// A digest of the samples' sizes, which tells two encodings apart.
    pub size_digest: u64,
}

impl TrackPart {
    pub fn time(&self, ticks: i64) -> Time {
        Time::from_ticks(ticks, self.timescale)
    }

    /// The first decode time, with as many wraps added as bring it nearest to `expected`.
    pub fn start_near(&self, expected: Time) -> Option<i64> {
        Some(unwrap_near(
            self.start?,
            self.modulus,
            expected.ticks(self.timescale),
        ))
    }

    /// The frame rate. A clock that cannot count a usual rate exactly comes within a tick of it.
    pub fn frame_rate(&self) -> Option<FrameRate> {
        const USUAL: [(u32, u32); 8] = [
            (24, 1),
            (25, 1),
            (30, 1),
            (50, 1),
            (60, 1),
            (24000, 1001),
            (30000, 1001),
            (60000, 1001),
        ];

        let error = |(frames, seconds): (u32, u32)| {
            self.time(self.frame.into())
                .distance(Time::from_ticks(seconds, frames))
        };

        let usual = USUAL.into_iter().min_by_key(|rate| error(*rate));
        let (frames, seconds) = usual
            .filter(|rate| error(*rate) < self.time(1) && self.frame > 15)
            .unwrap_or((self.timescale, self.frame));
        FrameRate::new(frames, seconds)
    }
}

/// `value` plus the multiple of `modulus` that brings it nearest to `expected`.
pub fn unwrap_near(value: i64, modulus: Option<i64>, expected: i64) -> i64 {
    let Some(modulus) = modulus else { return value };
    let wraps = expected
        .saturating_sub(value)
        .saturating_add(modulus / 2)
        .div_euclid(modulus);

    value.saturating_add(wraps.saturating_mul(modulus))
}

/// Bits a second for `bytes` that last `ticks`.
pub fn bitrate(bytes: u64, ticks: i64, timescale: u32) -> u32 {
    let bits = i128::from(bytes) * 8 * i128::from(timescale);
    bits.checked_div(ticks.into())
        .and_then(|rate| rate.try_into().ok())
        .unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::{FrameRate, TrackPart, bitrate, unwrap_near};

    #[test]
    fn a_clock_that_has_wrapped_is_put_nearest_to_where_it_is_expected() {
        assert_eq!(unwrap_near(5, Some(100), 290), 305);
        assert_eq!(unwrap_near(95, Some(100), 0), -5);
        assert_eq!(unwrap_near(5, None, 290), 5);
    }

    #[test]
    fn a_frame_rate_within_a_tick_of_a_usual_one_is_that_one() {
        let rate = |frame| {
            TrackPart {
                timescale: 90_000,
                frame,
                ..TrackPart::default()
            }
            .frame_rate()
        };

        assert_eq!(rate(3754), FrameRate::new(24_000, 1001));
        assert_eq!(rate(9000), FrameRate::new(10, 1));
    }

    #[test]
    fn no_duration_gives_no_bitrate() {
        assert_eq!(
            (bitrate(1000, 45_000, 90_000), bitrate(1000, 0, 90_000)),
            (16_000, 0)
        );
    }
}
