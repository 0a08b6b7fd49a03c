//! What a broadcast is stamped with.

use crate::media::dash_time::Periods;

/// A descriptor's length is one byte.
pub const LONGEST_URL: usize = 255;

#[derive(Debug, Clone)]
pub struct Marks {
    /// The MPD's URL, of at most [`LONGEST_URL`] bytes.
    pub mpd: String,
    pub periods: Periods,
    /// The first picture's time in the first Period, at 90 kHz.
    pub first_time: i64,
    /// Without one, the first that has pictures or sound.
    pub program: Option<u16>,
    /// For the DASHTime packets. Without one, a free one is found.
    pub pid: Option<u16>,
}
