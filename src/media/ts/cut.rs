//! Takes one elementary stream out of a segment.

use super::audio::{self, Framing};
use super::pes::Stream;
use super::program::{Format, Program};
use super::video::{self, Codec};
use super::{PACKET_BYTES, TIMESCALE};
use crate::media::mp4::MovieFragment;
use crate::media::{Fault, Track, TrackInit};
use crate::model::{Kind, Time};

/// What a stream that can be repackaged carries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Carried {
    H264,
    Audio(Framing),
}

/// All that has to be known beforehand to repackage one stream of any segment.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Selection {
    pub pid: u32,
    pub carried: Carried,
    /// The timescale of the derived track.
    pub timescale: u32,
    /// The usual duration of a frame, at 90 kHz.
    pub frame_duration: u32,
    /// A decode time at which an audio frame starts, for putting rounded timestamps right.
    pub frame_start: Option<Time>,
    /// Whether a segment may start inside a group of pictures, so that each needs the next.
    pub cut_anywhere: bool,
}

impl Selection {
    /// Selects a track that was probed in a segment of `program`, if it can be repackaged.
    pub fn of(track: &Track, init: &TrackInit, program: &Program) -> Option<Self> {
        let carried = match program.stream(track.id)?.format {
            Format::Video(Codec::H264) => Carried::H264,
            Format::Audio(framing) if track.kind == Kind::Audio => Carried::Audio(framing),
            _ => return None,
        };

        Some(Self {
            pid: track.id,
            carried,
            timescale: init.timescale,
            frame_duration: track.first.frame,
            frame_start: None,
            cut_anywhere: false,
        })
    }

    /// Hands the stream's samples to `write`. `next` is the following segment, where frames may
    /// run on into it, and `expected` is about what the clock reads here if it never wraps.
    pub fn cut<T>(
        &self,
        bytes: &[u8],
        next: Option<&[u8]>,
        expected: Time,
        write: impl FnOnce(Vec<MovieFragment<'_>>) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        if bytes.is_empty() || !bytes.len().is_multiple_of(PACKET_BYTES) {
            return Err(Fault::damaged("it does not end on a whole packet"));
        }

        let stream = Stream::read(bytes, next, self.pid, expected.ticks(TIMESCALE))?;
        if stream.is_scrambled {
            return Err(Fault::Unsupported("the segment is scrambled".into()));
        }
        if stream.is_cut_short {
            return Err(Fault::Incomplete);
        }

        let mut fragments = match self.carried {
            Carried::H264 => video::cut(&stream, self.cut_anywhere, self.frame_duration)?,
            Carried::Audio(framing) => {
                audio::cut(&stream, framing, self.timescale, self.frame_duration)?
            }
        };

        fragments
            .iter_mut()
            .for_each(|fragment| self.snap_to_frames(fragment));
        write(fragments)
    }

    /// A 90 kHz clock cannot say exactly when a 44.1 kHz frame starts, but the frames before it can.
    fn snap_to_frames(&self, fragment: &mut MovieFragment<'_>) {
        let (Some(frame_start), Some(sample)) = (self.frame_start, fragment.samples.first()) else {
            return;
        };

        let frame = i64::from(sample.duration.max(1));
        let since = fragment
            .time
            .saturating_sub(frame_start.ticks(self.timescale));
        let error = since.saturating_add(frame / 2).rem_euclid(frame) - frame / 2;
        if error.abs() <= 2 {
            fragment.time = fragment.time.saturating_sub(error);
        }
    }
}
