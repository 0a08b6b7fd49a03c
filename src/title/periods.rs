//! Cuts an on-demand Period where its recording has a discontinuity that the format cannot bridge.

use std::ops::Range;

use futures_util::future::join_all;

use crate::formats::{Discontinuity, Format, Listings};
use crate::limits::PERIOD_CUTS;
use crate::media::Media;
use crate::media::Timing;
use crate::media::probe::{self, MediaSource, PeriodCuts, Survey};
use crate::model::{
    Addressing, Code, Findings, Period, Presentation, Representation, Time, Timeline,
};

/// What comes between a Period's id and the number of its part.
const PART_MARK: &str = "-part";

/// Each part is probed as a Period of its own. `surveys` and `listings` are kept in step.
pub async fn cut_at_discontinuities(
    presentation: &mut Presentation,
    surveys: &mut Vec<Survey>,
    listings: &mut Listings,
    format: Format,
    media: &dyn MediaSource,
    findings: &mut Findings,
) {
    let wholes = std::mem::take(&mut presentation.periods)
        .into_iter()
        .zip(std::mem::take(surveys));

    for (whole, survey) in wholes {
        let Some(parts) = parts(&whole, &survey, format, findings) else {
            presentation.periods.push(whole);
            surveys.push(survey);
            continue;
        };

        let of_parts = join_all(parts.iter().map(|part| probe::survey_part(part, media))).await;
        for (position, (part, mut survey)) in parts.iter().zip(of_parts).enumerate() {
            let mut next = parts
                .get(position + 1)
                .into_iter()
                .flat_map(Period::representations);

            for representation in part.representations() {
                let following = next.next().and_then(|later| later.segments.get(0));
                survey.set_period_cuts(
                    representation,
                    PeriodCuts {
                        starts_at_cut: position > 0,
                        following,
                    },
                );

                let key = |period: &Period| (period.id.clone(), representation.id.clone());
                let listing = listings.get(&key(&whole)).cloned();
                listings.extend(listing.map(|listing| (key(part), listing)));
            }

            surveys.push(survey);
        }

        presentation.periods.extend(parts);
    }
}

/// `None` if the Period stays whole.
fn parts(
    whole: &Period,
    survey: &Survey,
    format: Format,
    findings: &mut Findings,
) -> Option<Vec<Period>> {
    // A Representation can start anew only if its segments say when they are.
    let timing = |representation: &Representation| {
        let media = survey.media(representation)?;
        media.reference()?.first.start.and(media.timing.as_deref())
    };

    let times = cut_times(whole.representations().filter_map(timing), format);
    let first = *times.first()?;

    // A subtitle file has no segments to divide, and serves every part.
    let divide = |representation: &Representation| match is_one_file(representation) {
        true => Some(Vec::new()),
        false if survey.media(representation).is_some_and(Media::is_sparse) => {
            divide_as_declared(&representation.segments.timeline, whole.duration, &times)
        }
        false => divide(timing(representation)?, &times),
    };
    let divisions: Option<Vec<_>> = whole.representations().map(divide).collect();
    let Some(divisions) = divisions.filter(|_| times.len() <= PERIOD_CUTS) else {
        let message = format_args!(
            "its clock or coding changes at {first:.3} s, and it cannot be cut there: not every Representation \
             has a segment that starts then, or there are more than {PERIOD_CUTS} such places"
        );
        findings.add(Code::NotCut, whole.place(), message);
        return None;
    };

    let message = format_args!(
        "it is cut into {} where its clock or coding changes, first at {first:.3} s",
        times.len() + 1
    );
    findings.add(Code::PeriodCut, whole.place(), message);

    let mut parts: Vec<Period> = (0..=times.len())
        .map(|position| part(whole, &divisions, &times, position))
        .collect();
    if let (Some(last), Some(start)) = (parts.last_mut(), times.last()) {
        last.duration = whole
            .duration
            .map(|length| length - *start)
            .filter(|rest| *rest > Time::ZERO);
    }

    Some(parts)
}

fn is_one_file(representation: &Representation) -> bool {
    representation.is_sidecar()
        && matches!(
            representation.segments.addressing,
            Addressing::Single { .. }
        )
}

/// Where any Representation has a discontinuity that counts.
fn cut_times<'a>(timings: impl Iterator<Item = &'a Timing>, format: Format) -> Vec<Time> {
    let counts = |discontinuity| format.needs().new_period_at == Some(discontinuity);

    let mut times = Vec::new();
    for timing in timings {
        let splices = timing
            .splices
            .0
            .iter()
            .map(|splice| splice.index)
            .filter(|_| counts(Discontinuity::Clock));
        let changes = timing
            .coding_changes
            .iter()
            .copied()
            .filter(|_| counts(Discontinuity::Coding));
        let own: Vec<Time> = splices
            .chain(changes)
            .filter_map(|index| timing.start(index))
            .collect();

        // Sound that is apart from the picture has its segments at about the same times.
        let is_new = |time: &Time| {
            times
                .iter()
                .take(PERIOD_CUTS + 1)
                .all(|known: &Time| known.distance(*time) >= tolerance(timing))
        };
        let new: Vec<Time> = own.into_iter().filter(is_new).collect();
        times.extend(new);
    }

    times.sort_unstable();
    times
}

