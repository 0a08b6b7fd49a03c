//! What probing finds out about a Representation as a whole.

use std::sync::Arc;

use super::clock::{Cadence, Clock, Pace, Rounding, Splices, Starts};
use super::coding::Encryption;
use super::condition::Condition;
use super::fingerprint::Fingerprint;
use super::part::TrackPart;
use super::track::Track;
use super::{mp4, ts};
use crate::model::{Kind, Time};

#[derive(Debug, Clone)]
pub enum MediaLayout {
    Mp4(Arc<mp4::Movie>),
    Ts(Arc<ts::Multiplex>),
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
    pub splices: Splices,
    /// The indexes of the segments from which on a track needs another init.
    pub coding_changes: Vec<u64>,
    pub condition: Condition,
    /// Segments that were looked for and do not exist.
    pub missing: Vec<String>,
    /// The indexes of the later segments that were looked at, each with its size in bytes.
    pub sizes: Vec<(u64, u64)>,
}

impl Timing {
    /// When the segment at `index` starts.
    pub fn start(&self, index: u64) -> Option<Time> {
        match &self.starts {
            Starts::Regular(cadence) => (index < self.count).then(|| cadence.start(index)),
            Starts::Listed(starts) => starts.get(usize::try_from(index).ok()?).copied(),
        }
    }
}

/// One Representation's media.
#[derive(Debug, Clone)]
pub struct Media {
    pub layout: MediaLayout,
    /// The tracks that its segments hold, video first. Its init may describe more.
    pub tracks: Vec<Track>,
    /// Where in the Period the segment that was probed starts, according to the manifest.
    pub position: Time,
    pub has_tfdt: bool,
    /// Whether each track can be decoded from the start of that segment.
    pub starts_on_key: bool,
    /// Of that segment.
    pub condition: Condition,
    /// Of the init, if there is one.
    pub init_fingerprint: Option<Fingerprint>,
    /// Of the segment that was probed.
    pub fingerprint: Fingerprint,
    /// Measured for on-demand titles only.
    pub timing: Option<Arc<Timing>>,
    /// What a live HAS channel's clock reads when the Period starts, as all replicas find it.
    pub live_offset: Option<Time>,
}

impl Media {
    /// The track by which segments are cut and timed: the video, if there is one.
    pub fn reference(&self) -> Option<&Track> {
        self.tracks.first()
    }

    /// Of its init, if it has one, and of its first segment.
    pub fn fingerprints(&self) -> impl Iterator<Item = &Fingerprint> {
        self.init_fingerprint.iter().chain([&self.fingerprint])
    }

    /// A transport stream may start in the clear, so later segments have a say in its encryption.
    pub fn set_timing(&mut self, timing: Option<Arc<Timing>>) {
        let turns_scrambled = !self.condition.is_scrambled
            && timing
                .as_ref()
                .is_some_and(|timing| timing.condition.is_scrambled);

        if let (MediaLayout::Ts(multiplex), true) = (&self.layout, turns_scrambled) {
            for track in &mut self.tracks {
                let entry = multiplex.program.stream(track.id);
                track.encryption = entry.map(|entry| Encryption::Scrambled(entry.systems.clone()));
            }
        }

        self.timing = timing;
    }

    /// Of all the segments that were looked at.
    pub fn overall_condition(&self) -> Condition {
        let own = self.condition.clone();
        self.timing
            .iter()
            .fold(own, |own, timing| own.and(&timing.condition))
    }

    /// Whether it is a transport stream of subtitles alone, which has no frames to be timed by.
    pub fn is_sparse(&self) -> bool {
        matches!(self.layout, MediaLayout::Ts(_))
            && self.tracks.iter().all(|track| track.kind == Kind::Text)
    }

    /// The first track whose segments state their time.
    pub fn timed_track(&self) -> Option<&Track> {
        self.tracks.iter().find(|track| track.first.start.is_some())
    }

    /// What the clock reads when the Period starts, going by the one segment that was probed.
    pub fn probed_offset(&self) -> Option<Time> {
        self.offset_of(
            std::slice::from_ref(&self.timed_track()?.first),
            self.position,
        )
    }

    /// The same, going by a segment with these `parts` that starts at `position` in the Period. A
    /// clock that is about to wrap counts as below zero, so that close offsets have close values.
    pub fn offset_of(&self, parts: &[TrackPart], position: Time) -> Option<Time> {
        let track = self.timed_track()?;
        let part = parts.iter().find(|part| part.track == track.id)?;

        let decoded = part.time(part.start?) + track.edit_offset - position;
        // An MP4 that is decoded from zero starts at zero, even if reordering delays its picture.
        if matches!(self.layout, MediaLayout::Mp4(_))
            && decoded <= Time::ZERO
            && decoded > Time::seconds(-1)
        {
            return Some(Time::ZERO);
        }

        let shown = decoded + part.time(part.composition_offset);
        Some(match part.modulus.map(|modulus| part.time(modulus)) {
            Some(wrap) => shown - wrap * (shown + wrap / 64).floor_in(wrap),
            None => shown,
        })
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
            (None, None)
                if track.kind == Kind::Text
                    && (self.has_tfdt || matches!(self.layout, MediaLayout::Ts(_))) =>
            {
                Some(Clock::Carried)
            }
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

        let per_segment = size_of::<(Time, u64, u64)>() + self.tracks.len() * size_of::<i64>();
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

        let in_movie = match &self.layout {
            MediaLayout::Mp4(movie) => movie.traks.iter().map(|trak| trak.sample_table.len()).sum(),
            MediaLayout::Ts(_) => 0,
        };

        self.tracks.len() * TRACK_BYTES + in_movie + 2 * described + listed * per_segment
    }

    /// Whether the init describes more than these segments use.
    pub fn shares_init(&self) -> bool {
        let MediaLayout::Mp4(movie) = &self.layout else {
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
