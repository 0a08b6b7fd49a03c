//! One encoding of one or more components.

use std::collections::BTreeSet;
use std::fmt;

use super::markup::Extras;
use super::{Component, Descriptor, Kind, Purpose, SegmentBitrates, Segments, quoted};

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub enum Container {
    #[default]
    Mp4,
    Ts,
    /// Anything else, by its media type.
    Other(String),
}

impl Container {
    /// Reads a media type, and the codecs that its parameters name, in quotes or not.
    pub fn parse(text: &str) -> (Self, Vec<String>) {
        let mut parts = text.split(';').map(str::trim);
        let container = Self::from_media_type(parts.next().unwrap_or(""));
        let mut parameters = parts.filter_map(|parameter| parameter.split_once('='));
        let codecs = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("codecs"));
        (
            container,
            codecs.map(|(_, list)| codec_list(list)).unwrap_or_default(),
        )
    }

    fn from_media_type(media_type: &str) -> Self {
        let lower = media_type.to_ascii_lowercase();
        match lower.split_once('/') {
            Some(("video", "mpeg") | (_, "mp2t" | "mpeg2ts" | "mpegts")) => Self::Ts,
            Some((
                _,
                "mp4" | "3gpp" | "3gp" | "3gpp2" | "vnd.3gpp.segment" | "x-m4a" | "x-m4v",
            )) => Self::Mp4,
            // Every DECE type is the Common File Format, its subtitles included.
            Some((_, subtype)) if subtype.trim_start_matches("vnd.").starts_with("dece.") => {
                Self::Mp4
            }
            _ => Self::Other(media_type.to_owned()),
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Picture {
    pub width: Option<u32>,
    pub height: Option<u32>,
    pub frame_rate: Option<FrameRate>,
    /// The shape of a sample, such as `16:11`.
    pub sar: Option<String>,
    pub interlaced: bool,
    /// `None` for standard dynamic range.
    pub hdr: Option<Hdr>,
}

/// A transfer function of high dynamic range.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Hdr {
    Hlg,
    Pq,
}

impl Hdr {
    /// By its `TransferCharacteristics` (ISO/IEC 23091-2).
    pub fn from_code(code: u64) -> Option<Self> {
        match code {
            16 => Some(Self::Pq),
            18 => Some(Self::Hlg),
            _ => None,
        }
    }
}

impl Picture {
    /// The two sides of its `sar`.
    pub fn sample_shape(&self) -> Option<(u32, u32)> {
        let (across, down) = self.sar.as_ref()?.split_once(':')?;
        Some((across.parse().ok()?, down.parse().ok()?))
    }
}

/// Frames a second, in lowest terms.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct FrameRate {
    pub frames: u32,
    pub seconds: u32,
}

impl FrameRate {
    pub fn new(frames: u32, seconds: u32) -> Option<Self> {
        let common = num_integer::gcd(frames, seconds);
        (frames > 0 && seconds > 0).then(|| Self {
            frames: frames / common,
            seconds: seconds / common,
        })
    }
}

impl fmt::Display for FrameRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.seconds {
            1 => write!(f, "{}", self.frames),
            seconds => write!(f, "{}/{seconds}", self.frames),
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Representation {
    /// Unique in its Period.
    pub id: String,
    /// The line of the source manifest where it starts.
    pub line: u32,
    pub bandwidth: u32,
    /// What the segments whose size is known take, if the format goes by that.
    pub bitrates: Option<SegmentBitrates>,
    /// Whether probing has shown that its pictures have no closed captions, if the format can say so.
    pub lacks_captions: bool,
    pub container: Container,
    /// RFC 6381 names, one for each component, or none if any is unknown.
    pub codecs: Vec<String>,
    pub components: Vec<Component>,
    /// Languages that a HAS manifest states without saying of which component.
    pub languages: Vec<String>,
    pub picture: Picture,
    pub sampling_rate: Option<u32>,
    /// For Dolby Atmos in E-AC-3: how many objects it has at most.
    pub audio_objects: Option<u32>,
    /// Channels that a HAS manifest states without saying of which component.
    pub channels: Option<u32>,
    /// The type of stream access point at the start of each segment; 0 if some have none.
    pub start_with_sap: Option<u32>,
    pub quality_ranking: Option<u32>,
    /// For a trick-mode stream, the fastest rate at which it plays.
    pub playout_rate: Option<String>,
    pub depends_on: Vec<String>,
    pub protection: Vec<Descriptor>,
    /// DASH properties without which the Representation must not be played.
    pub essential: Vec<Descriptor>,
    pub segments: Segments,
    pub extras: Extras,
}

impl Representation {
    /// Where it is, for findings and errors.
    pub fn place(&self) -> String {
        format!("line {}, Representation {}", self.line, quoted(&self.id))
    }

    pub fn carries(&self, kind: Kind) -> bool {
        self.components
            .iter()
            .any(|component| component.kind == kind)
    }

