//! Turns a segment's audio frames into samples.

use std::ops::Range;

use super::frames::{AudioFrame, Frames};
use crate::limits::SAMPLES;
use crate::media::codec::{Payload, aac};
use crate::media::mp4::{MovieFragment, Sample};
use crate::media::ts::repackaged::Repackaged;
use crate::media::ts::stream::ElementaryStream;

/// Which of a stream's frames are wanted. Times are in `timescale`.
#[derive(Debug, Clone)]
pub struct AudioCut {
    pub timescale: u32,
    /// What the init says of AAC. A decoder can make nothing of frames in another configuration.
    pub aac_config: Option<aac::AudioSpecificConfig>,
    /// About when the segment starts.
    pub start: i64,
    /// Frames before this are another Period's.
    pub from: Option<i64>,
    /// Frames before this are wanted even from the following segment.
    pub until: Option<i64>,
}

impl AudioCut {
    /// The frames that start in the segment's own PES packets. A gap in their times starts a fragment.
    pub fn cut<'a>(&self, stream: &'a ElementaryStream, frames: &Frames) -> Repackaged<'a> {
        let mut track = AudioSamples::default();
        let mut previous: Option<(&AudioFrame, i64)> = None;

        for (frame, span) in frames
            .list
            .iter()
            .zip(frames.spans(self.timescale, self.start))
        {
            let middle = span.start.midpoint(span.end);
            let is_own = frame.bytes.start < stream.own_length;
            if !is_own && self.until.is_none_or(|until| middle >= until) {
                break;
            }

            if let Some((before, end)) = previous.replace((frame, span.end))
                && stream.is_damaged(before.bytes.end - 1..frame.bytes.start)
            {
                track.count_lost(end..span.start, span.end - span.start);
            }

            if self.from.is_some_and(|from| middle < from) {
                continue;
            }

            let payload = stream
                .data
                .get(frame.bytes.clone())
                .and_then(|bytes| frames.framing.payload(bytes));
            match (
                payload,
                self.aac_config
                    .as_ref()
                    .filter(|config| !fits(frame, config)),
            ) {
                (_, Some(config)) => track.push_silence(span, config),
                (Some(payload), None) => track.push(span, payload),
                (None, None) => track.repackaged.damaged_frames += 1,
            }
        }

        track.repackaged
    }
}

fn fits(frame: &AudioFrame, config: &aac::AudioSpecificConfig) -> bool {
    frame
        .config
        .as_ref()
        .is_none_or(|own| own.has_core_of(config))
}

/// The samples so far.
#[derive(Default)]
struct AudioSamples<'a> {
    repackaged: Repackaged<'a>,
    /// Where the last one ends.
    end: Option<i64>,
    count: usize,
}

impl<'a> AudioSamples<'a> {
    /// Where a frame goes: right after the last, unless there is a gap of more than half of it.
    fn place(&self, start: i64, duration: i64) -> i64 {
        self.end
            .filter(|end| start.saturating_sub(*end) <= duration / 2)
            .unwrap_or(start)
    }

    fn push(&mut self, span: Range<i64>, payload: Payload<'a>) {
        let duration = span.end - span.start;
        let time = self.place(span.start, duration);

        let fragments = &mut self.repackaged.fragments;
        if self.end != Some(time) {
            fragments.push(MovieFragment {
                time,
                ..MovieFragment::default()
            });
        }

        if let Some(fragment) = fragments.last_mut() {
            fragment.samples.push(Sample {
                duration: duration.try_into().unwrap_or(u32::MAX),
                size: payload.len() as u32,
                flags: Sample::SYNC,
                offset: 0,
            });
            fragment.data.push(payload);
        }

        self.end = Some(time.saturating_add(duration));
        self.count += 1;
    }

    /// Fills the time of a frame that cannot be decoded, so that the picture plays on.
    fn push_silence(&mut self, span: Range<i64>, config: &aac::AudioSpecificConfig) {
        let duration = i64::from(config.samples);
        let mut time = self.place(span.start, duration);

        while time.saturating_add(duration / 2) < span.end && self.count < SAMPLES {
            self.push(
                time..time.saturating_add(duration),
                config.layout.silent_frame().into(),
            );
            time = time.saturating_add(duration);
        }

        self.repackaged.damaged_frames += 1;
    }

    fn count_lost(&mut self, gap: Range<i64>, frame_duration: i64) {
        let frames = (gap.end - gap.start + frame_duration / 2).checked_div(frame_duration);
        self.repackaged.damaged_frames += frames
            .and_then(|frames| usize::try_from(frames).ok())
            .unwrap_or(0);
    }
}

#[cfg(test)]
mod tests {
    use super::{AudioCut, ElementaryStream, Frames, Repackaged, aac};
    use crate::media::ts::fixtures::{AUDIO, Muxer, adts, name};
    use crate::media::ts::{Framing, Tables};

    fn stereo() -> AudioCut {
        AudioCut {
            timescale: 48_000,
            aac_config: aac::AudioSpecificConfig::read(&[0x11, 0x90]),
            start: 0,
            from: None,
            until: None,
        }
    }

    /// A PES packet for each frame, of which the first `own` are the segment's.
    fn stream(channels: &[u8], own: usize) -> ElementaryStream {
        let mut muxer = Muxer::default();
        for (number, channels) in (0..).zip(channels) {
            muxer.pes(
                AUDIO,
                Some(1920 * i64::from(number)),
                &adts(*channels, 57, number),
            );
        }

        let bytes = muxer.bytes();
        ElementaryStream::read(
            &bytes[..188 * own],
            &Tables::default(),
            &bytes[188 * own..],
            &name(AUDIO),
        )
    }

    fn cut<'a>(cutting: &AudioCut, stream: &'a ElementaryStream) -> Repackaged<'a> {
        cutting.cut(stream, &Frames::find(stream, Framing::Adts))
    }

    #[test]
    fn frames_of_another_layout_become_silence_and_are_counted() {
        let stream = stream(&[2, 6, 6, 2], 4);

        let Repackaged {
            fragments,
            damaged_frames,
        } = cut(&stereo(), &stream);

        let sizes: Vec<_> = fragments[0]
            .samples
            .iter()
            .map(|sample| sample.size)
            .collect();
        assert_eq!((sizes, damaged_frames), (vec![50, 7, 7, 50], 2));
    }

    #[test]
    fn at_the_edge_of_a_period_a_frame_belongs_where_its_time_lies() {
        let stream = stream(&[2; 6], 3);
        let numbers = |cutting| {
            cut(&cutting, &stream).fragments[0]
                .data
                .iter()
                .map(|data| data[0])
                .collect::<Vec<_>>()
        };

        assert_eq!(numbers(stereo()), [0, 1, 2]);
        assert_eq!(
            numbers(AudioCut {
                from: Some(1024),
                until: Some(5 * 1024),
                ..stereo()
            }),
            [1, 2, 3, 4]
        );
    }
}
