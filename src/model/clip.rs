//! Keeps a presentation to a stretch of its time, in whole segments. Every segment stays the one
//! that it was, so no URL changes.

use super::{Addressing, Dialect, Kind, Period, Presentation, Run, Segments, Time, Timeline};

/// Sound is cut with the picture to the nearest frame, and so reaches past an edge by less than this.
const SLACK_MILLIS: i64 = 50;

/// Times since the start of a presentation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stretch {
    pub from: Time,
    /// `None` if it goes on for as long as the presentation does.
    pub until: Option<Time>,
}

impl Stretch {
    /// The same, as times since `zero`.
    fn since(self, zero: Time) -> Self {
        Self {
            from: self.from - zero,
            until: self.until.map(|until| until - zero),
        }
    }
}

impl Presentation {
    /// The start and the end of the segment that plays at `time`. Where there is none, both are `time`.
    pub fn segment_at(&self, time: Time) -> [Time; 2] {
        let found = || {
            let period = self.periods.iter().rfind(|period| period.start <= time)?;
            if period.is_remote() {
                return Some([period.start, period.end()?]);
            }

            let timeline = period.cutting_timeline(self.dialect)?;
            let started = timeline.started_before(time - period.start + Time::from_nanos(1));
            let span = timeline.get(started.checked_sub(1)?)?;

            let end = period.start + timeline.in_period(span.end());
            let start = period.start + timeline.in_period(span.start).max(Time::ZERO);
            Some([start, period.end().map_or(end, |last| last.min(end))])
        };

        found().filter(|[_, end]| *end > time).unwrap_or([time; 2])
    }

    /// From the first segment that is listed to the last.
    pub fn listed(&self) -> Stretch {
        let start = |period: &Period| {
            let first = period.cutting_timeline(self.dialect).map(Timeline::start);
            period.start + first.unwrap_or_default().max(Time::ZERO)
        };
        let end = |period: &Period| {
            let last = period
                .cutting_timeline(self.dialect)
                .and_then(Timeline::end);
            period
                .end()
                .into_iter()
                .chain(last.map(|last| period.start + last))
                .min()
        };

        Stretch {
            from: self.periods.first().map(start).unwrap_or_default(),
            until: self.periods.last().and_then(end),
        }
    }

    /// Drops the Periods, segments and events that lie outside a stretch. The rest keep their times.
    pub fn narrow(&mut self, stretch: Stretch) {
        self.periods.retain(|period| {
            period.end().is_none_or(|end| end > stretch.from)
                && stretch.until.is_none_or(|until| period.start < until)
        });

        for period in &mut self.periods {
            let own = stretch.since(period.start);
            period.duration = period.duration.into_iter().chain(own.until).min();
            period.extras.forget(&["start", "duration"]);

            let until = own.until.and(period.duration);
            for representation in period.representations_mut() {
                representation.segments.narrow(Stretch { until, ..own });
            }
            for stream in &mut period.events {
                stream.keep(own.from, own.until);
            }
        }
    }

    /// Counts its time from `zero`, before which it has no Period that ends.
    pub fn count_from(&mut self, zero: Time) {
        for period in &mut self.periods {
            let skipped = (zero - period.start).max(Time::ZERO);
            period.start = period.start + skipped - zero;
            if skipped == Time::ZERO {
                continue;
            }

            period.duration = period.duration.map(|length| length - skipped);
            for representation in period.representations_mut() {
                representation.segments.skip(skipped);
            }
            for stream in &mut period.events {
                stream.skip(skipped);
            }
        }
    }
}

impl Period {
    /// The timeline whose segments decide where a clip starts and ends. That is the picture's, since
    /// only its first frame can be decoded by itself. But HAS cannot start in the middle of any segment.
    fn cutting_timeline(&self, dialect: Dialect) -> Option<&Timeline> {
        let played = self.members().filter(|(set, each)| {
            each.kind().is_audiovisual() && !set.is_trick() && each.playout_rate.is_none()
        });

        let leader = played.map(|(_, each)| each).max_by_key(|each| {
            let is_picture = each.kind() == Kind::Video;
            (
                is_picture && dialect == Dialect::Dash,
                each.segments.timeline.step(),
                is_picture,
            )
        });
        Some(&leader?.segments.timeline)
    }
}

impl Segments {
    fn narrow(&mut self, stretch: Stretch) {
        let (timeline, slack) = (&self.timeline, Time::millis(SLACK_MILLIS));
        if timeline.runs.is_empty() {
            return;
        }

        let first = timeline
            .started_before(stretch.from + slack)
            .saturating_sub(1);
        let count = match stretch.until {
            Some(until) => timeline
                .started_before(until - slack)
                .saturating_sub(first)
                .max(1),
            None => Run::ENDLESS,
        };

        self.keep(first, count);
        self.extras
            .forget(&["startNumber", "endNumber", "duration"]);
        if stretch.until.is_some() {
            // Given only a duration, ffmpeg plays one segment more if that exists.
            self.timeline.nominal = false;
            self.ends_with_period = false;
        }
    }

