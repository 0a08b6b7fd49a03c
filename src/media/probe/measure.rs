//! Measures when an on-demand Representation's segments really start.
//!
//! A handful of segments is sampled. Only if they show the title to be uneven are all read.

use std::sync::Arc;

use super::sampler::Sampler;
use super::{Depth, Source, pace};
use crate::limits::PROBES;
use crate::media::clock::{Pace, Rounding};
use crate::media::{Cadence, Clock, DecodeTimes, Fault, Media, Starts, Timing, Track};
use crate::model::{Kind, Segments, Time, digest};

pub struct Task<'a> {
    /// The Representation's id.
    pub id: &'a str,
    pub segments: &'a Segments,
    pub media: &'a Arc<Media>,
    /// The Period's stated duration.
    pub length: Option<Time>,
    /// The cadence of the video that has the same declared duration.
    pub picture: Option<Cadence>,
    pub depth: Depth,
}

impl Task<'_> {
    pub async fn run(self, source: &dyn Source) -> Result<Arc<Timing>, Fault> {
        let key = self.memory_key();
        if let Some(timing) = source.recall(key).and_then(|media| media.timing.clone()) {
            return Ok(timing);
        }
        let reference = self
            .media
            .reference()
            .filter(|track| track.first.start.is_some() || track.first.duration > 0);
        let reference =
            reference.ok_or_else(|| Fault::Unsupported("its timestamps cannot be read".into()))?;
        let mut sampler = Sampler::new(source, self.segments, self.media);
        let count = self.count(&mut sampler, reference).await?;
        sampler
            .look(
                [1, 2, count / 2, count - 1]
                    .into_iter()
                    .filter(|index| *index < count),
            )
            .await?;
        if self.depth != Depth::Index
            && let Some(timing) = self.regular(&mut sampler, reference, count).await?
        {
            return Ok(Arc::new(timing));
        }
        let timing = Arc::new(self.indexed(&mut sampler, reference, count).await?);
        source.remember(
            key,
            Arc::new(Media {
                timing: Some(timing.clone()),
                ..Media::clone(self.media)
            }),
        );
        Ok(timing)
    }

    /// What an index is kept under: the files' paths and what their heads hold. A token in their
    /// queries changes with each visit, and makes no new title.
    fn memory_key(&self) -> u64 {
        let Segments {
            first_number,
            timeline,
            ..
        } = self.segments;
        let heads = [
            self.media.init_fingerprint.as_ref(),
            Some(&self.media.fingerprint),
        ]
        .map(|head| head.map(|head| (head.digest, head.file_size)));

        digest(&(
            self.id,
            heads,
            self.segments.paths_digest(),
            first_number,
            timeline,
            self.length,
            self.depth == Depth::Index,
        ))
    }

    fn declared(&self) -> Time {
        self.segments.timeline.step()
    }

    /// Reads the header of every segment, of which the timeline has to know the number.
    pub async fn index_all(self, source: &dyn Source) -> Result<Timing, Fault> {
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

    /// The stated length of the Period from the first segment on.
    fn length(&self) -> Option<Time> {
        Some(self.length? - self.segments.timeline.start())
    }

    async fn count(&self, sampler: &mut Sampler<'_>, reference: &Track) -> Result<u64, Fault> {
        if let Some(count) = self.segments.timeline.count() {
            return Ok(count.max(1));
        }
        let Some(length) = self.length() else {
            return sampler.count(None).await;
        };
        // The declared duration may be too long as well as too short, and the shorter finds more.
        let real = reference.first.time(reference.first.duration);
        let mut step = if real > Time::ZERO {
            real.min(self.declared())
        } else {
            self.declared()
        };
        if length > step * 2 {
            sampler.look([1]).await?;
            let second = sampler
                .get(1, reference)
                .filter(|second| second.duration > 0);
            step = self
                .picture
                .map(|picture| picture.step)
                .or(second.map(|second| second.time(second.duration)))
                .unwrap_or(step);
            if step.distance(self.declared()) * 2 > self.declared()
                || reference.kind != Kind::Video && self.picture.is_none()
            {
                step = step.min(self.declared());
            }
        }
        sampler
            .count(Some(length.ceil_in(step).max(1).unsigned_abs()))
            .await
    }

    /// The start of each sampled segment by its own clock, if the track has one that runs.
    fn carried(&self, sampler: &Sampler<'_>, track: &Track) -> Option<Vec<(u64, Time)>> {
        let zero = track.first.time(track.first.start?);
        let starts = sampler.all(track).filter_map(|(index, part)| {
            Some((
                index,
                part.time(part.start_near(zero + Cadence::even(self.declared()).start(index))?)
                    - zero,
            ))
        });
        let starts: Vec<_> = starts.collect();
        // Some packagers wrote the same time into every segment.
        (starts.len() < 2 || starts.iter().any(|(_, start)| *start != Time::ZERO)).then_some(starts)
    }

    async fn regular(
        &self,
        sampler: &mut Sampler<'_>,
        reference: &Track,
        count: u64,
    ) -> Result<Option<Timing>, Fault> {
        let declared = Cadence::even(self.declared());
        let carried = self.carried(sampler, reference);
        let cadence = match &carried {
            Some(starts) => self.fit(starts, reference),
            None => {
                // Sound that is cut to a nominal duration keeps a cadence of its own for a while only.
                let own = pace::own_cadence(sampler, reference, count);
                let is_picture = reference.kind == Kind::Video;
                let order = if is_picture {
                    [own, Some(declared), None]
                } else {
                    [self.picture, Some(declared), own]
                };
                let cadences: Vec<_> = order.into_iter().flatten().collect();
                let pace = pace::infer(sampler, reference, &cadences, count).await?;
                pace.map(|pace| pace.cadence)
            }
        };
        let Some(cadence) = cadence else {
            return Ok(None);
        };
        let mut clocks = Vec::new();
        for track in &self.media.tracks {
            let cadences: Vec<_> = [
                Some(cadence),
                Some(declared),
                pace::own_cadence(sampler, track, count),
            ]
            .into_iter()
            .flatten()
            .collect();
            clocks.push(match track.kind {
                _ if self.carried(sampler, track).is_some() || track.init.is_err() => {
                    Clock::Carried
                }
                Kind::Text if sampler.all(track).count() < 2 => Clock::Paced(Pace {
                    cadence,
                    frame: 0,
                    rounding: Rounding::None,
                }),
                _ => match pace::infer(sampler, track, &cadences, count).await? {
                    Some(pace) => Clock::Paced(pace),
                    None => return Ok(None),
                },
            });
        }
        let last = carried
            .as_ref()
            .and_then(|starts| starts.iter().find(|(index, _)| index + 1 == count));
        let last_start = last.map_or(cadence.start(count - 1), |(_, start)| *start);
        let end = last_start
            + sampler
                .duration(count - 1, reference)
                .await?
                .map_or(cadence.step, |ticks| reference.first.time(ticks));
        let missing = self.missing(sampler, count, end, cadence.step);
        if carried.is_none() && missing.is_empty() && self.contradicts(end, cadence, count) {
            return Ok(None);
        }
        Ok(Some(Timing {
            count,
            starts: Starts::Regular(cadence),
            end,
            clocks,
            measured: self.id.to_owned(),
            declared: self.declared(),
            cut_anywhere: sampler.cut_anywhere,
            missing,
        }))
    }

    /// The cadence of segments that state their time. Being a little off does such segments no harm.
    fn fit(&self, starts: &[(u64, Time)], reference: &Track) -> Option<Cadence> {
        let within = |cadence: &Cadence, slack: Time| {
            starts
                .iter()
                .all(|(index, start)| cadence.start(*index).distance(*start) <= slack)
        };
        let frame = reference
            .first
            .time(reference.first.frame.into())
            .max(Time::millis(40));
        // A muxer may hold sound back for as long as a PES packet lasts.
        let slack = if reference.kind == Kind::Video {
            frame
        } else {
            frame.max(self.declared() / 4)
        };
        let stated = [self.picture, Some(Cadence::even(self.declared()))]
            .into_iter()
            .flatten()
            .find(|cadence| within(cadence, slack));
        stated.or_else(|| {
            let ((second, head), (last, end)) = (*starts.get(1)?, *starts.last()?);
            let step = if last > second {
                (end - head) / (last - second).cast_signed()
            } else {
                head / second.cast_signed()
            };
            let cadence = Cadence {
                head: head - step * (second.cast_signed() - 1),
                step,
            };
            Some(cadence).filter(|cadence| {
                step > Time::ZERO && cadence.head > Time::ZERO && within(cadence, step / 4)
            })
        })
    }

    /// Whether the stated length shows that some segment which was not sampled is out of step.
    fn contradicts(&self, end: Time, cadence: Cadence, count: u64) -> bool {
        let Some(length) = self.length().filter(|_| count > 5) else {
            return false;
        };
        let slack = if length.is_exact_in(1) && !end.is_exact_in(1) {
            Time::seconds(1)
        } else {
            Time::millis(150)
        };
        let by_declared = Cadence::even(self.declared()).start(count);
        let is_from_declared = length <= by_declared && by_declared - length < self.declared();
        length.distance(end) >= slack
            && length != cadence.start(count)
            && !(is_from_declared && cadence.step != self.declared())
    }

    /// Segments that were looked for in vain, and the next of an open template that ends too soon.
    fn missing(&self, sampler: &Sampler<'_>, count: u64, end: Time, step: Time) -> Vec<String> {
        let mut missing = sampler.missing(count);
        let declared_end = Cadence::even(self.declared()).start(count).max(end);
        let is_short = self.segments.timeline.count().is_none()
            && self
                .length()
                .is_some_and(|length| length - declared_end > step / 2);
        missing.extend(
            sampler
                .missing(count + 1)
                .into_iter()
                .skip(missing.len())
                .filter(|_| is_short),
        );
        missing
    }

    async fn indexed(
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
