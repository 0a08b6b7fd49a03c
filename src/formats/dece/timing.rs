//! Which profile a title takes, and the times that its manifest states.

use crate::formats::tracks::TrackPlan;
use crate::limits::TIMETABLE_SEGMENTS;
use crate::media::Clock;
use crate::media::recipe::{Timetable, TrackRemap};
use crate::model::{Error, Period, Presentation, Result, Span, Time, Timeline};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Profile {
    /// 7.1.2: segments of one duration, named by their numbers.
    SequenceNumbers,
    /// 7.1.3: segments of any duration, named by their decode times.
    Times,
}

impl Profile {
    pub fn of(presentation: &Presentation) -> Self {
        match presentation
            .representations()
            .all(|each| even_step(&each.segments.timeline).is_some())
        {
            true => Self::SequenceNumbers,
            false => Self::Times,
        }
    }

    pub fn url(self) -> &'static str {
        match self {
            Self::SequenceNumbers => "http://www.decellc.org/schema/2014/11/profiles/dash/SEQNO_1",
            Self::Times => "http://www.decellc.org/schema/2014/11/profiles/dash/TIME_1",
        }
    }
}

/// The duration that all segments but the last have, give or take a few frames.
pub fn even_step(timeline: &Timeline) -> Option<Time> {
    let step = match timeline.count()? {
        0 | 1 => timeline.step(),
        count => timeline.in_period(timeline.last()?.start) / (count - 1).cast_signed(),
    };

    // Within a run, a segment is furthest off at one of its ends.
    let mut index = 0_i64;
    let is_even = timeline.runs.iter().all(|run| {
        let first = index;
        index = index.saturating_add_unsigned(run.count);

        let is_near =
            |start: u64, index: i64| timeline.in_period(start).distance(step * index) <= step / 16;
        is_near(run.start, first) && is_near(run.end().saturating_sub(run.duration), index - 1)
    });

    is_even.then_some(step)
}

/// 6.1 and 6.2: a Period has a duration, which its longest track fills.
pub fn settle_duration(period: &mut Period) -> Result<()> {
    let ends = period
        .representations()
        .map(|each| each.segments.timeline.end());
    let longest = ends
        .collect::<Option<Vec<Time>>>()
        .and_then(|ends| ends.into_iter().max());

    period.duration = period.duration.or(longest);
    match longest {
        Some(_) => Ok(()),
        None => Err(Error::at(
            period.place(),
            "its segments have no known end, which DECE Common Streaming 6.1 needs",
        )),
    }
}

/// An even timeline as one duration, where that leads a player to the right number of segments.
pub fn by_one_duration(timeline: &Timeline, length: Time) -> Option<Timeline> {
    let step = even_step(timeline)?.rounded_to(timeline.length(1));
    let is_right = u64::try_from(length.ceil_in(step)).ok() == timeline.count()
        && timeline.start() == Time::ZERO;

    is_right.then(|| Timeline {
        nominal: true,
        ..timeline.with_step(step)
    })
}

pub fn timetable(timeline: &Timeline) -> Result<Timetable> {
    if timeline
        .count()
        .is_none_or(|count| count > TIMETABLE_SEGMENTS)
    {
        return Err(Error::new(format_args!(
            "more segments to name by their times than the limit of {TIMETABLE_SEGMENTS}"
        )));
    }

    let starts: Vec<u64> = timeline.spans().map(|span| span.start).collect();
    match starts.is_sorted_by(|one, next| one < next) {
        true => Ok(Timetable {
            timescale: timeline.timescale,
            starts,
        }),
        false => Err(Error::new("its segments' times do not rise")),
    }
}

/// A track's segments by their decode times.
pub struct ByTime {
    pub timetable: Timetable,
    /// What takes a time in the timetable to a decode time.
    pub shift: Time,
    /// For the manifest, in the track's timescale.
    pub timeline: Timeline,
}

/// Decode times that were added up are exact. Any others keep the first one's distance from the
/// `announced` times.
pub fn by_time(announced: &Timeline, plan: &TrackPlan, remap: TrackRemap) -> Result<ByTime> {
    let source = match &plan.clock {
        Clock::Indexed(times) => {
            let mut exact = Timeline {
                timescale: plan.header.timescale,
                ..Timeline::default()
            };
            let first = times.get(0).unwrap_or(0);
            for (start, end) in times.0.iter().zip(times.0.iter().skip(1)) {
                exact.push(Span {
                    start: start.abs_diff(first),
                    duration: end.abs_diff(*start),
                });
            }
            exact
        }
        _ => announced.clone(),
    };

    let timetable = timetable(&source)?;
    let first = source.length(timetable.starts.first().copied().unwrap_or(0));
    let shift = plan.first_decode_time + remap.decode_delay - first;

    let mut timeline = Timeline {
        timescale: remap.timescale,
        offset: plan.clock_offset.unsigned_ticks(remap.timescale),
        runs: Vec::new(),
        nominal: false,
    };
    for span in source.spans() {
        let [start, end] =
            [span.start, span.end()].map(|ticks| timetable.convert(ticks, shift, remap.timescale));
        timeline.push(Span {
            start,
            duration: end.saturating_sub(start).max(1),
        });
    }

    Ok(ByTime {
        timetable,
        shift,
        timeline,
    })
}

#[cfg(test)]
mod tests {
    use super::{Span, Time, Timeline, by_one_duration, even_step};

    fn timeline(millis: &[u64]) -> Timeline {
        let mut timeline = Timeline {
            timescale: 1000,
            nominal: false,
            ..Timeline::default()
        };
        let mut start = 0;
        for &duration in millis {
            timeline.push(Span { start, duration });
            start += duration;
        }

        timeline
    }

    #[test]
    fn sound_that_is_cut_to_frames_is_even_whatever_its_last_segment() {
        assert_eq!(
            even_step(&timeline(&[2005, 2005, 2005, 1985, 300])),
            Some(Time::seconds(2))
        );
        assert_eq!(even_step(&timeline(&[1600, 2400, 2000])), None);
    }

    #[test]
    fn one_duration_is_stated_only_if_it_gives_the_right_count() {
        let long_last = timeline(&[2000, 2000, 2500]);

        assert!(
            by_one_duration(&long_last, Time::seconds(6))
                .unwrap()
                .nominal
        );
        assert_eq!(by_one_duration(&long_last, Time::millis(6500)), None);
    }
}
