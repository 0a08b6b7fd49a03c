//! What all audio codecs have in common.

use std::borrow::Cow;

/// One frame at the start of an audio stream.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Frame {
    pub length: usize,
    /// Its duration, in samples. Zero for a substream that belongs with the frame before it.
    pub samples: u32,
    /// Zero where the frame does not say, as most LATM frames do not.
    pub sampling_rate: u32,
}

/// A sample as MP4 stores it.
pub type Payload<'a> = Cow<'a, [u8]>;
