//! The headers of a media segment.

use std::ops::Range;

use super::boxes::{Boxes, Raw, number};
use super::fragment::Fragment;
use super::sidx::{self, StatedTime};
use super::{Movie, Pssh};
use crate::limits::{BOX_BYTES, SAMPLES};
use crate::media::part::bitrate;
use crate::media::{Fault, TrackPart};
use crate::model::digest;

#[derive(Debug)]
pub struct Moof<'a> {
    pub raw: Raw<'a>,
    pub fragments: Vec<Fragment<'a>>,
    /// The bodies of the `mdat` boxes between this and the next `moof`.
    pub data: Vec<Range<usize>>,
}

#[derive(Debug)]
pub struct Segment<'a> {
    pub moofs: Vec<Moof<'a>>,
    /// Decode times from a Release 9 `sidx`.
    times: Vec<(u32, StatedTime)>,
}

impl<'a> Segment<'a> {
    /// Reads a whole segment, or its boxes without the `mdat`s.
    pub fn read(bytes: &'a [u8], movie: &Movie) -> Result<Self, Fault> {
        let mut segment = Self {
            moofs: Vec::new(),
            times: Vec::new(),
        };

        let mut allowance = SAMPLES;
        for raw in Boxes::read(bytes)?.0 {
            match (&raw.kind, segment.moofs.last_mut()) {
                (b"sidx", None) if segment.times.is_empty() => {
                    segment.times = sidx::release9_times(raw.body).unwrap_or_default()
                }
                (b"moof", _) if raw.whole.len() as u64 > BOX_BYTES => {
                    return Err(Fault::damaged("its moof box is larger than the limit"));
                }
                (b"moof", _) => {
                    let children = raw.children()?;
                    let fragments = children
                        .all(b"traf")
                        .map(|traf| Fragment::read(traf, movie, &mut allowance));
                    segment.moofs.push(Moof {
                        raw,
                        fragments: fragments.collect::<Result<_, _>>()?,
                        data: Vec::new(),
                    });
                }
                (b"mdat", Some(moof)) => moof.data.push(raw.end() - raw.body.len()..raw.end()),
                _ => {}
            }
        }

        match segment.moofs.is_empty() {
            true => Err(Fault::damaged("it has no moof box")),
            false => Ok(segment),
        }
    }

