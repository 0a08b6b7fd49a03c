//! The codecs that are encoded anew. ffmpeg is told which decoder to use, so no file can choose another.

use crate::media::mp4::boxes::BoxType;
use crate::model::{Container, codec_family};

/// Derived URLs hold these numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SourceCodec {
    MpegAudio = 0,
    Ac3 = 1,
    Eac3 = 2,
    Opus = 3,
    Dts = 4,
    Amr = 5,
    AmrWideband = 6,
    Mpeg2Video = 7,
    Mpeg4Visual = 8,
    H263 = 9,
    H264 = 10,
    Hevc = 11,
}

impl SourceCodec {
    pub const ALL: [Self; 12] = [
        Self::MpegAudio,
        Self::Ac3,
        Self::Eac3,
        Self::Opus,
        Self::Dts,
        Self::Amr,
        Self::AmrWideband,
        Self::Mpeg2Video,
        Self::Mpeg4Visual,
        Self::H263,
        Self::H264,
        Self::Hevc,
    ];

    /// By its RFC 6381 name.
    pub fn of(codec: &str) -> Option<Self> {
        Some(match codec_family(codec).as_str() {
            "mpeg-audio" => Self::MpegAudio,
            "ac-3" => Self::Ac3,
            "ec-3" => Self::Eac3,
            "opus" => Self::Opus,
            "dtsc" | "dtsh" | "dtsl" | "dtse" => Self::Dts,
            "samr" => Self::Amr,
            "sawb" => Self::AmrWideband,
            "mpeg2-video" | "mp4v.6a" => Self::Mpeg2Video,
            "mp4v.20" => Self::Mpeg4Visual,
            "s263" => Self::H263,
            "avc" => Self::H264,
            "hevc" => Self::Hevc,
            _ => return None,
        })
    }

    /// Whether hasdash can take it out of a container.
    pub fn is_found_in(self, container: &Container) -> bool {
        *container == Container::Mp4 || *container == Container::Ts && self.bare_entry().is_some()
    }

    /// ffmpeg's name for the decoder, and any options that it needs.
    pub(super) fn decoder(self) -> &'static str {
        match self {
            // It decodes all three layers.
            Self::MpegAudio => "mp3float",
            // The dither then depends on each frame alone, so two segments agree where they overlap.
            Self::Ac3 => "ac3 -cons_noisegen 1",
            Self::Eac3 => "eac3 -cons_noisegen 1",
            Self::Opus => "opus",
            Self::Dts => "dca",
            Self::Amr => "amrnb",
            Self::AmrWideband => "amrwb",
            // This transform gives the same pictures on every processor.
            Self::Mpeg2Video => "mpeg2video -idct simple",
            Self::Mpeg4Visual => "mpeg4 -idct simple",
            Self::H263 => "h263 -idct simple",
            Self::H264 => "h264",
            Self::Hevc => "hevc",
        }
    }

    /// The type of a sample entry that says nothing else, if the codec can come from a transport stream.
    pub(super) fn bare_entry(self) -> Option<&'static BoxType> {
        Some(match self {
            Self::MpegAudio => b".mp3",
            Self::Ac3 => b"ac-3",
            Self::Eac3 => b"ec-3",
            Self::Opus => b"Opus",
            Self::Mpeg2Video => b"m2v1",
            Self::H264 => b"avc1",
            Self::Hevc => b"hev1",
            _ => return None,
        })
    }
}
