//! What probing finds out.

use std::sync::Arc;

use super::clock::{Pace, Rounding};
use super::{Cadence, Clock, Fingerprint, Starts, mp4, ts};
use crate::model::{FrameRate, Kind, Picture, Purpose, Time, codec_family};

/// How a track is encoded.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Coding {
    /// The RFC 6381 name, where the media says enough for one.
    pub codec: Option<String>,
    pub picture: Picture,
    pub sampling_rate: Option<u32>,
    pub channels: Option<u32>,
    /// Bits a second according to the headers, or 0.
    pub bitrate: u32,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Encryption {
    /// ISO/IEC 23001-7, with its scheme and default key id.
    Common {
        scheme: String,
        key_id: Option<[u8; 16]>,
        iv_bytes: u8,
    },
    /// A transport stream under conditional access, with the systems that its PMT names.
    Scrambled(Vec<u16>),
    /// OMA's DCF or PDCF.
    Oma,
    Ipmp,
    Other(String),
}

/// One track's share of one segment. Times are in ticks of `timescale`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct TrackPart {
    pub track: u32,
    pub timescale: u32,
    /// The first decode time, where the segment states it.
    pub start: Option<i64>,
    /// The time at which the field that held `start` wraps around.
    pub modulus: Option<i64>,
    /// What a `tfad` adds to the segment's start.
    pub adjustment: Option<i64>,
    /// How much later than the first decode time the first frame is shown.
    pub composition_offset: i64,
    /// Zero where only the head of the segment was read.
    pub duration: i64,
    /// The duration of a typical sample.
    pub frame: u32,
    pub bitrate: u32,
    /// A digest of the samples' sizes, which tells two encodings apart.
    pub size_digest: u64,
}

impl TrackPart {
    pub fn time(&self, ticks: i64) -> Time {
        Time::from_ticks(ticks, self.timescale)
    }

    /// The first decode time, with as many wraps added as bring it nearest to `expected`.
    pub fn start_near(&self, expected: Time) -> Option<i64> {
        Some(unwrap_near(
            self.start?,
            self.modulus,
            expected.ticks(self.timescale),
        ))
    }

    /// The frame rate. A clock that cannot count a usual rate exactly comes within a tick of it.
    pub fn frame_rate(&self) -> Option<FrameRate> {
        const USUAL: [(u32, u32); 8] = [
            (24, 1),
            (25, 1),
            (30, 1),
            (50, 1),
            (60, 1),
            (24000, 1001),
            (30000, 1001),
            (60000, 1001),
        ];
        let error = |(frames, seconds): (u32, u32)| {
            self.time(self.frame.into())
                .distance(Time::from_ticks(seconds, frames))
        };
        let usual = USUAL.into_iter().min_by_key(|rate| error(*rate));
        let (frames, seconds) = usual
            .filter(|rate| error(*rate) < self.time(1) && self.frame > 15)
            .unwrap_or((self.timescale, self.frame));
        FrameRate::new(frames, seconds)
    }
}

/// `value` plus the multiple of `modulus` that brings it nearest to `expected`.
pub fn unwrap_near(value: i64, modulus: Option<i64>, expected: i64) -> i64 {
    let Some(modulus) = modulus else { return value };
    let wraps = expected
        .saturating_sub(value)
        .saturating_add(modulus / 2)
        .div_euclid(modulus);
    value.saturating_add(wraps.saturating_mul(modulus))
}

/// Bits a second for `bytes` that last `ticks`.
pub fn bitrate(bytes: u64, ticks: i64, timescale: u32) -> u32 {
    let bits = i128::from(bytes) * 8 * i128::from(timescale);
    bits.checked_div(ticks.into())
        .and_then(|rate| rate.try_into().ok())
        .unwrap_or(0)
}

#[derive(Debug, Clone)]
pub struct Track {
    /// The track id or PID.
    pub id: u32,
    pub kind: Kind,
    pub lang: Option<String>,
    pub purpose: Purpose,
    pub coding: Coding,
    pub encryption: Option<Encryption>,
    /// What an init for this track alone would hold, or why there can be none.
    pub header: Result<mp4::TrackInit, String>,
    /// What the edit list adds to a decode time.
    pub edit_offset: Time,
    /// Its share of the segment that was probed.
    pub first: TrackPart,
}

impl Track {
    /// Its codec. HE-AAC can look like plain AAC in every header, so there the manifest is believed.
    pub fn codec(&self, declared: &[String]) -> Option<String> {
        let probed = self.coding.codec.as_ref()?;
        let may_be_he_aac =
            probed == "mp4a.40.2" && self.coding.sampling_rate.is_some_and(|rate| rate <= 24_000);
        let is_he_aac = |codec: &&String| {
            codec_family(codec) == "aac" && (codec.ends_with(".5") || codec.ends_with(".29"))
        };

        let believed = declared.iter().find(is_he_aac).filter(|_| may_be_he_aac);
        Some(believed.unwrap_or(probed).clone())
    }
}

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
            .filter_map(|track| track.header.as_ref().ok());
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
                .header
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
