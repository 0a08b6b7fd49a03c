//! Where a live Period stands at one moment.

use std::ops::Range;

use crate::model::{Dialect, Period, Presentation, Representation, Time};

/// One run of a channel, at one moment.
#[derive(Debug, Clone, Copy)]
pub struct RunAtMoment {
    /// Its `@availabilityStartTime`.
    pub start: Time,
    pub now: Time,
    time_shift: Option<Time>,
    dialect: Dialect,
}

impl RunAtMoment {
    /// `None` for an on-demand title.
    pub fn of(presentation: &Presentation, now: Time) -> Option<Self> {
        Some(Self {
            start: presentation.availability_start?,
            now,
            time_shift: presentation.live.as_ref()?.time_shift,
            dialect: presentation.dialect,
        })
    }

    /// How long ago a Period started.
    pub fn age(self, period: &Period) -> Time {
        self.now - self.start - period.start
    }

    pub fn has_ended(self, period: &Period) -> bool {
        period
            .duration
            .is_some_and(|length| length <= self.age(period))
    }

    /// The indexes of the segments that the origin should have now.
    pub fn window(self, period: &Period, representation: &Representation) -> Range<u64> {
        let timeline = &representation.segments.timeline;
        let age = self.age(period);

        // HAS has a segment from its start on, and DASH from its end.
        let edge = match self.dialect {
            Dialect::Has => age,
            Dialect::Dash => age - timeline.step() + Time::from_nanos(1),
        };

        let end = timeline.started_before(period.duration.map_or(edge, |length| edge.min(length)));
        let first = self.time_shift.map_or(0, |depth| {
            timeline.started_before(age - depth).saturating_sub(1)
        });

        // A list that lags behind the clock still has its last segments.
        first.min(end.saturating_sub(1))..end
    }

    /// Whether a Period is still to come, or has left the window.
    pub fn is_off_air(self, period: &Period) -> bool {
        let has_left = period
            .duration
            .zip(self.time_shift)
            .is_some_and(|(length, depth)| length + depth <= self.age(period));
        has_left
            || period
                .representations()
                .all(|each| self.window(period, each).is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::{Dialect, Period, RunAtMoment, Time};
    use crate::model::{AdaptationSet, Representation, Timeline};

    /// A Period from 100 s to 200 s in segments of 2 s, and a window of 30 s.
    fn at(seconds: i32, dialect: Dialect) -> (RunAtMoment, Period) {
        let mut representation = Representation::default();
        representation.segments.timeline = Timeline::regular(Time::seconds(2), 0, u64::MAX);
        let period = Period {
            start: Time::seconds(100),
            duration: Some(Time::seconds(100)),
            sets: vec![AdaptationSet {
                representations: vec![representation],
                ..AdaptationSet::default()
            }],
            ..Period::default()
        };

        (
            RunAtMoment {
                start: Time::ZERO,
                now: Time::seconds(seconds),
                time_shift: Some(Time::seconds(30)),
                dialect,
            },
            period,
        )
    }

    #[test]
    fn dash_has_a_segment_one_duration_later_than_has() {
        let window = |(run, period): (RunAtMoment, Period)| {
            run.window(&period, &period.sets[0].representations[0])
        };

        assert_eq!(
            [Dialect::Has, Dialect::Dash].map(|dialect| window(at(151, dialect))),
            [10..26, 10..25]
        );
    }

    #[test]
    fn a_period_is_on_the_air_from_its_first_segment_until_its_last_has_left() {
        let is_off_air = |(run, period): (RunAtMoment, Period)| run.is_off_air(&period);

        assert_eq!(
            [100, 101, 229, 230].map(|seconds| is_off_air(at(seconds, Dialect::Has))),
            [true, false, false, true]
        );
    }
}
