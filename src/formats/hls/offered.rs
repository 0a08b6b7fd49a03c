//! One rendition that a master playlist offers.

use super::bitrate;
use super::rendition::Rendition;
use crate::model::Representation;

/// A rendition with the track that it was named after, and the tracks that it plays.
#[derive(Debug, Clone)]
pub struct Offered<'a> {
    pub rendition: Rendition,
    pub model: &'a Representation,
    /// One for each Period that has one.
    pub played: Vec<&'a Representation>,
}

impl Offered<'_> {
    pub fn peak(&self) -> u64 {
        self.played
            .iter()
            .map(|track| bitrate::peak(track))
            .max()
            .unwrap_or(0)
    }

    pub fn average(&self) -> u64 {
        bitrate::average(&self.played)
    }
}
