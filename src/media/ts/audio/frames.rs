//! Finds the whole frames of an audio stream, and when each is played.

use std::ops::Range;

use crate::limits::SAMPLES;
use crate::media::codec::{Frame, aac};
use crate::media::ts::clock::TIMESCALE;
use crate::media::ts::format::Framing;
use crate::media::ts::stream::ElementaryStream;
use crate::model::Time;

/// No frame's header is longer than this.
const HEADER_BYTES: usize = 10;

#[derive(Debug, Clone)]
pub struct AudioFrame {
    /// With the substreams that belong to it.
    pub bytes: Range<usize>,
    pub samples: u32,
    /// Zero in LATM, until a frame has stated it.
    pub sampling_rate: u32,
    /// For AAC, the configuration that is in force.
    pub config: Option<aac::AudioSpecificConfig>,
    /// What a PES header says of it.
    pub pts: Option<i64>,
    /// Whether frames may be missing before it.
    follows_gap: bool,
}

#[derive(Debug)]
pub struct Frames {
    pub framing: Framing,
    pub list: Vec<AudioFrame>,
    /// Whether the stream ends inside a frame.
    pub is_cut_off: bool,
}

impl Frames {
    /// A frame that damage has touched is left out, since browsers stop at one that fails to decode.
    pub fn find(stream: &ElementaryStream, framing: Framing) -> Self {
        let mut frames = Self {
            framing,
            list: Vec::new(),
            is_cut_off: false,
        };

        let mut offset = 0;
        while offset < stream.data.len() && frames.list.len() < SAMPLES {
            let is_in_step = frames
                .list
                .last()
                .is_some_and(|last| last.bytes.end == offset);

            match frames.look_at(stream, offset, is_in_step || stream.starts_pes(offset)) {
                FoundFrame::Nothing => offset += 1,
                FoundFrame::CutOff => {
                    frames.is_cut_off = true;
                    break;
                }
                FoundFrame::Whole(header) => {
                    frames.add(stream, offset, header);
                    offset += header.length;
                }
            }
        }

        frames
    }

    /// The frames of whichever framing a stream really has. `declared` is tried first.
    pub fn sniff(stream: &ElementaryStream, declared: Option<Framing>) -> Option<Self> {
        let others = [Framing::Adts, Framing::Ac3, Framing::Latm, Framing::Mpeg];
        let fills_stream =
            |frames: &Self| frames.list.len() > 2 && 2 * frames.length() > stream.data.len();

        declared
            .into_iter()
            .chain(others)
            .map(|framing| Self::find(stream, framing))
            .find(fills_stream)
    }

    /// How many bytes they have.
    pub fn length(&self) -> usize {
        self.list.iter().map(|frame| frame.bytes.len()).sum()
    }

    /// A sync word can occur by chance, so it counts where a frame `is_due`, or where another
    /// follows in step.
    fn look_at(&self, stream: &ElementaryStream, offset: usize, is_due: bool) -> FoundFrame {
        let header_at = |offset: usize| self.framing.frame(stream.data.get(offset..)?);
        let is_near_end = |offset: usize| offset + HEADER_BYTES > stream.data.len();

        let Some(header) = header_at(offset) else {
            return if is_due && is_near_end(offset) {
                FoundFrame::CutOff
            } else {
                FoundFrame::Nothing
            };
        };

        let end = offset + header.length;
        let is_unbroken = || {
            let later = stream.pes_starts.partition_point(|start| *start <= offset);
            let mut inside = stream
                .pes_starts
                .iter()
                .skip(later)
                .take_while(|start| **start < end);
            !stream.has_loss(offset + 1..end) && !inside.any(|start| header_at(*start).is_some())
        };

        if end > stream.data.len() {
            return if is_due && is_unbroken() {
                FoundFrame::CutOff
            } else {
                FoundFrame::Nothing
            };
        }

        let is_followed =
            header_at(end).is_some_and(|next| next.sampling_rate == header.sampling_rate);
        let is_whole = is_followed || (is_due || is_near_end(end)) && is_unbroken();
        if is_whole && !stream.is_corrupt(offset..end) {
            FoundFrame::Whole(header)
        } else {
            FoundFrame::Nothing
        }
    }

    fn add(&mut self, stream: &ElementaryStream, offset: usize, header: Frame) {
        let bytes = offset..offset + header.length;
        if header.samples == 0 {
            let owner = self.list.last_mut().filter(|last| last.bytes.end == offset);
            return owner
                .into_iter()
                .for_each(|last| last.bytes.end = bytes.end);
        }

        let last = self.list.last();
        let own_config = stream
            .data
            .get(bytes.clone())
            .and_then(|frame| self.framing.aac_config(frame));
        let config = own_config.or_else(|| last?.config.clone());
        let stated = config.as_ref().filter(|_| header.sampling_rate == 0);

        // A stamp is for the first frame of its PES packet, and that may be one that is lost.
        let passed = stream
            .stamps
            .partition_point(|stamp| stamp.offset <= offset);
        let mut stamp = stream.stamps.split_at(passed).0.last();
        if let Some(latest) = stamp {
            let is_taken = last.is_some_and(|last| last.bytes.start >= latest.offset);
            let may_be_lost = latest.offset != offset && stream.is_damaged(latest.offset..offset);
            stamp = stamp.filter(|_| !is_taken && !may_be_lost);
        }

        self.list.push(AudioFrame {
            bytes,
            samples: stated.map_or(header.samples, |config| config.samples),
            sampling_rate: stated.map_or(header.sampling_rate, |config| config.core_rate),
            pts: stamp.map(|stamp| stamp.times.pts),
            follows_gap: last.is_some_and(|last| {
                last.bytes.end != offset || stream.has_loss(offset..offset + 1)
            }),
            config,
        });
    }

