//! HAS has one segment duration for a Representation. It serves if no segment then starts more than
//! half of it off; where none does, the Period is cut in two.

use crate::model::{
    Addressing, Budget, Code, Error, Findings, Period, Presentation, Representation, Result, Run,
    Time, Timeline, quoted,
};

/// DVB terminals need take no more Periods than this, and older ones will take no more.
const MOST_CUTS: usize = 64;

pub fn fit(
    presentation: &mut Presentation,
    budget: &mut Budget,
    findings: &mut Findings,
) -> Result<()> {
    presentation.start_at_zero();
    // A file's index has been read by now, and may reach outside its Period too.
    presentation.trim();

    for mut period in std::mem::take(&mut presentation.periods) {
        bound(&mut period, budget, findings)?;
        let mut cuts = 0;
        while let Some((time, place)) = first_misfit(&period) {
            cuts += 1;
            if cuts > MOST_CUTS {
                return Err(Error::at(
                    place,
                    format_args!(
                        "its segments are too uneven for HAS, even in {MOST_CUTS} Periods"
                    ),
                ));
            }

            findings.add(
                Code::PeriodCut,
                &place,
                format_args!(
                    "no one duration fits the segments on both sides of {:.3} s, so a Period starts there",
                    period.start + time
                ),
            );

            let rest = cut(&mut period, time);
            presentation
                .periods
                .push(std::mem::replace(&mut period, rest));
        }

        presentation.periods.push(period);
    }

    for period in &mut presentation.periods {
        period.retain(|_, representation| {
            let fits = duration(&representation.segments.timeline).is_ok();
            if !fits {
                let message = format_args!(
                    "{} is left out: no one duration fits its segments",
                    quoted(&representation.id)
                );

                findings.add(Code::LeftOut, representation.place(), message);
            }

            fits
        });

        if period.sets.is_empty() {
            return Err(Error::at(
                period.place(),
                "no one duration fits the segments of any Representation",
            ));
        }

        for representation in period.representations_mut() {
            regularise(representation, budget, findings)?;
        }
    }

    Ok(())
}

/// Makes sure that every Representation has segments, and a last one.
fn bound(period: &mut Period, budget: &mut Budget, findings: &mut Findings) -> Result<()> {
    let length = period.duration;
    for representation in period.representations_mut() {
        let place = representation.place();
        let segments = &mut representation.segments;
        if segments.timeline.runs.is_empty() && segments.timeline.nominal {
            match (&segments.addressing, length) {
                (Addressing::List(list), Some(length)) if list.len() == 1 => {
                    segments.timeline = Timeline::regular(length, 0, 1)
                }
                (Addressing::List(list), _) if list.is_empty() => {}
                _ => {
                    return Err(Error::at(
                        place,
                        "its segments have neither a duration nor a SegmentTimeline",
                    ));
                }
            }
        }

        let count = segments.timeline.count().ok_or_else(|| {
            Error::at(
                &place,
                "its segments have no end, since its Period has no duration",
            )
        })?;

        if !segments.timeline.nominal {
            budget.spend(
                usize::try_from(count)
                    .unwrap_or(usize::MAX)
                    .saturating_mul(16),
                || place.clone(),
            )?;
        }
    }

    let place = period.place();
    period.retain(|_, representation| {
        let has_any = representation.segments.get(0).is_some()
            && representation.segments.timeline.count() > Some(0);
        if !has_any {
            findings.add(
                Code::LeftOut,
                representation.place(),
                format_args!(
                    "{} is left out: it has no segments",
                    quoted(&representation.id)
                ),
            );
        }

        has_any
    });

    if period.sets.is_empty() {
        return Err(Error::at(
            place,
            "none of its Representations has a segment",
        ));
    }

    period.duration = length.or(period
        .representations()
        .filter_map(|r| r.segments.timeline.end())
        .max());

    Ok(())
}

/// No one duration fits a timeline.
#[derive(Debug, PartialEq, Eq)]
struct Misfit {
    /// Where in the Period the first segment starts that none fits.
    start: Time,
}

/// A duration in ticks, as a ratio, so that bounds are compared exactly.
#[derive(Debug, Clone, Copy)]
struct Ticks {
    total: i128,
    segments: i128,
}

impl Ticks {
    fn is_at_most(self, other: Self) -> bool {
        self.total * other.segments <= other.total * self.segments
    }

    fn to_time(self, timescale: u32) -> Time {
        Time::from_ticks(self.total, timescale) / self.segments as i64
    }
}

