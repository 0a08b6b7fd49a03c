//! What the pipeline asks of a format.

use super::derived::DerivedUrls;
use super::settings::Settings;
use crate::media::probe::Survey;
use crate::model::Place;
use crate::model::{Dialect, Findings, Links, Presentation, Result, Segments, Time};

/// One format that a client can ask for. The pipeline calls the methods in the order given here.
pub trait Output: Sync {
    /// Its name in `?format=`, in the configuration and in metrics. It is a promise.
    fn name(&self) -> &'static str;

    /// Whether clients get the origin's bytes, whatever they are and whatever the route says.
    fn is_verbatim(&self) -> bool {
        false
    }

    /// Whether it has a document of this name beside its manifest, as HLS has its playlists.
    fn has_document(&self, _name: &str) -> bool {
        false
    }

    /// Whether a player starts with this document, or else the manifest, and is not led to it.
    fn opens_title(&self, document: Option<&str>) -> bool {
        document.is_none()
    }

    /// Whether a document, or else the manifest, names others with [`Selection::query`].
    fn repeats_query(&self, _document: Option<&str>) -> bool {
        false
    }

    /// Whether every manifest of a dialect is in this format already.
    fn includes(&self, dialect: Dialect) -> bool;

    /// Whether a route's settings change even such a manifest.
    fn is_changed_by(&self, _settings: &Settings) -> bool {
        false
    }

    /// Whether a presentation is in this format already, and so needs no shaping.
    fn is_met_by(&self, source: &Presentation) -> bool {
        self.includes(source.dialect)
    }

    /// Whether it would still be written otherwise than it was read.
    fn rewrites(&self, _source: &Presentation) -> bool {
        false
    }

    /// Whether a manifest that seems to be in this format has to be held against its media.
    fn needs_review(&self) -> bool {
        false
    }

    /// Does that. A Representation that could not be probed is taken at its word.
    fn review(&self, _source: &mut Presentation, _surveys: &[Survey]) -> Review {
        Review::Met
    }

    /// Leaves out what the format cannot carry, before any of it is probed.
    fn select(&self, _source: &mut Presentation, _findings: &mut Findings) -> Result<()> {
        Ok(())
    }

    /// Whether it would give derived, numbered URLs to a list of segments that fits no template.
    /// The pipeline then finds out whether that is safe.
    fn numbers_list(&self, _segments: &Segments) -> bool {
        false
    }

    /// Whether what it says of a live channel depends on probing, so that a part has to be kept
    /// back until it has been probed.
    fn needs_probes(&self) -> bool {
        true
    }

    /// Whether it has to start a new Period where an on-demand title has such a discontinuity.
    fn needs_new_period(&self, _at: Discontinuity) -> bool {
        false
    }

    /// Makes a probed presentation fit the format. This is where derived segments get their URLs.
    fn shape(
        &self,
        presentation: &mut Presentation,
        shaping: &Shaping<'_>,
        findings: &mut Findings,
    ) -> Result<()>;

    /// Writes a presentation that fits the format, after plugins have had their turn.
    fn write(
        &self,
        presentation: Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<String>;

    /// The `Content-Type` of what [`Self::write`] makes of a presentation.
    fn media_type(&self, presentation: &Presentation) -> &'static str {
        presentation.dialect.media_type()
    }
}

/// Whether a title is in a format, going by its media.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Review {
    Met,
    /// Its segments will do, and what its manifest left unsaid has been added.
    Amended,
    Unmet,
}

/// What may change from one segment of a recording to the next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Discontinuity {
    /// The clock restarts or jumps.
    Clock,
    /// A track is coded so differently that one MP4 init cannot describe both.
    Coding,
}

/// What a format may go by, apart from the presentation itself.
pub struct Shaping<'a> {
    /// What probing found, for each Period. A Representation that was not probed has no entry.
    pub surveys: &'a [Survey],
    /// `None` unless a proxy will serve the manifest.
    pub derived_urls: Option<DerivedUrls<'a>>,
    /// Where players of a live channel can read the time.
    pub clock_url: Option<&'a str>,
    pub now: Option<Time>,
    pub settings: &'a Settings,
}

/// What a format may go by when it writes for one client.
#[derive(Clone, Copy)]
pub struct Writing<'a> {
    pub links: &'a dyn Links,
    pub settings: &'a Settings,
    /// The manifest's path at the proxy, if one serves it.
    pub path: &'a str,
    pub now: Option<Time>,
    pub selection: Selection<'a>,
    /// Where a proxy serves the manifest, if one does.
    pub place: Option<Place<'a>>,
}

/// Which of a format's documents a client wants. The default is the manifest.
#[derive(Debug, Clone, Copy, Default)]
pub struct Selection<'a> {
    /// A name for which [`Output::has_document`] holds.
    pub document: Option<&'a str>,
    /// The parameters by which a request for another document gets the same title.
    pub query: &'a str,
}

impl<'a> Writing<'a> {
    /// With no settings, no proxy and no clock.
    pub fn new(links: &'a dyn Links) -> Self {
        Self {
            links,
            settings: Settings::NONE,
            path: "",
            now: None,
            selection: Selection::default(),
            place: None,
        }
    }
}