    /// Video if it has any, else audio, else text. One that does not say is taken for video.
    pub fn kind(&self) -> Kind {
        self.components
            .iter()
            .map(|component| component.kind)
            .min()
            .unwrap_or(Kind::Video)
    }

    /// That of a Representation of one track, which need not be described.
    pub fn component(&self) -> Component {
        let first = self.components.first().cloned();
        first.unwrap_or_else(|| Component::new(self.kind()))
    }

    /// Whether each segment starts with a random access point, as far as is known.
    pub fn starts_with_rap(&self) -> bool {
        matches!(self.start_with_sap, Some(1..=3))
    }

    /// Its codecs, each by the name of its [family](codec_family).
    pub fn codec_families(&self) -> BTreeSet<String> {
        self.codecs
            .iter()
            .map(|codec| codec_family(codec))
            .collect()
    }

    /// Whether it is subtitles or thumbnails in a format of their own, and not in MP4 or TS.
    pub fn is_sidecar(&self) -> bool {
        matches!(self.container, Container::Other(_)) && !self.kind().is_audiovisual()
    }

    pub fn is_receiver_mix(&self) -> bool {
        !self.components.is_empty()
            && self
                .components
                .iter()
                .all(|c| c.purpose() == Purpose::ReceiverMix)
    }

    pub fn media_type(&self) -> &str {
        match (&self.container, self.kind()) {
            (Container::Mp4, Kind::Video) => "video/mp4",
            (Container::Mp4, Kind::Audio) => "audio/mp4",
            (Container::Mp4, _) => "application/mp4",
            (Container::Ts, _) => "video/mp2t",
            (Container::Other(media_type), _) => media_type,
        }
    }
}

/// The same for two codecs that one decoder can switch between.
pub fn codec_family(codec: &str) -> String {
    let codec = codec.to_ascii_lowercase();
    let mut parts = codec.split('.');
    match (parts.next().unwrap_or(""), parts.next().unwrap_or("")) {
        ("avc1" | "avc3", _) => "avc".into(),
        ("hvc1" | "hev1", _) => "hevc".into(),
        ("mp4a", "40" | "66" | "67" | "68") => "aac".into(),
        ("mp4a", "69" | "6b") => "mpeg-audio".into(),
        ("mp4v", "60" | "61" | "62" | "63" | "64" | "65") => "mpeg2-video".into(),
        (name @ ("mp4a" | "mp4v"), object) => format!("{name}.{object}"),
        (name, _) => name.into(),
    }
}

pub fn codec_kind(codec: &str) -> Option<Kind> {
    match codec.to_ascii_lowercase().split('.').next()? {
        "avc1" | "avc2" | "avc3" | "hvc1" | "hev1" | "dvh1" | "dvhe" | "mp4v" | "mp2v" | "s263"
        | "av01" | "vp08" | "vp09" | "vp8" | "vp9" | "vvc1" => Some(Kind::Video),
        "mp4a" | "ac-3" | "ec-3" | "ac-4" | "samr" | "sawb" | "sawp" | "opus" | "flac"
        | "vorbis" | "mha1" | "mhm1" | "dtsc" | "dtse" | "dtsh" | "dtsl" | "mp3" => {
            Some(Kind::Audio)
        }
        "stpp" | "smtt" | "wvtt" | "tx3g" | "ttml" => Some(Kind::Text),
        _ => None,
    }
}

pub fn codec_list(text: &str) -> Vec<String> {
    let names = text
        .split([',', ' ', '"', '\''])
        .filter(|name| !name.is_empty());
    names.map(str::to_owned).collect()
}

#[cfg(test)]
mod tests {
    use super::{Container, FrameRate, Kind, codec_family, codec_kind};

    #[test]
    fn a_media_type_gives_its_container_and_its_codecs() {
        let (container, codecs) =
            Container::parse(r#"video/3gpp; CODECS="avc1.42c00c, mp4a.40.2""#);

        assert_eq!(container, Container::Mp4);
        assert_eq!(codecs, ["avc1.42c00c", "mp4a.40.2"]);
        assert_eq!(Container::parse("video/mpeg").0, Container::Ts);
    }

    #[test]
    fn profiles_of_one_codec_are_one_family() {
        assert_eq!(codec_family("avc1.42c00c"), codec_family("avc3.640028"));
        assert_eq!(codec_family("mp4a.40.2"), codec_family("mp4a.40.5"));
        assert_ne!(codec_family("mp4a.40.2"), codec_family("mp4a.6B"));
    }

    #[test]
    fn a_codec_tells_its_kind_unless_it_is_unknown() {
        assert_eq!(
            ["ec-3", "stpp.ttml.im1t", "h264"].map(codec_kind),
            [Some(Kind::Audio), Some(Kind::Text), None]
        );
    }

    #[test]
    fn a_frame_rate_is_in_lowest_terms_and_above_zero() {
        assert_eq!(FrameRate::new(90_000, 3003), FrameRate::new(30_000, 1001));
        assert_eq!(FrameRate::new(25, 0), None);
    }
}