/// How far from a cut a segment may start.
fn tolerance(timing: &Timing) -> Time {
    (timing.declared / 2).min(Time::seconds(1))
}

/// The index, from `first` on, of the segment that starts nearest to `time` and within the tolerance.
fn nearest_segment(timing: &Timing, first: u64, time: Time) -> Option<u64> {
    let mut nearest: Option<(u64, Time)> = None;
    for index in first..timing.count {
        let Some(start) = timing.start(index) else {
            continue;
        };
        if start - time > tolerance(timing) {
            break;
        }

        let distance = start.distance(time);
        if distance <= tolerance(timing) && nearest.is_none_or(|(_, least)| distance < least) {
            nearest = Some((index, distance));
        }
    }
    nearest.map(|(index, _)| index)
}

/// The indexes of a Representation's segments in each part, if some start at each of the `times`.
fn divide(timing: &Timing, times: &[Time]) -> Option<Vec<Range<u64>>> {
    let mut parts = Vec::new();
    let mut first = 0;
    for time in times {
        let next = nearest_segment(timing, first + 1, *time)?;
        parts.push(first..next);
        first = next;
    }

    parts.push(first..timing.count);
    Some(parts)
}

/// [`divide`] for segments that only the manifest gives times to.
fn divide_as_declared(
    timeline: &Timeline,
    length: Option<Time>,
    times: &[Time],
) -> Option<Vec<Range<u64>>> {
    let count = timeline
        .count()
        .or(length.map(|length| timeline.started_before(length)))?;
    let cuts = || {
        times
            .iter()
            .map(|time| timeline.started_before(*time - timeline.step() / 2))
    };

    let parts: Vec<_> = [0]
        .into_iter()
        .chain(cuts())
        .zip(cuts().chain([count]))
        .map(|(first, end)| first..end)
        .collect();
    parts.iter().all(|part| !part.is_empty()).then_some(parts)
}

/// Its length is left for its segments to tell.
fn part(whole: &Period, divisions: &[Vec<Range<u64>>], times: &[Time], position: usize) -> Period {
    let cut_before = position.checked_sub(1).and_then(|before| times.get(before));
    let from = cut_before.copied().unwrap_or_default();
    let until = times.get(position).copied();

    let mut part = Period {
        duration: None,
        events: whole
            .events
            .iter()
            .map(|stream| stream.part(from, until))
            .collect(),
        ..whole.clone()
    };
    part.extras.forget(&["duration"]);
    if position > 0 {
        part.id = format!("{}{PART_MARK}{}", whole.id, position + 1);
    }

    for (representation, division) in part.representations_mut().zip(divisions) {
        let Some(indexes) = division.get(position) else {
            let segments = &mut representation.segments;
            let timeline = &segments.timeline;
            segments.timeline = timeline.rebased(timeline.length(timeline.offset) + from, 1000);
            segments
                .extras
                .forget(&["timescale", "presentationTimeOffset"]);
            continue;
        };

        let segments = &mut representation.segments;
        segments.keep(indexes.start, indexes.end - indexes.start);
        if position > 0 {
            segments.timeline =
                Timeline::regular(segments.timeline.step(), 0, indexes.end - indexes.start);
        }
    }

    part
}

/// The id of the source's Period that a converted one is, or is a part of.
pub fn source_period_id(id: &str) -> &str {
    id.rsplit_once(PART_MARK).map_or(id, |(whole, _)| whole)
}

#[cfg(test)]
mod tests {
    use super::{Format, Time, Timing, cut_times, divide};
    use crate::media::{Cadence, Condition, Splice, Splices, Starts};

    /// Twelve seconds, whose clock jumps at the second segment and whose coding changes at the third.
    fn timing(step: Time) -> Timing {
        Timing {
            count: Time::seconds(12).ceil_in(step) as u64,
            starts: Starts::Regular(Cadence::even(step)),
            end: Time::seconds(12),
            clocks: Vec::new(),
            measured: String::new(),
            declared: step,
            splices: Splices(vec![Splice {
                index: 1,
                jump: Time::seconds(99),
            }]),
            coding_changes: vec![2],
            condition: Condition::default(),
            missing: Vec::new(),
            sizes: Vec::new(),
        }
    }

    #[test]
    fn each_format_is_cut_only_where_it_has_to_be() {
        let timings = [timing(Time::seconds(2)), timing(Time::millis(2048))];

        assert_eq!(cut_times(timings.iter(), Format::DASH), [Time::seconds(2)]);
        assert_eq!(
            cut_times(timings.iter(), Format::DASH_SPLIT),
            [Time::seconds(4)]
        );
    }

    #[test]
    fn a_representation_is_divided_at_its_nearest_segments() {
        let times = [4, 8].map(Time::seconds);

        assert_eq!(
            divide(&timing(Time::millis(2048)), &times),
            Some(vec![0..2, 2..4, 4..6])
        );
        assert_eq!(divide(&timing(Time::seconds(6)), &times), None);
    }
}
