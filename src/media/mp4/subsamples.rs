//! The `subs` box, by which a subtitle sample is a document and its images (ISO/IEC 14496-12, 8.7.7).

use std::collections::HashMap;

use super::boxes::{Boxes, nest, number};

/// What follows a subsample's size: a priority, a flag, and a reserved word.
const UNUSED_BYTES: usize = 6;

/// The sizes of the parts of each sample that has any, by its index. `boxes` are those of a `traf`.
pub fn read(boxes: &[u8]) -> HashMap<usize, Vec<u32>> {
    let subs = Boxes::read(boxes)
        .ok()
        .and_then(|boxes| boxes.find(b"subs"));
    subs.and_then(|subs| entries(subs.body)).unwrap_or_default()
}

fn entries(mut body: &[u8]) -> Option<HashMap<usize, Vec<u32>>> {
    let mut take = |length: usize| number(body.split_off(..length)?, 0, length);
    let width = if take(4)? >> 24 == 0 { 2 } else { 4 };

    let mut entries = HashMap::new();
    let mut sample = 0_usize;
    for _ in 0..take(4)? {
        sample = sample.checked_add(usize::try_from(take(4)?).ok()?)?;
        let count = take(2)?;
        let sizes = (0..count).map(|_| {
            take(width)
                .zip(take(UNUSED_BYTES))
                .map(|(size, _)| size as u32)
        });
        entries.insert(sample.checked_sub(1)?, sizes.collect::<Option<_>>()?);
    }
    Some(entries)
}

/// `sizes` are those of each sample's parts. There is no box unless a sample has several.
pub fn write(sizes: &[Vec<u32>]) -> Vec<u8> {
    if sizes.iter().all(|parts| parts.len() < 2) {
        return Vec::new();
    }

    let mut body = [[1, 0, 0, 0], (sizes.len() as u32).to_be_bytes()].concat();
    for parts in sizes {
        body.extend(1_u32.to_be_bytes());
        body.extend((parts.len() as u16).to_be_bytes());
        for size in parts {
            body.extend(size.to_be_bytes());
            body.extend([0; UNUSED_BYTES]);
        }
    }
    nest(b"subs", &[&body])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn version_0_has_short_sizes_and_may_skip_samples() {
        let entry = [&[0, 0, 0, 3, 0, 2][..], &[0, 9], &[0; 6], &[1, 0], &[0; 6]].concat();
        let subs = nest(b"subs", &[&[0; 4], &[0, 0, 0, 1], &entry]);

        assert_eq!(read(&subs), HashMap::from([(2, vec![9, 256])]));
        assert!(read(&nest(b"subs", &[&[0; 4], &[255; 4], &entry])).is_empty());
    }
}
