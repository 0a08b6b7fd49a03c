//! Where the sample descriptions of a derived track come from.

use super::encoding::PictureFormat;
use super::track::MovieTrack;
use crate::media::mp4::boxes::Boxes;
use crate::media::mp4::{self, Movie, entry};
use crate::media::{Fault, TrackInit};
use crate::model::Resource;

/// Where a track's sample descriptions come from.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Description {
    /// From the source's init.
    InFile { init: Resource, track: MovieTrack },
    /// From the recipe itself, where no lasting file holds them: a transport stream has them
    /// among its frames, and a live channel's segments go away.
    Stated(StatedTrack),
    /// From the encoder, which alone knows a picture's parameter sets. The number is
    /// [its digest](super::EncodingRecipe::encoder).
    Encoded(PictureFormat, u32),
}

/// As much of a [`TrackInit`] as a decoder needs.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StatedTrack {
    pub handler: [u8; 4],
    pub timescale: u32,
    pub media_time: u64,
    /// The sample entries, one after another.
    pub entries: Vec<u8>,
    /// The `pssh` boxes.
    pub systems: Vec<u8>,
}

impl Description {
    /// The file whose bytes [`Self::read`] has to be given, if there is one.
    pub fn source(&self) -> Option<&Resource> {
        match self {
            Self::InFile { init, .. } => Some(init),
            Self::Stated(_) | Self::Encoded(..) => None,
        }
    }

    pub fn read(&self, source: &[u8]) -> Result<TrackInit, Fault> {
        match self {
            Self::InFile { track, .. } => track.find_in(&Movie::find(source)?),
            Self::Stated(track) => track.to_init().ok_or(Fault::Replaced),
            Self::Encoded(..) => Err(Fault::Replaced),
        }
    }
}

impl StatedTrack {
    pub fn new(init: &TrackInit) -> Self {
        Self {
            handler: init.handler,
            timescale: init.timescale,
            media_time: init.media_time,
            entries: init
                .descriptions
                .iter()
                .flat_map(|(_, entry)| entry)
                .copied()
                .collect(),
            systems: init.systems.clone(),
        }
    }

    /// `None` unless its boxes are what they should be, since they came from a client.
    fn to_init(&self) -> Option<TrackInit> {
        let kind = mp4::kind_of(&self.handler);
        let entries: Vec<_> = Boxes::read(&self.entries)
            .ok()?
            .0
            .into_iter()
            .map(|raw| entry::read(raw, kind))
            .collect();

        if entries.iter().any(|entry| entry.coding.codec.is_none()) {
            return None;
        }

        Some(TrackInit {
            timescale: self.timescale,
            handler: self.handler,
            language: "und".into(),
            tkhd: TrackInit::tkhd(&entries.first()?.coding),
            descriptions: (1..)
                .zip(entries.into_iter().map(|entry| entry.bytes))
                .collect(),
            description: 1,
            media_time: self.media_time,
            groups: Vec::new(),
            systems: Boxes::read(&self.systems).ok()?.copy(b"pssh"),
        })
    }
}
