//! How one track's init and segments are made, before any format has given them URLs.

use std::collections::HashMap;

use crate::media::mp4::KeyFrames;
use crate::media::recipe::{InitSource, SegmentRecipe};
use crate::media::{Clock, Track, TrackInit};
use crate::model::Time;

/// The plans of a title. What needs no splitting, such as a subtitle file, has none.
#[derive(Debug, Default)]
pub struct Plans(HashMap<(String, String), TrackPlan>);

impl Plans {
    pub fn insert(&mut self, period: &str, representation: &str, plan: TrackPlan) {
        self.0
            .insert((period.to_owned(), representation.to_owned()), plan);
    }

    /// By the ids of a Period and of a Representation in it.
    pub fn get(&self, period: &str, representation: &str) -> Option<&TrackPlan> {
        self.0.get(&(period.to_owned(), representation.to_owned()))
    }
}

#[derive(Debug)]
pub struct TrackPlan {
    pub init: InitSource,
    pub segments: SegmentPlan,
    /// The source's track, and what its own init says of it.
    pub track: Track,
    pub header: TrackInit,
    pub clock: Clock,
    /// What the derived clock reads when the Period starts.
    pub clock_offset: Time,
    /// The first decode time of an on-demand Period, on that clock.
    pub first_decode_time: Time,
    pub is_live: bool,
    /// Which pictures it keeps, if it is a trick track made of an ordinary one.
    pub key_frames: Option<KeyFrames>,
}

/// What the name of a derived segment means.
#[derive(Debug)]
pub enum SegmentPlan {
    /// One recipe stands for all, and each is named by its number.
    Numbered(Box<SegmentRecipe>),
    /// The same, by its time on the Representation's timeline.
    Timed(Box<SegmentRecipe>),
    /// Each has a recipe of its own, whose schedule starts with its number.
    Listed(Vec<SegmentRecipe>),
}
