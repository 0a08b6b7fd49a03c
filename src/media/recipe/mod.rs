//! Recipes: how a derived init or segment is made from the origin's files.
//!
//! A recipe is a plain value, and a derived URL is its encoding. A viewer holds that URL for the
//! length of a film, during which the manifest's token may run out, the origin may open another
//! session, and a live window slides. So a recipe names the source's files itself, and its result
//! depends on their bytes and on nothing else.
//!
//! Every URL in a recipe is a reference from the manifest's own path at the proxy.

mod clock;
mod filing;
mod init;
mod joined;
mod joined_segments;
mod listing;
mod packaging;
mod refit;
mod segment;
mod sidecar;
mod subtitle_segment;
mod subtitles;
mod timetable;
mod track;
mod track_file;
pub mod url;

pub use clock::{IndexRecipe, TrackClock};
pub use filing::TrackFileInit;
pub use init::{Description, InitRecipe, StatedTrack};
pub use joined::{JoinedInit, JoinedTrak, Joining};
pub use joined_segments::JoinedSegments;
pub use listing::{ListName, Listing, Located, Schedule, SourceSegments, TimeAddressing};
pub use packaging::Packaging;
pub use refit::Refit;
pub use segment::{Ingredients, PeriodEdges, PeriodEnd, SegmentRecipe, SourceTrack};
pub use sidecar::{SidecarFiles, SidecarForm, SidecarRecipe};
pub use subtitles::{Bounds, Earlier, EarlierInManifest, SubtitleRecipe, SubtitleSource};
pub use timetable::Timetable;
pub use track::{Derived, Edition, MovieTrack};
pub use track_file::{Naming, TrackFile};

use crate::model::Resource;

/// What a derived URL stands for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Recipe {
    /// The origin's own bytes, under a number, for a list that no template reproduces.
    Alias(ListName),
    Init(InitRecipe),
    Segment(Box<SegmentRecipe>),
    /// What a time service on the origin says now, and never what it said before.
    Clock(Resource),
    /// The one init of OIPF HAS, and the segments that fit it.
    JoinedInit(JoinedInit),
    JoinedSegments(Box<JoinedSegments>),
    /// A DECE track's init and segments.
    TrackFile(Box<TrackFile>),
    /// Subtitle files as WebVTT.
    Sidecar(Box<SidecarRecipe>),
}
