//! Takes one elementary stream out of a segment.

use super::audio::{self, Frames};
use super::clock::{FURTHEST, LONGEST_STEP, MODULUS, TIMESCALE};
use super::format::{Codec, Framing, StreamFormat};
use super::packet::{has_packets, packets};
use super::pes::PesHeader;
use super::program::StreamName;
use super::repackaged::Repackaged;
use super::stream::{ElementaryStream, PesEnding};
use super::tables::Tables;
use super::video::{self, Pacing, Pictures};
use crate::media::Fault;
use crate::media::codec::aac;
use crate::media::codec::nal::SliceSyntax;
use crate::media::mp4::MovieFragment;
use crate::media::part::unwrap_near;
use crate::model::Time;

/// What a stream that can be repackaged carries.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Carried {
    Video(Video),
    /// `aac_config` is the init's AudioSpecificConfig, and empty for other codecs.
    Audio {
        framing: Framing,
        aac_config: Vec<u8>,
    },
}

/// What it takes to find and time the pictures of a segment that does not say.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Video {
    pub codec: Codec,
    pub syntax: SliceSyntax,
    /// See [`video::reorder_delay`].
    pub reorder_delay: u32,
}

/// Where a title's segments were cut.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Boundaries {
    /// Between frames, unless a segment plainly ends inside one. A live channel cannot afford to
    /// wait for the next segment on a mere doubt.
    Trusted,
    /// Between frames as far as is known, and any doubt is settled by the next segment.
    Checked,
    /// Inside groups of pictures, so that each segment needs the next.
    Anywhere,
}

/// All that has to be known beforehand to repackage one stream of any segment.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StreamSelection {
    pub name: StreamName,
    pub carried: Carried,
    /// The timescale of the derived track.
    pub timescale: u32,
    /// The usual duration of a frame, at 90 kHz.
    pub frame_duration: u32,
    /// A decode time at which an audio frame starts, for putting rounded timestamps right.
    pub frame_start: Option<Time>,
    pub boundaries: Boundaries,
    /// A segment whose clock is further than this from where it is expected has a time base of its
    /// own, and is moved. `None` where the place is only roughly known.
    pub leeway: Option<Time>,
}

/// A segment's place in its title, on the source's clock.
#[derive(Debug, Clone, Copy)]
pub struct SegmentPlacement<'a> {
    /// About what the clock reads when it starts, if it never wraps.
    pub expected: Time,
    /// Whether nothing is decoded before it.
    pub is_first: bool,
    /// Where its Period starts or ends, if hasdash cut the title there. Sound is muxed out of step
    /// with the picture, so its frames go by their times and not by their segment.
    pub from: Option<Time>,
    pub until: Option<Time>,
    /// The next segment: empty if there is none, and `None` if it has not been fetched.
    pub following: Option<&'a [u8]>,
}

impl StreamSelection {
    /// The stream's bytes in a segment, on the clock of its title.
    pub fn demultiplex(
        &self,
        bytes: &[u8],
        placement: SegmentPlacement<'_>,
    ) -> Result<ElementaryStream, Fault> {
        if !has_packets(bytes) {
            return Err(Fault::damaged("it is not a transport stream"));
        }

        let following = placement.following.unwrap_or_default();
        let mut stream = ElementaryStream::read(bytes, &Tables::read(bytes), following, &self.name);
        if stream.is_scrambled {
            return Err(Fault::Unsupported("the segment is scrambled".into()));
        }

        self.set_clock(&mut stream, bytes, placement.expected);
        Ok(stream)
    }

