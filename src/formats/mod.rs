//! The formats that clients can ask for, a folder each.
//!
//! A folder holds its format's [`Output`], and for a dialect that origins use, its reader and the
//! audit's rules too. Nothing outside a folder asks which format it is dealing with: [`Format`]
//! has the one list of them. The formats that serve one track at a time share [`tracks`].

mod carry;
pub mod dash;
mod dash_split;
pub mod dece;
mod derived;
mod empty_periods;
#[cfg(test)]
pub mod fixtures;
mod format;
pub mod has;
mod has_joined;
pub mod hls;
mod hls_ts;
mod memory;
mod output;
#[cfg(test)]
mod recipe_fixtures;
mod settings;
pub mod sidecars;
mod source;
mod steps;
pub mod tracks;
pub mod transport;

pub use derived::{DerivedUrls, Listings};
pub use format::{Format, derived_file};
pub use memory::Remembered;
pub use output::{Clips, Discontinuity, DocumentChoice, PlainNames, Review, Shaping, Writing};
pub use settings::{OldTerminals, Settings, Transcoding};
