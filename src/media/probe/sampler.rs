//! Looks at a Representation's segments by number, each at most once.

use std::collections::BTreeMap;

use futures_util::{StreamExt, stream};

use super::file::ProbedFile;
use super::jump::{Boundary, BoundarySide};
use super::segment_head::{SegmentHead, Setups};
use super::source::MediaSource;
use super::ts_file::{self, TrackIn};
use crate::limits::{PROBE_CONCURRENCY, SEGMENTS};

use crate::media::{Condition, Fault, Media, MediaLayout, Track, TrackPart};
use crate::model::{Segments, Time, href};

pub struct Sampler<'a> {
    source: &'a dyn MediaSource,
    segments: &'a Segments,
    media: &'a Media,
    /// `None` for a segment that does not exist.
    seen: BTreeMap<u64, Option<SegmentHead>>,
}

impl<'a> Sampler<'a> {
    pub fn new(source: &'a dyn MediaSource, segments: &'a Segments, media: &'a Media) -> Self {
        Self {
            source,
            segments,
            media,
            seen: BTreeMap::from([(0, Some(SegmentHead::of_first(media)))]),
        }
    }

    pub fn get(&self, index: u64, track: &Track) -> Option<&TrackPart> {
        self.segment_head(index)?
            .parts
            .iter()
            .find(|part| part.track == track.id)
    }

    fn segment_head(&self, index: u64) -> Option<&SegmentHead> {
        self.seen.get(&index)?.as_ref()
    }

