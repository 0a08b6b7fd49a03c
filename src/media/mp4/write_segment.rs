//! A media segment for one track, as browsers need it: a `tfdt` in each fragment, and offsets from
//! the `moof`.

use std::borrow::Cow;

use mp4_atom::{Mfhd, Tfdt, Tfhd, Trun, TrunEntry, TrunSamples};

use super::boxes::{encoded, nest};
use super::write_init::TRACK_ID;
use crate::media::Fault;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sample {
    pub duration: u32,
    pub size: u32,
    pub flags: u32,
    /// Its composition time less its decode time.
    pub offset: i32,
}

impl Sample {
    pub const SYNC: u32 = 0x0200_0000;
    pub const NOT_SYNC: u32 = 0x0101_0000;
}

/// The boxes that hold the samples' initialisation vectors and subsample maps.
#[derive(Debug)]
pub struct Auxiliary {
    pub saiz: Option<Vec<u8>>,
    pub senc: Vec<u8>,
}

/// One fragment to write.
#[derive(Debug, Default)]
pub struct MovieFragment<'a> {
    pub time: i64,
    /// The index of its sample description; 0 for the default.
    pub description: u32,
    pub samples: Vec<Sample>,
    pub data: Vec<Cow<'a, [u8]>>,
    pub encryption: Option<Auxiliary>,
    /// Boxes for the `traf` that hold no offsets.
    pub carried: Vec<u8>,
    /// `pssh` boxes for the `moof`.
    pub systems: Vec<u8>,
    /// `emsg` boxes, which go before the `moof`.
    pub events: Vec<u8>,
}

impl MovieFragment<'_> {
    /// Writes the segment at `index` in its Representation.
    pub fn write_all(fragments: &[Self], index: u64) -> Result<Vec<u8>, Fault> {
        let bytes = fragments
            .iter()
            .map(|fragment| fragment.data_bytes() + 16 * fragment.samples.len() + 256);
        let mut out = Vec::with_capacity(bytes.sum::<usize>() + 24);
        out.extend(nest(b"styp", &[b"msdh", &[0; 4], b"msdh"]));
        // Numbers have to rise from segment to segment, without knowing how many the others used.
        let first = (index as u32).wrapping_mul(256);
        for (fragment, position) in fragments.iter().zip(1..) {
            let moof = fragment.moof(first.wrapping_add(position))?;
            out.extend(&fragment.events);
            out.extend(moof);
            out.extend(
                u32::try_from(8 + fragment.data_bytes())
                    .unwrap_or(u32::MAX)
                    .to_be_bytes(),
            );

            out.extend(b"mdat");
            fragment
                .data
                .iter()
                .for_each(|piece| out.extend_from_slice(piece));
        }

        Ok(out)
    }

    fn data_bytes(&self) -> usize {
        self.data.iter().map(|piece| piece.len()).sum()
    }

    fn moof(&self, sequence_number: u32) -> Result<Vec<u8>, Fault> {
        const HEADER: usize = 8;
        let mfhd = encoded(&Mfhd { sequence_number })?;
        let sample_description_index = (self.description > 1).then_some(self.description);
        let tfhd = encoded(&Tfhd {
            track_id: TRACK_ID,
            sample_description_index,
            default_base_is_moof: true,
            ..Tfhd::default()
        })?;

        let tfdt = encoded(&Tfdt {
            base_media_decode_time: self.time.max(0).unsigned_abs(),
        })?;
        let is_reordered = self.samples.iter().any(|sample| sample.offset != 0);
        let entries = self.samples.iter().map(|sample| TrunEntry {
            duration: Some(sample.duration),
            size: Some(sample.size),
            flags: Some(sample.flags),
            cts: is_reordered.then_some(sample.offset.into()),
        });

        let mut trun = encoded(&Trun {
            data_offset: Some(0),
            samples: TrunSamples::Explicit(entries.collect()),
        })?;

        let before_encryption =
            2 * HEADER + mfhd.len() + tfhd.len() + tfdt.len() + trun.len() + self.carried.len();
        let encryption = match &self.encryption {
            Some(Auxiliary {
                saiz: Some(saiz),
                senc,
            }) => {
                // The data starts after the `saio`, and after the `senc`'s header, flags and count.
                let offset = (before_encryption + saiz.len() + (HEADER + 12) + (HEADER + 8)) as u32;
                [
                    &**saiz,
                    &nest(
                        b"saio",
                        &[&[0; 4], &1_u32.to_be_bytes(), &offset.to_be_bytes()],
                    ),
                    senc,
                ]
                .concat()
            }
            Some(Auxiliary { saiz: None, senc }) => senc.clone(),
            None => Vec::new(),
        };

        let data_offset =
            (before_encryption + encryption.len() + self.systems.len() + HEADER) as u32;
        if let Some(field) = trun.get_mut(HEADER + 8..HEADER + 12) {
            field.copy_from_slice(&data_offset.to_be_bytes());
        }

        Ok(nest(
            b"moof",
            &[
                &mfhd,
                &nest(b"traf", &[&tfhd, &tfdt, &trun, &self.carried, &encryption]),
                &self.systems,
            ],
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::{MovieFragment, Sample};
    use crate::media::mp4::boxes::{Boxes, number};

    fn written(index: u64) -> Vec<u8> {
        let sample = Sample {
            duration: 3600,
            size: 4,
            flags: Sample::SYNC,
            offset: 0,
        };
        let fragment = MovieFragment {
            samples: vec![sample],
            data: vec![b"data"[..].into()],
            ..MovieFragment::default()
        };
        MovieFragment::write_all(&[fragment], index).unwrap()
    }

    #[test]
    fn the_data_offset_leads_from_the_moof_to_the_samples() {
        let segment = written(0);
        let moof = Boxes::read(&segment).unwrap().require(b"moof").unwrap();
        let trun = moof
            .children()
            .unwrap()
            .inside(b"traf")
            .unwrap()
            .require(b"trun")
            .unwrap();

        let offset = number(trun.body, 8, 4).unwrap() as usize;

        assert_eq!(&segment[moof.offset + offset..], b"data");
    }

    #[test]
    fn fragment_numbers_rise_from_segment_to_segment() {
        let sequence = |index| {
            let segment = written(index);
            let moof = Boxes::read(&segment).unwrap().inside(b"moof").unwrap();
            number(moof.require(b"mfhd").unwrap().body, 4, 4)
        };
        assert!(sequence(6) < sequence(7));
    }
}