    /// Its samples. [`Fault::Incomplete`] asks for the following segment.
    pub fn cut<'a>(
        &self,
        stream: &'a ElementaryStream,
        placement: SegmentPlacement<'_>,
    ) -> Result<Repackaged<'a>, Fault> {
        match &self.carried {
            Carried::Video(video) => self.cut_video(stream, *video, placement),
            Carried::Audio {
                framing,
                aac_config,
            } => self.cut_audio(stream, *framing, aac_config, placement),
        }
    }

    fn set_clock(&self, stream: &mut ElementaryStream, bytes: &[u8], expected: Time) {
        let expected = expected.ticks(TIMESCALE).clamp(-FURTHEST, FURTHEST);
        stream.settle_clock(expected, self.leeway.map(|_| expected));

        let (Some(first), Some(leeway)) = (stream.stamps.first(), self.leeway) else {
            return;
        };
        let first = first.times.pts;
        if first.abs_diff(expected) <= leeway.unsigned_ticks(TIMESCALE) {
            return;
        }

        // Every track of the segment has to move alike, so they all go by its picture.
        let shift = expected - first_picture_near(bytes, first).unwrap_or(first);
        for stamp in &mut stream.stamps {
            stamp.times.pts += shift;
            stamp.times.dts += shift;
        }
    }

    fn cut_video<'a>(
        &self,
        stream: &'a ElementaryStream,
        Video {
            codec,
            syntax,
            reorder_delay,
        }: Video,
        placement: SegmentPlacement<'_>,
    ) -> Result<Repackaged<'a>, Fault> {
        if let Some(other) = stream
            .format
            .filter(|format| *format != StreamFormat::Video(codec))
        {
            return Err(changed(StreamFormat::Video(codec), other));
        }

        let pictures = Pictures::find(stream, codec, syntax);
        // Where PES packets start inside pictures, a segment that ends on one may do so too.
        let is_doubtful = pictures.list.iter().any(|picture| {
            let next = stream
                .pes_starts
                .partition_point(|start| *start <= picture.bytes.start);
            stream
                .pes_starts
                .get(next)
                .is_some_and(|start| *start < picture.bytes.end)
        });

        self.check_ending(
            if is_doubtful {
                stream.ending.max(PesEnding::Doubtful)
            } else {
                stream.ending
            },
            placement,
        )?;

        let cutting = video::VideoCut {
            at_key_frames: self.boundaries == Boundaries::Anywhere,
            is_first: placement.is_first,
            pacing: Pacing {
                frame_duration: self.frame_duration,
                reorder_delay,
                start: placement
                    .expected
                    .ticks(TIMESCALE)
                    .clamp(-FURTHEST, FURTHEST),
            },
        };

        Ok(video::cut(stream, &pictures, cutting))
    }

    fn cut_audio<'a>(
        &self,
        stream: &'a ElementaryStream,
        framing: Framing,
        aac_config: &[u8],
        placement: SegmentPlacement<'_>,
    ) -> Result<Repackaged<'a>, Fault> {
        let frames = Frames::find(stream, framing);
        if 2 * frames.length() < stream.data.len()
            && let Some(other) =
                Frames::sniff(stream, None).filter(|other| other.framing != framing)
        {
            return Err(changed(
                StreamFormat::Audio(framing),
                StreamFormat::Audio(other.framing),
            ));
        }

        self.check_ending(
            if frames.is_cut_off || placement.until.is_some() {
                PesEnding::CutShort
            } else {
                stream.ending
            },
            placement,
        )?;

        let ticks = |time: Time| time.ticks(self.timescale);
        let cutting = audio::AudioCut {
            timescale: self.timescale,
            aac_config: aac::AudioSpecificConfig::read(aac_config),
            start: ticks(placement.expected).clamp(-FURTHEST, FURTHEST),
            from: placement.from.map(ticks),
            until: placement.until.map(ticks),
        };

        let mut repackaged = cutting.cut(stream, &frames);
        repackaged
            .fragments
            .iter_mut()
            .for_each(|fragment| self.snap_to_frames(fragment));
        Ok(repackaged)
    }

    fn check_ending(
        &self,
        ending: PesEnding,
        placement: SegmentPlacement<'_>,
    ) -> Result<(), Fault> {
        let runs_on = match self.boundaries {
            Boundaries::Trusted => ending == PesEnding::CutShort,
            Boundaries::Checked => ending != PesEnding::Whole,
            Boundaries::Anywhere => true,
        };

        if runs_on && placement.following.is_none() {
            Err(Fault::Incomplete)
        } else {
            Ok(())
        }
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

fn changed(from: StreamFormat, to: StreamFormat) -> Fault {
    Fault::Unsupported(format!(
        "the title changes from {from} to {to} where it was not sampled; set index_all on its route"
    ))
}

/// The first PTS of any video in a segment that is on the same clock as `time`.
fn first_picture_near(bytes: &[u8], time: i64) -> Option<i64> {
    let starts = packets(bytes).filter(|received| received.packet.payload_unit_start_indicator());
    let mut shown = starts.filter_map(|received| {
        let header = received
            .payload()
            .filter(|header| matches!(header.get(3), Some(0xe0..=0xef)))?;
        let PesHeader::Whole { times, .. } = PesHeader::read(header) else {
            return None;
        };
        Some(unwrap_near(times?.pts, Some(MODULUS), time))
    });

    shown.find(|pts| (pts - time).abs() < LONGEST_STEP)
}

#[cfg(test)]
mod tests {
    use super::{
        Boundaries, Carried, Codec, Fault, Framing, SegmentPlacement, SliceSyntax, StreamSelection,
        Time, Video,
    };
    use crate::media::ts::fixtures::{AUDIO, Muxer, VIDEO, adts, name, picture};

    fn selection(pid: u16, boundaries: Boundaries) -> StreamSelection {
        StreamSelection {
            name: name(pid),
            carried: match pid {
                VIDEO => Carried::Video(Video {
                    codec: Codec::H264,
                    syntax: SliceSyntax::default(),
                    reorder_delay: 0,
                }),
                _ => Carried::Audio {
                    framing: Framing::Adts,
                    aac_config: Vec::new(),
                },
            },
            timescale: 90_000,
            frame_duration: 3600,
            frame_start: None,
            boundaries,
            leeway: Some(Time::seconds(5)),
        }
    }

    /// When a stream starts in a segment that is expected at 10 s, and has an unread one after it.
    fn start(selection: &StreamSelection, segment: &[u8]) -> Result<i64, Fault> {
        let placement = SegmentPlacement {
            expected: Time::seconds(10),
            is_first: false,
            from: None,
            until: None,
            following: None,
        };
        let stream = selection.demultiplex(segment, placement)?;
        Ok(selection.cut(&stream, placement)?.fragments[0].time)
    }

    fn starts(pts: i64) -> [i64; 2] {
        let mut muxer = Muxer::default();
        muxer
            .pes(AUDIO, Some(pts - 500), &adts(2, 50, 0))
            .pes(VIDEO, Some(pts), &picture(true, 0));

        [VIDEO, AUDIO]
            .map(|pid| start(&selection(pid, Boundaries::Checked), &muxer.bytes()).unwrap())
    }

    #[test]
    fn a_segment_near_its_place_keeps_its_own_times() {
        assert_eq!(starts(930_000), [930_000, 929_500]);
    }

    #[test]
    fn one_on_another_clock_is_moved_with_its_sound_in_step() {
        assert_eq!(starts(70_000_000), [900_000, 899_500]);
    }

    #[test]
    fn a_picture_that_may_run_on_asks_for_the_next_segment_unless_it_is_live() {
        let long = [picture(true, 0), vec![1; 500]].concat();
        let segment = &Muxer::default().pes(VIDEO, Some(900_000), &long).bytes()[..2 * 188];

        assert_eq!(
            start(&selection(VIDEO, Boundaries::Checked), segment),
            Err(Fault::Incomplete)
        );
        assert_eq!(
            start(&selection(VIDEO, Boundaries::Trusted), segment),
            Ok(900_000)
        );
    }

    #[test]
    fn another_codec_is_refused_by_name() {
        let segment = Muxer::default()
            .pat(&[1])
            .pmt(1, &[(0x24, VIDEO, &[])])
            .bytes();

        let fault = start(&selection(VIDEO, Boundaries::Checked), &segment).unwrap_err();

        assert!(fault.to_string().contains("from H.264 to HEVC"), "{fault}");
    }
}