/// The duration that fits all of a timeline.
fn duration(timeline: &Timeline) -> Result<Time, Misfit> {
    let (Some(first), [_, _, ..]) = (timeline.get(0), timeline.runs.as_slice()) else {
        return Ok(timeline.step());
    };

    if timeline.count().is_none() {
        return Ok(timeline.step());
    }

    let mut shortest = Ticks {
        total: 0,
        segments: 1,
    };

    let mut longest = Ticks {
        total: u64::MAX.into(),
        segments: 1,
    };

    let mut mean = shortest;
    for (span, index) in timeline.spans().zip(0_i128..).skip(1) {
        // A segment that starts at t allows the durations from 2t / (2i + 1) to 2t / (2i - 1).
        let start = i128::from(span.start) - i128::from(first.start);
        let low = Ticks {
            total: 2 * start,
            segments: 2 * index + 1,
        };

        let high = Ticks {
            total: 2 * start,
            segments: 2 * index - 1,
        };

        if shortest.is_at_most(low) {
            shortest = low;
        }
        if high.is_at_most(longest) {
            longest = high;
        }

        if !shortest.is_at_most(longest) || start <= 0 {
            return Err(Misfit {
                start: timeline.in_period(span.start),
            });
        }

        // The last segment is often short, and its length moves no start.
        mean = Ticks {
            total: start,
            segments: index,
        };
    }

    let [shortest, mean, longest] =
        [shortest, mean, longest].map(|ticks| ticks.to_time(timeline.timescale));
    Ok(if (shortest..=longest).contains(&mean) {
        mean
    } else {
        (shortest + longest) / 2
    })
}

fn first_misfit(period: &Period) -> Option<(Time, String)> {
    let played = period
        .representations()
        .filter(|representation| representation.kind().is_audiovisual());
    let (time, representation) = played
        .filter_map(|r| Some((duration(&r.segments.timeline).err()?.start, r)))
        .min_by_key(|(time, _)| *time)?;
    Some((time, representation.place()))
}

/// Ends a Period at `time`, and gives the rest. A segment goes to the side that has most of it.
fn cut(period: &mut Period, time: Time) -> Period {
    let time = time.max(Time::ZERO);
    let mut rest = period.clone();
    rest.events.clear();
    rest.start = period.start + time;
    rest.duration = period.duration.map(|length| length - time);
    period.duration = Some(time);
    for (before, after) in period.representations_mut().zip(rest.representations_mut()) {
        let timeline = &before.segments.timeline;
        let mut count = timeline.started_before(time);
        let straddles = count.checked_sub(1).and_then(|index| timeline.get(index));
        count -= u64::from(
            straddles
                .is_some_and(|span| timeline.in_period(span.start.midpoint(span.end())) > time),
        );

        before.segments.keep(0, count);
        after.segments.keep(count, Run::ENDLESS);
        let timeline = &mut after.segments.timeline;
        timeline.offset = timeline
            .offset
            .saturating_add(time.unsigned_ticks(timeline.timescale));
    }

    for half in [&mut *period, &mut rest] {
        half.retain(|_, representation| !representation.segments.timeline.runs.is_empty());
    }

    rest
}

/// Numbers the segments from 1, at the Period's start, so that both readings of an index agree.
fn regularise(
    representation: &mut Representation,
    budget: &mut Budget,
    findings: &mut Findings,
) -> Result<()> {
    let place = representation.place();
    let segments = &mut representation.segments;
    let step = duration(&segments.timeline).unwrap_or_default();
    let start = segments.timeline.start();
    let count = segments.timeline.count().unwrap_or(0);
    if start.distance(Time::ZERO) > step / 2 {
        findings.add(
            Code::TimesApproximate,
            &place,
            format_args!(
                "its first segment starts at {start:.3} s, and in HAS at the start of the Period"
            ),
        );
    } else if segments.timeline.runs.len() > 2 {
        findings.add(
            Code::TimesApproximate,
            &place,
            "segments differ in duration, so their mean is stated",
        );
    }

    if !matches!(&segments.addressing, Addressing::Template(template) if template.is_plain() && !template.is_literal() && segments.first_number == 1)
    {
        segments.expand_template(budget, &place)?;
    }

    segments.first_number = 1;
    segments.timeline = Timeline::regular(step, 0, count);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::{Misfit, Time, Timeline, duration};
    use crate::model::Span;

    fn fitting(seconds: &[u64]) -> Result<Time, Misfit> {
        let mut timeline = Timeline::default();
        for &duration in seconds {
            let start = timeline.last().map_or(0, Span::end);
            timeline.push(Span { start, duration });
        }
        duration(&timeline)
    }

    #[test]
    fn a_short_last_segment_does_not_change_the_duration() {
        assert_eq!(fitting(&[4, 4, 4, 1]), Ok(Time::seconds(4)));
    }

    #[test]
    fn segments_that_vary_a_little_get_their_mean() {
        assert_eq!(fitting(&[5, 3, 5, 3, 5]), Ok(Time::seconds(4)));
    }

    #[test]
    fn a_change_of_pace_is_a_misfit_at_the_first_segment_that_is_too_far_off() {
        assert_eq!(
            fitting(&[2, 2, 2, 10, 10, 10]),
            Err(Misfit {
                start: Time::seconds(16)
            })
        );
    }
}
