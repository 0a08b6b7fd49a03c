//! Audio in a transport stream, where a PES packet holds many frames and may end inside one.

use super::TIMESCALE;
use super::pes::Stream;
use crate::media::codec::{Frame, Payload, aac, ac3, mpeg_audio};
use crate::media::mp4::boxes::nest;
use crate::media::mp4::{MovieFragment, Sample, entry};
use crate::media::{Coding, Fault, TrackInit};
use crate::model::Time;

/// No frame's header is longer than this.
const HEADER_BYTES: usize = 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Framing {
    Adts,
    Latm,
    Ac3,
    Mpeg,
}

impl Framing {
    /// The frame at the start of `bytes`. A LATM frame need not say how long it lasts.
    fn frame(self, bytes: &[u8]) -> Option<Frame> {
        match self {
            Self::Adts => aac::adts_frame(bytes),
            Self::Latm => aac::latm_length(bytes).map(|length| Frame {
                length,
                samples: 1024,
                sampling_rate: 0,
            }),
            Self::Ac3 => ac3::frame(bytes),
            Self::Mpeg => mpeg_audio::header(bytes).map(|header| header.frame),
        }
        .filter(|frame| frame.length > 0)
    }

    /// Where the first frame starts. A sync word can occur by chance, but hardly two in step.
    fn sync(self, data: &[u8]) -> Option<usize> {
        (0..data.len()).find(|offset| {
            let frame = data
                .get(*offset..)
                .and_then(|rest| self.frame(rest))
                .filter(|frame| frame.samples > 0);

            let after = frame.and_then(|frame| data.get(offset + frame.length..));
            after.is_some_and(|after| after.len() < HEADER_BYTES || self.frame(after).is_some())
        })
    }

    /// The whole frames in `data`, each with the rest of the data from its start.
    pub fn frames(self, data: &[u8]) -> impl Iterator<Item = (Frame, &[u8])> {
        let mut rest = self
            .sync(data)
            .and_then(|offset| data.get(offset..))
            .unwrap_or_default();

        std::iter::from_fn(move || {
            let frame = self.frame(rest)?;
            let after = rest.get(frame.length..)?;
            Some((frame, std::mem::replace(&mut rest, after)))
        })
    }

    fn payload(self, frame: &[u8]) -> Option<Payload<'_>> {
        match self {
            Self::Adts => aac::adts_payload(frame),
            Self::Latm => aac::latm_payload(frame),
            Self::Ac3 | Self::Mpeg => Some(frame.into()),
        }
    }

    /// What the frame at the start of `bytes` says of the stream, and the MP4 header for that.
    pub fn describe(self, frame: Frame, bytes: &[u8]) -> Option<(Coding, Frame, TrackInit)> {
        let aac = |config: Vec<u8>, frame| {
            Some((
                b"mp4a",
                aac::describe(&config)?,
                entry::esds(0x40, &config),
                frame,
            ))
        };

        let (format, coding, config, frame) = match self {
            Self::Adts => aac(aac::adts_config(bytes)?, frame)?,
            Self::Latm => aac::latm_config(bytes.get(..frame.length)?)
                .and_then(|(config, frame)| aac(config, frame))?,
            Self::Ac3 => match ac3::config(bytes)? {
                (format @ b"ac-3", body) => (
                    format,
                    ac3::describe(&body)?,
                    nest(b"dac3", &[&body]),
                    frame,
                ),
                (format, body) => (
                    format,
                    ac3::describe_enhanced(&body)?,
                    nest(b"dec3", &[&body]),
                    frame,
                ),
            },
            Self::Mpeg => mpeg_audio::header(bytes).map(|header| {
                (
                    b"mp4a",
                    header.describe(),
                    entry::esds(header.object_type, &[]),
                    frame,
                )
            })?,
        };

        let coding = Coding {
            sampling_rate: coding.sampling_rate.or(Some(frame.sampling_rate)),
            ..coding
        };

        let entry = entry::audio(format, &coding, frame.sampling_rate, &config).ok()?;
        let header = TrackInit::new(&coding, frame.sampling_rate, entry);
        Some((coding, frame, header))
    }
}

/// The frames that start in the segment's own PES packets. A jump in their times starts a fragment.
pub fn cut(
    stream: &Stream,
    framing: Framing,
    timescale: u32,
    frame_duration: u32,
) -> Result<Vec<MovieFragment<'static>>, Fault> {
    let usual = Time::from_ticks(frame_duration, TIMESCALE).ticks(timescale);
    let end = stream
        .units
        .iter()
        .find(|unit| !unit.is_own)
        .map_or(stream.data.len(), |unit| unit.offset);

    let mut units = stream.units.iter().peekable();
    let mut fragments: Vec<MovieFragment<'static>> = Vec::new();
    let mut time = 0;
    let mut reached = 0;
    for (frame, rest) in framing.frames(&stream.data) {
        let offset = stream.data.len() - rest.len();
        if offset >= end && frame.samples > 0 {
            return Ok(fragments);
        }
        if frame.sampling_rate != timescale && framing != Framing::Latm {
            return Err(Fault::Unsupported(
                "the audio changes its sampling rate midway".into(),
            ));
        }

        let payload = rest
            .get(..frame.length)
            .and_then(|bytes| framing.payload(bytes));
        let payload =
            payload.ok_or_else(|| Fault::Unsupported("an audio frame has no MP4 form".into()))?;

        // A packet's time is that of the first frame that starts in it.
        let unit = std::iter::from_fn(|| units.next_if(|unit| unit.offset <= offset))
            .last()
            .filter(|_| frame.samples > 0);
        if let Some(stated) =
            unit.map(|unit| Time::from_ticks(unit.pts, TIMESCALE).ticks(timescale))
            && (fragments.is_empty() || stated.abs_diff(time) > usual.unsigned_abs() / 2)
        {
            time = stated;
            fragments.push(MovieFragment {
                time,
                data: vec![Vec::new().into()],
                ..MovieFragment::default()
            });
        }

        if let Some(MovieFragment { samples, data, .. }) = fragments.last_mut() {
            let duration = if framing == Framing::Latm {
                usual as u32
            } else {
                frame.samples
            };

            match samples.last_mut() {
                Some(last) if frame.samples == 0 => last.size += payload.len() as u32,
                _ => samples.push(Sample {
                    duration,
                    size: payload.len() as u32,
                    flags: Sample::SYNC,
                    offset: 0,
                }),
            }

            data.iter_mut()
                .for_each(|bytes| bytes.to_mut().extend_from_slice(&payload));
            time = time.saturating_add(duration.into());
        }

        reached = offset + frame.length;
    }

    match stream.data.get(reached..).filter(|_| reached < end) {
        None => Ok(fragments),
        Some(rest) if rest.len() < HEADER_BYTES || framing.frame(rest).is_some() => {
            Err(Fault::Incomplete)
        }
        Some(_) => Err(Fault::damaged("its audio has lost sync")),
    }
}
