//! The `pssh` box, in which a DRM system finds what it needs to get a key (ISO/IEC 23001-7, 8.1).

use super::boxes::{self, Boxes};

/// One box.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Pssh<'a> {
    pub system: u128,
    /// What only that system understands.
    pub data: &'a [u8],
    pub whole: &'a [u8],
}

impl<'a> Pssh<'a> {
    /// Those among some boxes that can be read.
    pub fn all(bytes: &'a [u8]) -> Vec<Self> {
        let boxes = Boxes::read(bytes).unwrap_or_default();
        boxes.all(b"pssh").filter_map(Self::read).collect()
    }

    fn read(raw: boxes::Raw<'a>) -> Option<Self> {
        let ([version, ..], rest) = raw.body.split_first_chunk::<4>()?;
        let (system, mut rest) = rest.split_first_chunk::<16>()?;
        if *version > 0 {
            let (count, key_ids) = rest.split_first_chunk::<4>()?;
            let count = usize::try_from(u32::from_be_bytes(*count)).ok()?;
            rest = key_ids.get(count.checked_mul(16)?..)?;
        }

        Some(Self {
            system: u128::from_be_bytes(*system),
            data: rest.get(4..)?,
            whole: raw.whole,
        })
    }

    /// A box that tells a system nothing but the key id.
    pub fn of_key(system: u128, key_id: u128) -> Vec<u8> {
        let (version, count, no_data) = ([1, 0, 0, 0], 1_u32.to_be_bytes(), [0; 4]);
        let [system, key_id] = [system, key_id].map(u128::to_be_bytes);

        boxes::nest(b"pssh", &[&version, &system, &count, &key_id, &no_data])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_versions_are_read_and_a_short_box_is_skipped() {
        let old = boxes::nest(b"pssh", &[&[0; 4], &[7; 16], &[0, 0, 0, 2], b"hi"]);
        let short = boxes::nest(b"pssh", &[&[1, 0, 0, 0], &[8; 16], &[255; 4]]);
        let bytes = [old, short, Pssh::of_key(9, 5)].concat();

        let found: Vec<_> = Pssh::all(&bytes)
            .iter()
            .map(|each| (each.system as u8, each.data))
            .collect();
        assert_eq!(found, [(7, &b"hi"[..]), (9, &[][..])]);
    }
}
