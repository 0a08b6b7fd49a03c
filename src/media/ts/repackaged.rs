//! What comes of cutting one stream out of a segment.

use crate::media::mp4::MovieFragment;

#[derive(Debug, Default)]
pub struct Repackaged<'a> {
    pub fragments: Vec<MovieFragment<'a>>,
    /// Pictures that are passed on with their damage, or audio frames that are lost or silenced.
    pub damaged_frames: usize,
}