    /// Starts their Period later by so much.
    fn skip(&mut self, skipped: Time) {
        let is_named_by_time =
            matches!(&self.addressing, Addressing::Template(template) if template.uses_time());
        let timeline = &mut self.timeline;

        let offset = timeline.length(timeline.offset);
        if !is_named_by_time
            && timeline.timescale < 1000
            && !skipped.is_exact_in(timeline.timescale)
        {
            *timeline = timeline.rebased(offset, timeline.timescale * 1000);
        }
        timeline.offset = (offset + skipped).unsigned_ticks(timeline.timescale);

        // One duration stands for segments that start with their Period, and for no others.
        match timeline.runs.first().filter(|_| timeline.nominal) {
            Some(first) if timeline.start().distance(Time::ZERO) <= Time::millis(1) => {
                timeline.offset = first.start;
            }
            Some(_) => timeline.nominal = false,
            None => {}
        }

        self.extras.forget(&["timescale", "presentationTimeOffset"]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{AdaptationSet, Component, Event, EventStream, Representation, Template};

    fn track(kind: Kind, step_millis: i64, count: u64) -> Representation {
        Representation {
            components: vec![Component::new(kind)],
            segments: Segments {
                addressing: Addressing::Template(Template::numbered("", 0, "")),
                timeline: Timeline::regular(Time::millis(step_millis), 0, count),
                ..Segments::default()
            },
            ..Representation::default()
        }
    }

    /// Periods of twelve seconds, with a picture in segments of two and sound in segments of three.
    fn title(periods: i32) -> Presentation {
        let period = |position: i32| Period {
            start: Time::seconds(12 * position),
            duration: Some(Time::seconds(12)),
            sets: vec![AdaptationSet {
                representations: vec![track(Kind::Video, 2000, 6), track(Kind::Audio, 3000, 4)],
                ..AdaptationSet::default()
            }],
            ..Period::default()
        };

        Presentation {
            dialect: Dialect::Dash,
            periods: (0..periods).map(period).collect(),
            ..Presentation::default()
        }
    }

    fn clip(title: &mut Presentation, from: i32, until: Option<i32>) {
        let (from, until) = (Time::seconds(from), until.map(Time::seconds));
        title.narrow(Stretch { from, until });
        title.count_from(from);
    }

    /// Each track's first number, its count, and where it starts in its Period.
    fn tracks(title: &Presentation) -> Vec<(u64, Option<u64>, i64)> {
        let of = |each: &Segments| {
            (
                each.first_number,
                each.timeline.count(),
                each.timeline.start().ticks(1),
            )
        };
        title
            .representations()
            .map(|each| of(&each.segments))
            .collect()
    }

    #[test]
    fn the_edges_are_the_pictures_in_dash_and_the_longest_segments_in_has() {
        let mut title = title(2);
        assert_eq!(
            title.segment_at(Time::seconds(17)),
            [16, 18].map(Time::seconds)
        );
        assert_eq!(
            title.segment_at(Time::seconds(24)),
            [24, 24].map(Time::seconds)
        );

        title.dialect = Dialect::Has;
        assert_eq!(
            title.segment_at(Time::seconds(17)),
            [15, 18].map(Time::seconds)
        );
    }

    #[test]
    fn a_clip_keeps_the_numbers_of_the_segments_that_it_touches() {
        let mut title = title(4);
        clip(&mut title, 16, Some(28));

        let periods = title
            .periods
            .iter()
            .map(|each| (each.start.ticks(1), each.end().unwrap().ticks(1)));
        assert_eq!(Vec::from_iter(periods), [(0, 8), (8, 12)]);
        assert_eq!(
            tracks(&title),
            [
                (3, Some(4), 0),
                (2, Some(3), -1),
                (1, Some(2), 0),
                (1, Some(2), 0)
            ]
        );
    }

    #[test]
    fn what_has_no_end_keeps_none_and_its_one_duration_if_that_still_fits() {
        let mut title = title(1);
        title.periods[0].duration = None;
        for each in title.representations_mut() {
            each.segments.timeline.runs[0].count = Run::ENDLESS;
        }
        clip(&mut title, 100, None);

        assert_eq!(tracks(&title), [(51, None, 0), (34, None, -1)]);
        let nominal = title
            .representations()
            .map(|each| each.segments.timeline.nominal);
        assert_eq!(Vec::from_iter(nominal), [true, false]);
    }

    #[test]
    fn events_stay_in_step_and_one_that_is_under_way_is_kept() {
        let event = |time, duration| Event {
            time,
            duration,
            ..Event::default()
        };
        let mut title = title(1);
        title.periods[0].events = vec![EventStream {
            timescale: 1,
            events: vec![
                event(1, None),
                event(3, Some(2)),
                event(7, None),
                event(10, None),
            ],
            ..EventStream::default()
        }];
        clip(&mut title, 4, Some(10));

        let stream = &title.periods[0].events[0];
        let starts = stream
            .events
            .iter()
            .map(|event| stream.start(event).ticks(1));
        assert_eq!(Vec::from_iter(starts), [-1, 3]);
    }
}