    fn fragments(&self, track: u32) -> impl Iterator<Item = &Fragment<'a>> {
        self.moofs
            .iter()
            .flat_map(|moof| &moof.fragments)
            .filter(move |fragment| fragment.header.track_id == track)
    }

    pub fn has_tfdt(&self) -> bool {
        self.moofs
            .iter()
            .flat_map(|moof| &moof.fragments)
            .all(|fragment| fragment.tfdt.is_some())
    }

    /// Whether a whole segment's `mdat`s hold less than its samples need.
    pub fn lacks_data(&self) -> bool {
        let fragments = self.moofs.iter().flat_map(|moof| &moof.fragments);
        let samples = fragments.flat_map(|fragment| &fragment.samples);
        let data = self.moofs.iter().flat_map(|moof| &moof.data);

        samples.map(|sample| u64::from(sample.size)).sum::<u64>()
            > data.map(|range| range.len() as u64).sum()
    }

    pub fn starts_on_key(&self, track: u32) -> bool {
        const NOT_SYNC: u32 = 0x1_0000;
        self.fragments(track)
            .flat_map(|fragment| &fragment.samples)
            .next()
            .is_none_or(|first| first.flags & NOT_SYNC == 0)
    }

    /// Whether any sample is shown before the one that is decoded first.
    pub fn has_leading_samples(&self, track: u32) -> bool {
        let samples = self.fragments(track).flat_map(|fragment| &fragment.samples);
        let mut shown = samples.scan(0_i64, |decoded, sample| {
            let time = *decoded + i64::from(sample.offset);
            *decoded += i64::from(sample.duration);
            Some(time)
        });
        shown
            .next()
            .is_some_and(|first| shown.any(|later| later < first))
    }

    /// About how far a track's first sample is from the start of the first `moof`. Where the offset
    /// counts from anywhere else, the start of the data stands in.
    pub fn first_sample_offset(&self, track: u32) -> Option<u64> {
        let moof = self.moofs.first()?;
        let fragment = moof
            .fragments
            .iter()
            .find(|fragment| fragment.header.track_id == track)?;

        let stated = fragment
            .runs
            .first()?
            .offset
            .filter(|_| fragment.header.base_data_offset.is_none());
        Some(
            stated
                .and_then(|offset| u64::try_from(offset).ok())
                .unwrap_or(0)
                .max(moof.raw.whole.len() as u64),
        )
    }

    /// The sample description that a track starts with.
    pub fn description(&self, track: u32) -> Option<u32> {
        self.fragments(track)
            .next()
            .map(|fragment| fragment.description)
    }

    fn sequence_number(&self, track: u32) -> Option<u32> {
        let has_track = |moof: &&Moof<'_>| {
            moof.fragments
                .iter()
                .any(|each| each.header.track_id == track)
        };
        let mfhd = self
            .moofs
            .iter()
            .find(has_track)?
            .raw
            .children()
            .ok()?
            .find(b"mfhd")?;
        number(mfhd.body, 4, 4)?.try_into().ok()
    }

    /// The DRM systems for which its fragments have a `pssh` box.
    pub fn systems(&self) -> impl Iterator<Item = u128> {
        let boxes = self.moofs.iter().flat_map(|moof| Pssh::all(moof.raw.body));
        boxes.map(|pssh| pssh.system)
    }

    /// When a track starts here, as far as the segment says.
    pub fn opening(&self, track: u32, timescale: u32) -> Option<TrackPart> {
        let first = self.fragments(track).next()?;
        let stamp = first.tfdt.or_else(|| {
            self.times
                .iter()
                .find(|(id, _)| *id == track)
                .map(|(_, stamp)| *stamp)
        });

        Some(TrackPart {
            track,
            timescale,
            start: stamp.map(|stamp| stamp.time),
            modulus: stamp.and_then(|stamp| stamp.modulus),
            sequence_number: self.sequence_number(track),
            adjustment: first.adjustment,
            ..TrackPart::default()
        })
    }

    /// Each track's share, in the order of the init.
    pub fn parts(&self, movie: &Movie) -> Vec<TrackPart> {
        let part = |opening: TrackPart| {
            let samples = || {
                self.fragments(opening.track)
                    .flat_map(|fragment| &fragment.samples)
            };

            let mut durations: Vec<u32> = samples().map(|sample| sample.duration).collect();
            durations.sort_unstable();
            let sizes: Vec<u32> = samples().map(|sample| sample.size).collect();
            let duration = self.fragments(opening.track).map(Fragment::duration).sum();

            let (mut decode_time, mut first_shown) = (0, None::<i64>);
            for sample in samples() {
                let shown = decode_time + i64::from(sample.offset);
                first_shown = Some(first_shown.unwrap_or(shown).min(shown));
                decode_time += i64::from(sample.duration);
            }

            let trak = movie.trak(opening.track).ok();
            let default_key = trak.and_then(|trak| trak.encryption_defaults()?.1);
            let mut keys = self
                .fragments(opening.track)
                .filter_map(Fragment::own_key_id);

            TrackPart {
                has_own_key: keys.any(|key| Some(key) != default_key),
                composition_offset: first_shown.unwrap_or(0),
                duration,
                frame: durations.get(durations.len() / 2).copied().unwrap_or(0),
                bitrate: bitrate(
                    sizes.iter().copied().map(u64::from).sum(),
                    duration,
                    opening.timescale,
                ),
                size_digest: digest(&sizes),
                is_encrypted_whole: self
                    .fragments(opening.track)
                    .any(Fragment::is_encrypted_whole),
                ..opening
            }
        };

        movie
            .traks
            .iter()
            .filter_map(|trak| self.opening(trak.id, trak.timescale))
            .map(part)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::{Movie, Segment};

    const INIT: &[u8] = include_bytes!("../../../demo/titles/film/init.mp4");
    const MUXED: &[u8] = include_bytes!("../../../demo/titles/film/low/2.3gs");

    #[test]
    fn a_release_9_segment_has_durations_and_no_times() {
        let movie = Movie::find(INIT).unwrap();
        let segment = Segment::read(MUXED, &movie).unwrap();

        let video = &segment.parts(&movie)[0];

        assert!(!segment.has_tfdt() && segment.starts_on_key(1));
        assert_eq!(
            (video.start, video.duration, video.frame),
            (None, 180_000, 3600)
        );
    }

    #[test]
    fn an_init_is_no_segment() {
        let error = Segment::read(INIT, &Movie::find(INIT).unwrap()).unwrap_err();
        assert_eq!(error.to_string(), "it has no moof box");
    }
}
