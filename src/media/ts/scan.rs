//! What the head or the tail of a segment says about its streams.

use super::pes::Stream;
use super::program::{Entry, Format};
use super::{MODULUS, Program, TIMESCALE};
use crate::media::part::bitrate;
use crate::media::{Coding, Encryption, Fault, Track, TrackPart};
use crate::model::{Kind, Time, digest};

/// How many frames show a stream's rate and tell it from another encoding.
const ENOUGH_FRAMES: usize = 8;

/// The streams in the head of a segment.
#[derive(Debug, Default)]
pub struct Scan {
    pub tracks: Vec<Track>,
    /// The PIDs about which reading on would tell nothing more.
    pub settled: Vec<u32>,
    /// Whether the segment starts anywhere but on a whole key frame.
    pub cut_anywhere: bool,
}

impl Scan {
    pub fn read(bytes: &[u8], program: &Program) -> Result<Self, Fault> {
        let mut scan = Self::default();
        for entry in &program.streams {
            let stream = Stream::read(bytes, None, entry.pid, 0)?;
            if stream.is_present {
                scan.add(entry, &stream);
            }
        }

        Ok(scan)
    }

    fn add(&mut self, entry: &Entry, stream: &Stream) {
        let mut track = Self::blank(entry);
        let first = &mut track.first;
        let mut frames = 0;
        match entry.format {
            _ if stream.is_scrambled => {
                track.encryption = Some(Encryption::Scrambled(entry.systems.clone()));
                first.start = stream.clock.filter(|_| track.kind == Kind::Video);
                frames = ENOUGH_FRAMES;
            }
            Format::Opaque(..) => frames = ENOUGH_FRAMES,
            Format::Video(codec) => {
                let from_key: Vec<_> = stream
                    .access_units()
                    .skip_while(|(unit, bytes)| !codec.is_key(*unit, bytes))
                    .collect();

                self.cut_anywhere |= stream.starts_midway || from_key.len() < stream.units.len();
                let head = || from_key.iter().take(ENOUGH_FRAMES - 1);
                let mut steps: Vec<i64> = head()
                    .zip(from_key.iter().skip(1))
                    .map(|((one, _), (next, _))| next.dts - one.dts)
                    .collect();

                steps.sort_unstable();
                first.frame = steps
                    .get(steps.len() / 2)
                    .and_then(|step| u32::try_from(*step).ok())
                    .unwrap_or(0);

                first.start = from_key
                    .first()
                    .map(|(unit, _)| unit.dts.rem_euclid(MODULUS));
                first.composition_offset =
                    from_key.first().map_or(0, |(unit, _)| unit.pts - unit.dts);
                first.size_digest =
                    digest(&head().map(|(_, bytes)| bytes.len()).collect::<Vec<_>>());
                if let Some((coding, header)) =
                    from_key.iter().find_map(|(_, bytes)| codec.describe(bytes))
                {
                    track.coding = coding;
                    track.init = header;
                    frames = from_key.len();
                    track.coding.picture.frame_rate = first.frame_rate();
                }
            }
            Format::Audio(framing) => {
                first.start = stream
                    .units
                    .first()
                    .map(|unit| unit.pts.rem_euclid(MODULUS));

                let described = framing
                    .frames(&stream.data)
                    .find_map(|(frame, bytes)| framing.describe(frame, bytes));
                if let Some((coding, frame, header)) = described {
                    frames = framing
                        .frames(&stream.data)
                        .filter(|(frame, _)| frame.samples > 0)
                        .count();

                    let bytes = framing
                        .frames(&stream.data)
                        .map(|(frame, _)| frame.length as u64)
                        .sum();

                    first.frame = Time::from_ticks(frame.samples, frame.sampling_rate)
                        .ticks(TIMESCALE) as u32;
                    first.bitrate = bitrate(
                        bytes,
                        frames as i64 * i64::from(frame.samples),
                        frame.sampling_rate,
                    );

                    track.coding = with_announced_sbr(coding, entry.he_aac);
                    track.init = Ok(header);
                }

                self.cut_anywhere |= stream.starts_midway;
            }
        }

        self.settled
            .extend((frames >= ENOUGH_FRAMES).then_some(entry.pid));
        self.tracks.push(track);
    }

    /// A stream of which only the PMT has spoken.
    pub fn blank(entry: &Entry) -> Track {
        Track {
            id: entry.pid,
            kind: entry.format.kind(),
            lang: entry.lang.clone(),
            purpose: entry.purpose,
            coding: Coding::default(),
            encryption: (!entry.systems.is_empty())
                .then(|| Encryption::Scrambled(entry.systems.clone())),
            init: Err(match entry.format {
                Format::Opaque(_, name) => format!("hasdash has no MP4 form for {name}"),
                _ => "its first segment has no headers that can be read".into(),
            }),
            edit_offset: Time::ZERO,
            first: TrackPart {
                track: entry.pid,
                timescale: TIMESCALE,
                modulus: Some(MODULUS),
                ..TrackPart::default()
            },
        }
    }
}

/// ADTS describes only the core of HE-AAC, at half the rate.
fn with_announced_sbr(coding: Coding, object_type: Option<u8>) -> Coding {
    match (object_type, coding.sampling_rate) {
        (Some(object_type), Some(rate @ ..=24_000))
            if coding.codec.as_deref() == Some("mp4a.40.2") =>
        {
            Coding {
                codec: Some(format!("mp4a.40.{object_type}")),
                sampling_rate: Some(2 * rate),
                channels: if object_type == 29 {
                    Some(2)
                } else {
                    coding.channels
                },
                ..coding
            }
        }
        _ => coding,
    }
}

/// The decode time at which a stream ends, from the tail of the segment in which it had `opening`.
pub fn end(tail: &[u8], program: &Program, opening: &TrackPart) -> Result<Option<i64>, Fault> {
    let stream = Stream::read(tail, None, opening.track, opening.start.unwrap_or(0))?;
    let Some((unit, bytes)) = stream.access_units().last() else {
        return Ok(None);
    };

    let frames = match program.stream(opening.track).map(|entry| entry.format) {
        Some(Format::Audio(framing)) => framing
            .frames(bytes)
            .filter(|(frame, _)| frame.samples > 0)
            .count(),
        _ => 1,
    };

    Ok(Some(unit.dts + frames as i64 * i64::from(opening.frame)))
}
