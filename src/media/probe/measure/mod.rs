//! Measures when an on-demand Representation's segments really start.
//!
//! A handful of segments is sampled. Only if they show the title to be uneven are all read.

mod indexed;
mod regular;
mod splices;

use std::sync::Arc;

pub use self::indexed::decode_times;

use super::sampler::Sampler;
use super::source::{Learned, MediaSource};
use crate::media::{Cadence, Fault, Media, MediaLayout, Timing, Track};
use crate::model::{Kind, Segments, Time, digest};

/// A TS title of no more segments than this is not sampled: its head is read in each of them.
const SHORT_TITLE: u64 = 16;

/// How much a conversion needs to know.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ProbeDepth {
    /// What the tracks are.
    Tracks,
    /// That, and when segments start. Regular titles are only sampled.
    Timing,
    /// That, from every segment, for titles that look regular and are not.
    Index,
}

/// The measuring of one Representation.
pub struct Measurement<'a> {
    /// The Representation's id.
    pub id: &'a str,
    pub segments: &'a Segments,
    pub media: &'a Arc<Media>,
    /// The Period's stated duration.
    pub length: Option<Time>,
    /// The cadence of the video that has the same declared duration.
    pub picture: Option<Cadence>,
    /// The jumps of the video's clock, which sound that is apart from it has to share.
    pub picture_jumps: &'a [Time],
    pub depth: ProbeDepth,
}

impl Measurement<'_> {
    pub async fn run(self, source: &dyn MediaSource) -> Result<Arc<Timing>, Fault> {
        let key = self.memory_key();
        if let Some(timing) = source
            .recall(key)
            .and_then(|learned| learned.outcome.ok()?.timing.clone())
        {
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
        let samples = [1, 2, count / 2, count - 1];
        let wanted = match self.is_ts() && count <= SHORT_TITLE {
            true => (1..count).collect(),
            false => samples.to_vec(),
        };

        sampler
            .look_at_samples(wanted.into_iter().filter(|index| *index < count), &samples)
            .await?;

        if self.depth != ProbeDepth::Index
            && sampler.coding_changes().is_empty()
            && let Some(timing) = self.regular(&mut sampler, reference, count).await?
        {
            return Ok(Arc::new(timing));
        }

        let timing = Arc::new(self.indexed(&mut sampler, reference, count).await?);
        let indexed = Media {
            timing: Some(timing.clone()),
            ..Media::clone(self.media)
        };
        source.remember(key, Learned::new(Ok(Arc::new(indexed)), Time::ZERO));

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
            self.picture_jumps,
            self.depth == ProbeDepth::Index,
        ))
    }

    fn is_ts(&self) -> bool {
        matches!(self.media.layout, MediaLayout::Ts(_))
    }

    /// Whether each segment says when a track starts in it, or nothing needs to.
    fn is_carried(&self, sampler: &Sampler<'_>, track: &Track) -> bool {
        // Subtitles need not be in the segments that were sampled, and are timed as the picture is.
        let stated_by = self
            .media
            .reference()
            .filter(|_| track.kind == Kind::Text && self.media.has_tfdt);
        self.is_ts()
            || self.carried(sampler, stated_by.unwrap_or(track)).is_some()
            || track.init.is_err()
    }

    fn declared(&self) -> Time {
        self.segments.timeline.step()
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
        // Some packagers wrote the same time into every MP4 segment.
        (self.is_ts() || starts.len() < 2 || starts.iter().any(|(_, start)| *start != Time::ZERO))
            .then_some(starts)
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
}
