//! Moves a video's parameter sets from its init into its key frames: `avc3` and `hev1`
//! (ISO/IEC 14496-15). Any init of a set then decodes any of its segments.

use std::ops::Range;

use super::boxes::{BoxType, Boxes, number};
use super::entry::VISUAL_FIELDS;
use super::write_segment::MovieFragment;
use crate::media::Fault;
use crate::media::codec::nal::{self, SliceSyntax, UnitRole};
use crate::media::codec::{h264, hevc};

/// What a sample entry of H.264 or HEVC holds.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ParameterSets {
    /// How many bytes state the length of each NAL unit in a sample.
    pub length_bytes: usize,
    /// Whether the entry already allows them in the samples.
    pub are_in_band: bool,
    is_hevc: bool,
    units: Vec<Vec<u8>>,
    /// Where in the entry the format is named.
    name_at: usize,
    /// Where in the entry each array of an `hvcC` says that it is complete.
    arrays_at: Vec<usize>,
}

/// Where a sample entry says that its parameter sets are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SetsPlace {
    /// In the key frames too.
    InBand,
    InInit,
}

/// The name that a codec has with its parameter sets in band.
pub fn in_band_codec(codec: &str) -> String {
    match codec.split_at_checked(4) {
        Some(("avc1", rest)) => format!("avc3{rest}"),
        Some(("hvc1", rest)) => format!("hev1{rest}"),
        _ => codec.to_owned(),
    }
}

impl ParameterSets {
    /// `None` for a sample entry of any other codec.
    pub fn read(entry: &[u8]) -> Option<Self> {
        const CHILDREN: usize = 8 + VISUAL_FIELDS;

        let children = Boxes::read(entry.get(CHILDREN..)?).ok()?;
        let name_at = match children.find(b"sinf") {
            Some(sinf) => {
                CHILDREN + sinf.offset + 8 + sinf.children().ok()?.find(b"frma")?.offset + 8
            }
            None => 4,
        };

        let name: &BoxType = entry.get(name_at..)?.first_chunk()?;
        let mut sets = Self {
            length_bytes: 4,
            are_in_band: matches!(name, b"avc3" | b"hev1"),
            is_hevc: matches!(name, b"hvc1" | b"hev1"),
            units: Vec::new(),
            name_at,
            arrays_at: Vec::new(),
        };

        match name {
            b"avc1" | b"avc3" => sets.read_avcc(children.find(b"avcC")?.body)?,
            b"hvc1" | b"hev1" => {
                let hvcc = children.find(b"hvcC")?;
                sets.read_hvcc(hvcc.body, CHILDREN + hvcc.end())?;
            }
            _ => return None,
        }

        Some(sets)
    }

    fn read_avcc(&mut self, body: &[u8]) -> Option<()> {
        self.length_bytes = usize::from(body.get(4)? & 3) + 1;

        let mut rest = body.get(5..)?;
        for count_mask in [0x1f, 0xff] {
            let count = rest.split_off_first()? & count_mask;
            self.read_units(&mut rest, count.into())?;
        }

        Some(())
    }

    /// The box ends at `end` in its entry.
    fn read_hvcc(&mut self, body: &[u8], end: usize) -> Option<()> {
        self.length_bytes = usize::from(body.get(21)? & 3) + 1;

        let mut rest = body.get(23..)?;
        for _ in 0..*body.get(22)? {
            self.arrays_at.push(end - rest.len());
            let count = number(rest.split_off(..3)?, 1, 2)?;
            self.read_units(&mut rest, count)?;
        }

        Some(())
    }

    fn read_units(&mut self, rest: &mut &[u8], count: u64) -> Option<()> {
        for _ in 0..count {
            let length = number(rest.split_off(..2)?, 0, 2)?;
            self.units.push(rest.split_off(..length as usize)?.to_vec());
        }

        Some(())
    }

    /// Whether they are all that an `hev1` track needs, going by the start of one of its key frames.
    pub fn could_be_hvc1(&self, key_frame: &[u8]) -> bool {
        self.is_hevc
            && self.are_in_band
            && hevc::has_all_sets(&self.units)
            && self.place_in(key_frame).is_some()
    }

    /// Makes the `entry` that these were read from say where they are.
    pub fn announce(&self, place: SetsPlace, entry: &mut [u8]) {
        const COMPLETE: u8 = 0x80;

        let (new_name, completeness) = match (place, self.is_hevc) {
            (SetsPlace::InBand, false) => (b"avc3", 0),
            (SetsPlace::InBand, true) => (b"hev1", 0),
            (SetsPlace::InInit, false) => (b"avc1", COMPLETE),
            (SetsPlace::InInit, true) => (b"hvc1", COMPLETE),
        };
        if let Some(name) = entry.get_mut(self.name_at..self.name_at + 4) {
            name.copy_from_slice(new_name);
        }

        for at in &self.arrays_at {
            if let Some(flags) = entry.get_mut(*at) {
                *flags = *flags & !COMPLETE | completeness;
            }
        }
    }

