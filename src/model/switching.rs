//! What a player needs of Representations in order to switch between them.

use super::representation::Representation;
use super::time::Time;
use super::timeline::Timeline;
use crate::limits::SEGMENTS;

/// Whether their timelines allow that their segments are aligned. Only the manifest's author, or a
/// measurement, can say that they are.
pub fn may_be_aligned<'a>(
    members: impl IntoIterator<Item = &'a Representation>,
    is_live: bool,
) -> bool {
    let mut timelines = members
        .into_iter()
        .map(|each| &each.segments.timeline)
        .filter(|timeline| !timeline.runs.is_empty());
    let Some(first) = timelines.next() else {
        return true;
    };
    timelines.all(|other| start_together(first, other, is_live))
}

fn start_together(one: &Timeline, other: &Timeline, is_live: bool) -> bool {
    /// More than a frame of sound, by which two sampling rates may differ.
    const SLACK_MILLIS: i64 = 50;
    let is_close = |one: Time, other: Time| one.distance(other) <= Time::millis(SLACK_MILLIS);

    // The answer for a channel may not change with the segments that happen to be in its window.
    if is_live || one.count().is_none() || other.count().is_none() {
        return !(one.nominal && other.nominal) || is_close(one.step(), other.step());
    }

    let mut pairs = one.spans().zip(other.spans()).take(SEGMENTS as usize);
    one == other
        || pairs
            .all(|(own, theirs)| is_close(one.in_period(own.start), other.in_period(theirs.start)))
}

/// Whether any sequence of their segments is one valid stream: the same init, and the same tracks.
pub fn can_concatenate<'a>(members: impl IntoIterator<Item = &'a Representation>) -> bool {
    let mut traits = members.into_iter().map(|each| {
        let ids: Vec<_> = each
            .components
            .iter()
            .map(|component| component.id)
            .collect();
        (ids, each.segments.resolved_init())
    });
    traits
        .next()
        .is_none_or(|first| traits.all(|other| other == first))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cut_every(millis: i64, count: u64) -> Representation {
        let mut representation = Representation::default();
        representation.segments.timeline = Timeline::regular(Time::millis(millis), 0, count);
        representation
    }

    #[test]
    fn segments_that_start_at_other_times_are_not_aligned() {
        assert!(may_be_aligned(
            [&cut_every(2000, 4), &cut_every(2000, 5)],
            false
        ));
        assert!(!may_be_aligned(
            [&cut_every(2000, 4), &cut_every(4000, 2)],
            false
        ));
        assert!(!may_be_aligned(
            [&cut_every(2000, 4), &cut_every(4000, 2)],
            true
        ));
    }

    #[test]
    fn a_small_difference_counts_once_it_has_added_up() {
        assert!(may_be_aligned(
            [&cut_every(2000, 10), &cut_every(2002, 10)],
            false
        ));
        assert!(!may_be_aligned(
            [&cut_every(2000, 100), &cut_every(2002, 100)],
            false
        ));
    }
}
