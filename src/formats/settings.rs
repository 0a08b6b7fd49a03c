//! What a route says about the formats that it serves.

use crate::model::Kind;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Settings {
    pub old_terminals: OldTerminals,
    /// DECE's `MPD@id`, in which `{path}` stands for the manifest's path.
    pub presentation_id: Option<String>,
    /// The least target duration of a live HLS playlist, in seconds.
    pub target_duration: Option<u64>,
    pub transcoding: Transcoding,
    /// Whether `dash-split` gives a picture a trick-mode set, which some players mistake for the picture.
    pub trick_play: bool,
    /// Whether `has-joined` leaves a title in TS so, and does not make MP4 of it.
    pub keeps_transport_streams: bool,
}

/// What is encoded anew, for the clients that lack its codec.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Transcoding {
    pub sound: bool,
    pub picture: bool,
    pub thumbnails: bool,
    /// A digest of the encoder's version.
    pub encoder: u32,
}

impl Transcoding {
    pub const NONE: Self = Self {
        sound: false,
        picture: false,
        thumbnails: false,
        encoder: 0,
    };

    pub fn includes(self, kind: Kind) -> bool {
        kind == Kind::Audio && self.sound || kind == Kind::Video && self.picture
    }

    /// The setting that turns it on for a kind of track, as advice names it.
    pub fn setting_for(kind: Kind) -> &'static str {
        match kind {
            Kind::Video => r#"transcode = ["picture"]"#,
            _ => r#"transcode = ["sound"]"#,
        }
    }
}

/// What some HAS terminals need beyond the specification.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct OldTerminals {
    /// No `codecs` parameter in `@mimeType`.
    pub plain_mime_type: bool,
    /// A `Url` for each segment, and no template.
    pub url_lists: bool,
    /// Where clients reach the proxy, if URLs are to be written in full.
    pub public_url: Option<String>,
}

impl Settings {
    pub const NONE: &Self = &Self {
        old_terminals: OldTerminals {
            plain_mime_type: false,
            url_lists: false,
            public_url: None,
        },
        presentation_id: None,
        target_duration: None,
        transcoding: Transcoding::NONE,
        trick_play: false,
        keeps_transport_streams: false,
    };
}