    /// Puts them into each key frame that has none of its own.
    pub fn insert(&self, fragment: &mut MovieFragment<'_>) -> Result<(), Fault> {
        let no_room = || {
            Fault::Unsupported(
                "its video is encrypted so that parameter sets cannot be added".into(),
            )
        };
        let count = fragment.samples.len();
        let mut encryption = match &fragment.encryption {
            Some(auxiliary) => Some(auxiliary.entries(count).ok_or_else(no_room)?),
            None => None,
        };
        if self.are_in_band && encryption.as_ref().is_some_and(|each| !each.has_subsamples) {
            return Ok(());
        }

        let added = self.with_lengths();
        let source = fragment.data.concat();
        let mut rest = source.as_slice();
        let mut data = Vec::with_capacity(source.len() + added.len());

        for (index, sample) in fragment.samples.iter_mut().enumerate() {
            let bytes = rest
                .split_off(..sample.size as usize)
                .ok_or_else(|| Fault::damaged("a sample is cut off"))?;
            let place = (index == 0 || sample.is_sync())
                .then(|| self.place_in(bytes))
                .flatten();
            let Some((before, after)) = place.and_then(|place| bytes.split_at_checked(place))
            else {
                data.extend(bytes);
                continue;
            };

            data.extend([before, &added, after].concat());
            sample.size = sample.size.saturating_add(added.len() as u32);
            if let Some(encryption) = &mut encryption {
                encryption
                    .add_clear_bytes(index, added.len())
                    .ok_or_else(no_room)?;
            }

            // The URL gives the parameter sets, and repeating them before tiny key frames could take any
            // size.
            if data.len() > 2 * crate::limits::SEGMENT_BYTES {
                return Err(Fault::Unsupported(
                    "its parameter sets make it larger than the limit".into(),
                ));
            }
        }

        fragment.data = vec![data.into()];
        if let Some(encryption) = encryption {
            fragment.encryption = Some(encryption.to_boxes().ok_or_else(no_room)?);
        }

        Ok(())
    }

    fn with_lengths(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for unit in &self.units {
            let length = (unit.len() as u32).to_be_bytes();
            bytes.extend(length.iter().skip(4 - self.length_bytes));
            bytes.extend(unit);
        }

        bytes
    }

    /// Where they go in a sample: first, or after its delimiter. `None` if it has them already.
    fn place_in(&self, sample: &[u8]) -> Option<usize> {
        let mut place = 0;
        let mut next = 0;

        while let Some(unit) = self.unit_at(sample, next) {
            next = unit.end;
            match self.role(sample.get(unit).unwrap_or_default()) {
                UnitRole::SequenceParameters => return None,
                UnitRole::Delimiter if place == 0 => place = next,
                UnitRole::Slice(_) => break,
                _ => {}
            }
        }

        Some(place)
    }

    fn unit_at(&self, sample: &[u8], offset: usize) -> Option<Range<usize>> {
        let start = offset + self.length_bytes;
        let end = start + number(sample, offset, self.length_bytes)? as usize;
        (end <= sample.len()).then_some(start..end)
    }

    fn role(&self, unit: &[u8]) -> nal::UnitRole {
        let role = if self.is_hevc { hevc::role } else { h264::role };
        role(unit, &mut SliceSyntax::default())
    }
}

#[cfg(test)]
mod tests {
    use super::{ParameterSets, SetsPlace, in_band_codec};
    use crate::media::mp4::auxiliary::SampleEntries;
    use crate::media::mp4::boxes::nest;
    use crate::media::mp4::{MovieFragment, Sample};

    const SETS: [u8; 9] = [0, 3, 0x67, 1, 2, 0, 2, 0x68, 3];
    const DELIMITER: [u8; 4] = [0, 2, 0x09, 0xf0];
    const SLICE: [u8; 5] = [0, 3, 0x65, 0xb8, 0x40];

    /// With lengths of two bytes.
    fn entry(name: &[u8; 4], more: &[u8]) -> Vec<u8> {
        let avcc = nest(
            b"avcC",
            &[&[1, 66, 0, 12, 0xfd, 0xe1], &SETS[..5], &[1], &SETS[5..]],
        );
        nest(name, &[&[0; 78], &avcc, more])
    }

    fn fragment(samples: &[(&[u8], u32)]) -> MovieFragment<'static> {
        let sample = |(bytes, flags): &(&[u8], u32)| Sample {
            duration: 1,
            size: bytes.len() as u32,
            flags: *flags,
            offset: 0,
        };

