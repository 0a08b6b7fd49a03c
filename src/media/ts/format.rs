//! What a stream carries, by its `stream_type` and its descriptors in the PMT.

use crate::model::Kind;

pub const REGISTRATION: u8 = 0x05;
/// The name under which a stream of DASHTime packets goes.
pub const DASH_TIME: &[u8] = b"DSHT";
pub const TELETEXT: u8 = 0x56;
/// Laid out like the teletext descriptor.
pub const VBI_TELETEXT: u8 = 0x46;
pub const DVB_SUBTITLES: u8 = 0x59;
pub const DVB_EXTENSION: u8 = 0x7f;
/// The first byte of the extension descriptor for Opus.
pub const OPUS_EXTENSION: u8 = 0x80;

/// Video whose pictures can be found.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    H264,
    Hevc,
    /// And MPEG-1. It is cut only to be encoded anew, since no browser decodes it.
    Mpeg2,
}

/// Audio that can be repackaged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Framing {
    Adts,
    Latm,
    /// AC-3 or E-AC-3.
    Ac3,
    Mpeg,
    Opus,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum StreamFormat {
    Video(Codec),
    Audio(Framing),
    /// A component that is known by name alone.
    Opaque {
        kind: Kind,
        name: &'static str,
        codec: Option<&'static str>,
    },
    /// No component: signalling, metadata or an application.
    Data(&'static str),
    Unknown {
        stream_type: u8,
    },
}

#[derive(Debug, Clone, Copy)]
pub struct TsDescriptor<'a> {
    pub tag: u8,
    pub body: &'a [u8],
}

impl<'a> TsDescriptor<'a> {
    /// Reads descriptors as far as they are whole.
    pub fn list(mut bytes: &'a [u8]) -> Vec<Self> {
        let mut found = Vec::new();
        while let [tag, length, rest @ ..] = bytes
            && let Some((body, rest)) = rest.split_at_checked(usize::from(*length))
        {
            found.push(Self { tag: *tag, body });
            bytes = rest;
        }

        found
    }

    pub fn write_list(list: &[Self]) -> Vec<u8> {
        let written = list
            .iter()
            .flat_map(|each| [&[each.tag, each.body.len() as u8], each.body].concat());
        written.collect()
    }
}

const DTS: StreamFormat = audio("DTS", Some("dtsc"));
const DTS_HD: StreamFormat = audio("DTS-HD", Some("dtsh"));
const AC4: StreamFormat = audio("AC-4", Some("ac-4"));

const fn audio(name: &'static str, codec: Option<&'static str>) -> StreamFormat {
    StreamFormat::Opaque {
        kind: Kind::Audio,
        name,
        codec,
    }
}

const fn opaque(kind: Kind, name: &'static str) -> StreamFormat {
    StreamFormat::Opaque {
        kind,
        name,
        codec: None,
    }
}

