//! What the pipeline is told of the world.

use crate::formats::has::FirstSegment;
use crate::formats::{Format, Remembered, Settings};
use crate::media::probe::MediaSource;
use crate::model::{Place, Time};
use crate::plugin::Plugins;

/// Everything but the manifest itself that decides what a title becomes.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub format: Format,
    /// Where the manifest is published. If this is empty, relative URLs stay relative.
    pub url: &'a str,
    /// Where media is read from. Without it, the manifest alone has to do.
    pub media: Option<&'a dyn MediaSource>,
    /// The proxy that will serve the result, if one will.
    pub proxy: Option<ProxyContext<'a>>,
    /// The plugins that repair the manifest now, and that will edit the title when it is rendered.
    pub plugins: Option<&'a Plugins<'a>>,
    pub settings: &'a Settings,
    pub first_segment: Option<FirstSegment>,
    /// Whether to read every segment's header even where a title looks regular.
    pub index_all: bool,
    /// Where players of a live channel read the time, if not at the proxy.
    pub clock_url: Option<&'a str>,
    /// Without it, a live channel is taken as its manifest stands.
    pub now: Option<Time>,
    /// Whether it will be rendered as clips, and not whole.
    pub is_for_clips: bool,
}

impl<'a> Context<'a> {
    /// Goes by the text of the manifest at `url`, and by nothing else.
    pub fn new(format: Format, url: &'a str) -> Self {
        Self {
            format,
            url,
            media: None,
            proxy: None,
            plugins: None,
            settings: Settings::NONE,
            first_segment: None,
            index_all: false,
            clock_url: None,
            now: None,
            is_for_clips: false,
        }
    }

    /// The URL for a live channel's `UTCTiming`.
    pub(super) fn clock(&self) -> Option<String> {
        let own = || Some(self.proxy?.place.derived_url("time"));
        self.clock_url.map(str::to_owned).or_else(own)
    }
}

/// What a proxy adds to a conversion: it can serve URLs that the origin does not have, and it can
/// pass a manifest on as it is.
#[derive(Clone, Copy)]
pub struct ProxyContext<'a> {
    pub place: Place<'a>,
    /// Whether plugins or carried parameters change even a manifest that is in the wanted format.
    pub edits_manifests: bool,
    /// `None` if the manifest is a file, which is the same whenever it is read.
    pub manifests: Option<&'a dyn Manifests>,
    /// `None` if nothing is remembered from one refresh of a channel to the next.
    pub memories: Option<&'a dyn ChannelMemories>,
}

impl<'a> ProxyContext<'a> {
    /// One with the default settings, in front of files.
    #[cfg(any(test, feature = "internals"))]
    pub fn new(place: Place<'a>) -> Self {
        Self {
            place,
            edits_manifests: false,
            manifests: None,
            memories: None,
        }
    }
}

/// Keeps what a format has to remember of one channel.
pub trait ChannelMemories: Sync {
    /// Adds what a manifest says to the memory of the run that started at `run`, and gives all of it.
    fn extend(&self, run: Time, seen: Remembered) -> Remembered;
}

/// Fetches a manifest a second time, to see whether it says the same.
#[async_trait::async_trait]
pub trait Manifests: Sync {
    /// The manifest at a path of the proxy, from the origin itself. `None` unless that gives a 200.
    async fn fetch_again(&self, path: &str) -> Option<bytes::Bytes>;
}
