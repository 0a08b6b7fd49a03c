//! A track that could be served by itself.

use crate::media::{Clock, Media, Track, TrackInit};
use crate::model::{AdaptationSet, Component, Dialect, Representation, Time};

/// What kind of presentation is being split.
#[derive(Debug, Clone, Copy)]
pub struct Source {
    pub dialect: Dialect,
    /// A live channel's `@availabilityStartTime`.
    pub run: Option<Time>,
}

impl Source {
    pub fn is_live(self) -> bool {
        self.run.is_some()
    }
}

/// What becomes of audio description that the receiver must mix with the main audio.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReceiverMix {
    Kept,
    LeftOut,
}

/// One track of one source Representation.
pub struct Candidate<'a> {
    pub set: &'a AdaptationSet,
    pub source: &'a Representation,
    pub media: &'a Media,
    /// The track's position among the media's.
    pub position: usize,
    pub track: &'a Track,
    pub init: &'a TrackInit,
    pub clock: Clock,
    /// The group and the component that it is served as.
    pub group: Option<u32>,
    pub component: Component,
    /// Bits a second of this track alone.
    pub bandwidth: u32,
}

impl Candidate<'_> {
    /// Whether its source segments hold other tracks too.
    pub fn is_muxed(&self) -> bool {
        self.media.tracks.len() > 1
    }
}
