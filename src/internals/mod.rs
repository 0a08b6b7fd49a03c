//! What this project's fuzz targets and benchmarks run. It is no part of the API, and may change in
//! any release.

// A fuzz target reports a fault by panicking.
#![allow(missing_docs, clippy::unwrap_used, clippy::indexing_slicing)]

pub mod fuzz;
pub mod fuzz_subtitles;
pub mod one_file;
