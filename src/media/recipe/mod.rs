//! Recipes: how a derived init or segment is made from the origin's files.
//!
//! A recipe is a plain value, and a derived URL is its encoding. A viewer holds that URL for the
//! length of a film, during which the manifest's token may run out, the origin may open another
//! session, and a live window slides. So a recipe names the source's files itself, and its result
//! depends on their bytes and on nothing else.
//!
//! Every URL in a recipe is a reference from the manifest's own path at the proxy.

mod clock;
mod cut;
mod description;
mod encode;
mod encoding;
mod init;
mod listing;
mod look_back;
mod package;
mod samples;
mod segment;
mod sheet;
mod sidecar;
mod stages;
mod subtitles;
mod timetable;
mod track;
mod transform;
mod transport;
pub mod url;

pub use clock::{IndexRecipe, TrackClock};
pub use cut::Ingredients;
pub use description::{Description, StatedTrack};
pub use encode::PendingSegment;
pub use encoding::{
    EncodedFormat, EncoderJob, EncodingRecipe, PictureFormat, SoundFormat, SourceCodec,
};
pub use init::{EditSkip, InitRecipe, InitSource, InitTrack};
pub use listing::{ListName, Listing, Located, Schedule, SourceSegments, TimeAddressing};
pub use look_back::{Earlier, EarlierInManifest, LookBack};
pub use package::{FragmentedMp4, Packager, PlainWebVtt};
pub use samples::TrackSamples;
pub use segment::{PeriodEdges, PeriodEnd, SegmentRecipe, SourceTrack};
pub use sheet::{Grid, KeyFrame, SheetRecipe, TileSize};
pub use sidecar::{SidecarFiles, SidecarForm, SidecarRecipe};
pub use stages::DerivedSegment;
pub use subtitles::{Bounds, SubtitleRecipe, SubtitleSource};
pub use timetable::Timetable;
pub use track::{Derived, Edition, MovieTrack};
pub use transform::{TrackRemap, Transform};
pub use transport::TransportRecipe;

use crate::media::ts::ProgramMap;
use crate::model::Resource;

/// What a derived URL stands for. A format may have further kinds in its folder.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Recipe {
    /// The origin's own bytes, under a number, for a list that no template reproduces.
    Alias(ListName),
    Init(InitSource),
    Segment(Box<SegmentRecipe>),
    /// What a time service on the origin says now, and never what it said before.
    Clock(Resource),
    /// Subtitle files as WebVTT.
    Sidecar(Box<SidecarRecipe>),
    /// Thumbnails.
    Sheet(Box<SheetRecipe>),
    /// The PAT and the PMT of a title whose PIDs are made to agree, and a Representation's segments.
    Tables(ProgramMap),
    Transport(Box<TransportRecipe>),
}
