//! Dynamic DASH as live HAS, where index `i` starts `i - 1` durations into its Period.

use super::list::to_list;
use crate::model::{
    Addressing, Budget, Code, Error, Findings, Kind, Period, Presentation, Representation, Result,
    Run, Segments, Time, Timeline,
};

/// How far back a list goes when the source keeps everything.
const WINDOW: Time = Time::seconds(3600);

pub fn fit(
    presentation: &mut Presentation,
    now: Option<Time>,
    budget: &mut Budget,
    findings: &mut Findings,
) -> Result<()> {
    let usual = presentation.segment_duration();
    let (Some(live), Some(start)) = (&mut presentation.live, presentation.availability_start)
    else {
        return Ok(());
    };

    let now = now.or(live.publish_time).unwrap_or(start);
    let mut longest = Time::ZERO;
    for period in &mut presentation.periods {
        let elapsed = now - start - period.start;
        let length = period.duration;
        let picture = picture_step(period);
        for representation in period.representations_mut() {
            let place = representation.place();
            let segments = &mut representation.segments;
            let step = step(&segments.timeline, picture);
            if segments.timeline.runs.is_empty() && segments.timeline.nominal {
                return Err(Error::at(
                    place,
                    "its segments have neither a duration nor a SegmentTimeline",
                ));
            }

            if fits_as_it_is(segments) {
                longest = longest.max(step);
                continue;
            }

            if segments.timeline.count().is_none() {
                // HAS cannot say the template, so it lists the window, and what is due by the next refresh.
                let refresh = *live.update_period.get_or_insert(usual * 5);
                let window = *live.time_shift.get_or_insert_with(|| {
                    findings.add(
                        Code::Assumed,
                        &place,
                        "it has no time-shift window, so the last hour is listed",
                    );

                    WINDOW
                });

                let until = elapsed + refresh.min(WINDOW) + step;
                let first = segments.timeline.started_before(elapsed - window - step);
                let end = segments
                    .timeline
                    .started_before(length.map_or(until, |length| until.min(length)));
                segments.keep(first, end.saturating_sub(first));
            }

            if let (Addressing::List(_), [run], true) = (
                &segments.addressing,
                segments.timeline.runs.as_mut_slice(),
                segments.timeline.nominal,
            ) {
                // A sliding list with one duration tells by its start number how far it has slid.
                run.start = run.start.saturating_add(
                    run.duration
                        .saturating_mul(segments.first_number.saturating_sub(1)),
                );
            }

            to_list(segments, budget, &place)?;
            index(representation, step)?;
            longest = longest.max(if representation.kind().is_audiovisual() {
                step
            } else {
                Time::ZERO
            });
        }

        period.retain(|_, representation| !representation.segments.timeline.runs.is_empty());
    }

    presentation
        .periods
        .retain(|period| !period.sets.is_empty());
    if presentation.periods.is_empty() {
        return Err(Error::at(
            "MPD",
            "the channel has no segment in its time-shift window at this time",
        ));
    }

    // A HAS client may ask for a segment once its start has passed, and DASH has it only at its end.
    // The stated maximum is preferred, since it holds whichever Periods are in the window.
    presentation.availability_start =
        Some(start + longest.max(presentation.max_segment.unwrap_or_default()));
    Ok(())
}

/// Whether HAS can say the template as it is.
fn fits_as_it_is(segments: &Segments) -> bool {
    let is_plain = matches!(&segments.addressing, Addressing::Template(template) if template.is_plain() && !template.is_literal());
    is_plain && segments.timeline.nominal && segments.first_number == 1
}

fn picture_step(period: &Period) -> Option<Time> {
    let video = period
        .sets
        .iter()
        .find(|set| set.kind() == Kind::Video && !set.is_trick())?
        .representations
        .first()?;

    Some(step(&video.segments.timeline, None))
}

/// A duration that stays the same as the window slides, which the mean of a timeline would not.
fn step(timeline: &Timeline, picture: Option<Time>) -> Time {
    let own = timeline.step();
    let mean = timeline
        .end()
        .zip(timeline.count())
        .map_or(own, |(end, count)| {
            (end - timeline.start()) / count.cast_signed()
        });

    match picture {
        _ if timeline.nominal => own,
        // Sound is cut with the picture, to the nearest frame.
        Some(picture) if own.distance(picture) * 20 < picture => picture,
        _ if timeline.runs.len() == 1
            || timeline
                .runs
                .iter()
                .any(|run| run.count > timeline.count().unwrap_or(u64::MAX) / 10 * 9 + 8) =>
        {
            own
        }
        _ => [1000, 100, 10]
            .map(|millis| mean.rounded_to(Time::millis(millis)))
            .into_iter()
            .find(|round| round.distance(mean) * 100 < mean)
            .unwrap_or(own),
    }
}

/// Gives each listed segment the index that its time has.
fn index(representation: &mut Representation, step: Time) -> Result<()> {
    let place = representation.place();
    let segments = &mut representation.segments;
    let before_period = segments.timeline.started_before(Time::ZERO - step / 2);
    segments.keep(before_period, Run::ENDLESS);
    let timeline = &segments.timeline;
    let Some(count) = timeline.count().filter(|count| *count > 0) else {
        return Ok(());
    };

    let skipped = timeline.start().round_in(step).max(0).unsigned_abs();
    let mut position = 0;
    for run in &timeline.runs {
        for offset in [0, run.count - 1] {
            let start = timeline.in_period(
                run.start
                    .saturating_add(run.duration.saturating_mul(offset)),
            );

            let nominal =
                timeline.start().rounded_to(step) + step * (position + offset).cast_signed();
            if start.distance(nominal) > step / 2 {
                return Err(Error::at(
                    place,
                    format_args!(
                        "its segment at {start:.3} s is more than half of {step:.3} s off, and a live Period cannot be cut"
                    ),
                ));
            }
        }

        position += run.count;
    }

    segments.first_number = skipped.saturating_add(1);
    segments.timeline = Timeline::regular(step, skipped, count);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::{Time, Timeline, step};
    use crate::model::Span;

    /// AAC at 48 kHz, cut to the frame that is nearest to every two seconds.
    fn sound(first: u64) -> Timeline {
        let start = |index: u64| (index * 96_000 + 512) / 1024 * 1024;
        let mut timeline = Timeline {
            timescale: 48_000,
            nominal: false,
            ..Timeline::default()
        };
        for index in first..first + 8 {
            timeline.push(Span {
                start: start(index),
                duration: start(index + 1) - start(index),
            });
        }
        timeline
    }

    #[test]
    fn sound_takes_the_pictures_duration() {
        assert_eq!(step(&sound(0), Some(Time::seconds(2))), Time::seconds(2));
    }

    #[test]
    fn sound_alone_keeps_a_round_duration_while_the_window_slides() {
        assert!((0..8).all(|first| step(&sound(first), None) == Time::seconds(2)));
    }
}
