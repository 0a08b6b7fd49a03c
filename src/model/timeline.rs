//! When each segment starts and how long it lasts.

use super::Time;

/// Segments of one duration, back to back, in ticks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Run {
    pub start: u64,
    pub duration: u64,
    /// [`Run::ENDLESS`] where the manifest names no last segment.
    pub count: u64,
}

impl Run {
    pub const ENDLESS: u64 = u64::MAX;

    pub fn end(&self) -> u64 {
        self.span(self.count).start
    }

    fn span(&self, index: u64) -> Span {
        let start = self
            .start
            .saturating_add(self.duration.saturating_mul(index));
        Span {
            start,
            duration: self.duration,
        }
    }
}

/// One segment's place, in ticks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Span {
    pub start: u64,
    pub duration: u64,
}

impl Span {
    pub fn end(self) -> u64 {
        self.start.saturating_add(self.duration)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Timeline {
    pub timescale: u32,
    /// The media time at which the Period starts.
    pub offset: u64,
    pub runs: Vec<Run>,
    /// Whether one stated duration stands for all segments, which may then be a little off it.
    pub nominal: bool,
}

impl Default for Timeline {
    fn default() -> Self {
        Self {
            timescale: 1,
            offset: 0,
            runs: Vec::new(),
            nominal: true,
        }
    }
}

impl Timeline {
    /// `count` segments of one `step`, the first of them `skipped` steps into the Period.
    pub fn regular(step: Time, skipped: u64, count: u64) -> Self {
        let timescale = step.timescale(1000);
        let duration = step.unsigned_ticks(timescale).max(1);
        let run = Run {
            start: duration.saturating_mul(skipped),
            duration,
            count,
        };

        Self {
            timescale,
            offset: 0,
            runs: vec![run],
            nominal: true,
        }
    }

    /// Adds a segment after the others.
    pub fn push(&mut self, span: Span) {
        match self.runs.last_mut() {
            Some(last) if last.duration == span.duration && last.end() == span.start => {
                last.count = last.count.saturating_add(1);
            }
            _ => self.runs.push(Run {
                start: span.start,
                duration: span.duration,
                count: 1,
            }),
        }
    }

    /// The number of segments, unless they go on without end.
    pub fn count(&self) -> Option<u64> {
        let count = self
            .runs
            .iter()
            .fold(0, |sum: u64, run| sum.saturating_add(run.count));

        (count != Run::ENDLESS).then_some(count)
    }

    pub fn get(&self, mut index: u64) -> Option<Span> {
        for run in &self.runs {
            match index.checked_sub(run.count) {
                Some(rest) => index = rest,
                None => return Some(run.span(index)),
            }
        }

        None
    }

    pub fn last(&self) -> Option<Span> {
        self.get(self.count()?.checked_sub(1)?)
    }

    pub fn spans(&self) -> impl Iterator<Item = Span> + '_ {
        self.runs
            .iter()
            .flat_map(|run| (0..run.count).map(|index| run.span(index)))
    }

    /// How many segments start before `time` in the Period.
    pub fn started_before(&self, time: Time) -> u64 {
        let started = |run: &Run| {
            let steps = (time - self.in_period(run.start)).ceil_in(self.length(run.duration));
            steps.max(0).unsigned_abs().min(run.count)
        };

        self.runs.iter().map(started).fold(0, u64::saturating_add)
    }

    /// Keeps `count` segments, from the one at `first`.
    pub fn keep(&mut self, mut first: u64, mut count: u64) {
        let less = |count: u64, taken: u64| match count {
            Run::ENDLESS if taken != Run::ENDLESS => count,
            _ => count - taken,
        };

        self.runs.retain_mut(|run| {
            let skipped = first.min(run.count);
            first -= skipped;
            *run = Run {
                start: run.span(skipped).start,
                count: less(run.count, skipped).min(count),
                ..*run
            };
            count = less(count, run.count);
            run.count > 0
        });
    }

    /// A media time as time since the Period's start.
    pub fn in_period(&self, ticks: u64) -> Time {
        Time::from_ticks(i128::from(ticks) - i128::from(self.offset), self.timescale)
    }

    pub fn length(&self, ticks: u64) -> Time {
        Time::from_ticks(ticks, self.timescale)
    }

    /// Where the first segment starts in the Period.
    pub fn start(&self) -> Time {
        self.runs
            .first()
            .map_or(Time::ZERO, |run| self.in_period(run.start))
    }

    /// Where the last segment ends in the Period.
    pub fn end(&self) -> Option<Time> {
        Some(self.in_period(self.last()?.end()))
    }

    /// The duration that most segments have.
    pub fn step(&self) -> Time {
        let commonest = self.runs.iter().rev().max_by_key(|run| run.count);
        commonest.map_or(Time::ZERO, |run| self.length(run.duration))
    }

    /// How many segments would fit between the Period's start and the first one listed.
    pub fn skipped(&self) -> u64 {
        self.start().round_in(self.step()).max(0).unsigned_abs()
    }

    /// As many segments, each of one `step`. A timeline of one duration keeps their positions, and
    /// any other its start.
    pub fn with_step(&self, step: Time) -> Self {
        let timescale = step.timescale(self.timescale);
        let offset = self.length(self.offset).unsigned_ticks(timescale);
        let start = match self.nominal {
            true => step * i64::try_from(self.skipped()).unwrap_or(i64::MAX),
            false => self.start(),
        };

        let run = Run {
            start: offset.saturating_add_signed(start.ticks(timescale)),
            duration: step.unsigned_ticks(timescale).max(1),
            count: self.count().unwrap_or(Run::ENDLESS),
        };
        Self {
            timescale,
            offset,
            runs: vec![run],
            nominal: self.nominal,
        }
    }

    /// The same segments on a clock that reads `time_offset` when the Period starts, and that ticks at
    /// `timescale` or a multiple of it where that is exact.
    pub fn rebased(&self, time_offset: Time, timescale: u32) -> Self {
        let timescale = self.step().timescale(timescale);
        let offset = time_offset.unsigned_ticks(timescale);
        let runs = self.runs.iter().map(|run| Run {
            start: offset.saturating_add_signed(self.in_period(run.start).ticks(timescale)),
            duration: self.length(run.duration).unsigned_ticks(timescale).max(1),
            count: run.count,
        });

        Self {
            timescale,
            offset,
            runs: runs.collect(),
            nominal: self.nominal,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Run, Span, Time, Timeline};

    /// Two segments of 2 s and one of 1 s, on a clock that reads 10 s when the Period starts.
    fn three() -> Timeline {
        let mut timeline = Timeline {
            timescale: 10,
            offset: 100,
            ..Timeline::default()
        };
        for (start, duration) in [(100, 20), (120, 20), (140, 10)] {
            timeline.push(Span { start, duration });
        }
        timeline
    }

    #[test]
    fn equal_segments_back_to_back_share_a_run() {
        assert_eq!(
            three().runs.iter().map(|run| run.count).collect::<Vec<_>>(),
            [2, 1]
        );
        assert_eq!(
            (three().count(), three().step()),
            (Some(3), Time::seconds(2))
        );
    }

    #[test]
    fn times_count_from_the_start_of_the_period() {
        assert_eq!(
            (three().start(), three().end()),
            (Time::ZERO, Some(Time::seconds(5)))
        );
    }

    #[test]
    fn a_segment_has_started_only_after_its_start() {
        assert_eq!(three().started_before(Time::seconds(2)), 1);
        assert_eq!(three().started_before(Time::millis(2001)), 2);
    }

    #[test]
    fn kept_segments_keep_their_times() {
        let mut timeline = three();

        timeline.keep(1, 1);

        assert_eq!(
            timeline.spans().collect::<Vec<_>>(),
            [Span {
                start: 120,
                duration: 20
            }]
        );
        assert_eq!(timeline.skipped(), 1);
    }

    #[test]
    fn an_endless_timeline_has_no_count_and_no_end() {
        let endless = Timeline::regular(Time::seconds(2), 0, Run::ENDLESS);
        assert_eq!((endless.count(), endless.end()), (None, None));
    }

    #[test]
    fn another_clock_moves_no_segment() {
        let rebased = three().rebased(Time::seconds(1), 90_000);

        assert_eq!((rebased.timescale, rebased.offset), (90_000, 90_000));
        assert_eq!(rebased.end(), three().end());
    }

    #[test]
    fn another_step_keeps_the_positions_and_the_offset() {
        let before = Timeline::regular(Time::seconds(2), 3, 4).rebased(Time::seconds(10), 1);

        let after = before.with_step(Time::millis(1920));

        assert_eq!((after.skipped(), after.count()), (3, Some(4)));
        assert_eq!(after.step(), Time::millis(1920));
        assert_eq!(after.length(after.offset), Time::seconds(10));
    }
}
