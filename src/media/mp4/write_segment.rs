//! A media segment for one track, as browsers need it: a `tfdt` in each fragment, and offsets from
//! the `moof`.

use std::borrow::Cow;

use mp4_atom::{Mfhd, Tfdt, Tfhd, Trun, TrunEntry, TrunSamples};

use super::auxiliary::Auxiliary;
use super::boxes::{BoxType, encoded, nest};
use super::write_init::TRACK_ID;
use crate::media::Fault;

/// The size and the type that a box starts with.
const HEADER: usize = 8;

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

    pub fn is_sync(self) -> bool {
        self.flags & 0x1_0000 == 0
    }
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
    /// A `tfad` box, for Release 9 terminals.
    pub adjustment: Vec<u8>,
    /// Boxes for the `traf` that hold no offsets.
    pub carried: Vec<u8>,
    /// `pssh` boxes for the `moof`.
    pub systems: Vec<u8>,
    /// `emsg` boxes, which go before the `moof`.
    pub events: Vec<u8>,
}

/// What a segment says of itself, around its fragments.
#[derive(Debug, Clone, Copy)]
pub struct Envelope {
    pub brand: &'static BoxType,
    pub track_id: u32,
    pub sequence_number: u32,
}

impl MovieFragment<'_> {
    /// Writes the segment at `index` in its Representation, with a `moof` for each fragment.
    pub fn write_all(fragments: &[Self], index: u64) -> Result<Vec<u8>, Fault> {
        let mut out = start_segment(b"msdh", fragments);

        // Numbers have to rise from segment to segment, without knowing how many the others used.
        let first = (index as u32).wrapping_mul(256);
        for (fragment, position) in fragments.chunks(1).zip(1..) {
            write_moof(&mut out, fragment, TRACK_ID, first.wrapping_add(position))?;
        }

        Ok(out)
    }

    /// Writes a segment of one `moof`, with a `traf` for each fragment.
    pub fn write_as_one(fragments: &[Self], envelope: Envelope) -> Result<Vec<u8>, Fault> {
        let mut out = start_segment(envelope.brand, fragments);
        write_moof(
            &mut out,
            fragments,
            envelope.track_id,
            envelope.sequence_number,
        )?;
        Ok(out)
    }

    pub fn duration(&self) -> i64 {
        self.samples
            .iter()
            .map(|sample| i64::from(sample.duration))
            .sum()
    }

    fn data_bytes(&self) -> usize {
        self.data.iter().map(|piece| piece.len()).sum()
    }

    /// The `traf` that starts at `position` in its `moof`, and where in it the data offset goes.
    fn traf(&self, track_id: u32, position: usize) -> Result<(Vec<u8>, usize), Fault> {
        let tfhd = encoded(&Tfhd {
            track_id,
            sample_description_index: (self.description > 1).then_some(self.description),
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
        let trun = encoded(&Trun {
            data_offset: Some(0),
            samples: TrunSamples::Explicit(entries.collect()),
        })?;

        let trun_start = HEADER + tfhd.len() + self.adjustment.len() + tfdt.len();
        let encryption_start = position + trun_start + trun.len() + self.carried.len();
        let encryption = self
            .encryption
            .as_ref()
            .map(|auxiliary| auxiliary.write(encryption_start))
            .unwrap_or_default();

        let traf = nest(
            b"traf",
            &[
                &tfhd,
                &self.adjustment,
                &tfdt,
                &trun,
                &self.carried,
                &encryption,
            ],
        );

        // The offset follows the `trun`'s flags and count.
        Ok((traf, trun_start + HEADER + 8))
    }
}

/// A `styp`, with room for the fragments after it.
fn start_segment(brand: &BoxType, fragments: &[MovieFragment<'_>]) -> Vec<u8> {
    let bytes = fragments
        .iter()
        .map(|fragment| fragment.data_bytes() + 16 * fragment.samples.len() + 256);

    let mut out = Vec::with_capacity(bytes.sum::<usize>() + 24);
    out.extend(nest(b"styp", &[brand, &[0; 4], brand]));
    out
}

/// Adds the fragments' events, one `moof` for them all, and its `mdat`.
fn write_moof(
    out: &mut Vec<u8>,
    fragments: &[MovieFragment<'_>],
    track_id: u32,
    sequence_number: u32,
) -> Result<(), Fault> {
    let mut body = encoded(&Mfhd { sequence_number })?;
    let mut offset_fields = Vec::new();
    for fragment in fragments {
        let (traf, field) = fragment.traf(track_id, HEADER + body.len())?;
        offset_fields.push(body.len() + field);
        body.extend(traf);
    }
    body.extend(fragments.iter().flat_map(|fragment| &fragment.systems));

    let mdat_start = HEADER + body.len();
    let mut end = mdat_start + HEADER;
    for (fragment, field) in fragments.iter().zip(offset_fields) {
        if let Some(field) = body.get_mut(field..field + 4) {
            field.copy_from_slice(&(end as u32).to_be_bytes());
        }
        end += fragment.data_bytes();
    }

    out.extend(fragments.iter().flat_map(|fragment| &fragment.events));
    out.extend(nest(b"moof", &[&body]));
    out.extend(
        u32::try_from(end - mdat_start)
            .unwrap_or(u32::MAX)
            .to_be_bytes(),
    );
    out.extend(b"mdat");
    for piece in fragments.iter().flat_map(|fragment| &fragment.data) {
        out.extend_from_slice(piece);
    }

    Ok(())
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
