//! Gives each frame of the source's sound its exact place, so that two segments agree on those they share.

use super::source::{FURTHEST, SourceSample, SourceSamples};
use super::source_codec::SourceCodec;
use crate::media::codec::{ac3, mpeg_audio};
use crate::model::Time;

/// ffmpeg starts its filters anew when a stream changes either of these, and loses count of its samples.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FrameLayout {
    sampling_rate: u32,
    channels: u32,
}

#[derive(Debug)]
pub struct SoundFrame {
    /// Its times count samples of the encoded track.
    pub source: SourceSample,
    /// `None` for a codec whose headers are not read.
    pub layout: Option<FrameLayout>,
}

/// Timestamps are rounded, and some waver. Taken at their word, they would put a click between every two
/// segments. So a frame follows the one before, or after a gap starts a whole number of frames from
/// `frame_start`.
pub fn place(
    samples: &SourceSamples,
    codec: SourceCodec,
    sampling_rate: u32,
    frame_start: Time,
) -> Vec<SoundFrame> {
    let in_samples = |ticks: i64| {
        let samples = Time::from_ticks(ticks, samples.timescale).ticks(sampling_rate);
        samples.clamp(-FURTHEST, FURTHEST)
    };
    let phase = frame_start.ticks(sampling_rate).clamp(-FURTHEST, FURTHEST);
    let mut frames: Vec<SoundFrame> = Vec::new();

    for each in &samples.list {
        let header = header(codec, &each.bytes);
        let unit = header.map_or(1, |(length, _)| length.ticks(sampling_rate).max(1));
        let whole_units = |count: i64| (count + unit / 2).div_euclid(unit) * unit;

        let stated = in_samples(each.time);
        let duration = whole_units(in_samples(each.end()) - stated).max(unit);
        let time = match frames.last() {
            Some(last) if stated - last.source.end() < duration / 2 => last.source.end(),
            _ => phase + whole_units(stated - phase),
        };

        let mut source = SourceSample {
            time,
            ..each.clone()
        };
        source.sample.duration = duration.try_into().unwrap_or(u32::MAX);
        frames.push(SoundFrame {
            source,
            layout: header.map(|(_, layout)| layout),
        });
    }
    frames
}

/// How long a frame lasts, and its layout.
fn header(codec: SourceCodec, bytes: &[u8]) -> Option<(Time, FrameLayout)> {
    let (frame, channels) = match codec {
        SourceCodec::MpegAudio => {
            let header = mpeg_audio::header(bytes)?;
            (header.frame, header.describe().channels?)
        }
        SourceCodec::Ac3 | SourceCodec::Eac3 => (ac3::frame(bytes)?, ac3::channel_mode(bytes)?),
        _ => return None,
    };

    let layout = FrameLayout {
        sampling_rate: frame.sampling_rate,
        channels,
    };
    Some((Time::from_ticks(frame.samples, frame.sampling_rate), layout))
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// The start of a frame of Layer II at 48 kHz, in stereo and in mono.
    pub const STEREO: &[u8] = b"\xff\xfd\xa4\x00";
    pub const MONO: &[u8] = b"\xff\xfd\xa4\xc0";

    fn times(samples: &SourceSamples, frame_start: Time) -> Vec<i64> {
        let frames = place(samples, SourceCodec::MpegAudio, 48_000, frame_start);
        frames.iter().map(|frame| frame.source.time).collect()
    }

    #[test]
    fn wavering_times_are_put_on_the_grid_and_a_gap_stays() {
        let samples = SourceSamples::for_tests(48_000, [1290, 2380, 3600, 5900], 1152, STEREO);

        assert_eq!(
            times(&samples, Time::from_ticks(100, 48_000)),
            [1252, 2404, 3556, 5860]
        );
    }

    #[test]
    fn a_coarse_clock_does_not_change_how_long_frames_last() {
        let samples = SourceSamples::for_tests(100, [0, 2, 5, 7], 2, STEREO);

        assert_eq!(times(&samples, Time::ZERO), [0, 1152, 2304, 3456]);
    }
}
