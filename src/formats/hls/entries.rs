//! The entries that one Period of one track has in a media playlist.
//!
//! A player numbers a live playlist's entries by counting them, and expects each to keep its number
//! from one refresh to the next. So where the source has no numbers, a segment gets the one that
//! its time has, and a number without a segment becomes a gap.

use std::ops::Range;

use crate::formats::steps::next_index;
use crate::limits::SEGMENTS;
use crate::model::{Addressing, Segments, Span, Time, Timeline};

/// A hole in time or in numbers that would take more entries is not filled.
const LONGEST_GAP: u64 = 10_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PlaylistEntry {
    /// The segment at an index on the timeline.
    Segment { index: u64, span: Span },
    /// Stands for no media, and lasts so many ticks.
    Gap { duration: u64 },
}

impl PlaylistEntry {
    pub fn duration(self) -> u64 {
        match self {
            Self::Segment { span, .. } => span.duration,
            Self::Gap { duration } => duration,
        }
    }
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Entries {
    /// The number that the first has by itself.
    pub first_number: u64,
    pub list: Vec<PlaylistEntry>,
    /// Whether a segment was too short to have a number.
    pub has_loss: bool,
}

impl Entries {
    /// The number after the last.
    pub fn end_number(&self) -> u64 {
        self.first_number.saturating_add(self.list.len() as u64)
    }

    /// Shares a hole out among `count` gaps. They end just past the limit, for which the playlist is refused.
    fn fill(&mut self, hole: u64, count: u64) {
        let duration = (hole / count.max(1)).max(1);
        let room = (SEGMENTS + 1).saturating_sub(self.list.len() as u64);
        self.list
            .extend((0..count.min(room)).map(|_| PlaylistEntry::Gap { duration }));
    }
}

/// One track in one Period.
#[derive(Clone, Copy)]
pub struct Stretch<'a> {
    pub segments: &'a Segments,
    /// The Period's duration.
    pub length: Option<Time>,
}

impl Stretch<'_> {
    /// The indexes of the segments that end after `from`, and no later than `until`. The Period's
    /// end is also that of the last.
    pub fn ended_between(self, from: Time, until: Time) -> Range<u64> {
        let timeline = &self.segments.timeline;
        let end = match self.length {
            Some(length) if length <= from => 0,
            Some(length) if length <= until => timeline.started_before(length),
            _ => ended_by(timeline, until),
        };
        ended_by(timeline, from.max(Time::ZERO)).min(end)..end
    }

    /// All of an on-demand Period, with gaps for the holes in its timeline.
    pub fn whole(self) -> Entries {
        let timeline = &self.segments.timeline;
        let step = timeline.step().unsigned_ticks(timeline.timescale).max(1);
        let mut entries = Entries::default();
        let mut end = None;

        for (index, span) in self.spans(0..timeline.count().unwrap_or(0)) {
            let hole = end.map_or(0, |end| span.start.saturating_sub(end));
            if hole > step / 2 && hole / step < LONGEST_GAP {
                entries.fill(hole, hole.div_ceil(step));
            }
            entries.list.push(PlaylistEntry::Segment { index, span });
            end = Some(span.end());
        }
        entries
    }

    /// The segments at `indexes`, each in the place that its number has.
    pub fn numbered(self, indexes: Range<u64>) -> Entries {
        let Segments {
            sequence,
            first_number,
            ..
        } = self.segments;
        let mut entries = match sequence.step {
            Some(step) => self.by_time(indexes, step),
            None => Entries {
                first_number: first_number.saturating_add(indexes.start),
                list: self
                    .spans(indexes)
                    .map(|(index, span)| PlaylistEntry::Segment { index, span })
                    .collect(),
                has_loss: false,
            },
        };

        entries.first_number = entries.first_number.saturating_add(sequence.shift);
        entries
    }

    fn by_time(self, indexes: Range<u64>, step: Time) -> Entries {
        let timeline = &self.segments.timeline;
        let mut entries = Entries::default();
        let mut end = 0;

        for (index, span) in self.spans(indexes) {
            let [from, until] = [span.start, span.end()].map(|ticks| timeline.in_period(ticks));
            let [number, after] = [from, until].map(|time| next_index(time, step).unsigned_abs());
            // Nothing follows a Period's last segment, so that may be as short as it likes.
            let is_last = self
                .length
                .is_some_and(|length| length <= until + step / 16);

            let skipped = number
                .checked_sub(entries.end_number())
                .filter(|_| number < after || is_last);
            match skipped {
                None => {
                    entries.has_loss = true;
                    continue;
                }
                Some(count) if entries.list.is_empty() || count > LONGEST_GAP => {
                    entries.list.clear();
                    entries.first_number = number;
                }
                Some(count) => entries.fill(span.start.saturating_sub(end), count),
            }
            entries.list.push(PlaylistEntry::Segment { index, span });
            end = span.end();
        }
        entries
    }

    /// Each segment's index and span. One that reaches past the Period's end is cut at the next tick.
    fn spans(self, indexes: Range<u64>) -> impl Iterator<Item = (u64, Span)> {
        let mut timeline = self.segments.timeline.clone();
        timeline.keep(indexes.start, indexes.end.saturating_sub(indexes.start));
        let end = self.length.map_or(u64::MAX, |length| {
            let ticks = length.ceil_in(timeline.length(1)).max(0).unsigned_abs();
            timeline.offset.saturating_add(ticks)
        });

        let cut = move |span: Span| match end.checked_sub(span.start) {
            Some(rest @ 1..) => Span {
                duration: span.duration.min(rest),
                ..span
            },
            _ => span,
        };
        indexes.zip(timeline.spans().map(cut).collect::<Vec<_>>())
    }
}

