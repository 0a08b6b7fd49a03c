//! What has to be fetched before a segment can be cut.

use crate::media::DecodeTimes;
use crate::media::recipe::listing::Located;
use crate::media::recipe::look_back::Earlier;

/// All the bytes that go into one derived segment.
#[derive(Debug, Clone, Copy)]
pub struct Ingredients<'a> {
    pub located: &'a Located,
    pub segment: &'a [u8],
    /// The bytes of `SegmentRecipe::init`.
    pub init: Option<&'a [u8]>,
    /// The next segment. It is needed where `SegmentRecipe::needs_following` says so, and after
    /// `Fault::Incomplete`. If it turns out not to exist, it is empty.
    pub following: Option<&'a [u8]>,
    /// As many of `SegmentRecipe::earlier` as exist, without a break.
    pub earlier: &'a [Earlier<'a>],
    /// What `TrackClock::Indexed` names.
    pub decode_times: Option<&'a DecodeTimes>,
    /// What `SegmentRecipe::bounds_index` names.
    pub bounds: Option<&'a DecodeTimes>,
}

impl<'a> Ingredients<'a> {
    /// For a segment that needs no other file.
    pub fn alone(located: &'a Located, segment: &'a [u8]) -> Self {
        Self {
            located,
            segment,
            init: None,
            following: None,
            earlier: &[],
            decode_times: None,
            bounds: None,
        }
    }

    /// The file with the `moov`.
    pub fn movie_file(&self) -> &'a [u8] {
        self.init.unwrap_or(self.segment)
    }
}
