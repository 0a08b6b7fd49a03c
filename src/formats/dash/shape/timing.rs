//! Segment times and Period lengths of an on-demand title. A player must neither ask for a segment
//! past the last, nor miss the last.

use crate::media::probe::Survey;
use crate::media::{Cadence, Starts, Timing};
use crate::model::{
    Code, Error, Findings, Kind, Period, Presentation, Representation, Result, Run, Span, Time,
    Timeline,
};

/// How far a stated length may be from the media's and still stand.
fn tolerance() -> Time {
    Time::millis(100)
}

pub fn follow_media(
    presentation: &mut Presentation,
    surveys: &[Survey],
    findings: &mut Findings,
) -> Result<()> {
    if presentation.live.is_some() {
        return Ok(());
    }

    let count = presentation.periods.len();
    let mut next_start = Time::ZERO;
    for (index, (period, survey)) in presentation.periods.iter_mut().zip(surveys).enumerate() {
        let mut ends = Vec::new();
        let stated = period.duration;
        for representation in period.representations_mut() {
            let media = survey.media(representation);
            let end = match media.and_then(|media| media.timing.as_ref().zip(media.reference())) {
                Some((timing, reference)) => {
                    measured(representation, timing, reference.first.timescale, findings)
                }
                None => declared(representation, stated, findings)?,
            };
            ends.push(end);
        }

        let length = length(period, &ends, index + 1 == count, findings);
        for (representation, end) in period.representations_mut().zip(&ends) {
            finish(&mut representation.segments.timeline, end, length);
        }

        note_alignment(period, survey);
        // An on-demand title has no gaps, so a Period that changes its length moves those after it.
        period.start = next_start;
        period.duration = Some(length);
        next_start = next_start + length;
    }

    Ok(())
}

/// Where a Representation ends in its Period.
struct TrackEnd {
    time: Time,
    /// How far off that may be.
    doubt: Time,
    /// Whether the declared duration was wrong, and with it whatever was worked out from it.
    corrected: bool,
}

fn measured(
    representation: &mut Representation,
    timing: &Timing,
    timescale: u32,
    findings: &mut Findings,
) -> TrackEnd {
    let place = representation.place();
    let timeline = &mut representation.segments.timeline;
    let first = timeline.start();
    let declared = timeline.step();
    let timescale = match &timing.starts {
        Starts::Regular(cadence) if cadence.step == declared => declared.timescale(timescale),
        _ => timescale.max(1000),
    };

    let ticks = |time: Time| time.unsigned_ticks(timescale);
    *timeline = Timeline {
        timescale,
        offset: 0,
        runs: Vec::new(),
        nominal: false,
    };

    let mut corrected = false;
    match &timing.starts {
        Starts::Regular(cadence) => {
            add_regular_runs(timeline, first, cadence, timing.count);
            corrected = cadence.step != declared && timing.count > 1;
            if corrected {
                findings.add(
                    Code::DurationDiffers,
                    &place,
                    format_args!(
                        "segments are declared as {declared} s, and last {:.6} s",
                        cadence.step
                    ),
                );
            }
        }
        Starts::Listed(starts) => {
            for (start, end) in starts
                .iter()
                .zip(starts.iter().skip(1).chain([&timing.end]))
            {
                let start = ticks(first + *start);
                timeline.push(Span {
                    start,
                    duration: ticks(first + *end).saturating_sub(start).max(1),
                });
            }

            findings.add(
                Code::Indexed,
                &place,
                format_args!(
                    "the times of all {} segments were read from their headers",
                    timing.count
                ),
            );
        }
    }

    note_irregularities(representation, timing, findings);
    TrackEnd {
        time: first + timing.end,
        doubt: tolerance(),
        corrected,
    }
}

/// Adds `count` segments, of which the first starts at `first`.
fn add_regular_runs(timeline: &mut Timeline, first: Time, cadence: &Cadence, count: u64) {
    let timescale = timeline.timescale;
    let ticks = |time: Time| time.unsigned_ticks(timescale);

    let head = ticks(cadence.head).max(1);
    let step = ticks(cadence.step).max(1);
    timeline.nominal = head == step;
    timeline.runs.push(Run {
        start: ticks(first),
        duration: head,
        count: if head == step { count } else { 1 },
    });

    if head != step && count > 1 {
        timeline.runs.push(Run {
            start: ticks(first).saturating_add(head),
            duration: step,
            count: count - 1,
        });
    }
}

fn note_irregularities(representation: &Representation, timing: &Timing, findings: &mut Findings) {
    let place = representation.place();

    if let Some(first) = timing.splices.0.first() {
        let number = representation
            .segments
            .first_number
            .saturating_add(first.index);
        let message = format_args!(
            "the clock jumps by {:.3} s at segment {number}; jumps in all: {}",
            first.jump,
            timing.splices.0.len()
        );
        findings.add(Code::ClockJumps, &place, message);
    }

    for url in &timing.missing {
        findings.add(
            Code::SegmentMissing,
            &place,
            format_args!("{url} does not exist"),
        );
    }
}

