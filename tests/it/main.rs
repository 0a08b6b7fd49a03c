//! Tests through the library and the real binary, in one program so that it is linked once.

#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    clippy::indexing_slicing,
    clippy::string_slice
)]
#![allow(clippy::disallowed_methods)]

mod support;

mod access;
mod as_saved;
mod audit;
mod audit_clauses;
mod audit_routes;
mod audit_rules;
mod audit_truth;
mod bucket;
mod cache_access;
mod caching;
mod clips;
mod command_line;
mod configuration;
mod confinement;
mod dece;
mod derived_urls;
mod descriptors;
mod disk;
mod export;
mod folder;
mod has_joined;
mod hls;
mod hls_ts;
mod hybrid;
mod inspector;
mod lifecycle;
mod limits;
mod live;
mod made;
mod manifests;
mod nothing_false;
mod nothing_lost;
mod off_air;
mod old_terminals;
mod origins;
mod own_media;
mod plugin_jobs;
mod plugins;
mod probing;
mod purge;
mod round_trip;
mod segments;
mod sharing;
mod slices;
mod split_mp4;
mod split_time;
mod split_ts;
mod split_urls;
mod subtitles;
mod subtitles_after_seek;
mod telemetry;
mod to_dash;
mod to_has;
mod transcoding;
mod transparency;
mod writing;
