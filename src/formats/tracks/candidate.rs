//! A track that could be served by itself.

use std::borrow::Cow;

use super::subtitles::Service;
use crate::formats::settings::Transcoding;
use crate::media::mp4::KeyFrames;
use crate::media::recipe::{EncodedFormat, SourceCodec};
use crate::media::{Clock, Media, Track, TrackInit};
use crate::model::{AdaptationSet, Component, Dialect, Representation, Time};

/// What kind of presentation is being split.
#[derive(Debug, Clone, Copy)]
pub struct SplitSource {
    pub dialect: Dialect,
    /// A live channel's `@availabilityStartTime`.
    pub run: Option<Time>,
}

impl SplitSource {
    pub fn is_live(self) -> bool {
        self.run.is_some()
    }
}

/// The format that the tracks are for.
#[derive(Debug, Clone, Copy)]
pub struct SplitTarget {
    pub name: &'static str,
    pub receiver_mix: ReceiverMix,
    pub scope: Scope,
    pub transcoding: Transcoding,
    /// What a trick track holds, if a picture that has none is to get one.
    pub trick_track: Option<KeyFrames>,
}

/// Which tracks are derived.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// All, with their samples as they are.
    Samples,
    /// All, with subtitles turned into what today's players show.
    SamplesAndSubtitles,
    /// Subtitles alone, on the clock of the origin's picture and sound.
    Subtitles,
}

/// What becomes of audio description that the receiver must mix with the main audio.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReceiverMix {
    Kept,
    LeftOut,
}

/// How a track's samples are served.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Serving {
    AsTheyAre,
    /// They have no MP4 form, and can only be the source of a twin.
    Never,
    /// Encoded anew: the candidate is a twin.
    Encoded(Twin),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Twin {
    pub source: SourceCodec,
    pub format: EncodedFormat,
    /// See [`EncodingRecipe::encoder`](crate::media::recipe::EncodingRecipe::encoder).
    pub encoder: u32,
}

/// One track of one source Representation.
#[derive(Clone)]
pub struct Candidate<'a> {
    pub set: &'a AdaptationSet,
    pub source: &'a Representation,
    pub media: &'a Media,
    /// The track's position among the media's.
    pub position: usize,
    pub track: &'a Track,
    /// What its derived init says.
    pub init: TrackInit,
    pub serving: Serving,
    /// Which pictures it keeps, if it is a trick track made of an ordinary one.
    pub key_frames: Option<KeyFrames>,
    /// What it is served as, if it is subtitles that are converted.
    pub subtitles: Option<Service>,
    pub clock: Clock,
    /// The group and the component that it is served as.
    pub group: Option<u32>,
    pub component: Component,
    /// Bits a second of this track alone.
    pub bandwidth: u32,
}

impl Candidate<'_> {
    pub fn twin(&self) -> Option<Twin> {
        match self.serving {
            Serving::Encoded(twin) => Some(twin),
            _ => None,
        }
    }

    /// The track as it is served.
    pub fn served_track(&self) -> Cow<'_, Track> {
        match self.twin() {
            None => Cow::Borrowed(self.track),
            Some(twin) => Cow::Owned(Track {
                coding: twin.format.coding(),
                could_be_hvc1: false,
                ..self.track.clone()
            }),
        }
    }

    /// Whether its source segments hold other tracks too.
    pub fn is_muxed(&self) -> bool {
        self.media.tracks.len() > 1
    }
}
