//! The headers of each codec, as far as a manifest or a sample entry needs them.

pub mod aac;
pub mod ac3;
mod bits;
pub mod h264;
pub mod hevc;
pub mod mpeg2;
pub mod mpeg_audio;

use std::borrow::Cow;

/// One frame at the start of an audio stream.
#[derive(Debug, Clone, Copy)]
pub struct Frame {
    pub length: usize,
    /// Its duration, in samples. Zero for a substream that belongs with the frame before it.
    pub samples: u32,
    pub sampling_rate: u32,
}

/// A sample as MP4 stores it.
pub type Payload<'a> = Cow<'a, [u8]>;

/// The units of a stream with start codes, without the codes or the zeros before them.
pub fn units(stream: &[u8]) -> impl Iterator<Item = &[u8]> {
    static START_CODE: std::sync::LazyLock<memchr::memmem::Finder<'static>> =
        std::sync::LazyLock::new(|| memchr::memmem::Finder::new(&[0, 0, 1]));
    let mut codes = START_CODE.find_iter(stream).peekable();
    std::iter::from_fn(move || {
        let start = codes.next()? + 3;
        let unit = stream.get(start..codes.peek().copied().unwrap_or(stream.len()))?;
        unit.get(
            ..unit
                .iter()
                .rposition(|byte| *byte != 0)
                .map_or(0, |last| last + 1),
        )
    })
    .filter(|unit| !unit.is_empty())
}
