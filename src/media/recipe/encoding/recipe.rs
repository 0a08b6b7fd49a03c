//! The part of a segment's recipe that says how it is encoded.

use super::picture_format::PictureFormat;
use super::sound::SoundFormat;
use super::source_codec::SourceCodec;
use crate::media::Coding;
use crate::media::recipe::look_back::LookBack;
use crate::model::Kind;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EncodingRecipe {
    pub source: SourceCodec,
    pub format: EncodedFormat,
    /// A digest of ffmpeg's version, or 0. It only makes the URL new with each version.
    pub encoder: u32,
    pub look_back: LookBack,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EncodedFormat {
    Sound(SoundFormat),
    Picture(PictureFormat),
}

impl EncodedFormat {
    pub fn kind(self) -> Kind {
        match self {
            Self::Sound(_) => Kind::Audio,
            Self::Picture(_) => Kind::Video,
        }
    }

    pub fn timescale(self) -> u32 {
        match self {
            Self::Sound(sound) => sound.sampling_rate(),
            Self::Picture(_) => PictureFormat::TIMESCALE,
        }
    }

    pub fn coding(self) -> Coding {
        match self {
            Self::Sound(sound) => sound.coding(),
            Self::Picture(picture) => picture.coding(),
        }
    }
}
