//! What the opening of either container is asked, and what it finds.

use crate::media::{Condition, MediaLayout, Track};

/// Which of a Representation's segments is opened.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OpenedSegment {
    /// A live channel's, by its index.
    Live(u64),
    /// A title's first, of which the head is enough.
    First,
    /// A title's first, all of it. Its head may still hold the end of another programme.
    WholeFirst,
}

impl OpenedSegment {
    pub fn is_first(self) -> bool {
        !matches!(self, Self::Live(_))
    }
}

/// The part of a `Media` that depends on the container.
pub struct FoundTracks {
    pub layout: MediaLayout,
    pub tracks: Vec<Track>,
    pub has_tfdt: bool,
    pub starts_on_key: bool,
    pub condition: Condition,
}
