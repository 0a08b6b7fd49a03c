//! What it takes to number a channel's segments and Periods in one unbroken sequence.
//!
//! A manifest forgets the Periods that have left its window, so the proxy remembers a few numbers
//! of each.

use std::any::Any;
use std::sync::Arc;

use super::rendition::RenditionType;
use crate::formats::memory::ChannelMemory;
use crate::limits::REMEMBERED_PERIODS;

/// What has to be added to a Period's own numbers, so that they follow on from those of the Period
/// before.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct SequenceOffsets {
    pub video: i64,
    pub audio: i64,
    pub subtitles: i64,
    pub i_frames: i64,
}

impl SequenceOffsets {
    pub fn of(self, rendition: RenditionType) -> i64 {
        match rendition {
            RenditionType::Video => self.video,
            RenditionType::Audio => self.audio,
            RenditionType::Subtitles => self.subtitles,
            RenditionType::IFrames => self.i_frames,
        }
    }
}

/// The start of one Period.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PeriodStart {
    /// Since the channel started.
    pub start_millis: i64,
    /// Which Period of the channel it is, as far as one manifest tells.
    pub number: u64,
    /// `None` unless this Period and the one before were both seen with segments.
    pub offsets: Option<SequenceOffsets>,
}

/// A channel's Periods, in order.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct History(Arc<[PeriodStart]>);

impl History {
    pub fn new(period_starts: Vec<PeriodStart>) -> Self {
        Self(period_starts.into())
    }

    /// The one that the pipeline has kept, or else an empty one.
    pub fn of(memory: Option<&dyn ChannelMemory>) -> Self {
        let own = memory.and_then(|memory| (memory as &dyn Any).downcast_ref());
        own.cloned().unwrap_or_default()
    }

    pub fn period_starts(&self) -> &[PeriodStart] {
        &self.0
    }

    /// Where the Period that has this start is among them.
    pub fn position(&self, start_millis: i64) -> Option<usize> {
        let found = self
            .0
            .binary_search_by_key(&start_millis, |each| each.start_millis);
        found.ok()
    }

    pub fn period_start(&self, start_millis: i64) -> Option<&PeriodStart> {
        self.0.get(self.position(start_millis)?)
    }

    /// What one manifest says, completed by what `earlier` ones did.
    pub fn after(&self, earlier: &Self) -> Self {
        let first = self.0.first().map_or(i64::MAX, |first| first.start_millis);
        let gone = earlier
            .0
            .iter()
            .take_while(|each| each.start_millis < first);
        let current = self.0.iter().map(|own| {
            let known = || earlier.period_start(own.start_millis)?.offsets;
            PeriodStart {
                offsets: own.offsets.or_else(known),
                ..*own
            }
        });

        let surplus = gone.clone().count().saturating_sub(REMEMBERED_PERIODS);
        Self(gone.skip(surplus).copied().chain(current).collect())
    }

    /// Whether both have the same Periods where they overlap. Either's last may yet be cut or moved.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let ends = |history: &Self| {
            Some((
                history.0.first()?.start_millis,
                history.0.last()?.start_millis,
            ))
        };
        let (Some(own), Some(theirs)) = (ends(self), ends(other)) else {
            return true;
        };

        let overlap = own.0.max(theirs.0)..own.1.min(theirs.1);
        let starts = |history: &Self| {
            let all = history.0.iter().map(|each| each.start_millis);
            all.filter(|start| overlap.contains(start))
                .collect::<Vec<_>>()
        };
        starts(self) == starts(other)
    }
}

impl ChannelMemory for History {
    fn after(&self, earlier: &dyn ChannelMemory) -> Arc<dyn ChannelMemory> {
        Arc::new(self.after(&Self::of(Some(earlier))))
    }

    fn agrees_with(&self, other: &dyn ChannelMemory) -> bool {
        self.agrees_with(&Self::of(Some(other)))
    }

    fn weight(&self) -> usize {
        size_of_val(&*self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn history(periods: impl IntoIterator<Item = (i64, Option<i64>)>) -> History {
        let period_start = |(start_millis, offset): (i64, Option<i64>)| PeriodStart {
            start_millis,
            number: 0,
            offsets: offset.map(|video| SequenceOffsets {
                video,
                ..SequenceOffsets::default()
            }),
        };
        History::new(periods.into_iter().map(period_start).collect())
    }

    #[test]
    fn periods_that_have_left_are_kept_with_their_offsets() {
        let earlier = history([(0, None), (10, Some(1))]);
        let now = history([(10, None), (20, Some(-2))]);

        assert_eq!(
            now.after(&earlier),
            history([(0, None), (10, Some(1)), (20, Some(-2))])
        );
    }

    #[test]
    fn a_period_that_was_announced_and_then_moved_is_forgotten() {
        let earlier = history([(0, None), (10, Some(1))]);
        let now = history([(0, None), (12, Some(0))]);

        assert_eq!(now.after(&earlier), now);
    }

    #[test]
    fn the_oldest_periods_go_at_the_limit() {
        let earlier = history((0..5000).map(|start| (start, None)));
        let joined = history([(5000, None)]).after(&earlier);

        assert_eq!(joined.period_starts().len(), REMEMBERED_PERIODS + 1);
        assert_eq!(joined.position(5000), Some(REMEMBERED_PERIODS));
    }

    #[test]
    fn two_views_agree_if_they_have_the_same_periods_where_both_are_settled() {
        let view = |starts: &[i64]| history(starts.iter().map(|start| (*start, None)));
        let known = view(&[0, 10, 20, 30]);

        assert!(view(&[20, 30, 40]).agrees_with(&known));
        assert!(view(&[10, 20, 33]).agrees_with(&known));
        assert!(!view(&[10, 15, 20, 30]).agrees_with(&known));
    }
}