impl StreamFormat {
    pub fn of(stream_type: u8, descriptors: &[TsDescriptor<'_>]) -> Self {
        let described = || {
            descriptors
                .iter()
                .find_map(|descriptor| Self::by_descriptor(*descriptor))
        };

        // Private types mean what the descriptors say, if those say anything.
        Self::by_iso_type(stream_type)
            .or_else(described)
            .or_else(|| Self::by_private_type(stream_type))
            .unwrap_or(Self::Unknown { stream_type })
    }

    /// Table 2-34.
    fn by_iso_type(stream_type: u8) -> Option<Self> {
        Some(match stream_type {
            0x01 | 0x02 => Self::Video(Codec::Mpeg2),
            0x03 | 0x04 => Self::Audio(Framing::Mpeg),
            0x05 => Self::Data("private sections"),
            0x08 | 0x0a..=0x0d => Self::Data("DSM-CC"),
            0x0f => Self::Audio(Framing::Adts),
            0x10 => opaque(Kind::Video, "MPEG-4 Visual"),
            0x11 => Self::Audio(Framing::Latm),
            0x15..=0x19 => Self::Data("timed metadata"),
            0x1b => Self::Video(Codec::H264),
            0x21 => opaque(Kind::Video, "JPEG 2000"),
            0x24 => Self::Video(Codec::Hevc),
            0x2d => audio("MPEG-H audio", Some("mhm1")),
            0x33 => opaque(Kind::Video, "VVC"),
            _ => return None,
        })
    }

    /// DVB's descriptors (ETSI EN 300 468), and registered names.
    fn by_descriptor(TsDescriptor { tag, body }: TsDescriptor<'_>) -> Option<Self> {
        let name = if tag == REGISTRATION {
            body.get(..4)?
        } else {
            body
        };

        Some(match (tag, name) {
            (0x6a | 0x7a, _) | (REGISTRATION, b"AC-3" | b"EAC3") => Self::Audio(Framing::Ac3),
            (REGISTRATION, b"Opus") => Self::Audio(Framing::Opus),
            (REGISTRATION, b"HEVC") => Self::Video(Codec::Hevc),
            (0x7b, _) | (REGISTRATION, b"DTS1" | b"DTS2" | b"DTS3") => DTS,
            (DVB_EXTENSION, [0x0e, ..]) | (REGISTRATION, b"DTSH") => DTS_HD,
            (DVB_EXTENSION, [0x21, ..]) => audio("DTS-UHD", None),
            (DVB_EXTENSION, [0x15, ..]) | (REGISTRATION, b"AC-4") => AC4,
            (REGISTRATION, b"BSSD") => audio("SMPTE 302M audio", None),
            (REGISTRATION, b"AV01") => opaque(Kind::Video, "AV1"),
            (REGISTRATION, b"VC-1") => opaque(Kind::Video, "VC-1"),
            (DVB_SUBTITLES, _) => opaque(Kind::Text, "DVB subtitles"),
            (TELETEXT | VBI_TELETEXT, _) => opaque(Kind::Text, "teletext"),
            (REGISTRATION, DASH_TIME) => Self::Data("DASHTime"),
            (REGISTRATION, b"KLVA" | b"ID3 " | b"VANC") => Self::Data("timed metadata"),
            _ => return None,
        })
    }

    /// As ATSC, SCTE and Blu-ray use them.
    fn by_private_type(stream_type: u8) -> Option<Self> {
        Some(match stream_type {
            0x81 | 0x84 | 0x87 => Self::Audio(Framing::Ac3),
            0x82 | 0x8a => DTS,
            0x83 => audio("Dolby TrueHD", Some("mlpa")),
            0x85 => DTS_HD,
            0x86 => Self::Data("SCTE-35"),
            0x90 => opaque(Kind::Text, "Blu-ray subtitles"),
            0xea => opaque(Kind::Video, "VC-1"),
            _ => return None,
        })
    }

    pub fn kind(self) -> Kind {
        match self {
            Self::Video(_) => Kind::Video,
            Self::Audio(_) => Kind::Audio,
            Self::Opaque { kind, .. } => kind,
            Self::Data(_) | Self::Unknown { .. } => Kind::Other,
        }
    }
}

impl std::fmt::Display for StreamFormat {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Video(Codec::H264) => "H.264",
            Self::Video(Codec::Hevc) => "HEVC",
            Self::Video(Codec::Mpeg2) => "MPEG-2 video",
            Self::Audio(Framing::Adts | Framing::Latm) => "AAC",
            Self::Audio(Framing::Ac3) => "AC-3",
            Self::Audio(Framing::Mpeg) => "MPEG audio",
            Self::Audio(Framing::Opus) => "Opus",
            Self::Opaque { name, .. } | Self::Data(name) => name,
            Self::Unknown { stream_type } => return write!(f, "stream type {stream_type:#04x}"),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{StreamFormat, TsDescriptor};

    fn named(stream_type: u8, tag: u8, body: &[u8]) -> String {
        StreamFormat::of(stream_type, &[TsDescriptor { tag, body }]).to_string()
    }

    #[test]
    fn a_private_stream_is_what_its_descriptor_says() {
        assert_eq!(named(0x06, 0x05, b"Opus"), "Opus");
        assert_eq!(named(0x06, 0x7f, &[0x15, 0]), "AC-4");
        assert_eq!(named(0x86, 0x05, b"DTSH"), "DTS-HD");
        assert_eq!(named(0x86, 0x05, b"CUEI"), "SCTE-35");
    }

    #[test]
    fn any_other_is_named_by_its_type() {
        assert_eq!(named(0xc3, 0x52, &[1]), "stream type 0xc3");
    }
}