    /// When each frame starts and ends, in `timescale`. `start` is for a stream that states no time.
    pub fn spans(&self, timescale: u32, start: i64) -> Vec<Range<i64>> {
        let mut spans: Vec<Range<i64>> = Vec::with_capacity(self.list.len());

        // Between two gaps frames are back to back, so one time places all that come before it.
        for run in self.list.chunk_by(|_, next| !next.follows_gap) {
            let mut elapsed = 0;
            let implied = run.iter().find_map(|frame| {
                let run_start = frame.stated(timescale).map(|time| time - elapsed);
                elapsed += frame.duration(timescale);
                run_start
            });

            for (position, frame) in run.iter().enumerate() {
                let duration = frame.duration(timescale);
                // Muxers round their times, and some are a frame out where one straddles two packets.
                let (stated, slack) = match position {
                    0 => (implied, duration / 2),
                    _ => (frame.stated(timescale), duration * 3 / 2),
                };

                let time = match (spans.last(), stated) {
                    (Some(last), Some(stated)) if stated > last.end.saturating_add(slack) => stated,
                    (Some(last), _) => last.end,
                    (None, stated) => stated.unwrap_or(start),
                };

                spans.push(time..time.saturating_add(duration));
            }
        }

        spans
    }
}

enum FoundFrame {
    Nothing,
    Whole(Frame),
    CutOff,
}

impl AudioFrame {
    fn stated(&self, timescale: u32) -> Option<i64> {
        Some(Time::from_ticks(self.pts?, TIMESCALE).ticks(timescale))
    }

    fn duration(&self, timescale: u32) -> i64 {
        match self.sampling_rate {
            rate if rate == 0 || rate == timescale => self.samples.into(),
            rate => Time::from_ticks(self.samples, rate).ticks(timescale),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Frames, Framing};
    use crate::media::ts::fixtures::{AUDIO, Muxer, adts};

    /// At 90 kHz.
    const FRAME: i64 = 1920;

    /// Frames of 250 bytes, each filled with its number.
    fn frames(numbers: std::ops::Range<u8>) -> Vec<u8> {
        numbers.flat_map(|number| adts(2, 250, number)).collect()
    }

    fn two_packets() -> Muxer {
        let mut muxer = Muxer::default();
        muxer
            .pes(AUDIO, Some(0), &frames(0..4))
            .pes(AUDIO, Some(4 * FRAME), &frames(4..8));
        muxer
    }

    /// The numbers of the frames that are found, each of which has to be at its own time.
    fn found(muxer: &Muxer) -> Vec<u8> {
        let stream = muxer.stream(AUDIO);
        let frames = Frames::find(&stream, Framing::Adts);

        let numbers: Vec<u8> = frames
            .list
            .iter()
            .map(|frame| stream.data[frame.bytes.end - 1])
            .collect();
        let starts: Vec<i64> = frames
            .spans(48_000, 0)
            .iter()
            .map(|span| span.start)
            .collect();
        assert_eq!(
            starts,
            numbers
                .iter()
                .map(|number| 1024 * i64::from(*number))
                .collect::<Vec<_>>()
        );
        numbers
    }

    #[test]
    fn a_frame_may_straddle_two_pes_packets() {
        let stream = frames(0..4);
        let mut muxer = Muxer::default();
        muxer
            .pes(AUDIO, None, &stream[100..300])
            .pes(AUDIO, Some(2 * FRAME), &stream[300..]);

        assert_eq!(found(&muxer), [1, 2, 3]);
    }

    #[test]
    fn a_lost_packet_costs_the_frames_that_it_touches_and_moves_no_other() {
        for (lost, left) in [
            (1, &[2, 3, 4, 5, 6, 7][..]),
            (2, &[0, 3, 4, 5, 6, 7]),
            (5, &[0, 1, 2, 4, 5, 6, 7]),
        ] {
            let mut muxer = two_packets();
            muxer.packets.remove(lost);

            assert_eq!(found(&muxer), left, "{lost}");
        }
    }

    #[test]
    fn a_packet_that_is_marked_corrupt_costs_its_frame() {
        let mut muxer = two_packets();
        muxer.packets[5][1] |= 0x80;

        assert_eq!(found(&muxer), [0, 1, 2, 4, 5, 6, 7]);
    }

    #[test]
    fn a_stream_that_stops_inside_a_frame_says_so() {
        let stream = Muxer::default()
            .pes(AUDIO, Some(0), &frames(0..3)[..600])
            .stream(AUDIO);

        let frames = Frames::find(&stream, Framing::Adts);

        assert_eq!((frames.list.len(), frames.is_cut_off), (2, true));
    }

    #[test]
    fn aac_that_is_declared_as_mpeg_audio_is_still_aac() {
        let frames = Frames::sniff(&two_packets().stream(AUDIO), Some(Framing::Mpeg));
        assert_eq!(frames.unwrap().framing, Framing::Adts);
    }
}