/// Makes the best of the manifest alone.
fn declared(
    representation: &mut Representation,
    length: Option<Time>,
    findings: &mut Findings,
) -> Result<TrackEnd> {
    let place = representation.place();
    let timeline = &mut representation.segments.timeline;
    match (timeline.count(), length) {
        (None, None) => {
            return Err(Error::at(
                place,
                "its template has no endIndex and its Period no duration, so only probing can tell where it ends",
            ));
        }
        (None, Some(length)) => timeline.keep(0, timeline.started_before(length).max(1)),
        // Segments that overrun the stated length by a few per cent were declared too long.
        (Some(count), Some(length))
            if timeline.started_before(length) < count && timeline.start() == Time::ZERO =>
        {
            let mean = length / count.cast_signed();
            if mean * 21 > timeline.step() * 20 {
                let message = format_args!(
                    "segments are declared as {} s, but {count} of them last {length} s",
                    timeline.step()
                );

                findings.add(Code::DurationDiffers, place, message);
                *timeline = Timeline::regular(mean.rounded_to(Time::from_nanos(1000)), 0, count);
            }
        }
        _ => {}
    }

    Ok(TrackEnd {
        time: timeline.end().unwrap_or_default(),
        doubt: timeline.step() / 2,
        corrected: false,
    })
}

fn length(period: &Period, ends: &[TrackEnd], is_last: bool, findings: &mut Findings) -> Time {
    // Trick modes and subtitles have long segments, whose nominal end says little.
    let all = || period.representations().zip(ends);
    let is_played = |(r, _): &(&Representation, &TrackEnd)| {
        r.kind().is_audiovisual() && r.playout_rate.is_none()
    };
    let played: Vec<_> = if all().any(|each| is_played(&each)) {
        all().filter(is_played).collect()
    } else {
        all().collect()
    };

    let measured_end = played
        .iter()
        .filter(|(r, _)| r.kind() == Kind::Video)
        .map(|(_, end)| end.time)
        .max();

    let last_start = |r: &Representation| {
        r.segments
            .timeline
            .last()
            .map(|span| r.segments.timeline.in_period(span.start))
    };

    let last_start = played
        .iter()
        .filter_map(|(r, _)| last_start(r))
        .max()
        .unwrap_or_default();

    let latest = played
        .iter()
        .map(|(_, end)| end.time)
        .max()
        .unwrap_or_default();

    // Sound runs on for a part of a frame after the picture.
    let end = measured_end
        .filter(|end| latest - *end < tolerance() && *end > last_start)
        .unwrap_or(latest);
    let Some(stated) = period.duration else {
        return end;
    };

    let too_long = played.iter().all(|(_, own)| stated > own.time + own.doubt);
    // A Period that another follows may be meant to cut its last segments off.
    let too_short =
        stated <= last_start && (is_last || played.iter().any(|(_, own)| own.corrected));
    if !too_long && !too_short {
        return stated;
    }

    findings.add(
        Code::DurationDiffers,
        period.place(),
        format_args!("it is said to last {stated} s, and its segments last {end:.3} s"),
    );

    end
}

/// Gives the last segment its own duration, unless one duration already leads to the right count.
fn finish(timeline: &mut Timeline, end: &TrackEnd, length: Time) {
    let (Some(count), Some(last)) = (timeline.count(), timeline.last()) else {
        return;
    };

    if timeline.nominal && u64::try_from(length.ceil_in(timeline.step())) == Ok(count) {
        return;
    }

    let end = if length.distance(end.time) <= end.doubt {
        length
    } else {
        end.time
    };

    let duration = end
        .unsigned_ticks(timeline.timescale)
        .saturating_sub(last.start);
    if duration > 0 {
        timeline.keep(0, count - 1);
        timeline.push(Span { duration, ..last });
    }

    timeline.nominal = false;
}

/// Segments that were measured to start together are aligned, whatever the manifest left unsaid.
fn note_alignment(period: &mut Period, survey: &Survey) {
    let starts = |r: &Representation| {
        survey
            .media(r)?
            .timing
            .as_ref()
            .map(|timing| &timing.starts)
    };

    let videos = || {
        period
            .representations()
            .filter(|r| r.kind() == Kind::Video && r.playout_rate.is_none())
    };

    let first = videos().next().and_then(starts);
    if first.is_some() && videos().all(|r| starts(r) == first) {
        let sets = period
            .sets
            .iter_mut()
            .filter(|set| set.kind() == Kind::Video);

        sets.for_each(|set| set.segment_alignment = true);
    }
}

#[cfg(test)]
mod tests {
    use super::{Findings, Presentation, Survey, Time, follow_media};
    use crate::formats::fixtures::{first, member, read_has};

    /// Four segments that are declared as 2 s, in a title of the stated length, without probing.
    fn timed(stated: &str) -> Presentation {
        let findings = &mut Findings::default();
        let mut presentation = read_has(
            &format!(r#"duration="{stated}""#),
            &member(r#"bandwidth="1""#, ""),
            findings,
        )
        .unwrap();
        follow_media(&mut presentation, &[Survey::default()], findings).unwrap();
        presentation
    }

    #[test]
    fn a_length_that_ends_inside_the_last_segment_stands() {
        assert_eq!(timed("PT7.5S").duration(), Some(Time::millis(7500)));
    }

    #[test]
    fn a_length_past_the_last_segment_is_cut_to_the_media() {
        assert_eq!(timed("PT60S").duration(), Some(Time::seconds(8)));
    }

    #[test]
    fn a_length_that_would_lose_segments_is_extended() {
        let presentation = timed("PT3S");

        assert_eq!(presentation.duration(), Some(Time::seconds(8)));
        assert_eq!(first(&presentation).segments.timeline.count(), Some(4));
    }
}
