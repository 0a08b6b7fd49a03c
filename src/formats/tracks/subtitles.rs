//! The subtitles that a source's tracks hold, and what each becomes.

use std::fmt;

use crate::media::subtitles::{imsc, ttml, webvtt};
use crate::media::ts::{self, PageId};
use crate::media::{Coding, Media, MediaLayout, Track, TrackInit};
use crate::model::{Component, Kind, Purpose};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SubtitleKind {
    Page(PageId),
    TimedText,
    WebVtt,
    Ttml,
}

impl SubtitleKind {
    /// The codec that it is served in, unless that stays what it is.
    pub fn new_codec(self) -> Option<&'static str> {
        match self {
            Self::Page(PageId::Dvb { .. }) => Some(imsc::CODEC),
            Self::Page(PageId::Teletext(_)) | Self::TimedText => Some(webvtt::CODEC),
            Self::WebVtt | Self::Ttml => None,
        }
    }
}

impl fmt::Display for SubtitleKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Page(page @ PageId::Teletext(_)) => write!(f, "teletext page {page}"),
            Self::Page(page @ PageId::Dvb { .. }) => write!(f, "DVB subtitle page {page}"),
            Self::TimedText => f.write_str("3GPP timed text"),
            Self::WebVtt => f.write_str("WebVTT in MP4"),
            Self::Ttml => f.write_str("TTML in MP4"),
        }
    }
}

/// Subtitles that a viewer can choose. A stream of a broadcast may hold several.
#[derive(Debug, Clone)]
pub struct Service {
    pub form: SubtitleKind,
    pub component: Component,
}

impl Service {
    /// Those of a track, which the manifest describes as `component`.
    pub fn all(media: &Media, track: &Track, component: &Component) -> Vec<Self> {
        if track.kind != Kind::Text || track.encryption.is_some() {
            return Vec::new();
        }

        let form = match (&media.layout, track.coding.codec.as_deref()) {
            (MediaLayout::Ts(multiplex), _) => {
                return Self::of_pages(multiplex.pages(track.id), component);
            }
            (_, Some("tx3g")) => SubtitleKind::TimedText,
            (_, Some("wvtt")) => SubtitleKind::WebVtt,
            (_, Some("stpp")) => SubtitleKind::Ttml,
            _ => return Vec::new(),
        };
        vec![Self {
            form,
            component: component.clone(),
        }]
    }

    /// The manifest has one component for a stream, so of several pages the PMT knows more.
    fn of_pages(pages: &[ts::SubtitlePage], component: &Component) -> Vec<Self> {
        let service = |page: &ts::SubtitlePage| {
            let mut own = if pages.len() == 1 {
                component.clone()
            } else {
                Component::new(Kind::Text)
            };
            own.lang = own.lang.or(page.lang.clone()).or(component.lang.clone());
            if own.purpose() == Purpose::Everyone
                && (own.roles.is_empty() || page.purpose != Purpose::Everyone)
            {
                own.set_purpose(page.purpose);
            }
            Self {
                form: SubtitleKind::Page(page.id),
                component: own,
            }
        };
        pages.iter().map(service).collect()
    }

    /// What its derived init says. It has no edit list, which no player would apply to subtitles.
    pub fn init(&self, track: &Track) -> TrackInit {
        let source = track.init.as_ref().ok();
        let own_entry = || {
            source
                .and_then(|init| init.descriptions.first())
                .map(|(_, entry)| entry.clone())
        };

        let (handler, entry) = match self.form {
            SubtitleKind::Page(PageId::Teletext(_)) | SubtitleKind::TimedText => {
                (b"text", webvtt::sample_entry())
            }
            SubtitleKind::Page(PageId::Dvb { .. }) => (b"subt", ttml::sample_entry()),
            SubtitleKind::WebVtt => (b"text", own_entry().unwrap_or_default()),
            SubtitleKind::Ttml => (b"subt", own_entry().unwrap_or_default()),
        };
        let timescale = source.map_or(ts::TIMESCALE, |init| init.timescale);
        TrackInit {
            handler: *handler,
            ..TrackInit::new(&Coding::default(), timescale, entry)
        }
    }
}
