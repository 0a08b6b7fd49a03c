//! The headers that a format wants around one segment's samples.

use super::filing::Filing;
use super::joined::Joining;
use super::track::mp4_media_type;
use crate::media::mp4::MovieFragment;
use crate::media::subtitles::{passage, webvtt};
use crate::media::{Fault, TrackInit};
use crate::model::Kind;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Packaging {
    /// For a track with an init of its own.
    Alone,
    /// For OIPF HAS, in whose manifest the segment has `index`.
    Joined { joining: Box<Joining>, index: u64 },
    /// For DECE.
    Filed(Box<Filing>),
    /// For HLS, which takes WebVTT as a file and not in MP4.
    WebVtt,
}

/// One track's part of a segment, on the derived clock.
pub struct Samples<'a> {
    pub kind: Kind,
    pub timescale: u32,
    pub fragments: Vec<MovieFragment<'a>>,
    /// The segment's position for the track's clock.
    pub index: u64,
    /// What the source's init says of the track, if it has one.
    pub header: Option<&'a TrackInit>,
}

impl Packaging {
    pub fn write(&self, samples: Samples<'_>) -> Result<Vec<u8>, Fault> {
        let Samples {
            kind,
            timescale,
            fragments,
            header,
            ..
        } = samples;

        match self {
            Self::Alone => MovieFragment::write_all(&fragments, samples.index),
            Self::Joined { joining, index } => joining.write(*index, kind, fragments, timescale),
            Self::Filed(filing) => filing.write(fragments, timescale, header),
            Self::WebVtt => {
                Ok(webvtt::File::of_passages(&passage::read(&fragments), timescale).into_bytes())
            }
        }
    }

    pub fn media_type(&self, kind: Kind) -> &'static str {
        match self {
            Self::Joined { .. } => "video/vnd.3gpp.segment",
            Self::WebVtt => webvtt::CONTENT_TYPE,
            Self::Alone | Self::Filed(_) => mp4_media_type(kind),
        }
    }
}
