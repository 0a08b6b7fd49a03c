//! Video in a transport stream, where each timed PES packet starts a frame (OIPF 5.6.1.4).

use super::TIMESCALE;
use super::pes::{Stream, Unit};
use crate::media::codec::{h264, hevc, mpeg2, units};
use crate::media::mp4::{MovieFragment, Sample, entry};
use crate::media::{Coding, Fault, TrackInit};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    H264,
    Hevc,
    Mpeg2,
}

impl Codec {
    pub fn is_key(self, unit: Unit, bytes: &[u8]) -> bool {
        unit.is_random_access
            || match self {
                Self::H264 => h264::is_key(bytes),
                Self::Hevc => hevc::is_key(bytes),
                Self::Mpeg2 => mpeg2::is_key(bytes),
            }
    }

    /// What a key frame's headers say, and the MP4 header for the stream or why it has none.
    pub fn describe(self, bytes: &[u8]) -> Option<(Coding, Result<TrackInit, String>)> {
        let only_h264 = |name: &str| Err(format!("{name} in a transport stream is not repackaged"));
        Some(match self {
            Self::H264 => {
                let config = h264::config(bytes)?;
                let coding = h264::describe("avc1", &config)?;
                let header = TrackInit::new(&coding, TIMESCALE, entry::avc(&coding, &config).ok()?);
                (coding, Ok(header))
            }
            Self::Hevc => (hevc::describe_stream(bytes)?, only_h264("HEVC")),
            Self::Mpeg2 => (mpeg2::describe_stream(bytes)?, only_h264("MPEG-2 video")),
        })
    }
}

/// H.264 frames with lengths in place of start codes. Where segments are `cut_anywhere`, each takes the
/// frames from its first key frame up to the next segment's. `frame` is the usual duration.
pub fn cut(
    stream: &Stream,
    cut_anywhere: bool,
    frame: u32,
) -> Result<Vec<MovieFragment<'_>>, Fault> {
    let frames: Vec<(Unit, &[u8], bool)> = stream
        .access_units()
        .map(|(unit, bytes)| (unit, bytes, Codec::H264.is_key(unit, bytes)))
        .collect();

    let own = frames.iter().take_while(|(unit, ..)| unit.is_own).count();
    let first_key = |is_own: bool| {
        frames
            .iter()
            .position(|(unit, _, is_key)| cut_anywhere && *is_key && unit.is_own == is_own)
    };

    let first = first_key(true).unwrap_or(0);
    let end = first_key(false).unwrap_or(own);
    let Some((opening, ..)) = frames.get(first).filter(|_| own > 0) else {
        return Ok(Vec::new());
    };

    let mut data = Vec::new();
    let mut samples: Vec<Sample> = Vec::with_capacity(end - first);
    for (index, (unit, bytes, is_key)) in frames.iter().enumerate().take(end).skip(first) {
        let mut size = 0;
        for nal in units(bytes) {
            data.extend([(nal.len() as u32).to_be_bytes().to_vec().into(), nal.into()]);
            size += 4 + nal.len();
        }

        if size == 0 {
            return Err(Fault::damaged("a video frame has no start code"));
        }

        let backwards = |_| Fault::damaged("its timestamps jump");
        samples.push(Sample {
            duration: frames
                .get(index + 1)
                .map_or(Ok(frame), |(next, ..)| (next.dts - unit.dts).try_into())
                .map_err(backwards)?,
            size: size as u32,
            flags: if *is_key {
                Sample::SYNC
            } else {
                Sample::NOT_SYNC
            },
            offset: (unit.pts - unit.dts).try_into().map_err(backwards)?,
        });
    }

    Ok(vec![MovieFragment {
        time: opening.dts,
        samples,
        data,
        ..MovieFragment::default()
    }])
}