        MovieFragment {
            samples: samples.iter().map(sample).collect(),
            data: samples
                .iter()
                .map(|(bytes, _)| bytes.to_vec().into())
                .collect(),
            ..MovieFragment::default()
        }
    }

    fn insert(fragment: &mut MovieFragment<'_>) -> Result<(), String> {
        let sets = ParameterSets::read(&entry(b"avc1", &[])).unwrap();
        sets.insert(fragment).map_err(|fault| fault.to_string())
    }

    #[test]
    fn each_key_frame_gains_them_after_its_delimiter() {
        let delimited = [&DELIMITER[..], &SLICE].concat();
        let mut video = fragment(&[
            (&SLICE, Sample::SYNC),
            (&SLICE, Sample::NOT_SYNC),
            (&delimited, Sample::SYNC),
        ]);
        insert(&mut video).unwrap();

        assert_eq!(
            video.data.concat(),
            [&SETS[..], &SLICE, &SLICE, &DELIMITER, &SETS, &SLICE].concat()
        );
        assert_eq!(
            video
                .samples
                .iter()
                .map(|each| each.size)
                .collect::<Vec<_>>(),
            [14, 5, 18]
        );
    }

    #[test]
    fn a_key_frame_with_its_own_is_left_alone() {
        let own = [&[0, 2, 0x67, 9][..], &SLICE].concat();
        let mut video = fragment(&[(&own, Sample::SYNC)]);
        insert(&mut video).unwrap();

        assert_eq!(video.data.concat(), own);
    }

    #[test]
    fn encrypted_video_takes_them_in_its_clear_part_or_not_at_all() {
        let encrypted = |has_subsamples, entry: &[u8]| MovieFragment {
            encryption: SampleEntries {
                has_subsamples,
                iv_bytes: 1,
                entries: vec![entry.to_vec()],
            }
            .to_boxes(),
            ..fragment(&[(&SLICE, Sample::SYNC)])
        };

        let mut mapped = encrypted(true, &[7, 0, 1, 0, 3, 0, 0, 0, 2]);
        insert(&mut mapped).unwrap();
        assert_eq!(
            mapped.encryption.unwrap().entries(1).unwrap().entries,
            [[7, 0, 1, 0, 12, 0, 0, 0, 2]]
        );

        assert!(
            insert(&mut encrypted(false, &[7]))
                .unwrap_err()
                .contains("encrypted")
        );
    }

    #[test]
    fn an_entry_is_renamed_where_it_names_its_format() {
        let sinf = |name: &[u8]| nest(b"sinf", &[&nest(b"frma", &[name])]);

        for (mut before, after) in [
            (entry(b"avc1", &[]), entry(b"avc3", &[])),
            (
                entry(b"encv", &sinf(b"avc1")),
                entry(b"encv", &sinf(b"avc3")),
            ),
        ] {
            ParameterSets::read(&before)
                .unwrap()
                .announce(SetsPlace::InBand, &mut before);
            assert_eq!(before, after);
        }
        assert_eq!(in_band_codec("hvc1.1.6.L93.90"), "hev1.1.6.L93.90");
    }

    #[test]
    fn the_arrays_of_hevc_are_no_longer_complete() {
        let with = |name, flags: u8| {
            let hvcc = nest(
                b"hvcC",
                &[&[0xff; 22], &[1, flags | 33, 0, 1, 0, 2, 0x42, 1]],
            );
            nest(name, &[&[0; 78], &hvcc])
        };

        let mut entry = with(b"hvc1", 0x80);
        let sets = ParameterSets::read(&entry).unwrap();
        sets.announce(SetsPlace::InBand, &mut entry);

        assert_eq!(entry, with(b"hev1", 0));
        assert_eq!(sets.with_lengths(), [0, 0, 0, 2, 0x42, 1]);
    }

    #[test]
    fn hev1_is_hvc1_if_its_init_has_all_sets_and_its_key_frames_none() {
        let with = |name, flags: u8, kinds: &[u8]| {
            let array = |kind: &u8| [flags | kind, 0, 1, 0, 2, kind << 1, 1];
            let arrays: Vec<u8> = kinds.iter().flat_map(array).collect();
            let hvcc = nest(b"hvcC", &[&[0xff; 22], &[kinds.len() as u8], &arrays]);
            nest(name, &[&[0; 78], &hvcc])
        };
        let (slice, sps) = ([0, 0, 0, 3, 0x26, 1, 0xaf], [0, 0, 0, 2, 0x42, 1]);

        let mut entry = with(b"hev1", 0, &[32, 33, 34]);
        let sets = ParameterSets::read(&entry).unwrap();
        assert!(sets.could_be_hvc1(&slice));
        assert!(!sets.could_be_hvc1(&[&sps[..], &slice].concat()));

        let incomplete = ParameterSets::read(&with(b"hev1", 0, &[32, 33])).unwrap();
        assert!(!incomplete.could_be_hvc1(&slice));

        sets.announce(SetsPlace::InInit, &mut entry);
        assert_eq!(entry, with(b"hvc1", 0x80, &[32, 33, 34]));
    }
}
