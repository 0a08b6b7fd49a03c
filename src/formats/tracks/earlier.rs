//! Writes down how a recipe finds the source segments before its own.

use crate::formats::DerivedUrls;
use crate::formats::steps::Steps;
use crate::media::recipe::{EarlierInManifest, Listing, LookBack, SourceSegments};
use crate::model::{Period, Representation, Resource, Time};

/// How many earlier segments a recipe names one by one, for subtitles that last into its first.
pub const PRECEDING: usize = 4;

/// What lies before some of a Representation's `segments`.
pub struct EarlierSegments<'a> {
    pub source: &'a Representation,
    pub segments: &'a SourceSegments,
    pub urls: DerivedUrls<'a>,
    pub is_live: bool,
    pub period: &'a Period,
    /// The last segments of the Period before, the nearest first.
    pub before_period: &'a [Resource],
}

impl EarlierSegments<'_> {
    /// For a recipe that reads `count` of them.
    pub fn look_back(&self, count: u32) -> LookBack {
        // A live segment's URL may not change when those before it leave the window.
        let named = if self.is_live {
            0
        } else {
            PRECEDING.min(count as usize)
        };
        let in_period = (0..self.position())
            .rev()
            .filter_map(|index| self.source.segments.get(index));
        let preceding = in_period
            .chain(self.before_period.iter().cloned())
            .take(named);

        LookBack {
            step: self.step(),
            count,
            preceding: preceding
                .map_while(|each| self.urls.resource(&each).ok())
                .collect(),
            in_manifest: self.in_manifest().filter(|_| count > 0),
        }
    }

    pub fn can_be_found(&self) -> bool {
        self.names_earlier() || self.in_manifest().is_some()
    }

    /// Whether the recipe can work the URLs of earlier segments out.
    fn names_earlier(&self) -> bool {
        let timeline = &self.source.segments.timeline;

        match self.segments.listing {
            Listing::Timed(_) => !self.is_live && self.segments.schedule.is_kept_by(timeline),
            Listing::Single { .. } => !self.is_live,
            _ => true,
        }
    }

    /// A channel's viewers keep asking for its manifest, so their query stays good. That of an
    /// on-demand title may be a token that runs out.
    fn in_manifest(&self) -> Option<EarlierInManifest> {
        let source = self.source;
        let can_be_asked =
            (self.is_live || self.urls.query.is_empty()) && !source.segments.has_moved;

        (can_be_asked && !self.names_earlier()).then(|| EarlierInManifest {
            query: self.urls.query.to_owned(),
            representation: source.id.clone(),
        })
    }

    /// Where on the source's timeline the recipe's first segment is.
    pub fn position(&self) -> u64 {
        self.segments
            .schedule
            .first_number
            .saturating_sub(self.source.segments.first_number)
    }

    pub fn step(&self) -> Time {
        let timeline = &self.source.segments.timeline;
        match (&self.segments.listing, timeline.get(self.position())) {
            (Listing::Single { .. }, Some(span)) => timeline.length(span.duration),
            // The duration is in the URL, so it has to stay the same while the window slides.
            _ if self.is_live => Steps::of(self.period).step(self.source),
            _ => self.segments.schedule.step,
        }
    }
}
