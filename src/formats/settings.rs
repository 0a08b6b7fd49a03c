//! What a route says about the formats that it serves.

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Settings {
    pub old_terminals: OldTerminals,
    /// DECE's `MPD@id`, in which `{path}` stands for the manifest's path.
    pub presentation_id: Option<String>,
    /// The least target duration of a live HLS playlist, in seconds.
    pub target_duration: Option<u64>,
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
    };
}
