//! A track's peak and average bitrate, by the sizes of its segments (RFC 8216, 4.1).

use super::{Time, Timeline};
use crate::limits::SEGMENTS;

/// The most segments that count together, however short they are.
const LONGEST_RUN: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SegmentSize {
    pub index: u64,
    pub bytes: u64,
    pub duration: Time,
}

/// In bits a second.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SegmentBitrates {
    pub peak: u32,
    pub average: u32,
    /// Whether every segment has counted, of this track or of the one that it is estimated from.
    pub is_complete: bool,
}

impl SegmentBitrates {
    /// By some of a track's `count` segments, in order.
    pub fn of(sizes: &[SegmentSize], count: Option<u64>) -> Option<Self> {
        let millis: Vec<_> = sizes
            .iter()
            .map(|each| each.duration.unsigned_ticks(1000))
            .collect();
        let target = millis.iter().copied().max()?;
        let segments = || sizes.iter().zip(millis.iter().copied());

        // The peak is that of any run of segments that lasts half a target duration, up to one and a half.
        let mut peak = None;
        for (position, first) in sizes.iter().enumerate() {
            let mut run = Total::default();
            let rest = sizes.iter().zip(&millis).skip(position);

            for (index, (segment, millis)) in (first.index..).zip(rest).take(LONGEST_RUN) {
                run = run.and(segment.bytes, *millis);
                if segment.index != index || run.millis > target + target / 2 {
                    break;
                }
                if run.millis >= target / 2 {
                    peak = peak.max(run.bitrate());
                }
            }
        }

        let whole = segments().fold(Total::default(), |total, (each, millis)| {
            total.and(each.bytes, millis)
        });
        let average = whole.bitrate()?;
        Some(Self {
            peak: peak?.max(average),
            average,
            is_complete: count == Some(sizes.len() as u64),
        })
    }

    /// By the segments of a timeline whose size is known, in a Period of this `length`.
    pub fn of_timeline(
        timeline: &Timeline,
        length: Option<Time>,
        bytes_at: impl Fn(u64) -> Option<u64>,
    ) -> Option<Self> {
        let count = timeline.count().filter(|count| *count <= SEGMENTS)?;

        let mut sizes = Vec::new();
        for (index, span) in (0..).zip(timeline.spans()) {
            let whole = timeline.length(span.duration);
            let rest = length.map(|length| length - timeline.in_period(span.start));
            let duration = rest
                .filter(|rest| *rest > Time::ZERO)
                .map_or(whole, |rest| rest.min(whole));
            sizes.extend(bytes_at(index).map(|bytes| SegmentSize {
                index,
                bytes,
                duration,
            }));
        }
        Self::of(&sizes, Some(count))
    }
}

#[derive(Debug, Clone, Copy, Default)]
struct Total {
    bytes: u64,
    millis: u64,
}

impl Total {
    fn and(self, bytes: u64, millis: u64) -> Self {
        Self {
            bytes: self.bytes.saturating_add(bytes),
            millis: self.millis.saturating_add(millis),
        }
    }

    fn bitrate(self) -> Option<u32> {
        let bits = (u128::from(self.bytes) * 8000).checked_div(self.millis.into())?;
        Some(u32::try_from(bits).unwrap_or(u32::MAX))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For segments by their index, bytes and milliseconds, of a track that has three.
    fn bitrates(segments: &[(u64, u64, i64)]) -> (u32, u32, bool) {
        let size = |&(index, bytes, millis): &(u64, u64, i64)| SegmentSize {
            index,
            bytes,
            duration: Time::millis(millis),
        };
        let found =
            SegmentBitrates::of(&segments.iter().map(size).collect::<Vec<_>>(), Some(3)).unwrap();
        (found.peak, found.average, found.is_complete)
    }

    #[test]
    fn the_peak_is_that_of_the_largest_segment() {
        assert_eq!(
            bitrates(&[(0, 1000, 2000), (1, 4000, 2000), (2, 1000, 2000)]),
            (16_000, 8000, true)
        );
    }

    #[test]
    fn a_short_segment_counts_only_with_its_neighbour() {
        assert_eq!(
            bitrates(&[(0, 0, 2000), (1, 1000, 2000), (2, 1500, 500)]),
            (8000, 4444, true)
        );
        assert_eq!(
            bitrates(&[(0, 1000, 2000), (2, 250, 500)]),
            (4000, 4000, false)
        );
    }
}