/// How many segments have ended at `time` in their Period.
fn ended_by(timeline: &Timeline, time: Time) -> u64 {
    let started = timeline.started_before(time);
    let last = started.checked_sub(1).and_then(|index| timeline.get(index));
    started - u64::from(last.is_some_and(|span| timeline.in_period(span.end()) > time))
}

/// Whether a source tells its segments apart by their times alone.
pub fn lacks_numbers(segments: &Segments) -> bool {
    match &segments.addressing {
        Addressing::Template(template) => !segments.timeline.nominal && !template.uses_number(),
        // A sliding list with a timeline need not move its start number.
        _ => !segments.timeline.nominal,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Sequence;

    /// Segments that are counted in steps of 20 ticks.
    fn timed(spans: &[(u64, u64)]) -> Segments {
        let mut segments = Segments {
            sequence: Sequence {
                step: Some(Time::seconds(20)),
                shift: 100,
            },
            ..Segments::default()
        };
        for &(start, duration) in spans {
            segments.timeline.push(Span { start, duration });
        }
        segments
    }

    /// Each entry's number, with the start of its segment.
    fn numbers(segments: &Segments, indexes: Range<u64>) -> Vec<(u64, Option<u64>)> {
        let entries = Stretch {
            segments,
            length: None,
        }
        .numbered(indexes);
        let start = |entry: &PlaylistEntry| match entry {
            PlaylistEntry::Segment { span, .. } => Some(span.start),
            PlaylistEntry::Gap { .. } => None,
        };
        (entries.first_number..)
            .zip(entries.list.iter().map(start))
            .collect()
    }

    #[test]
    fn a_segment_keeps_its_number_through_jitter_outages_and_splices() {
        let segments = timed(&[
            (40, 21),
            (61, 19),
            (120, 5),
            (125, 15),
            (140, 40),
            (180, 20),
        ]);
        let all = [
            (102, Some(40)),
            (103, Some(61)),
            (104, None),
            (105, None),
            (106, Some(125)),
            (107, Some(140)),
            (108, None),
            (109, Some(180)),
        ];

        assert_eq!(numbers(&segments, 0..6), all);
        for first in 1..6 {
            assert!(all.ends_with(&numbers(&segments, first..6)), "from {first}");
        }
    }

    #[test]
    fn only_segments_that_have_ended_count_and_a_period_ends_its_last() {
        let segments = timed(&[(0, 20), (20, 20), (40, 20)]);
        let between = |length: Option<i32>, from, until| {
            let stretch = Stretch {
                segments: &segments,
                length: length.map(Time::seconds),
            };
            stretch.ended_between(Time::seconds(from), Time::seconds(until))
        };

        assert_eq!(between(None, -5, 39), 0..1);
        assert_eq!(between(None, 20, 45), 1..2);
        assert_eq!(between(Some(45), 21, 45), 1..3);
        assert!(between(Some(45), 45, 90).is_empty());
    }

    #[test]
    fn a_hole_in_a_title_takes_its_time() {
        let segments = timed(&[(0, 20), (20, 20), (70, 20)]);
        let entries = Stretch {
            segments: &segments,
            length: Some(Time::seconds(85)),
        }
        .whole();

        let durations: Vec<_> = entries.list.iter().map(|entry| entry.duration()).collect();
        assert_eq!(durations, [20, 20, 15, 15, 15]);
        assert_eq!(entries.list[2], PlaylistEntry::Gap { duration: 15 });
    }

    #[test]
    fn holes_cannot_multiply_a_timeline_past_the_limit() {
        let spans: Vec<_> = (0..2000).map(|index| (index * 20 * 9000, 20)).collect();
        let entries = Stretch {
            segments: &timed(&spans),
            length: None,
        }
        .whole();

        assert!((SEGMENTS..SEGMENTS + 2002).contains(&(entries.list.len() as u64)));
    }
}