    fn file(&self, index: u64) -> Result<ProbedFile<'a>, Fault> {
        let resource = self
            .segments
            .get(index)
            .ok_or_else(|| Fault::Missing(format!("segment {index}")))?;
        Ok(ProbedFile::new(self.source, resource))
    }

    /// Of all the segments that were looked at.
    pub fn condition(&self) -> Condition {
        let segment_heads = self.seen.values().flatten();
        let numbers = segment_heads.clone().filter_map(|head| {
            head.parts
                .iter()
                .filter_map(|part| part.sequence_number)
                .min()
        });
        let in_order = Condition {
            repeats_number: !numbers.is_sorted_by(|one, next| one < next),
            ..Condition::default()
        };

        segment_heads.fold(in_order, |all, segment_head| {
            all.and(&segment_head.condition)
        })
    }

    /// A track's share of each segment that was looked at, in order.
    pub fn all(&self, track: &Track) -> impl Iterator<Item = (u64, &TrackPart)> {
        self.seen
            .keys()
            .filter_map(|index| Some((*index, self.get(*index, track)?)))
    }

    /// The size of each segment after the first that was looked at, by its index.
    pub fn sizes(&self) -> Vec<(u64, u64)> {
        let size = |index: &u64| Some((*index, self.segment_head(*index)?.bytes?));
        self.seen.keys().filter_map(size).collect()
    }

    pub fn exists(&self, index: u64) -> bool {
        self.seen.get(&index).is_some_and(Option::is_some)
    }

    pub fn url(&self, index: u64) -> String {
        self.segments
            .get(index)
            .map(|resource| href::redacted(&resource.url))
            .unwrap_or_default()
    }

    /// The URLs of the first `count` segments that were looked for and not found.
    pub fn missing(&self, count: u64) -> Vec<String> {
        self.seen
            .range(..count)
            .filter(|(_, found)| found.is_none())
            .map(|(index, _)| self.url(*index))
            .collect()
    }

    pub async fn look(&mut self, indexes: impl IntoIterator<Item = u64>) -> Result<(), Fault> {
        self.look_at_samples(indexes, &[]).await
    }

    /// The same, where the few `samples` among them are worth reading at once. A look at TS may
    /// otherwise take several reads, one after the other.
    pub async fn look_at_samples(
        &mut self,
        indexes: impl IntoIterator<Item = u64>,
        samples: &[u64],
    ) -> Result<(), Fault> {
        let mut wanted: Vec<u64> = indexes
            .into_iter()
            .filter(|index| !self.seen.contains_key(index))
            .collect();

        wanted.sort_unstable();
        wanted.dedup();
        let expected = self
            .media
            .fingerprint
            .file_size
            .filter(|_| matches!(self.media.layout, MediaLayout::Ts(_)));
        let file = |index: u64| match expected.filter(|_| samples.contains(&index)) {
            Some(size) => Ok(self.file(index)?.read_at_once(size)),
            None => self.file(index),
        };
        let files: Vec<_> = wanted
            .into_iter()
            .map(|index| (index, file(index)))
            .collect();
        let media = self.media;
        let looks = stream::iter(files).map(|(index, file)| async move {
            (index, async { SegmentHead::read(file?, media).await }.await)
        });

        let mut looks = looks.buffered(PROBE_CONCURRENCY).boxed();
        while let Some((index, result)) = looks.next().await {
            let found = match result {
                Ok(segment_head) => Some(segment_head),
                Err(Fault::Missing(_)) => None,
                // An object store answers 403 for what it does not have.
                Err(Fault::Denied(_)) if self.segments.timeline.count().is_none() => None,
                Err(fault) => return Err(fault),
            };

            self.seen.insert(index, found);
        }

        Ok(())
    }

    /// How long the reference track lasts in a segment. A look at TS does not go that far.
    pub async fn duration(&self, index: u64, track: &Track) -> Result<Option<i64>, Fault> {
        let Some(part) = self.get(index, track) else {
            return Ok(None);
        };

        let duration = match (&self.media.layout, part.start) {
            (MediaLayout::Ts(multiplex), Some(start)) if part.duration == 0 => {
                let track = TrackIn {
                    multiplex,
                    track: track.id,
                    start,
                };
                track
                    .duration(&mut self.file(index)?, self.segments.timeline.step())
                    .await?
            }
            _ => part.duration,
        };

        Ok(Some(duration).filter(|duration| *duration > 0))
    }

    /// How far the clock jumps at the start of a segment, if that and the one before were looked at.
    pub async fn jump_at(&self, index: u64) -> Result<Option<Time>, Fault> {
        let side = |index: u64| {
            Some(BoundarySide {
                parts: &self.segment_head(index)?.parts,
                file: self.file(index).ok()?,
            })
        };
        let Some((before, after)) = index.checked_sub(1).and_then(side).zip(side(index)) else {
            return Ok(None);
        };

        let declared = self.segments.timeline.step();
        Boundary {
            media: self.media,
            declared,
            before,
            after,
        }
        .jump()
        .await
    }

    /// Those of the segments that were looked at whose heads are coded unlike the one before.
    pub fn coding_changes(&self) -> Vec<u64> {
        let mut current = SegmentHead::of_first(self.media).setups;
        let mut changes = Vec::new();
        for (index, segment_head) in &self.seen {
            let Some(SegmentHead { setups, .. }) = segment_head else {
                continue;
            };

            changes.extend(current.differ_from(setups).then_some(index));
            current.update(setups);
        }

        changes
    }

    /// Whether most of a segment is already coded as the head of the next is.
    pub async fn is_coded_like_next(&self, index: u64) -> Result<bool, Fault> {
        let (MediaLayout::Ts(multiplex), Some(next)) =
            (&self.media.layout, self.segment_head(index + 1))
        else {
            return Ok(false);
        };

        let streams = ts_file::scan_whole(&mut self.file(index)?, &multiplex.program).await?;
        Ok(!Setups::of(&streams).differ_from(&next.setups))
    }

    /// How many segments an open-ended template has, given that there are at most `most`.
    pub async fn count(&mut self, most: Option<u64>) -> Result<u64, Fault> {
        // `present` exists and `absent` does not, or lies past the Period.
        let mut present = 0;
        let mut absent = most;
        let mut stride = 1;
        loop {
            let index = match absent {
                Some(absent) if present + 1 >= absent => return Ok(present + 1),
                Some(absent) => absent
                    .saturating_sub(stride)
                    .max(u64::midpoint(present, absent)),
                None if present > SEGMENTS => {
                    return Err(Fault::Unsupported(
                        "its template never runs out of segments".into(),
                    ));
                }
                None => 2 * present + 1,
            };

            self.look([index]).await?;
            if self.exists(index) {
                present = index;
            } else {
                stride = if absent == most && most.is_some() {
                    1
                } else {
                    stride.saturating_mul(4)
                };

                absent = Some(index);
            }
        }
    }
}
