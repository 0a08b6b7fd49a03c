//! Where a stream starts and ends in some bytes.

use std::ops::Range;

use super::audio::Frames;
use super::clock::TIMESCALE;
use super::cut::Carried;
use super::program::StreamName;
use super::stream::ElementaryStream;
use super::tables::Tables;
use super::video::{Pacing, Pictures, assign_times};

/// From the start of the first frame to the end of the last, at 90 kHz.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Extent {
    pub decoded: Range<i64>,
    pub shown: Range<i64>,
}

impl Extent {
    /// Takes the stream's time base that starts nearest to `about`. `frame` is the usual duration,
    /// and without `carried` each PES packet is taken for a frame.
    pub fn read(
        bytes: &[u8],
        name: &StreamName,
        carried: Option<&Carried>,
        frame: u32,
        about: i64,
    ) -> Option<Self> {
        let mut stream = ElementaryStream::read(bytes, &Tables::read(bytes), &[], name);
        stream.settle_clock(about, Some(about));
        stream.stamps.first()?;

        let times = match carried {
            Some(Carried::Audio { framing, .. }) => {
                let frames = Frames::find(&stream, *framing);
                frames.list.iter().find_map(|frame| frame.pts)?;

                let spans = frames.spans(TIMESCALE, about);
                let shown = spans.first()?.start..spans.last()?.end;
                return Some(Self {
                    decoded: shown.clone(),
                    shown,
                });
            }
            Some(Carried::Video(video)) => {
                let pictures = Pictures::find(&stream, video.codec, video.syntax).list;
                pictures.iter().find_map(|picture| picture.stated)?;
                assign_times(
                    &pictures,
                    Pacing {
                        frame_duration: frame,
                        reorder_delay: video.reorder_delay,
                        start: about,
                    },
                )
            }
            None => stream.stamps.iter().map(|stamp| stamp.times).collect(),
        };

        let shown = || times.iter().map(|times| times.pts);
        Some(Self {
            decoded: times.first()?.dts..times.last()?.dts + i64::from(frame),
            shown: shown().min()?..shown().max()? + i64::from(frame),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{Carried, Extent};
    use crate::media::ts::Framing;
    use crate::media::ts::fixtures::{AUDIO, Muxer, adts, name};

    #[test]
    fn frames_after_a_restart_go_on_from_those_before_it() {
        let two = adts(2, 50, 1).repeat(2);
        let bytes = Muxer::default()
            .pes(AUDIO, Some(900_000), &two)
            .pes(AUDIO, Some(0), &two)
            .bytes();
        let carried = Carried::Audio {
            framing: Framing::Adts,
            aac_config: Vec::new(),
        };

        let extent = Extent::read(&bytes, &name(AUDIO), Some(&carried), 1920, 900_000).unwrap();

        assert_eq!(extent.shown, 900_000..900_000 + 4 * 1920);
    }
}
