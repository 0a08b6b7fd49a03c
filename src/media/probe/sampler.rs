//! Looks at a Representation's segments by number, each at most once.

use std::collections::BTreeMap;

use futures_util::{StreamExt, stream};

use super::file::File;
use super::open;
use super::source::Source;
use crate::limits::{PROBE_CONCURRENCY, SEGMENTS};
use crate::media::mp4::Segment;
use crate::media::{Fault, Layout, Media, Track, TrackPart};
use crate::model::{Segments, href};

pub struct Sampler<'a> {
    source: &'a dyn Source,
    segments: &'a Segments,
    media: &'a Media,
    /// `None` for a segment that does not exist.
    seen: BTreeMap<u64, Option<Vec<TrackPart>>>,
    pub cut_anywhere: bool,
}

impl<'a> Sampler<'a> {
    pub fn new(source: &'a dyn Source, segments: &'a Segments, media: &'a Media) -> Self {
        let first = media
            .tracks
            .iter()
            .map(|track| track.first.clone())
            .collect();

        Self {
            source,
            segments,
            media,
            seen: BTreeMap::from([(0, Some(first))]),
            cut_anywhere: media.cut_anywhere,
        }
    }

    pub fn get(&self, index: u64, track: &Track) -> Option<&TrackPart> {
        self.seen
            .get(&index)?
            .as_ref()?
            .iter()
            .find(|part| part.track == track.id)
    }

    /// A track's share of each segment that was looked at, in order.
    pub fn all(&self, track: &Track) -> impl Iterator<Item = (u64, &TrackPart)> {
        self.seen
            .keys()
            .filter_map(|index| Some((*index, self.get(*index, track)?)))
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
        let mut wanted: Vec<u64> = indexes
            .into_iter()
            .filter(|index| !self.seen.contains_key(index))
            .collect();

        wanted.sort_unstable();
        wanted.dedup();
        let source = self.source;
        let segments = self.segments;
        let media = self.media;
        let looks = stream::iter(wanted)
            .map(|index| async move { (index, glimpse(source, segments, media, index).await) });
        let mut looks = looks.buffered(PROBE_CONCURRENCY).boxed();
        while let Some((index, result)) = looks.next().await {
            let found = match result {
                Ok(Glimpse {
                    parts,
                    cut_anywhere,
                }) => {
                    self.cut_anywhere |= cut_anywhere;
                    Some(parts)
                }
                Err(Fault::Missing(_)) => None,
                // An object store answers 403 for what it does not have.
                Err(Fault::Denied(_)) if segments.timeline.count().is_none() => None,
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

        let duration = match (&self.media.layout, self.segments.get(index)) {
            (Layout::Ts(program), Some(resource)) if part.duration == 0 => {
                let mut file = File::new(self.source, resource);
                let duration = async {
                    open::scan_ts(&mut file, program, &[track.id]).await?;
                    open::ts_duration(
                        &mut file,
                        program,
                        &TrackPart {
                            frame: track.first.frame,
                            ..part.clone()
                        },
                    )
                    .await
                };

                duration.await.map_err(|fault| fault.of(file.url()))?
            }
            _ => part.duration,
        };

        Ok(Some(duration).filter(|duration| *duration > 0))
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

/// What the head of one segment shows.
struct Glimpse {
    parts: Vec<TrackPart>,
    /// Whether it starts inside a frame or a group of pictures.
    cut_anywhere: bool,
}

async fn glimpse(
    source: &dyn Source,
    segments: &Segments,
    media: &Media,
    index: u64,
) -> Result<Glimpse, Fault> {
    let mut file = File::new(
        source,
        segments
            .get(index)
            .ok_or_else(|| Fault::Missing(format!("segment {index}")))?,
    );

    let read = async {
        match &media.layout {
            Layout::Mp4(movie) => {
                let headers = file.fragment_headers().await?;
                Ok(Glimpse {
                    parts: Segment::read(&headers, movie)?.parts(movie),
                    cut_anywhere: false,
                })
            }
            Layout::Ts(program) => {
                let reference: Vec<u32> = media
                    .reference()
                    .map(|track| track.id)
                    .into_iter()
                    .collect();

                let scan = open::scan_ts(&mut file, program, &reference).await?;
                Ok(Glimpse {
                    parts: scan.tracks.into_iter().map(|track| track.first).collect(),
                    cut_anywhere: scan.cut_anywhere,
                })
            }
        }
    };

    read.await.map_err(|fault: Fault| fault.of(file.url()))
}
