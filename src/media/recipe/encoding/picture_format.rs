//! What an encoded picture is like: progressive H.264 at a constant rate, with no reordering.

use super::job::{Command, EncoderJob};
use crate::limits::ENCODED_SIDES;
use crate::media::codec::nal;
use crate::media::mp4::entry;
use crate::media::{Coding, TrackInit, ts};
use crate::model::{FrameRate, Kind, Picture, Time};

const BITRATES: std::ops::RangeInclusive<u32> = 100_000..=12_000_000;
const MOST_FRAMES_A_SECOND: u64 = 120;
/// The largest number that H.264 has for a side of a sample.
const LARGEST_SAMPLE_SIDE: u32 = 65_535;

/// Each level with the most macroblocks in a picture, and in a second (ITU-T H.264, Table A-1).
const LEVELS: [(u8, u64, u64); 6] = [
    (30, 1620, 40_500),
    (31, 3600, 108_000),
    (32, 5120, 216_000),
    (40, 8192, 245_760),
    (42, 8704, 522_240),
    (51, 36_864, 983_040),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PictureFormat {
    pub width: u32,
    pub height: u32,
    /// Across and down.
    pub sample_shape: (u32, u32),
    pub frame_rate: FrameRate,
    /// What no segment of two seconds or more goes beyond.
    pub bitrate: u32,
}

impl PictureFormat {
    pub const TIMESCALE: u32 = ts::TIMESCALE;

    /// The nearest to a source's picture. `None` if too little is known of that.
    pub fn like(source: &Picture, frame_rate: FrameRate, bitrate: u32) -> Option<Self> {
        let (width, height) = source.width.zip(source.height)?;
        let [most_long, most_short] = ENCODED_SIDES.map(u64::from);
        let (long, short) = (u64::from(width.max(height)), u64::from(width.min(height)));

        // Chroma has half as many samples each way, so the sides are even.
        let fitted = |side: u32| {
            let side = u64::from(side);
            let fitted = side
                .min(side * most_long / long.max(1))
                .min(side * most_short / short.max(1));
            fitted.next_multiple_of(2) as u32
        };

        let format = Self {
            width: fitted(width),
            height: fitted(height),
            sample_shape: source
                .sample_shape()
                .filter(|(across, down)| *across > 0 && *down > 0)
                .unwrap_or((1, 1)),
            frame_rate,
            bitrate: bitrate.clamp(*BITRATES.start(), *BITRATES.end()),
        };
        format.if_within_limits()
    }

    /// A URL may hold any numbers.
    pub fn if_within_limits(self) -> Option<Self> {
        let [most_long, most_short] = ENCODED_SIDES;
        let (across, down) = self.sample_shape;
        let (frames, seconds) = (
            u64::from(self.frame_rate.frames),
            u64::from(self.frame_rate.seconds),
        );

        let holds = [self.width, self.height]
            .iter()
            .all(|side| (4..=most_long).contains(side) && side % 2 == 0)
            && self.width.min(self.height) <= most_short
            && [across, down]
                .iter()
                .all(|side| (1..=LARGEST_SAMPLE_SIDE).contains(side))
            && (seconds..=seconds * MOST_FRAMES_A_SECOND).contains(&frames)
            && (1..1 << 24).contains(&seconds)
            && BITRATES.contains(&self.bitrate);
        holds.then_some(self)
    }

    pub fn frame_duration(self) -> Time {
        Time::from_ticks(self.frame_rate.seconds, self.frame_rate.frames)
    }

    fn level(self) -> u8 {
        let blocks = u64::from(self.width.div_ceil(16) * self.height.div_ceil(16));
        let a_second =
            (blocks * u64::from(self.frame_rate.frames)).div_ceil(self.frame_rate.seconds.into());

        let fits = |(_, most, most_a_second): &(u8, u64, u64)| {
            blocks <= *most && a_second <= *most_a_second
        };
        LEVELS
            .into_iter()
            .find(fits)
            .map_or(52, |(level, ..)| level)
    }

    pub fn coding(self) -> Coding {
        let (across, down) = self.sample_shape;
        Coding {
            codec: Some(format!("avc1.6400{:02X}", self.level())),
            picture: Picture {
                width: Some(self.width),
                height: Some(self.height),
                frame_rate: Some(self.frame_rate),
                sar: Some(format!("{across}:{down}")),
                ..Picture::default()
            },
            bitrate: self.bitrate,
            ..Coding::default()
        }
    }

    /// The filter that makes a picture of the right size what the encoder takes.
    pub(super) fn last_filters(self) -> String {
        let (across, down) = self.sample_shape;
        format!("setsar={across}/{down}:max={LARGEST_SAMPLE_SIDE},format=yuv420p")
    }

    /// x264 gives the same parameter sets whatever it encodes, and the same bytes on every processor.
    pub(super) fn output_options(self, count: i64) -> String {
        let (level, rate) = (self.level(), self.frame_rate);
        let key_interval = Time::seconds(2).ceil_in(self.frame_duration());
        // Two seconds then take at most the full buffer and two seconds of this rate.
        let (most, buffer) = (self.bitrate / 4 * 3, self.bitrate / 2);

        format!(
            "-r {rate} -frames:v {count} -c:v libx264 -preset veryfast -profile:v high -level {level} \
             -crf 21 -maxrate {most} -bufsize {buffer} -g {key_interval} -bf 0 \
             -x264-params aud=1:stitchable=1:cpu-independent=1 -f h264"
        )
    }

    /// Encodes one grey picture, for the parameter sets that an init needs.
    pub fn init_job(self) -> EncoderJob {
        let Self {
            width,
            height,
            frame_rate,
            ..
        } = self;
        let command = Command {
            input: format!(
                "-f rawvideo -pixel_format yuv420p -video_size {width}x{height} -framerate {frame_rate}"
            ),
            filters: format!("[0:0]{}", self.last_filters()),
            output: self.output_options(1),
        };

        EncoderJob {
            kind: Kind::Video,
            arguments: command.arguments(),
            input: vec![128; (width * height / 2 * 3) as usize],
            duration: self.frame_duration(),
        }
    }

    /// The track's header, from the `output` of [`Self::init_job`].
    pub fn header(output: &[u8]) -> Option<TrackInit> {
        let units: Vec<_> = nal::units(output).map(|unit| unit.bytes).collect();
        Some(entry::h264_track(&units, Self::TIMESCALE)?.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn like(width: u32, height: u32, rate: u32) -> Option<PictureFormat> {
        let source = Picture {
            width: Some(width),
            height: Some(height),
            ..Picture::default()
        };
        PictureFormat::like(&source, FrameRate::new(rate, 1).unwrap(), 3_000_000)
    }

    #[test]
    fn a_picture_keeps_its_size_up_to_a_limit_and_gets_the_lowest_level() {
        for (source, size, codec) in [
            (like(720, 576, 25), (720, 576), "avc1.64001E"),
            (like(175, 143, 15), (176, 144), "avc1.64001E"),
            (like(1280, 720, 50), (1280, 720), "avc1.640020"),
            (like(3840, 2160, 25), (1920, 1080), "avc1.640028"),
            (like(2160, 3840, 50), (1080, 1920), "avc1.64002A"),
        ] {
            let format = source.unwrap();
            assert_eq!(
                (
                    (format.width, format.height),
                    format.coding().codec.unwrap().as_str()
                ),
                (size, codec)
            );
        }
    }

    #[test]
    fn what_no_picture_has_is_refused() {
        assert_eq!((like(0, 0, 25), like(720, 576, 1000)), (None, None));
    }
}
