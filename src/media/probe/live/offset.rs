//! The offset of a live Period's clock, on which replicas have to agree without ever meeting.
//!
//! Segments start a few frames off their nominal times, so no single one of them can be asked. The
//! Period's first segment defines the offset, and is the same for everybody. Once the origin has
//! dropped that, a run of recent segments is asked for the value around which they jitter.

use std::ops::Range;

use futures_util::{StreamExt, stream};

use crate::limits::PROBE_CONCURRENCY;
use crate::media::probe::file::ProbedFile;
use crate::media::probe::segment_head::SegmentHead;
use crate::media::probe::source::MediaSource;
use crate::media::{Fault, Media};
use crate::model::{Segments, Time};

/// How many segments are asked, if the window has that many.
const SAMPLES: u64 = 32;

pub struct OffsetProbe<'a> {
    pub source: &'a dyn MediaSource,
    pub segments: &'a Segments,
    /// As a recent segment shows it.
    pub media: &'a Media,
    pub window: Range<u64>,
    pub period_start: Time,
}

impl OffsetProbe<'_> {
    /// `None` for segments that state no time. It fails rather than go by less than others can see.
    pub async fn run(&self) -> Result<Option<Time>, Fault> {
        let Some(recent) = self.media.probed_offset() else {
            return Ok(None);
        };
        let timeline = &self.segments.timeline;

        if timeline.start() == Time::ZERO {
            let first = match self.sample(0).await {
                Err(_) if self.window.start > 0 => None,
                other => other?,
            };

            // The first segment may be left over from an earlier run, or the clock may have drifted
            // since.
            if let Some(first) = first.filter(|first| first.distance(recent) < timeline.step() / 2)
            {
                return Ok(Some(first));
            }
        }

        let indexes = self
            .window
            .start
            .max(self.window.end.saturating_sub(SAMPLES))..self.window.end;
        let looks: Vec<_> = indexes.map(|index| self.sample(index)).collect();
        let results: Vec<_> = stream::iter(looks)
            .buffered(PROBE_CONCURRENCY)
            .boxed()
            .collect()
            .await;

        let mut samples = Vec::new();
        for result in results {
            samples.extend(result?.filter(|sample| sample.distance(recent) < timeline.step()));
        }

        let frame = self.media.reference().map_or(Time::ZERO, |track| {
            track.first.time(track.first.frame.into())
        });
        Ok(Some(
            underlying(samples, frame, self.period_start).unwrap_or(recent),
        ))
    }

    /// The offset that one segment shows, if it exists and can be read.
    async fn sample(&self, index: u64) -> Result<Option<Time>, Fault> {
        let timeline = &self.segments.timeline;
        let Some((resource, span)) = self.segments.get(index).zip(timeline.get(index)) else {
            return Ok(None);
        };

        match SegmentHead::read(ProbedFile::new(self.source, resource), self.media).await {
            Ok(segment_head) => Ok(self
                .media
                .offset_of(&segment_head.parts, timeline.in_period(span.start))),
            // An object store answers 403 for what it does not have.
            Err(Fault::Missing(_) | Fault::Denied(_) | Fault::Damaged(_)) => Ok(None),
            Err(fault) => Err(fault),
        }
    }
}

/// The offset behind some samples of it. Rounding would not do: wherever its boundary lies, some
/// channel jitters across it. These values are the same in any run that shows the jitter's range.
fn underlying(mut samples: Vec<Time>, frame: Time, period_start: Time) -> Option<Time> {
    samples.sort_unstable();
    let (&lowest, &highest) = (samples.first()?, samples.last()?);

    let steady = samples
        .chunk_by(Time::eq)
        .find(|equal| 4 * equal.len() > 3 * samples.len());
    if let Some(value) = steady.and_then(<[Time]>::first) {
        return Some(*value);
    }

    // A clock that was set by hand starts at a round time, and segments may be early or late on that.
    let second = Time::seconds(1);
    let is_among_them = |round: &Time| {
        let above = *round - lowest;
        (lowest..=highest).contains(round)
            && above.distance(above.rounded_to(frame)) < Time::millis(1)
    };
    let round = [Time::ZERO, period_start, second * lowest.ceil_in(second)]
        .into_iter()
        .find(is_among_them);

    // Otherwise, a segmenter cuts at the first key frame that is due, and so is never early.
    Some(round.unwrap_or(lowest))
}

#[cfg(test)]
mod tests {
    use super::{Time, underlying};

    /// What each run of ten segments makes of a clock with this offset, which jitters by these frames.
    fn in_every_window(offset_millis: i64, jitter: &[i64]) -> Vec<Option<Time>> {
        let samples = || {
            jitter
                .iter()
                .cycle()
                .map(|frames| Time::millis(offset_millis + 40 * frames))
        };
        let mut found: Vec<_> = (0..jitter.len())
            .map(|first| {
                underlying(
                    samples().skip(first).take(10).collect(),
                    Time::millis(40),
                    Time::ZERO,
                )
            })
            .collect();

        found.dedup();
        found
    }

    #[test]
    fn segments_that_are_late_give_the_exact_offset_wherever_it_lies() {
        for offset in (1000..2000).step_by(10).map(|millis| millis + 3) {
            assert_eq!(
                in_every_window(offset, &[0, 2, 2, 0, 5, 1]),
                [Some(Time::millis(offset))]
            );
        }
    }

    #[test]
    fn segments_on_both_sides_of_a_round_time_give_that() {
        assert_eq!(
            in_every_window(1_000_000, &[-2, 1, 3, -1]),
            [Some(Time::seconds(1000))]
        );
    }

    #[test]
    fn a_rare_early_segment_changes_nothing() {
        let jitter = [&[-3][..], &[0; 20]].concat();
        assert_eq!(
            in_every_window(11_480, &jitter),
            [Some(Time::millis(11_480))]
        );
    }
}
