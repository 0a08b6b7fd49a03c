//! The names that a recipe has for its segments, for the formats that call them otherwise.

use crate::model::Time;

/// When each segment starts, in order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Timetable {
    pub timescale: u32,
    pub starts: Vec<u64>,
}

impl Timetable {
    /// A start, moved by `shift`, in another timescale.
    pub fn convert(&self, start: u64, shift: Time, timescale: u32) -> u64 {
        (Time::from_ticks(start, self.timescale) + shift).unsigned_ticks(timescale)
    }
}
