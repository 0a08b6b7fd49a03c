//! What state a title's segments are in, as far as they were looked at.

use super::mp4::{Movie, Segment};
use super::ts::Scanned;
use crate::model::{Kind, href};

/// The id that Marlin has in a `pssh` box, and the one that it has in manifests, which packagers use there too.
const MARLIN_SYSTEMS: [u128; 2] = [
    0x69f908af_4816_46ea_910c_cd5dcccb0a3a,
    0x5e629af5_38da_4063_8977_97ffbd9902d4,
];

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Condition {
    /// Whether TS segments may start inside a group of pictures, so that each needs the next.
    pub cut_anywhere: bool,
    /// The highest type of stream access point at which their video starts; 0 if that is not known.
    pub sap_type: u32,
    /// Whether the video of an MP4 segment starts between key frames.
    pub lacks_key: bool,
    /// Whether a TS segment starts with the rest of a PES packet.
    pub cuts_pes: bool,
    /// Whether one starts with a key frame whose packet lacks the `random_access_indicator`.
    pub lacks_indicator: bool,
    /// Whether an MP4 segment has a `pssh` box for Marlin.
    pub has_marlin_pssh: bool,
    /// Whether one has no higher number in its `mfhd` than an earlier one.
    pub repeats_number: bool,
    pub is_scrambled: bool,
    /// The URL of a segment that has lost packets.
    pub damaged: Option<String>,
    /// The URL of one that is no transport stream at all.
    pub unreadable: Option<String>,
}

impl Condition {
    /// Of the TS segment at `url`.
    pub fn of(streams: &[Scanned], url: &str) -> Self {
        let played = || {
            streams
                .iter()
                .filter(|stream| stream.track.kind.is_audiovisual())
        };
        let videos = played().filter(|stream| stream.track.kind == Kind::Video);

        Self {
            cut_anywhere: played().any(|stream| stream.starts_midway),
            cuts_pes: played().any(|stream| stream.starts_inside_pes),
            lacks_indicator: played().any(|stream| stream.lacks_indicator),
            sap_type: videos.map(|stream| stream.sap_type).max().unwrap_or(0),
            is_scrambled: played().any(|stream| stream.track.encryption.is_some()),
            damaged: played()
                .any(|stream| stream.is_damaged)
                .then(|| href::redacted(url)),
            ..Self::default()
        }
    }

    /// Of an MP4 segment.
    pub fn of_mp4(segment: &Segment<'_>, movie: &Movie) -> Self {
        let videos = || movie.traks.iter().filter(|trak| trak.kind == Kind::Video);
        Self {
            lacks_key: videos().any(|trak| !segment.starts_on_key(trak.id)),
            has_marlin_pssh: segment
                .systems()
                .any(|system| MARLIN_SYSTEMS.contains(&system)),
            // A sync sample is of type 1, or of type 2 if later samples are shown before it.
            sap_type: 1 + u32::from(videos().any(|trak| segment.has_leading_samples(trak.id))),
            ..Self::default()
        }
    }

    /// The worse of the two in each respect.
    pub fn and(self, other: &Self) -> Self {
        Self {
            cut_anywhere: self.cut_anywhere || other.cut_anywhere,
            sap_type: self.sap_type.max(other.sap_type),
            lacks_key: self.lacks_key || other.lacks_key,
            cuts_pes: self.cuts_pes || other.cuts_pes,
            lacks_indicator: self.lacks_indicator || other.lacks_indicator,
            has_marlin_pssh: self.has_marlin_pssh || other.has_marlin_pssh,
            repeats_number: self.repeats_number || other.repeats_number,
            is_scrambled: self.is_scrambled || other.is_scrambled,
            damaged: self.damaged.or_else(|| other.damaged.clone()),
            unreadable: self.unreadable.or_else(|| other.unreadable.clone()),
        }
    }
}
