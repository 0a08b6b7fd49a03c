//! The part of a segment's recipe that finds the source segments before it.

use crate::model::{Resource, Time};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LookBack {
    /// The usual duration of a segment.
    pub step: Time,
    /// How many earlier segments are read.
    pub count: u32,
    /// The segments before the first that the listing has, the nearest first.
    pub preceding: Vec<Resource>,
    /// Where to find the earlier segments, if the listing cannot name them.
    pub in_manifest: Option<EarlierInManifest>,
}

/// A `$Time$` does not say what the time before it was, and a live list's URL may not name segments
/// that will leave the window. So the manifest is asked, for as long as it has them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EarlierInManifest {
    /// The query that the manifest was asked for with: nothing, or one with its `?`.
    pub query: String,
    pub representation: String,
}

/// One of the segments before the one that is being made.
#[derive(Debug, Clone, Copy)]
pub struct Earlier<'a> {
    pub bytes: &'a [u8],
    pub resource: &'a Resource,
}

impl Earlier<'_> {
    /// Where its bytes start in their file.
    pub fn file_offset(&self) -> u64 {
        self.resource.range.map_or(0, |range| range.first)
    }
}
