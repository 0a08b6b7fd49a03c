//! Gives each listed segment of a live timeline the index that its own time has.

use crate::formats::steps::next_index;
use crate::model::{Addressing, Code, Findings, Representation, Resource, Time, Timeline};

/// A HAS list has an entry for every index and no way to skip one. So a segment that is too short
/// to have an index is left out, and the list starts after the last index that has no segment.
/// `length` is the Period's.
pub fn by_time(
    representation: &mut Representation,
    step: Time,
    length: Option<Time>,
    findings: &mut Findings,
) {
    let place = representation.place();
    let segments = &mut representation.segments;
    let Addressing::List(list) = &mut segments.addressing else {
        return;
    };
    let timeline = &segments.timeline;

    let mut kept: Vec<Resource> = Vec::new();
    let mut next = 0;
    for (resource, span) in std::mem::take(list).into_iter().zip(timeline.spans()) {
        let [start, end] = [span.start, span.end()].map(|ticks| timeline.in_period(ticks));
        let [first, after] = [start, end].map(|time| next_index(time, step));

        // Nothing follows a Period's last segment, so that may be as short as it likes.
        let is_last = !kept.is_empty()
            && first == next
            && length.is_some_and(|length| start < length && length <= end + step / 16);
        let after = if is_last {
            first.saturating_add(1)
        } else {
            after
        };

        if after <= first.max(next) {
            if start >= Time::ZERO {
                findings.add(
                    Code::Dropped,
                    &place,
                    "a segment at a splice is too short to have an index",
                );
            }

            continue;
        }

        if after - 1 > next && !kept.is_empty() {
            findings.add(
                Code::Dropped,
                &place,
                "HAS cannot list a gap, so the segments before one are left out",
            );
            kept.clear();
        }

        kept.push(resource);
        next = after;
    }

    let count = kept.len() as u64;
    let skipped = next.unsigned_abs().saturating_sub(count);
    *list = kept;
    segments.first_number = skipped.saturating_add(1);
    segments.timeline = Timeline::regular(step, skipped, count);
    segments.timeline.runs.retain(|run| run.count > 0);
}

#[cfg(test)]
mod tests {
    use super::{Addressing, Findings, Representation, Resource, Time, Timeline, by_time};
    use crate::model::Span;

    /// The first index of segments with these starts and ends in tenths of a second, and the starts
    /// of those that are listed.
    fn listed(spans: &[(u64, u64)], length: Option<Time>) -> (u64, Vec<u64>) {
        let mut representation = Representation::default();
        let segments = &mut representation.segments;
        segments.timeline = Timeline {
            timescale: 10,
            nominal: false,
            ..Timeline::default()
        };
        spans.iter().for_each(|&(start, end)| {
            segments.timeline.push(Span {
                start,
                duration: end - start,
            })
        });
        segments.addressing = Addressing::List(
            spans
                .iter()
                .map(|(start, _)| Resource::whole(start.to_string()))
                .collect(),
        );

        by_time(
            &mut representation,
            Time::seconds(2),
            length,
            &mut Findings::default(),
        );

        let segments = &representation.segments;
        (
            segments.first_number,
            (0..)
                .map_while(|index| segments.get(index)?.url.parse().ok())
                .collect(),
        )
    }

    #[test]
    fn a_segment_has_the_same_index_before_and_after_a_short_one_has_left() {
        assert_eq!(
            listed(&[(80, 100), (100, 106), (106, 126), (126, 146)], None),
            (5, vec![80, 106, 126])
        );
        assert_eq!(listed(&[(126, 146)], None), (7, vec![126]));
    }

    #[test]
    fn the_list_goes_on_after_an_outage() {
        assert_eq!(
            listed(&[(0, 20), (20, 40), (80, 100), (100, 120)], None),
            (5, vec![80, 100])
        );
    }

    #[test]
    fn a_period_may_end_on_a_short_segment() {
        assert_eq!(
            listed(&[(0, 20), (20, 23)], Some(Time::millis(2300))),
            (1, vec![0, 20])
        );
    }
}
