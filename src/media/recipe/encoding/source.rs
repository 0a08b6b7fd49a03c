//! The source's samples on their way into the encoder, which gets them as fragmented MP4.

use bytes::Bytes;

use super::source_codec::SourceCodec;
use crate::media::codec::opus;
use crate::media::mp4::boxes::nest;
use crate::media::mp4::{DASH_BRANDS, Envelope, Init, MovieFragment, Sample, entry};
use crate::media::recipe::samples::TrackSamples;
use crate::media::{Coding, Fault, TrackInit};
use crate::model::{Kind, Time};

/// Segments that are further apart than this are not on one clock.
const LONGEST_GAP: Time = Time::seconds(10);

/// Far beyond any real time, and still safe to add to and to multiply by a frame.
pub const FURTHEST: i64 = 1 << 50;

/// One track's part of one source segment, on the derived clock.
#[derive(Debug, Clone)]
pub struct SourceSamples {
    pub timescale: u32,
    pub list: Vec<SourceSample>,
    /// `None` for a transport stream.
    pub header: Option<TrackInit>,
}

#[derive(Debug, Clone)]
pub struct SourceSample {
    /// When it is decoded.
    pub time: i64,
    pub sample: Sample,
    pub description: u32,
    pub bytes: Bytes,
}

impl SourceSample {
    pub fn end(&self) -> i64 {
        self.time + i64::from(self.sample.duration)
    }

    pub fn shown(&self) -> i64 {
        self.time + i64::from(self.sample.offset)
    }
}

impl SourceSamples {
    pub fn new(samples: &TrackSamples<'_>, codec: SourceCodec) -> Result<Self, Fault> {
        let has_lengths =
            samples.header.is_none() && matches!(codec, SourceCodec::H264 | SourceCodec::Hevc);
        let mut list = Vec::new();

        for fragment in &samples.fragments {
            if fragment.encryption.is_some() {
                return Err(Fault::Unsupported(
                    "it is encrypted, and cannot be encoded anew".into(),
                ));
            }

            let mut data = fragment.data.concat();
            if has_lengths {
                restore_start_codes(&mut data);
            }

            let (mut rest, mut time) = (Bytes::from(data), fragment.time);
            for sample in &fragment.samples {
                list.push(SourceSample {
                    time: time.clamp(-FURTHEST, FURTHEST),
                    sample: *sample,
                    description: fragment.description,
                    bytes: rest.split_to(rest.len().min(sample.size as usize)),
                });
                time = time.saturating_add(sample.duration.into());
            }
        }

        Ok(Self {
            timescale: samples.timescale,
            list,
            header: samples.header.cloned(),
        })
    }

    pub fn start(&self) -> Option<Time> {
        Some(Time::from_ticks(self.list.first()?.time, self.timescale))
    }

    pub fn end(&self) -> Option<Time> {
        Some(Time::from_ticks(self.list.last()?.end(), self.timescale))
    }

    /// Whether they end about where the `next` start.
    pub fn lead_up_to(&self, next: Time) -> bool {
        self.start() < Some(next)
            && self
                .end()
                .is_some_and(|end| end.distance(next) <= LONGEST_GAP)
    }

    /// For samples that state no time, and so end where the `next` start.
    pub fn move_before(&mut self, next: &Self) {
        if let Some((last, first)) = self.list.last().zip(next.list.first()) {
            let shift = first.time - last.end();
            for each in &mut self.list {
                each.time += shift;
            }
        }
    }

    /// What ffmpeg is told of the track. The frames of a transport stream describe themselves, but for
    /// the channels of Opus.
    pub fn header_for(
        &self,
        codec: SourceCodec,
        kind: Kind,
        coding: &Coding,
    ) -> Result<TrackInit, Fault> {
        if let Some(header) = &self.header {
            return Ok(TrackInit {
                media_time: 0,
                groups: Vec::new(),
                ..header.clone()
            });
        }

        let format = codec.bare_entry().ok_or(Fault::Replaced)?;
        let entry = match (kind, coding.sampling_rate) {
            (Kind::Audio, Some(rate)) if codec == SourceCodec::Opus => {
                let config = opus::config(coding.channels.unwrap_or(2) as u8).unwrap_or_default();
                entry::audio(format, coding, rate, &nest(b"dOps", &[&config]))?
            }
            (Kind::Audio, Some(rate)) => entry::audio(format, coding, rate, &[])?,
            _ => entry::video(format, coding, &[])?,
        };
        Ok(TrackInit::new(coding, self.timescale, entry))
    }
}

/// Without a configuration box, a decoder takes NAL units only behind start codes.
fn restore_start_codes(mut units: &mut [u8]) {
    while let Some((length, rest)) = std::mem::take(&mut units).split_first_chunk_mut::<4>() {
        let length = u32::from_be_bytes(std::mem::replace(length, [0, 0, 0, 1]));
        units = rest.get_mut(length as usize..).unwrap_or_default();
    }
}

/// A file with a track for each list of samples, whose clock reads zero at `origin`.
pub fn write_mp4(
    header: &TrackInit,
    tracks: &[Vec<&SourceSample>],
    origin: i64,
) -> Result<Vec<u8>, Fault> {
    let ids = 1..=tracks.len() as u32;
    let init = Init {
        brands: &DASH_BRANDS,
        timescale: header.timescale,
        tracks: &Vec::from_iter(ids.clone().map(|id| (id, header))),
        systems: &[],
    };

    let mut file = init.write()?;
    for (track_id, samples) in ids.zip(tracks) {
        let envelope = Envelope {
            brand: b"msdh",
            track_id,
            sequence_number: track_id,
        };

        let is_run = |one: &&SourceSample, next: &&SourceSample| {
            one.end() == next.time && one.description == next.description
        };
        for run in samples.chunk_by(is_run) {
            let fragment = MovieFragment {
                time: run.first().map_or(0, |first| first.time - origin),
                description: run.first().map_or(0, |first| first.description),
                samples: run.iter().map(|each| each.sample).collect(),
                data: run.iter().map(|each| (*each.bytes).into()).collect(),
                ..MovieFragment::default()
            };
            file.extend(MovieFragment::write_as_one(&[fragment], envelope)?);
        }
    }
    Ok(file)
}

#[cfg(test)]
impl SourceSamples {
    /// Samples of one `duration` and the same `bytes`, at these times.
    pub fn for_tests(
        timescale: u32,
        times: impl IntoIterator<Item = i64>,
        duration: u32,
        bytes: &'static [u8],
    ) -> Self {
        let sample = |time| SourceSample {
            time,
            sample: Sample {
                duration,
                size: bytes.len() as u32,
                flags: Sample::SYNC,
                offset: 0,
            },
            description: 0,
            bytes: Bytes::from_static(bytes),
        };

        Self {
            timescale,
            list: times.into_iter().map(sample).collect(),
            header: None,
        }
    }
}
