//! Sound as stereo AAC, with no click between segments and no drift.
//!
//! AAC frames are numbered on one grid, from where the derived clock reads zero. A segment ends
//! [`LOOK_AHEAD`] frames before its source's sound does, and the next starts there. The encoder gets the
//! sound from [`RUN_IN`] frames earlier, so both segments code the join from the same samples.

use std::fmt::Write;
use std::ops::Range;

use super::job::{AAC_FRAME, Command, EncodedFrames, EncoderJob, FramePlan};
use super::sound_frames::{self, SoundFrame};
use super::source::{self, FURTHEST, SourceSample, SourceSamples};
use super::source_codec::SourceCodec;
use crate::limits::ENCODED_LAYOUTS;
use crate::media::codec::aac::{self, AudioSpecificConfig, ChannelLayout};
use crate::media::mp4::entry;
use crate::media::{Coding, Fault, TrackInit};
use crate::model::{Kind, Time};

/// The frames that ffmpeg's rate control needs to settle, and those by which it chooses a window.
const RUN_IN: i64 = 16;
const LOOK_AHEAD: i64 = 3;

const MOST_BITS_A_SECOND: u32 = 192_000;
/// Sound may be muxed this much later than the picture by which segments are timed.
const MUXING_LAG: Time = Time::seconds(1);

/// What an encoded sound is like.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SoundFormat {
    /// It is the track's timescale too.
    sampling_rate: u32,
    pub source_channels: u8,
    /// A time on the derived clock at which a frame of the source starts, if one is known.
    pub frame_start: Time,
}

/// Where a segment is in its Period.
#[derive(Debug, Clone)]
pub struct SoundPlace {
    /// About where, on the derived clock.
    pub expected: Range<Time>,
    /// Whether that can be relied on with no sound to bear it out.
    pub is_scheduled: bool,
    pub is_first: bool,
    pub is_last: bool,
}

impl SoundFormat {
    /// `None` for a rate that AAC does not have.
    pub fn new(sampling_rate: u32, source_channels: u8) -> Option<Self> {
        aac::RATES.contains(&sampling_rate).then_some(Self {
            sampling_rate,
            source_channels,
            frame_start: Time::ZERO,
        })
    }

    pub fn sampling_rate(self) -> u32 {
        self.sampling_rate
    }

    pub fn coding(self) -> Coding {
        Coding {
            bitrate: (4 * self.sampling_rate).min(MOST_BITS_A_SECOND),
            ..self.config().coding()
        }
    }

    fn config(self) -> AudioSpecificConfig {
        AudioSpecificConfig {
            object_type: 2,
            core_rate: self.sampling_rate,
            layout: ChannelLayout::Numbered(2),
            samples: AAC_FRAME as u32,
            extension: None,
        }
    }

    /// A frame is decoded only with the one before, so a track that has a start skips its first.
    pub fn header(self, has_start: bool) -> Result<TrackInit, Fault> {
        let coding = self.coding();
        let config = entry::esds(0x40, &self.config().write());
        let entry = entry::audio(b"mp4a", &coding, self.sampling_rate, &config)?;

        Ok(TrackInit {
            media_time: if has_start { AAC_FRAME as u64 } else { 0 },
            ..TrackInit::new(&coding, self.sampling_rate, entry)
        })
    }

    /// `None` if the segment has no frames.
    pub fn encode(
        self,
        codec: SourceCodec,
        own: &SourceSamples,
        previous: Option<&SourceSamples>,
        place: &SoundPlace,
    ) -> Result<Option<EncodedFrames>, Fault> {
        let frames_of = |samples: &SourceSamples| {
            sound_frames::place(samples, codec, self.sampling_rate, self.frame_start)
        };
        let own_frames = frames_of(own);

        // A Period's first segment takes the sound before it only as the encoder's run-in.
        let start = own.start().unwrap_or(place.expected.start);
        let is_joined = |previous: &&SourceSamples| {
            let is_adjacent = previous
                .end()
                .is_some_and(|end| end.distance(start) < Time::millis(20));
            previous.list.is_empty()
                || previous.lead_up_to(start) && (is_adjacent || !place.is_first)
        };
        let earlier_frames = previous.filter(is_joined).map(frames_of);

        let Some(frames) = self.frames(&own_frames, earlier_frames.as_deref(), place) else {
            return Ok(None);
        };
        let window = (frames.start - RUN_IN) * AAC_FRAME..(frames.end + LOOK_AHEAD) * AAC_FRAME;

        let all = earlier_frames.iter().flatten().chain(&own_frames);
        let tracks = by_layout(
            all.filter(|each| each.source.end() > window.start && each.source.time < window.end),
        );

        Ok(Some(EncodedFrames {
            job: self.job(codec, own, &tracks, window)?,
            plan: FramePlan::Sound {
                // The encoder delays by one frame.
                skipped: RUN_IN as usize + 1,
                frames,
            },
        }))
    }

