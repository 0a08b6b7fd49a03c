//! A title or channel, its Periods and their Adaptation Sets.

use super::markup::{Element, Extras};
use super::{Base, EventStream, Kind, Representation, Time};

/// The DASH profile that allows everything.
pub const FULL_PROFILE: &str = "urn:mpeg:dash:profile:full:2011";

/// The two families of manifest.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Dialect {
    #[default]
    Has,
    Dash,
}

impl Dialect {
    pub fn name(self) -> &'static str {
        match self {
            Self::Has => "HAS",
            Self::Dash => "DASH",
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Has => "video/vnd.3gpp.mpd",
            Self::Dash => "application/dash+xml",
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Live {
    /// Absent once the manifest will not change again.
    pub update_period: Option<Time>,
    pub time_shift: Option<Time>,
    pub publish_time: Option<Time>,
    /// How far behind the edge a player should stay.
    pub delay: Option<Time>,
    /// Where a player should start, if that is the start of a programme and not the edge.
    pub start_over: Option<Time>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Presentation {
    /// The format whose vocabulary the `extras` in here are in.
    pub dialect: Dialect,
    /// Where the source is published. It may be empty.
    pub url: String,
    pub profiles: Vec<String>,
    pub live: Option<Live>,
    pub availability_start: Option<Time>,
    pub availability_end: Option<Time>,
    pub min_buffer: Option<Time>,
    pub max_segment: Option<Time>,
    /// `ProgramInformation`, which both formats spell alike.
    pub program: Vec<Element<'static>>,
    /// Where the manifest is refreshed from.
    pub locations: Vec<Base>,
    /// The source's base URLs, where a remote Period will be resolved against them. Any others
    /// have been folded into the Representations'.
    pub bases: Vec<Base>,
    /// Where players read the time.
    pub clock: Option<String>,
    /// Base URLs to write at the top, against which clients resolve every relative URL.
    pub mirrors: Vec<String>,
    pub periods: Vec<Period>,
    pub extras: Extras,
}

impl Presentation {
    /// Where the last Period ends.
    pub fn duration(&self) -> Option<Time> {
        self.periods.last()?.end()
    }

    pub fn representations(&self) -> impl Iterator<Item = &Representation> {
        self.periods.iter().flat_map(Period::representations)
    }

    pub fn representations_mut(&mut self) -> impl Iterator<Item = &mut Representation> {
        self.periods
            .iter_mut()
            .flat_map(Period::representations_mut)
    }

    /// Whether it names a profile of DECE Common Streaming, whose examples use an older host.
    pub fn claims_dece(&self) -> bool {
        self.profiles
            .iter()
            .any(|profile| profile.contains("decellc.org") || profile.contains("uvu.com"))
    }

    /// The usual duration of the longest audio or video segments.
    pub fn segment_duration(&self) -> Time {
        let sets = self.periods.iter().flat_map(|period| &period.sets);
        let played = sets
            .filter(|set| set.kind().is_audiovisual() && !set.is_trick())
            .flat_map(|set| &set.representations);
        played
            .map(|r| r.segments.timeline.step())
            .max()
            .unwrap_or_default()
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Period {
    pub id: String,
    pub line: u32,
    pub start: Time,
    /// Whether `start` is only a guess: the manifest states none, and the Period before this one is
    /// remote, or live and has not ended (ISO/IEC 23009-1, 5.3.2.1).
    pub is_floating: bool,
    pub duration: Option<Time>,
    pub sets: Vec<AdaptationSet>,
    pub events: Vec<EventStream>,
    /// Its base URLs, where a remote Adaptation Set will be resolved against them.
    pub bases: Vec<Base>,
    pub extras: Extras,
}

impl Period {
    pub fn place(&self) -> String {
        format!("line {}, Period", self.line)
    }

    /// Whether its content is in another document, which players fetch themselves.
    pub fn is_remote(&self) -> bool {
        self.sets.is_empty() && self.extras.get("xlink:href").is_some()
    }

    pub fn end(&self) -> Option<Time> {
        Some(self.start + self.duration?)
    }

    pub fn representations(&self) -> impl Iterator<Item = &Representation> {
        self.sets.iter().flat_map(|set| &set.representations)
    }

    /// Each Representation with its set.
    pub fn members(&self) -> impl Iterator<Item = (&AdaptationSet, &Representation)> {
        self.sets
            .iter()
            .flat_map(|set| std::iter::repeat(set).zip(&set.representations))
    }

    pub fn representations_mut(&mut self) -> impl Iterator<Item = &mut Representation> {
        self.sets
            .iter_mut()
            .flat_map(|set| &mut set.representations)
    }

    /// Keeps the Representations that `keep` accepts, and the sets that still have one.
    pub fn retain(&mut self, mut keep: impl FnMut(&AdaptationSet, &mut Representation) -> bool) {
        for set in &mut self.sets {
            let mut representations = std::mem::take(&mut set.representations);
            representations.retain_mut(|representation| keep(set, representation));
            set.representations = representations;
        }

        self.sets.retain(|set| !set.representations.is_empty());
    }
}

/// Representations that a player may switch between. HAS has no such thing, so its reader gives
/// each Representation a set of its own.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct AdaptationSet {
    pub id: Option<u32>,
    pub group: Option<u32>,
    /// Whether a player should choose it when the viewer has no preference.
    pub main: bool,
    pub segment_alignment: bool,
    pub bitstream_switching: bool,
    /// For a trick-mode set, the ids of the sets whose picture it shows.
    pub trick_for: Vec<u32>,
    pub representations: Vec<Representation>,
    /// Its position in the Period of a DASH source. Sets that were apart there are never merged.
    pub source: Option<usize>,
    pub placement: AttributePlacement,
    pub extras: Extras,
}

/// Where a DASH source stated the attributes and elements that may stand on a set or on its
/// Representations. Profiles and players insist on one place or the other.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct AttributePlacement {
    pub on_set: Vec<&'static str>,
    pub on_representations: Vec<&'static str>,
}

impl AdaptationSet {
    pub fn kind(&self) -> Kind {
        self.representations
            .first()
            .map_or(Kind::Other, Representation::kind)
    }

    pub fn carries(&self, kind: Kind) -> bool {
        self.representations
            .iter()
            .any(|representation| representation.carries(kind))
    }

    pub fn is_trick(&self) -> bool {
        !self.trick_for.is_empty()
    }
}
