//! What the recipes of inits and of segments have in common: which track they are about, in which
//! version of its title, and what they give.

use crate::media::mp4::Movie;
use crate::media::{Fault, Fingerprint, TrackInit, TrackPart};
use crate::model::{Kind, Time};

/// A derived init or segment.
#[derive(Debug)]
pub struct Derived {
    pub kind: Kind,
    pub media_type: &'static str,
    pub bytes: Vec<u8>,
    /// Pictures that are passed on with their damage, audio frames that are lost or silenced, or cues
    /// that are skipped.
    pub damaged_frames: usize,
}

/// The media type of an MP4 file with one track.
pub fn mp4_media_type(kind: Kind) -> &'static str {
    match kind {
        Kind::Video => "video/mp4",
        Kind::Audio => "audio/mp4",
        Kind::Text | Kind::Other => "application/mp4",
    }
}

/// What makes new content a new URL, so that no cache anywhere mixes it with the old.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Edition {
    /// An on-demand title, known by its first segment.
    Title(Fingerprint),
    /// One run of a live channel, known by its `@availabilityStartTime`.
    Run(Time),
}

impl Edition {
    /// The bytes that an on-demand title is known by.
    pub fn fingerprint(&self) -> Option<&Fingerprint> {
        match self {
            Self::Title(fingerprint) => Some(fingerprint),
            Self::Run(_) => None,
        }
    }
}

/// One track of an MP4 init.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MovieTrack {
    pub track_id: u32,
    /// The index of the sample description that its segments use.
    pub description: u32,
    /// [`TrackInit::digest`], as it was when the track was probed.
    pub digest: u64,
}

impl MovieTrack {
    pub fn new(track_id: u32, init: &TrackInit) -> Self {
        Self {
            track_id,
            description: init.description,
            digest: init.digest(),
        }
    }

    /// What a movie says of the track, if that is still what it said.
    pub fn find_in(&self, movie: &Movie) -> Result<TrackInit, Fault> {
        let part = TrackPart {
            track: self.track_id,
            ..TrackPart::default()
        };

        let found = movie
            .track(part, self.description)
            .ok()
            .and_then(|track| track.init.ok());

        found
            .filter(|init| init.digest() == self.digest)
            .ok_or(Fault::Replaced)
    }
}