    /// The numbers of a segment's AAC frames. `earlier` is `None` if no segment is known to come before.
    fn frames(
        self,
        own: &[SoundFrame],
        earlier: Option<&[SoundFrame]>,
        place: &SoundPlace,
    ) -> Option<Range<i64>> {
        let frame_at = |sample: i64| sample.div_euclid(AAC_FRAME);
        let start_of = |frames: &[SoundFrame]| Some(frames.first()?.source.time);
        let end_of = |frames: &[SoundFrame]| Some(frames.last()?.source.end());

        // Silence stands in for a segment without sound. It ends early enough to leave room for the next one's.
        let lag = MUXING_LAG.min((place.expected.end - place.expected.start) / 2);
        let by_schedule = |time: Time| {
            frame_at(
                (time - lag)
                    .ticks(self.sampling_rate)
                    .clamp(-FURTHEST, FURTHEST),
            )
        };
        let after_silence = by_schedule(place.expected.start);

        let start = match (start_of(own), earlier.map(end_of)) {
            (Some(own), _) if place.is_first => frame_at(own) - 1,
            (_, Some(Some(end))) if !place.is_first => frame_at(end) - LOOK_AHEAD,
            (Some(own), Some(None)) => {
                let latest = frame_at(own) - LOOK_AHEAD;
                let most_lag = (MUXING_LAG * 4).ticks(self.sampling_rate) / AAC_FRAME;
                Some(after_silence)
                    .filter(|frame| (latest - most_lag..latest).contains(frame))
                    .unwrap_or(latest)
            }
            (Some(own), _) => frame_at(own) - LOOK_AHEAD,
            (None, _) => place.is_scheduled.then_some(after_silence)?,
        };

        let end = match end_of(own) {
            Some(end) if place.is_last => frame_at(end + AAC_FRAME - 1),
            Some(end) => frame_at(end) - LOOK_AHEAD,
            None if place.is_last => by_schedule(place.expected.end + lag),
            None => by_schedule(place.expected.end),
        };
        Some(start.max(0)..end).filter(|frames| !frames.is_empty())
    }

    /// Each track's gaps are filled with silence, and the tracks are then added up.
    fn job(
        self,
        codec: SourceCodec,
        own: &SourceSamples,
        tracks: &[Vec<&SourceSample>],
        window: Range<i64>,
    ) -> Result<EncoderJob, Fault> {
        let rate = self.sampling_rate;
        let first_sample = tracks
            .iter()
            .filter_map(|track| Some(track.first()?.time))
            .min();
        let origin = first_sample.map_or(window.start, |time| time.min(window.start));

        let mut filters = String::new();
        let mut labels = String::new();
        for index in 0..tracks.len() {
            // A track is moved to the sample at its start, and later only for more than rounding.
            let filling = "async=1:first_pts=0:min_comp=0.000005:min_hard_comp=0.002";
            let _ = write!(
                filters,
                "[0:{index}]aresample={rate}:{filling},aformat=sample_fmts=fltp:channel_layouts=stereo[t{index}];"
            );
            let _ = write!(labels, "[t{index}]");
        }

        let (reading, input) = if tracks.is_empty() {
            filters.push_str("[0:0]");
            (
                format!("-f s16le -ar {rate} -ac 2"),
                vec![0; 4 * AAC_FRAME as usize],
            )
        } else {
            let _ = write!(filters, "{labels}amix=inputs={}:normalize=0,", tracks.len());
            let coding = Coding {
                channels: Some(self.source_channels.into()),
                ..self.coding()
            };
            let header = TrackInit {
                timescale: rate,
                ..own.header_for(codec, Kind::Audio, &coding)?
            };
            (
                Command::reading_mp4(codec),
                source::write_mp4(&header, tracks, origin)?,
            )
        };

        let (start, end) = (window.start - origin, window.end - origin);
        let command = Command {
            input: reading,
            filters: format!(
                "{filters}apad=whole_len={end},atrim=start_sample={start}:end_sample={end}"
            ),
            // At these bitrates the default coder is about as good, and takes seven times as long.
            output: format!(
                "-c:a aac -aac_coder fast -b:a {} -f adts",
                self.coding().bitrate
            ),
        };

        Ok(EncoderJob {
            kind: Kind::Audio,
            arguments: command.arguments(),
            input,
            duration: Time::from_ticks(end, rate),
        })
    }
}

