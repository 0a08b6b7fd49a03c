//! What the pipeline asks of a format.

use super::derived::DerivedUrls;
use super::memory::{ChannelMemory, Remembered};
use super::settings::Settings;
use crate::media::probe::Survey;
use crate::media::recipe::url::{DerivedFile, DerivedUrl};
use crate::model::{Dialect, Findings, Links, Place, Presentation, Result, Segments, Time};

/// One format that a client can ask for. The pipeline calls the methods in the order given here.
pub trait Output: Sync {
    fn info(&self) -> &'static FormatInfo;

    /// Whether every manifest of a dialect can be served as it is, on a route with these settings.
    fn takes_as_it_is(&self, _dialect: Dialect, _settings: &Settings) -> bool {
        false
    }

    /// Whether a title is in this format already. There are `surveys` only after
    /// [`Review::NeedsProbes`], and a Representation that could not be probed is taken at its word.
    fn review(
        &self,
        source: &mut Presentation,
        settings: &Settings,
        _surveys: Option<&[Survey]>,
    ) -> Review {
        match self.takes_as_it_is(source.dialect, settings) {
            true => Review::Met,
            false => Review::Unmet,
        }
    }

    /// Leaves out what the format cannot carry, before any of it is probed. It may give something to
    /// remember, which comes back as [`Writing::memory`].
    fn select(
        &self,
        _source: &mut Presentation,
        _findings: &mut Findings,
    ) -> Result<Option<Remembered>> {
        Ok(None)
    }

    /// Makes a probed presentation fit the format. This is where derived segments get their URLs.
    fn shape(
        &self,
        presentation: &mut Presentation,
        shaping: &Shaping<'_>,
        findings: &mut Findings,
    ) -> Result<()>;

    /// Makes the last changes, after plugins have had their turn. The presentation then names every
    /// file that its documents will.
    fn finish(
        &self,
        presentation: &mut Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<()>;

    /// Writes one document of a finished presentation.
    fn write(
        &self,
        presentation: &Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<String>;
}

/// What holds for a format, whatever the title.
pub struct FormatInfo {
    /// Its name in `?format=`, in the configuration and in metrics. It is a promise.
    pub name: &'static str,
    /// Whether clients get the origin's bytes, whatever they are and whatever the route says.
    pub is_verbatim: bool,
    /// The `Content-Type` of its documents, if they are no MPDs.
    pub media_type: Option<&'static str>,
    /// Its documents, if it has several, as HLS has its playlists.
    pub documents: Option<Documents>,
    /// A format with the same tracks, if hasdash cannot read this one back to show them.
    pub drawn_as: Option<&'static dyn Output>,
    /// Finds the file that a derived URL names, if the format has recipes of its own.
    pub recipes: Option<fn(&DerivedUrl) -> Option<DerivedFile>>,
    pub needs: Needs,
    pub clips: Clips,
    /// Whether each track is one file with an index, which only an export can put together.
    pub has_indexed_files: bool,
}

impl FormatInfo {
    /// For a format that writes one MPD.
    pub const fn new(name: &'static str, needs: Needs) -> Self {
        Self {
            name,
            is_verbatim: false,
            media_type: None,
            documents: None,
            drawn_as: None,
            recipes: None,
            needs,
            clips: Clips::Offset,
            has_indexed_files: false,
        }
    }
}

/// How a format says that a part of a title is wanted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Clips {
    /// It states where on the media's clock the clip starts.
    Offset,
    /// It lists fewer segments. A channel keeps its clock, from which their numbers follow.
    Listing,
    /// It cannot, for this reason.
    Inexpressible(&'static str),
}

/// The names of a format's documents, which no other format may have.
#[derive(Clone, Copy)]
pub struct Documents {
    /// That of the one which a player starts with.
    pub opening: &'static str,
    /// `None` for a name that is not one of them.
    pub role_of: fn(&str) -> Option<DocumentRole>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DocumentRole {
    /// A player starts with it. It names the others, with [`DocumentChoice::query`].
    Opening,
    /// A player is led to it.
    Linked,
}

/// What the pipeline has to do for a format before that shapes a title.
#[derive(Debug, Clone, Copy)]
pub struct Needs {
    /// The lists to which it would give derived, numbered URLs if they fit no template. The pipeline
    /// finds out whether that is safe.
    pub numbered_lists: NumberedLists,
    /// Where an on-demand title has to be cut into Periods.
    pub new_period_at: Option<Discontinuity>,
    /// Whether a part of a live channel has to be kept back until it has been probed.
    pub probes: bool,
    /// Whether it has to know that segments start with key frames, even if the source does not say so.
    pub access_points: bool,
}

impl Needs {
    pub const NONE: Self = Self {
        numbered_lists: NumberedLists::None,
        new_period_at: None,
        probes: false,
        access_points: false,
    };
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NumberedLists {
    None,
    WithoutRanges,
    All,
}

impl NumberedLists {
    pub fn include(self, list: &Segments) -> bool {
        match self {
            Self::None => false,
            Self::WithoutRanges => !list.lists_ranges(),
            Self::All => true,
        }
    }
}

/// Whether a title is in a format already.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Review {
    Met,
    /// Its segments will do, and its manifest has to be written anew.
    Amended,
    Unmet,
    /// Its manifest says so, and has to be held against its media.
    NeedsProbes,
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
    /// Whether it will be written as clips, and not whole.
    pub is_for_clips: bool,
}

/// What a format may go by when it writes for one client.
#[derive(Clone, Copy)]
pub struct Writing<'a> {
    pub links: &'a dyn Links,
    /// For a format with several documents: what stands in for `links`, if each file has a name of its own.
    pub plain_names: Option<&'a dyn PlainNames>,
    pub settings: &'a Settings,
    /// The manifest's path at the proxy, if one serves it.
    pub path: &'a str,
    pub now: Option<Time>,
    pub selection: DocumentChoice<'a>,
    /// What [`Output::select`] gave, completed by the channel's earlier manifests.
    pub memory: Option<&'a dyn ChannelMemory>,
    /// Where a proxy serves the manifest, if one does.
    pub place: Option<Place<'a>>,
}

/// Names the files and documents that a document lists, as they lie beside it in a folder.
pub trait PlainNames {
    /// For the file at a resolved `url`, which is played at about `start`.
    fn file(&self, url: &str, start: Time) -> String;

    fn document(&self, name: &str) -> String;
}

/// Which of a format's documents a client wants. The default is the manifest.
#[derive(Debug, Clone, Copy, Default)]
pub struct DocumentChoice<'a> {
    /// A name for which [`FormatInfo::documents`] gives a role.
    pub document: Option<&'a str>,
    /// The parameters by which a request for another document gets the same title.
    pub query: &'a str,
}

impl<'a> Writing<'a> {
    /// With no settings, no proxy and no clock.
    pub fn new(links: &'a dyn Links) -> Self {
        Self {
            links,
            plain_names: None,
            settings: Settings::NONE,
            path: "",
            now: None,
            selection: DocumentChoice::default(),
            memory: None,
            place: None,
        }
    }
}
