//! A fragment's initialisation vectors and subsample maps (ISO/IEC 23001-7, 7.2).

use super::boxes::{nest, number};

const HAS_SUBSAMPLES: u32 = 2;

/// The bytes of a subsample: two for its clear part, and four for the encrypted one.
const SUBSAMPLE_BYTES: usize = 6;

/// The `uuid` box in which PIFF 1.1 has what became the `senc`.
pub const PIFF_SAMPLE_ENCRYPTION: [u8; 16] =
    0xa2394f52_5a9b_4f14_a244_6c427c648df4_u128.to_be_bytes();

/// The `senc` that says the same as the `body` of that box. `None` if the box overrides the init's
/// `iv_bytes` or `key_id` with others, for which a `senc` has no place.
pub fn senc_of_piff(body: &[u8], iv_bytes: u8, key_id: Option<[u8; 16]>) -> Option<Vec<u8>> {
    const OVERRIDES_INIT: u32 = 1;

    let (flags, mut rest) = body.split_first_chunk()?;
    let flags = u32::from_be_bytes(*flags);
    if flags & OVERRIDES_INIT != 0 {
        let ([_, _, _, own_iv_bytes, own_key_id @ ..], entries) = rest.split_first_chunk::<20>()?;
        if (*own_iv_bytes, Some(*own_key_id)) != (iv_bytes, key_id) {
            return None;
        }
        rest = entries;
    }

    Some(nest(
        b"senc",
        &[&(flags & HAS_SUBSAMPLES).to_be_bytes(), rest],
    ))
}

/// The boxes as the source has them.
#[derive(Debug)]
pub struct Auxiliary {
    pub saiz: Option<Vec<u8>>,
    pub senc: Vec<u8>,
    /// The length of an initialisation vector, which only the init states.
    pub iv_bytes: u8,
}

/// The same, sample by sample.
#[derive(Debug, PartialEq, Eq)]
pub struct SampleEntries {
    pub has_subsamples: bool,
    pub iv_bytes: u8,
    /// Empty for a sample that is in the clear.
    pub entries: Vec<Vec<u8>>,
}

impl Auxiliary {
    /// The boxes for a `traf`, where they start at `position` in the `moof`.
    pub fn write(&self, position: usize) -> Vec<u8> {
        /// The `saio`, and the `senc`'s header, flags and count.
        const BEFORE_DATA: usize = 20 + 16;

        let Some(saiz) = &self.saiz else {
            return self.senc.clone();
        };

        let offset = (position + saiz.len() + BEFORE_DATA) as u32;
        let saio = nest(
            b"saio",
            &[&[0; 4], &1_u32.to_be_bytes(), &offset.to_be_bytes()],
        );
        [&**saiz, &saio, &self.senc].concat()
    }

    /// The entries of a fragment of `count` samples, unless the boxes are malformed.
    pub fn entries(&self, count: usize) -> Option<SampleEntries> {
        let flags = number(&self.senc, 8, 4)? as u32;
        if flags & !HAS_SUBSAMPLES != 0 || number(&self.senc, 12, 4)? != count as u64 {
            return None;
        }

        let has_subsamples = flags == HAS_SUBSAMPLES;
        let iv_bytes = usize::from(self.iv_bytes);
        let sizes = self
            .saiz
            .as_ref()
            .and_then(|saiz| sizes(saiz.get(8..)?, count));

        let mut data = self.senc.get(16..)?;
        let mut entries = Vec::new();
        for index in 0..count {
            let size = match sizes.as_ref().and_then(|sizes| sizes.get(index)) {
                Some(size) => usize::from(*size),
                None if has_subsamples => {
                    iv_bytes + 2 + SUBSAMPLE_BYTES * number(data, iv_bytes, 2)? as usize
                }
                None => iv_bytes,
            };
            entries.push(data.split_off(..size)?.to_vec());
        }

        Some(SampleEntries {
            has_subsamples,
            iv_bytes: self.iv_bytes,
            entries,
        })
    }
}

impl SampleEntries {
    /// `None` if an entry is longer than a `saiz` can say.
    pub fn to_boxes(&self) -> Option<Auxiliary> {
        let count = u32::try_from(self.entries.len()).ok()?.to_be_bytes();
        let sizes = self
            .entries
            .iter()
            .map(|entry| u8::try_from(entry.len()).ok());
        let sizes: Vec<u8> = sizes.collect::<Option<_>>()?;
        let flags = if self.has_subsamples {
            HAS_SUBSAMPLES
        } else {
            0
        };

        Some(Auxiliary {
            saiz: Some(nest(b"saiz", &[&[0; 5], &count, &sizes])),
            senc: nest(
                b"senc",
                &[&flags.to_be_bytes(), &count, &self.entries.concat()],
            ),
            iv_bytes: self.iv_bytes,
        })
    }

