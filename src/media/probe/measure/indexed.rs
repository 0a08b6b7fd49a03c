//! Times an uneven title, by reading the header of every segment.

use std::sync::Arc;

use super::{Measurement, ProbeDepth};
use crate::limits::{PERIOD_CUTS, PROBES};
use crate::media::probe::open::{self, OpenedSegment};
use crate::media::probe::sampler::Sampler;
use crate::media::probe::source::MediaSource;
use crate::media::{Clock, DecodeTimes, Fault, Splices, Starts, Timing, Track};
use crate::model::{Component, Kind, Representation, Segments, Time};

/// Works a track's decode times out again, for a process that has not probed the title itself.
pub async fn decode_times(
    segments: Segments,
    track: u32,
    source: &dyn MediaSource,
) -> Result<Option<DecodeTimes>, Fault> {
    // The track is declared, since subtitles need not start in the first segment.
    let declared = Component {
        id: Some(track),
        ..Component::new(Kind::Other)
    };

    let representation = Representation {
        components: vec![declared],
        segments,
        ..Representation::default()
    };

    let media = Arc::new(open::open(&representation, OpenedSegment::First, source).await?);

    let measurement = Measurement {
        id: &representation.id,
        segments: &representation.segments,
        media: &media,
        length: None,
        picture: None,
        picture_jumps: &[],
        depth: ProbeDepth::Index,
    };

    let timing = measurement.index_all(source).await?;

    let mut clocks = media.tracks.iter().zip(timing.clocks);
    Ok(clocks.find_map(|(each, clock)| match clock {
        Clock::Indexed(times) if each.id == track => Some(times),
        _ => None,
    }))
}

impl Measurement<'_> {
    /// Reads the header of every segment, of which the timeline has to know the number.
    async fn index_all(self, source: &dyn MediaSource) -> Result<Timing, Fault> {
        let reference = self
            .media
            .reference()
            .ok_or_else(|| Fault::damaged("it has no track"))?;

        let count = self.segments.timeline.count().unwrap_or(u64::MAX);

        self.indexed(
            &mut Sampler::new(source, self.segments, self.media),
            reference,
            count,
        )
        .await
    }

    pub(super) async fn indexed(
        &self,
        sampler: &mut Sampler<'_>,
        reference: &Track,
        mut count: u64,
    ) -> Result<Timing, Fault> {
        if count > PROBES as u64 {
            return Err(Fault::Unsupported(format!(
                "its segments are uneven, and more than the limit of {PROBES} probes"
            )));
        }

        sampler.look(0..count).await?;
        let is_open = self.segments.timeline.count().is_none();
        let mut listed = self.list(sampler, reference, count).await?;
        // The count of an open template was a guess from the first segments.
        while let Some(rest) = self
            .length()
            .map(|length| length - listed.end)
            .filter(|rest| is_open && *rest > Time::millis(150))
        {
            let more = count + rest.ceil_in(self.declared()).clamp(1, 64).unsigned_abs();
            sampler.look(count..more).await?;
            match (count..more)
                .take_while(|index| sampler.exists(*index))
                .last()
            {
                Some(last) => count = last + 1,
                None => break,
            }

            listed = self.list(sampler, reference, count).await?;
        }

        let Listed {
            starts,
            end,
            splices,
        } = listed;
        let clock = |track: &Track| {
            if self.is_carried(sampler, track) {
                return Clock::Carried;
            }

            let mut time = track.first.adjustment.unwrap_or(0);
            let mut ticks = vec![time];
            for (index, next) in (0..count).zip(starts.iter().skip(1).chain([&end])) {
                let next = next.ticks(track.first.timescale);
                time = match sampler.get(index, track) {
                    Some(own) => time.saturating_add(own.duration),
                    // One cue may last through several segments.
                    None if track.kind == Kind::Text => time.max(next),
                    None => next,
                };

                ticks.push(time);
            }

            Clock::Indexed(DecodeTimes(ticks.into()))
        };

        let clocks = self.media.tracks.iter().map(clock).collect();
        let missing = self.missing(sampler, count, end, self.declared());
        Ok(Timing {
            count,
            starts: Starts::Listed(starts),
            end,
            clocks,
            measured: self.id.to_owned(),
            declared: self.declared(),
            splices,
            coding_changes: coding_changes(sampler).await?,
            condition: sampler.condition(),
            sizes: sampler.sizes(),
            missing,
        })
    }

    /// The start of each of `count` segments that have all been looked at, and their end.
    async fn list(
        &self,
        sampler: &Sampler<'_>,
        reference: &Track,
        count: u64,
    ) -> Result<Listed, Fault> {
        if let Some(url) = sampler.missing(count).into_iter().next() {
            return Err(Fault::Missing(url));
        }

        let length = |index: u64| {
            sampler
                .get(index, reference)
                .map_or(self.declared(), |own| own.time(own.duration))
        };

        let (starts, splices) = match self.carried(sampler, reference) {
            Some(_) => self.follow_clock(sampler, reference, count).await?,
            None => {
                let starts = (0..count).scan(Time::ZERO, |time, index| {
                    Some(std::mem::replace(time, *time + length(index)))
                });
                (starts.collect(), Splices::default())
            }
        };

        if starts.len() as u64 != count || !starts.is_sorted_by(|one, next| one < next) {
            return Err(Fault::Unsupported(
                "its timestamps do not rise from segment to segment".into(),
            ));
        }

        let last = sampler
            .duration(count - 1, reference)
            .await?
            .map_or(self.declared(), |ticks| reference.first.time(ticks));

        let end = starts.last().copied().unwrap_or_default() + last;
        Ok(Listed {
            starts,
            end,
            splices,
        })
    }
}

struct Listed {
    starts: Vec<Time>,
    end: Time,
    splices: Splices,
}

/// A segment's head shows a change only once it is over, so it may belong to the segment before.
async fn coding_changes(sampler: &Sampler<'_>) -> Result<Vec<u64>, Fault> {
    let mut changes: Vec<u64> = Vec::new();
    for index in sampler.coding_changes().into_iter().take(PERIOD_CUTS + 1) {
        let before = index.saturating_sub(1);
        let is_earlier = before > changes.last().copied().unwrap_or(0)
            && sampler.is_coded_like_next(before).await?;
        changes.push(if is_earlier { before } else { index });
    }

    Ok(changes)
}
