//! The timestamps of one stream, put on one clock that neither wraps nor jumps.

use crate::media::part::unwrap_near;

pub const TIMESCALE: u32 = 90_000;
/// Timestamps have 33 bits, and so wrap around every 26.5 hours.
pub const MODULUS: i64 = 1 << 33;

pub const SECOND: i64 = TIMESCALE as i64;
/// A longer step from one timestamp to the next is a new time base (2.4.3.5), and no gap.
pub const LONGEST_STEP: i64 = 10 * SECOND;

/// Far beyond any real time, and still safe to add to.
pub const FURTHEST: i64 = 1 << 60;

/// When a frame is shown and decoded, at 90 kHz.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Times {
    pub pts: i64,
    pub dts: i64,
}

/// A PES packet's timestamps. They are those of the first frame that starts from `offset` on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PesStamp {
    pub offset: usize,
    pub times: Times,
}

impl PesStamp {
    /// Without a DTS, reordering makes timestamps step back a little.
    fn follows(&self, earlier: &Self) -> bool {
        (-SECOND..=LONGEST_STEP).contains(&(self.times.dts - earlier.times.dts))
    }
}

/// Unwraps the stamps to lie near `about`, and keeps those of one time base: the one that starts
/// nearest to `start`, or else the first. Frames without a stamp take their times from the others.
pub fn settle(mut stamps: Vec<PesStamp>, about: i64, start: Option<i64>) -> Vec<PesStamp> {
    let about = about.clamp(-FURTHEST, FURTHEST);
    for PesStamp { times, .. } in &mut stamps {
        times.dts = unwrap_near(times.dts, Some(MODULUS), about);
        times.pts = unwrap_near(times.pts, Some(MODULUS), times.dts);
    }

    stamps.retain(|stamp| (stamp.times.pts - stamp.times.dts).abs() < LONGEST_STEP);
    let stamps = without_spikes(&stamps);

    let bases: Vec<&[PesStamp]> = stamps.chunk_by(|one, next| next.follows(one)).collect();
    let distance = |base: &[PesStamp]| Some(base.first()?.times.dts.abs_diff(start?));
    let chosen = (0..bases.len()).min_by_key(|index| bases.get(*index).map(|base| distance(base)));

    let mut kept: Vec<PesStamp> = Vec::new();
    for base in bases.iter().skip(chosen.unwrap_or(0)) {
        if base
            .first()
            .zip(kept.last())
            .is_none_or(|(first, last)| first.follows(last))
        {
            kept.extend(*base);
        }
    }

    kept
}

/// Leaves out single stamps that damage has moved away from their neighbours.
fn without_spikes(stamps: &[PesStamp]) -> Vec<PesStamp> {
    let is_spike =
        |index: usize, own: &PesStamp| match (index.checked_sub(1), stamps.get(index + 1)) {
            (Some(before), Some(after)) => stamps.get(before).is_some_and(|before| {
                after.follows(before) && !(own.follows(before) && after.follows(own))
            }),
            _ => false,
        };

    let kept = stamps
        .iter()
        .enumerate()
        .filter(|(index, own)| !is_spike(*index, own));
    kept.map(|(_, stamp)| *stamp).collect()
}

#[cfg(test)]
mod tests {
    use super::{MODULUS, PesStamp, SECOND, Times, settle};

    fn kept(times: &[i64], about: i64, start: Option<i64>) -> Vec<i64> {
        let stamps = times.iter().map(|&pts| PesStamp {
            offset: 0,
            times: Times { pts, dts: pts },
        });
        settle(stamps.collect(), about, start)
            .iter()
            .map(|stamp| stamp.times.pts)
            .collect()
    }

    fn kept_seconds(times: &[i64], start: Option<i64>) -> Vec<i64> {
        let ticks: Vec<_> = times.iter().map(|time| time * SECOND).collect();
        kept(&ticks, 0, start.map(|start| start * SECOND))
            .iter()
            .map(|time| time / SECOND)
            .collect()
    }

    #[test]
    fn a_wrap_is_no_jump() {
        assert_eq!(
            kept(&[MODULUS - 1, 2], 3 * MODULUS, None),
            [3 * MODULUS - 1, 3 * MODULUS + 2]
        );
    }

    #[test]
    fn a_restart_is_dropped_even_where_it_catches_up() {
        assert_eq!(kept_seconds(&[5, 6, 1, 2, 6, 7], None), [5, 6]);
    }

    #[test]
    fn the_end_of_the_last_programme_does_not_set_the_clock() {
        assert_eq!(kept_seconds(&[900, 901, 1, 2, 3], Some(1)), [1, 2, 3]);
    }

    #[test]
    fn one_damaged_timestamp_costs_no_other() {
        assert_eq!(
            kept_seconds(&[1, 2, 9, 4, 5000, 6, 7], None),
            [1, 2, 4, 6, 7]
        );
    }
}
