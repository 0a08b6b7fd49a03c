//! Decides which pictures get a mark, and what time in the Period each of those has.

use crate::media::dash_time::{MARK_INTERVAL, Periods};
use crate::media::part::unwrap_near;
use crate::media::ts::MODULUS;
use crate::media::ts::clock::{FURTHEST, LONGEST_STEP, SECOND, Times};

/// The start of a PES packet of the stream that the marks go by.
#[derive(Debug, Clone, Copy)]
pub struct PictureStart {
    pub times: Times,
    pub is_key: bool,
    pub is_discontinuous: bool,
}

/// The Period's clock runs on through the broadcast's wraps and jumps. All times are at 90 kHz.
#[derive(Debug)]
pub struct MarkSchedule {
    /// When the latest picture is decoded, in the Period. At first, when the first is shown.
    decoded: i64,
    latest_dts: Option<i64>,
    /// What a jump is taken to last.
    usual_step: i64,
    latest_mark: Option<i64>,
    /// The latest mark says nothing of the timestamps after a jump.
    has_jumped: bool,
}

impl MarkSchedule {
    pub fn new(first_time: i64) -> Self {
        Self {
            decoded: first_time,
            latest_dts: None,
            usual_step: SECOND / 25,
            latest_mark: None,
            has_jumped: false,
        }
    }

    /// The picture's time in the Period, if it is to have a mark. Those times only rise.
    pub fn mark(&mut self, picture: PictureStart, periods: &Periods) -> Option<u64> {
        let Times { pts, dts } = picture.times;
        let reordering = Some(between(dts, pts)).filter(|ticks| ticks.abs() < LONGEST_STEP)?;

        let step = match self.latest_dts.replace(dts) {
            Some(latest) => self.step(between(latest, dts), picture.is_discontinuous),
            None => -reordering,
        };
        self.decoded = (self.decoded + step).clamp(-FURTHEST, FURTHEST);

        let shown = self.decoded + reordering;
        let is_due = self.latest_mark.is_none_or(|latest| {
            let has_news = self.has_jumped || periods.change_between(latest, shown);
            shown > latest && (picture.is_key || has_news || shown - latest >= MARK_INTERVAL)
        });
        if is_due {
            (self.latest_mark, self.has_jumped) = (Some(shown), false);
        }

        u64::try_from(shown).ok().filter(|_| is_due)
    }

    fn step(&mut self, stated: i64, is_discontinuous: bool) -> i64 {
        if (1..=SECOND).contains(&stated) {
            self.usual_step = stated;
            return stated;
        }

        // Without a DTS, reordering makes timestamps step back a little.
        if (-SECOND..=LONGEST_STEP).contains(&stated) && !is_discontinuous {
            return stated;
        }

        self.has_jumped = true;
        self.usual_step
    }
}

fn between(earlier: i64, later: i64) -> i64 {
    unwrap_near(later - earlier, Some(MODULUS), 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The marks of pictures that are given as decode time, reordering, and whether it is a key frame.
    fn marks(pictures: &[(i64, i64, bool)]) -> Vec<Option<u64>> {
        let mut schedule = MarkSchedule::new(1000);
        let picture = |&(dts, reordering, is_key): &(i64, i64, bool)| PictureStart {
            times: Times {
                dts: dts % MODULUS,
                pts: (dts + reordering) % MODULUS,
            },
            is_key,
            is_discontinuous: false,
        };

        pictures
            .iter()
            .map(|each| schedule.mark(picture(each), &Periods::default()))
            .collect()
    }

    #[test]
    fn key_frames_are_marked_and_any_picture_after_half_a_second() {
        let found = marks(&[
            (0, 7200, true),
            (3600, 0, false),
            (7200, 7200, true),
            (54_000, 7200, false),
        ]);
        assert_eq!(found, [Some(1000), None, Some(8200), Some(55_000)]);
    }

    #[test]
    fn the_period_runs_on_through_a_wrap_and_a_jump() {
        let found = marks(&[
            (MODULUS - 1800, 0, true),
            (MODULUS, 0, true),
            (1 << 30, 0, false),
            ((1 << 30) + 1800, 0, false),
        ]);
        assert_eq!(found, [Some(1000), Some(2800), Some(4600), None]);
    }
}
