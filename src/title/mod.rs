//! The one pipeline from the origin's manifest to a client's.
//!
//! ```text
//! bytes -> read -> repair -> probe -> shape for the format -> edit -> write -> manifest
//!          \--------------------- prepare ---------------/    \-- render --/
//! ```
//!
//! `serve`, `convert`, `audit`, `export` and the library all go through here, so they cannot
//! disagree. [`prepare`] is the costly half and is the same for every client, so the proxy keeps
//! its result; [`render`] depends on the request. `repair` and `edit` are the plugins' turns.
//!
//! Nothing in here fetches or reads a clock. Media comes through a [`Source`], and the time is an
//! argument.
//!
//! [`Source`]: crate::media::probe::Source

pub mod channel;
mod clip;
mod clocks;
mod context;
pub mod describe;
#[cfg(test)]
pub mod fixtures;
mod links;
mod lists;
mod media_paths;
mod named_media;
mod periods;
mod prepare;
mod probe;
mod protection;
mod read;
mod refused;
mod render;
mod settle;
mod sniff;
#[cfg(test)]
mod tests;
mod withhold;

pub use clip::{Clip, ClipParams};
pub use context::{ChannelMemories, Context, Manifests, ProxyContext};
pub use links::ThroughProxy;
pub use lists::Lists;
pub use media_paths::MediaPaths;
pub use named_media::NamedMedia;
pub use periods::source_period_id;
pub use prepare::{ConvertedTitle, Title, prepare};
pub use read::read;
pub use refused::Refused;
pub use render::{Delivery, Document, render};

pub use sniff::{Sniff, has_manifest_extension, has_playlist_extension};
