//! Times an uneven title, by reading the header of every segment.

use std::sync::Arc;

use super::{Depth, Measurement};
use crate::limits::PROBES;
use crate::media::probe::open;
use crate::media::probe::sampler::Sampler;
use crate::media::probe::source::Source;
use crate::media::{Clock, DecodeTimes, Fault, Starts, Timing, Track};
use crate::model::{Component, Kind, Representation, Segments, Time};

/// Works a track's decode times out again, for a process that has not probed the title itself.
pub async fn decode_times(
    segments: Segments,
    track: u32,
    source: &dyn Source,
) -> Result<Option<DecodeTimes>, Fault> {
    // Declared, since subtitles need not start in the first segment.
    let declared = Component {
        id: Some(track),
        ..Component::new(Kind::Other)
    };

    let representation = Representation {
        components: vec![declared],
        segments,
        ..Representation::default()
    };

    let media = Arc::new(open::open(&representation, 0, source).await?);

    let measurement = Measurement {
        id: &representation.id,
        segments: &representation.segments,
        media: &media,
        length: None,
        picture: None,
        depth: Depth::Index,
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
    async fn index_all(self, source: &dyn Source) -> Result<Timing, Fault> {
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
        let (mut starts, mut end) = self.list(sampler, reference, count).await?;
        // The count of an open template was a guess from the first segments.
        while let Some(rest) = self
            .length()
            .map(|length| length - end)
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

            (starts, end) = self.list(sampler, reference, count).await?;
        }

        let clock = |track: &Track| {
            if self.carried(sampler, track).is_some() || track.init.is_err() {
                return Clock::Carried;
            }

            let mut time = track.first.adjustment.unwrap_or(0);
            let mut ticks = vec![time];
            for (index, next) in (0..count).zip(starts.iter().skip(1).chain([&end])) {
                time = sampler
                    .get(index, track)
                    .map_or(next.ticks(track.first.timescale), |own| {
                        time.saturating_add(own.duration)
                    });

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
            cut_anywhere: sampler.cut_anywhere,
            missing,
        })
    }

    /// The start of each of `count` segments that have all been looked at, and their end.
    async fn list(
        &self,
        sampler: &Sampler<'_>,
        reference: &Track,
        count: u64,
    ) -> Result<(Vec<Time>, Time), Fault> {
        if let Some(url) = sampler.missing(count).into_iter().next() {
            return Err(Fault::Missing(url));
        }

        let length = |index: u64| {
            sampler
                .get(index, reference)
                .map_or(self.declared(), |own| own.time(own.duration))
        };

        let starts: Vec<Time> = match self.carried(sampler, reference) {
            Some(starts) => starts
                .into_iter()
                .take_while(|(index, _)| *index < count)
                .map(|(_, start)| start)
                .collect(),
            None => (0..count)
                .scan(Time::ZERO, |time, index| {
                    Some(std::mem::replace(time, *time + length(index)))
                })
                .collect(),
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
        Ok((starts, end))
    }
}
