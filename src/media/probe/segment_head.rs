//! What the head of one of a Representation's later segments shows.

use super::file::ProbedFile;
use super::ts_file;
use crate::media::mp4::Segment;
use crate::media::ts::{Multiplex, Scanned, Setup, has_packets};
use crate::media::{Condition, Fault, Media, MediaLayout, TrackPart};
use crate::model::href;

#[derive(Debug, Default)]
pub struct SegmentHead {
    pub parts: Vec<TrackPart>,
    pub setups: Setups,
    pub condition: Condition,
    /// The size of the whole segment, if the origin said it.
    pub bytes: Option<u64>,
}

/// How the tracks of a transport stream are coded, by their ids.
#[derive(Debug, Clone, Default)]
pub struct Setups(Vec<(u32, Setup)>);

impl Setups {
    pub fn of(streams: &[Scanned]) -> Self {
        Self(
            streams
                .iter()
                .filter_map(|stream| Some((stream.track.id, stream.setup?)))
                .collect(),
        )
    }

    /// Whether any track that both have is coded differently.
    pub fn differ_from(&self, other: &Self) -> bool {
        self.0.iter().any(|(track, setup)| {
            other
                .0
                .iter()
                .any(|(same, own)| same == track && own.differs_from(*setup))
        })
    }

    /// Takes on what a later segment shows of the same tracks.
    pub fn update(&mut self, later: &Self) {
        for (track, setup) in &mut self.0 {
            *setup = later
                .0
                .iter()
                .find(|(same, _)| same == track)
                .map_or(*setup, |(_, new)| new.completed_by(*setup));
        }
    }
}

impl SegmentHead {
    /// Of the segment that was opened.
    pub fn of_first(media: &Media) -> Self {
        Self {
            parts: media
                .tracks
                .iter()
                .map(|track| track.first.clone())
                .collect(),
            setups: match &media.layout {
                MediaLayout::Ts(multiplex) => Setups::of(&multiplex.streams),
                MediaLayout::Mp4(_) => Setups::default(),
            },
            condition: media.condition.clone(),
            bytes: None,
        }
    }

    pub async fn read(mut file: ProbedFile<'_>, media: &Media) -> Result<Self, Fault> {
        let segment_head = match &media.layout {
            MediaLayout::Ts(multiplex) => Self::read_ts(&mut file, multiplex).await,
            MediaLayout::Mp4(movie) => file.fragment_headers().await.and_then(|headers| {
                let segment = Segment::read(&headers, movie)?;
                Ok(Self {
                    parts: segment.parts(movie),
                    condition: Condition::of_mp4(&segment, movie),
                    ..Self::default()
                })
            }),
        };

        Ok(Self {
            bytes: file.known_size(),
            ..segment_head.map_err(|fault| fault.of(file.url()))?
        })
    }

    async fn read_ts(file: &mut ProbedFile<'_>, multiplex: &Multiplex) -> Result<Self, Fault> {
        let Some((reference, others)) = multiplex.streams.split_first() else {
            return Ok(Self::default());
        };

        let is_enough = |streams: &[Scanned], _: &ts_file::LeadingBytes| {
            let find = |wanted: &Scanned| {
                streams
                    .iter()
                    .find(|stream| stream.track.id == wanted.track.id)
            };
            let mut coded = others.iter().filter(|other| other.setup.is_some());

            find(reference).is_some_and(|stream| stream.is_settled)
                && coded.all(|other| {
                    find(other).is_some_and(|stream| stream.setup.is_some() || stream.is_settled)
                })
        };

        let mut streams = ts_file::scan(file, &multiplex.program, is_enough).await?;
        streams.retain(|stream| {
            multiplex
                .streams
                .iter()
                .any(|own| own.track.id == stream.track.id)
        });

        let mut condition = Condition::of(&streams, file.url());
        if streams.is_empty()
            && !has_packets(&ts_file::head(file, ts_file::HEAD_BYTES).await?.bytes)
        {
            condition.unreadable = Some(href::redacted(file.url()));
        }

        // Where there is no picture, the sound says when the segment starts.
        let mut parts: Vec<_> = streams
            .iter()
            .map(|stream| stream.track.first.clone())
            .filter(|part| part.start.is_some())
            .collect();
        if let Some(other) = parts
            .first()
            .filter(|_| parts.iter().all(|part| part.track != reference.track.id))
        {
            parts.push(TrackPart {
                track: reference.track.id,
                ..other.clone()
            });
        }

        Ok(Self {
            parts,
            setups: Setups::of(&streams),
            condition,
            bytes: None,
        })
    }
}
