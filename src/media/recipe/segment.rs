//! The recipe of a derived media segment: one track of a source segment, as fragmented MP4.

use super::clock::{IndexRecipe, TrackClock};
use super::encoding::EncodingRecipe;
use super::listing::{Located, SourceSegments};
use super::look_back::LookBack;
use super::subtitles::{Bounds, SubtitleRecipe, SubtitleSource};
use super::track::{Edition, MovieTrack};
use crate::media::{Splices, ts};
use crate::model::{Resource, Segments, Time};

/// Stands for every segment of a derived Representation. The URL's file name picks one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SegmentRecipe {
    pub segments: SourceSegments,
    pub track: SourceTrack,
    pub clock: TrackClock,
    /// What the source's clock reads when the Period starts.
    pub time_offset: Time,
    /// What is added to every decode time.
    pub decode_offset: Time,
    /// What is added to the time of an in-band event, if that is not the same: edit lists move
    /// samples, and not events.
    pub event_offset: Option<Time>,
    /// Where the source's clock jumps. The offsets are for the time before the first.
    pub splices: Splices,
    pub edition: Edition,
    /// `None` unless the track is encoded anew.
    pub encoding: Option<Box<EncodingRecipe>>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SourceTrack {
    Mp4 {
        /// `None` where every segment has a `moov` of its own.
        init: Option<Resource>,
        track: MovieTrack,
    },
    Ts {
        selection: Box<ts::StreamSelection>,
        edges: PeriodEdges,
    },
    Subtitles(Box<SubtitleRecipe>),
}

/// Where a Period meets another that hasdash has cut from the same stream.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct PeriodEdges {
    pub starts_at_cut: bool,
    pub end: Option<PeriodEnd>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PeriodEnd {
    /// The Period's duration.
    pub time: Time,
    /// The next Period's first segment, which may hold the last of this one's sound.
    pub following: Resource,
}

impl SegmentRecipe {
    /// The source's init, if cutting needs one.
    pub fn init(&self) -> Option<&Resource> {
        match &self.track {
            SourceTrack::Mp4 { init, .. } => init.as_ref(),
            SourceTrack::Ts { .. } => None,
            SourceTrack::Subtitles(recipe) => match &recipe.source {
                SubtitleSource::Mp4 { init, .. } => init.as_ref(),
                SubtitleSource::Ts { .. } => None,
            },
        }
    }

    pub fn subtitles(&self) -> Option<&SubtitleRecipe> {
        match &self.track {
            SourceTrack::Subtitles(recipe) => Some(recipe),
            _ => None,
        }
    }

    /// The decode times at which subtitles are cut, if they go by an index.
    pub fn bounds_index(&self) -> Option<&IndexRecipe> {
        match &self.subtitles()?.source {
            SubtitleSource::Mp4 {
                bounds: Bounds::Indexed { index, .. },
                ..
            } => Some(index),
            _ => None,
        }
    }

    /// A URL from each place that it names.
    pub fn urls(&self) -> Vec<String> {
        let mut resources = vec![
            self.init(),
            self.edition.fingerprint().map(|first| &first.head),
        ];

        let mut urls = Vec::from_iter(self.segments.example_url());

        for index in self.clock.index().into_iter().chain(self.bounds_index()) {
            resources.push(index.init.as_ref());
            urls.extend(index.segments.example_url());
        }

        urls.extend(
            resources
                .into_iter()
                .flatten()
                .map(|resource| resource.url.clone()),
        );

        urls
    }

    /// See [`SourceSegments::locate`].
    pub fn locate(&self, name: u64, list: Option<&Segments>) -> Option<Located> {
        let mut located = self.segments.locate(name, list)?;
        if let SourceTrack::Ts { edges, .. } = &self.track {
            located.following = located
                .following
                .or_else(|| Some(edges.end.clone()?.following));
        }

        Some(located)
    }

    /// The segments before the one called `name` that go into it too, the nearest first.
    pub fn earlier(&self, name: u64, list: Option<&Segments>) -> Vec<Resource> {
        let Some(look_back) = self.look_back() else {
            return Vec::new();
        };

        let listed = (1..=look_back.count)
            .map_while(|count| self.segments.before(name, count, look_back.step, list));
        listed
            .chain(look_back.preceding.iter().cloned())
            .take(look_back.count as usize)
            .collect()
    }

    pub fn look_back(&self) -> Option<&LookBack> {
        match &self.encoding {
            Some(encoding) => Some(&encoding.look_back),
            None => Some(&self.subtitles()?.look_back),
        }
    }

    /// Whether each segment's last frames or subtitles may lie in the next one.
    pub fn needs_following(&self) -> bool {
        match &self.track {
            SourceTrack::Mp4 { .. } => false,
            SourceTrack::Ts { selection, .. } => selection.boundaries == ts::Boundaries::Anywhere,
            SourceTrack::Subtitles(recipe) => {
                matches!(recipe.source, SubtitleSource::Ts { .. }) && !self.is_live()
            }
        }
    }

    pub(super) fn is_live(&self) -> bool {
        matches!(self.edition, Edition::Run(_))
    }

    /// What takes a time in a segment from the source's clock to the derived one.
    pub(super) fn offset(&self, located: &Located) -> Time {
        self.decode_offset - self.splices.jump(located.index)
    }

    /// Whether a segment is the first of an on-demand Period.
    pub(super) fn is_first(&self, located: &Located) -> bool {
        !self.is_live() && located.index == 0
    }

    /// About what the source's clock reads when a segment starts.
    pub(super) fn expected(&self, located: &Located) -> Time {
        self.time_offset + self.splices.jump(located.index) + located.start
    }
}
