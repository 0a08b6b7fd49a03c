//! What a broadcast is stamped with.

/// A descriptor's length is one byte.
pub const LONGEST_URL: usize = 255;
/// So that a DASHTime PES packet fits in one transport packet.
pub const LONGEST_PERIOD_ID: usize = 150;

#[derive(Debug, Clone)]
pub struct Marks {
    /// The MPD's URL, of at most [`LONGEST_URL`] bytes.
    pub mpd: String,
    /// The Period's id, of at most [`LONGEST_PERIOD_ID`] bytes.
    pub period: String,
    /// The first picture's time in that Period, at 90 kHz.
    pub first_time: i64,
    /// Without one, the first that has pictures or sound.
    pub program: Option<u16>,
    /// For the DASHTime packets. Without one, a free one is found.
    pub pid: Option<u16>,
}
