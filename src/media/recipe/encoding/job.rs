//! One run of ffmpeg, and what becomes of its output.

use std::ops::Range;

use super::source_codec::SourceCodec;
use crate::media::codec::aac::adts;
use crate::media::codec::h264;
use crate::media::codec::nal::{self, SliceSyntax, UnitRole};
use crate::media::mp4::{MovieFragment, Sample};
use crate::model::{Kind, Time};

/// ffmpeg reads standard input and writes standard output, and may open nothing else. With one thread,
/// its bytes do not depend on the machine.
const GLOBAL: &str = "-hide_banner -nostdin -v error -max_error_rate 1 -filter_complex_threads 1";
const EACH_SIDE: &str = "-protocol_whitelist pipe -threads 1 -flags +bitexact";

/// The samples of one AAC frame.
pub const AAC_FRAME: i64 = 1024;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EncoderJob {
    pub kind: Kind,
    /// Fixed words and numbers. No text of a request, a manifest or a file gets into them.
    pub arguments: Vec<String>,
    pub input: Vec<u8>,
    /// How much is encoded.
    pub duration: Time,
}

/// The three parts of a command line, in which spaces part the words.
pub struct Command {
    /// How to read standard input.
    pub input: String,
    /// A filter graph, whose one output is encoded.
    pub filters: String,
    pub output: String,
}

impl Command {
    /// The input options for fragmented MP4, whose times are to be kept.
    pub fn reading_mp4(codec: SourceCodec) -> String {
        format!("-copyts -c {} -f mov", codec.decoder())
    }

    pub fn arguments(&self) -> Vec<String> {
        let Self {
            input,
            filters,
            output,
        } = self;
        let line = format!(
            "{GLOBAL} {EACH_SIDE} {input} -i pipe:0 -filter_complex {filters} {EACH_SIDE} -fflags +bitexact {output} pipe:1"
        );
        line.split_whitespace().map(str::to_owned).collect()
    }
}

/// Which of the encoder's frames a segment has, and when.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum FramePlan {
    /// After `skipped` frames in ADTS come those with these numbers on the track's grid.
    Sound { skipped: usize, frames: Range<i64> },
    /// H.264 in the order of showing, whose pictures share these ticks out evenly.
    Pictures { count: i64, ticks: Range<i64> },
}

/// A job, with its plan.
#[derive(Debug)]
pub struct EncodedFrames {
    pub job: EncoderJob,
    pub plan: FramePlan,
}

impl FramePlan {
    /// `None` unless the `output` has all the frames.
    pub fn fragment<'a>(&self, output: &'a [u8]) -> Option<MovieFragment<'a>> {
        match self {
            Self::Sound { skipped, frames } => sound(output, *skipped, frames),
            Self::Pictures { count, ticks } => pictures(output, *count, ticks),
        }
    }
}

fn sound<'a>(
    mut output: &'a [u8],
    skipped: usize,
    frames: &Range<i64>,
) -> Option<MovieFragment<'a>> {
    let mut next_payload = || adts::payload(output.split_off(..adts::frame(output)?.length)?);
    for _ in 0..skipped {
        next_payload()?;
    }

    let mut fragment = MovieFragment {
        time: frames.start * AAC_FRAME,
        ..MovieFragment::default()
    };
    for _ in frames.clone() {
        let payload = next_payload()?;
        fragment.samples.push(Sample {
            duration: AAC_FRAME as u32,
            size: payload.len() as u32,
            flags: Sample::SYNC,
            offset: 0,
        });
        fragment.data.push(payload.into());
    }
    Some(fragment)
}

/// The encoder puts a delimiter before each picture.
fn pictures<'a>(output: &'a [u8], count: i64, ticks: &Range<i64>) -> Option<MovieFragment<'a>> {
    let mut fragment = MovieFragment {
        time: ticks.start,
        ..MovieFragment::default()
    };
    let start_of = |position: i64| (ticks.end - ticks.start) * position / count.max(1);

    for unit in nal::units(output) {
        let role = h264::role(unit.bytes, &mut SliceSyntax::default());
        if role == UnitRole::Delimiter {
            let position = fragment.samples.len() as i64;
            fragment.samples.push(Sample {
                duration: (start_of(position + 1) - start_of(position))
                    .try_into()
                    .ok()?,
                size: 0,
                flags: Sample::NOT_SYNC,
                offset: 0,
            });
            continue;
        }

        let sample = fragment.samples.last_mut()?;
        if role == UnitRole::SequenceParameters {
            sample.flags = Sample::SYNC;
        }

        let length = unit.bytes.len() as u32;
        sample.size += 4 + length;
        fragment
            .data
            .extend([length.to_be_bytes().to_vec().into(), unit.bytes.into()]);
    }

    (fragment.samples.len() as i64 == count).then_some(fragment)
}

#[cfg(test)]
mod tests {
    use super::FramePlan;

    #[test]
    fn the_frames_before_a_segments_own_are_dropped() {
        let frame = |byte: u8| [0xff, 0xf1, 0x4c, 0x80, 0x01, 0x1f, 0xfc, byte];
        let output = [1, 2, 3, 4, 5].map(frame).concat();
        let plan = |skipped| FramePlan::Sound {
            skipped,
            frames: 10..12,
        };

        let fragment = plan(2).fragment(&output).unwrap();
        assert_eq!(
            (fragment.time, fragment.data.concat()),
            (10_240, vec![3, 4])
        );
        assert!(plan(4).fragment(&output).is_none());
    }

    #[test]
    fn pictures_fill_their_time_and_all_have_to_be_there() {
        let key = b"\0\0\x01\x09\x10\0\0\x01\x67\x64\0\0\x01\x65\x88";
        let other = b"\0\0\x01\x09\x30\0\0\x01\x41\x9a";
        let output = [&key[..], other, other].concat();
        let plan = |count| FramePlan::Pictures {
            count,
            ticks: 100..200,
        };

        let samples = plan(3).fragment(&output).unwrap().samples;
        let found = samples
            .iter()
            .map(|each| (each.duration, each.size, each.is_sync()));
        assert_eq!(
            Vec::from_iter(found),
            [(33, 12, true), (33, 6, false), (34, 6, false)]
        );
        assert!(plan(4).fragment(&output).is_none());
    }
}
