//! What state a title's segments are in, as far as they were looked at.

use super::ts::Scanned;
use crate::model::{Kind, href};

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Condition {
    /// Whether TS segments may start inside a group of pictures, so that each needs the next.
    pub cut_anywhere: bool,
    /// The highest type of stream access point at which their video starts; 0 if that is not known.
    pub sap_type: u32,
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
            sap_type: videos.map(|stream| stream.sap_type).max().unwrap_or(0),
            is_scrambled: played().any(|stream| stream.track.encryption.is_some()),
            damaged: played()
                .any(|stream| stream.is_damaged)
                .then(|| href::redacted(url)),
            unreadable: None,
        }
    }

    /// The worse of the two in each respect.
    pub fn and(self, other: &Self) -> Self {
        Self {
            cut_anywhere: self.cut_anywhere || other.cut_anywhere,
            sap_type: self.sap_type.max(other.sap_type),
            is_scrambled: self.is_scrambled || other.is_scrambled,
            damaged: self.damaged.or_else(|| other.damaged.clone()),
            unreadable: self.unreadable.or_else(|| other.unreadable.clone()),
        }
    }
}