    /// Says that the sample at `index` has gained `bytes` in the clear, before any that are encrypted.
    /// `None` if it is encrypted as a whole.
    pub fn add_clear_bytes(&mut self, index: usize, bytes: usize) -> Option<()> {
        let entry = self.entries.get_mut(index)?;
        if entry.is_empty() {
            return Some(());
        }

        let count_at = usize::from(self.iv_bytes);
        number(entry, count_at, 2).filter(|count| self.has_subsamples && *count > 0)?;

        let first_at = count_at + 2;
        let clear = u16::try_from(number(entry, first_at, 2)? as usize + bytes).ok()?;
        entry
            .get_mut(first_at..first_at + 2)?
            .copy_from_slice(&clear.to_be_bytes());
        Some(())
    }
}

/// Where the fields of a `saiz` or `saio` body start. A flag says that a type and its parameter come first.
pub fn fields_start(body: &[u8]) -> Option<usize> {
    Some(if number(body, 0, 4)? & 1 == 1 { 12 } else { 4 })
}

/// The sizes that the body of a `saiz` gives to `count` samples.
pub fn sizes(saiz: &[u8], count: usize) -> Option<Vec<u8>> {
    let at = fields_start(saiz)?;
    match *saiz.get(at)? {
        0 => Some(saiz.get(at + 5..)?.get(..count)?.to_vec()),
        default => Some(vec![default; count]),
    }
}

/// The flags of a `senc` whose entries have these sizes. Whatever follows the IV is a subsample map.
pub fn flags_for(sizes: &[u8], iv_bytes: u8) -> u32 {
    if sizes.iter().any(|size| *size > iv_bytes) {
        HAS_SUBSAMPLES
    } else {
        0
    }
}

#[cfg(test)]
mod tests {
    use super::SampleEntries;

    fn entries(has_subsamples: bool, entry: &[u8]) -> SampleEntries {
        SampleEntries {
            has_subsamples,
            iv_bytes: 2,
            entries: vec![entry.to_vec(), entry.to_vec()],
        }
    }

    #[test]
    fn entries_are_read_back_with_their_sizes_or_without() {
        let written = entries(true, &[7, 7, 0, 1, 0, 5, 0, 0, 1, 0]);
        let mut boxes = written.to_boxes().unwrap();
        assert_eq!(boxes.entries(2).as_ref(), Some(&written));
        assert_eq!(boxes.entries(3), None);

        boxes.saiz = None;
        assert_eq!(boxes.entries(2), Some(written));
    }

    #[test]
    fn clear_bytes_go_into_the_first_subsample_of_one_sample() {
        let mut mapped = entries(true, &[7, 7, 0, 1, 0, 5, 0, 0, 1, 0]);
        mapped.add_clear_bytes(1, 300).unwrap();

        assert_eq!(
            mapped.entries,
            [
                [7, 7, 0, 1, 0, 5, 0, 0, 1, 0],
                [7, 7, 0, 1, 1, 49, 0, 0, 1, 0]
            ]
        );
    }

    #[test]
    fn a_sample_that_is_encrypted_as_a_whole_takes_none() {
        assert_eq!(entries(false, &[7, 7]).add_clear_bytes(0, 1), None);
        assert_eq!(entries(true, &[7, 7, 0, 0]).add_clear_bytes(0, 1), None);
    }

    #[test]
    fn a_piff_box_becomes_a_senc_unless_it_names_another_key() {
        let entries = [0, 0, 0, 1, 9, 9, 9, 9, 9, 9, 9, 9];
        let plain = [&[0; 4], &entries[..]].concat();
        let overriding = [&[0, 0, 0, 1, 0, 0, 1, 8], &[7; 16][..], &entries].concat();
        let senc = Some(super::nest(b"senc", &[&plain]));

        assert_eq!(super::senc_of_piff(&plain, 8, None), senc);
        assert_eq!(super::senc_of_piff(&overriding, 8, Some([7; 16])), senc);
        assert_eq!(super::senc_of_piff(&overriding, 8, Some([1; 16])), None);
    }
}
