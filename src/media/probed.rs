//! What probing finds out about a Representation as a whole.

use std::sync::Arc;

use super::clock::{Cadence, Clock, Pace, Rounding, Starts};
use super::fingerprint::Fingerprint;
use super::track::Track;
use super::{mp4, ts};
use crate::model::{Kind, Time};

#[derive(Debug, Clone)]
pub enum Layout {
    Mp4(Arc<mp4::Movie>),
    Ts(Arc<ts::Program>),
}

/// When a Representation's segments really start, counted from the first.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Timing {
    pub count: u64,
    pub starts: Starts,
    pub end: Time,
    /// One for each track.
    pub clocks: Vec<Clock>,
    /// The id of the Representation that was measured. Others of its group share the result.
    pub measured: String,
    /// The segment duration that the manifest declared for it.
    pub declared: Time,
    /// Whether TS segments may be cut anywhere, so that each needs the head of the next.
    pub cut_anywhere: bool,
    /// Segments that were looked for and do not exist.
    pub missing: Vec<String>,
}

/// One Representation's media.
#[derive(Debug, Clone)]
pub struct Media {
    pub layout: Layout,
    /// The tracks that its segments hold, video first. Its init may describe more.
    pub tracks: Vec<Track>,
    /// Where in the Period the segment that was probed starts, according to the manifest.
    pub position: Time,
    pub has_tfdt: bool,
    /// Whether each track can be decoded from the start of that segment.
    pub starts_on_key: bool,
    pub cut_anywhere: bool,
    /// Of the init, if there is one.
    pub init_fingerprint: Option<Fingerprint>,
    /// Of the segment that was probed.
    pub fingerprint: Fingerprint,
    /// Measured for on-demand titles only.
    pub timing: Option<Arc<Timing>>,
}

impl Media {
    /// The track by which segments are cut and timed: the video, if there is one.
    pub fn reference(&self) -> Option<&Track> {
        self.tracks.first()
    }

    /// The clock of the track at `index`. A live channel's segments cannot be sampled, so they are
    /// taken to last the declared `step`, by which they become available.
    pub fn clock(&self, index: usize, step: Time) -> Option<Clock> {
        let track = self.tracks.get(index)?;
        let rounding = if track.kind == Kind::Audio {
            Rounding::Nearest
        } else {
            Rounding::None
        };

        match (&self.timing, track.first.start) {
            (Some(timing), _) => timing.clocks.get(index).cloned(),
            (None, Some(_)) => Some(Clock::Carried),
            (None, None) => Some(Clock::Paced(Pace {
                cadence: Cadence::even(step),
                frame: track.first.frame,
                rounding,
            })),
        }
    }

    /// About as many bytes as it takes in memory.
    pub fn weight(&self) -> usize {
        /// An init's description of one track, with the copy of it that a `Track` has.
        const TRACK_BYTES: usize = 4 << 10;

        let per_segment = size_of::<Time>() + self.tracks.len() * size_of::<i64>();
        let listed = self
            .timing
            .as_ref()
            .map_or(0, |timing| match &timing.starts {
                Starts::Listed(starts) => starts.capacity(),
                Starts::Regular(_) => 0,
            });

        let inits = self
            .tracks
            .iter()
            .filter_map(|track| track.init.as_ref().ok());

        let described: usize = inits
            .map(|init| init.systems.len() + init.groups.len())
            .sum();

        self.tracks.len() * TRACK_BYTES + 2 * described + listed * per_segment
    }

    /// Whether the init describes more than these segments use.
    pub fn shares_init(&self) -> bool {
        let Layout::Mp4(movie) = &self.layout else {
            return false;
        };

        let used = self.tracks.iter().map(|track| {
            track
                .init
                .as_ref()
                .map_or(1, |header| header.descriptions.len())
        });

        movie
            .traks
            .iter()
            .filter(|trak| trak.kind != Kind::Other)
            .map(|trak| trak.entries.len())
            .sum::<usize>()
            > used.sum()
    }
}