/// A track for each layout, so that none changes while ffmpeg decodes it.
fn by_layout<'a>(frames: impl Iterator<Item = &'a SoundFrame>) -> Vec<Vec<&'a SourceSample>> {
    let mut layouts = Vec::new();
    let mut tracks: Vec<Vec<&SourceSample>> = Vec::new();

    for frame in frames {
        let known = layouts.iter().position(|layout| *layout == frame.layout);
        if let Some(track) = known.and_then(|position| tracks.get_mut(position)) {
            track.push(&frame.source);
        } else if tracks.len() < ENCODED_LAYOUTS {
            layouts.push(frame.layout);
            tracks.push(vec![&frame.source]);
        }
    }
    tracks
}

#[cfg(test)]
mod tests {
    use super::super::sound_frames::tests::{MONO, STEREO};
    use super::*;

    /// The Layer II frames that start in the segment of two seconds at `index`.
    fn segment(index: i64) -> SourceSamples {
        let numbers = (index * 96_000 + 1151) / 1152..((index + 1) * 96_000 + 1151) / 1152;
        SourceSamples::for_tests(
            48_000,
            numbers.map(|number| 1024 + number * 1152),
            1152,
            STEREO,
        )
    }

    fn silence() -> SourceSamples {
        SourceSamples::for_tests(48_000, [], 1152, STEREO)
    }

    fn encode(
        index: i32,
        count: i32,
        own: &SourceSamples,
        previous: Option<&SourceSamples>,
    ) -> EncodedFrames {
        let place = SoundPlace {
            expected: Time::seconds(2 * index)..Time::seconds(2 * index + 2),
            is_scheduled: true,
            is_first: index == 0,
            is_last: index + 1 == count,
        };
        let format = SoundFormat {
            frame_start: Time::from_ticks(1024, 48_000),
            ..SoundFormat::new(48_000, 2).unwrap()
        };
        format
            .encode(SourceCodec::MpegAudio, own, previous, &place)
            .unwrap()
            .unwrap()
    }

    /// Checks that each segment starts where the one before ends, and gives the frames of them all.
    fn joined(count: i32, source: impl Fn(i64) -> SourceSamples) -> Range<i64> {
        let mut all: Option<Range<i64>> = None;
        for index in 0..count {
            let previous = (index > 0).then(|| source(i64::from(index) - 1));
            let FramePlan::Sound { frames, .. } =
                encode(index, count, &source(index.into()), previous.as_ref()).plan
            else {
                panic!("it is no sound");
            };

            let all = all.get_or_insert(frames.start..frames.start);
            assert_eq!(all.end, frames.start, "segment {index}");
            all.end = frames.end;
        }
        all.unwrap()
    }

    #[test]
    fn two_hours_have_every_frame_once() {
        assert_eq!(joined(3600, segment), 0..1 + 7200 * 48_000 / 1024);
    }

    #[test]
    fn segments_without_sound_and_lost_frames_leave_no_gap() {
        let damaged = |index| match index {
            2 | 4 | 5 => silence(),
            7 => SourceSamples {
                list: segment(7).list[20..50].to_vec(),
                ..silence()
            },
            _ => segment(index),
        };

        assert_eq!(joined(9, damaged), joined(9, segment));
    }

    #[test]
    fn a_segment_starts_at_the_same_frame_when_the_one_before_is_gone() {
        assert_eq!(
            encode(7, 9, &segment(7), None).plan,
            encode(7, 9, &segment(7), Some(&segment(6))).plan
        );
    }

    #[test]
    fn sound_on_another_clock_is_not_joined() {
        assert_eq!(
            encode(7, 9, &segment(7), Some(&segment(900))).job,
            encode(7, 9, &segment(7), None).job
        );
    }

    #[test]
    fn each_layout_is_decoded_as_a_track_of_its_own() {
        let mut own = segment(1);
        own.list[40].bytes = MONO.into();

        let arguments = encode(1, 9, &own, Some(&segment(0)))
            .job
            .arguments
            .join(" ");
        assert!(arguments.contains("[t0][t1]amix=inputs=2"), "{arguments}");
    }
}
