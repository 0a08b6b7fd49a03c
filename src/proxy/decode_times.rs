//! The decode times of uneven tracks. They are kept by their digest, on the disk too, so only a replica
//! that has never met a title reads all its headers.

use std::sync::Arc;

use http::HeaderMap;

use crate::cache::{Cache, Content, Key, Placement, Provenance};
use crate::media::DecodeTimes;
use crate::model::lasting_digest;

/// The disk holds it and the bytes below, so neither may change.
pub fn key(digest: u64) -> Key {
    Key::without_path(lasting_digest([
        &b"decode times"[..],
        &digest.to_be_bytes(),
    ]))
}

pub fn encode(times: &DecodeTimes) -> Arc<Content> {
    Content::new(Vec::from_iter(
        times.0.iter().flat_map(|time| time.to_be_bytes()),
    ))
}

pub fn decode(content: &Content) -> DecodeTimes {
    let numbers = content.bytes.as_chunks().0.iter();
    DecodeTimes(numbers.copied().map(i64::from_be_bytes).collect())
}

pub fn keep(cache: &Cache, times: &DecodeTimes) {
    let key = key(times.digest());
    if cache.peek(&key).is_none() {
        let head = Provenance::default().into_head(HeaderMap::new(), None);
        cache.insert(&key, head, encode(times), Placement::Index);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_are_stored_as_they_always_were() {
        let stored = encode(&DecodeTimes([258, -1].into()));

        assert_eq!(stored.bytes, [[0, 0, 0, 0, 0, 0, 1, 2], [255; 8]].concat());
        assert_eq!(*decode(&stored).0, [258, -1]);
        assert_eq!(key(1).namespace, 7_692_153_762_654_440_820);
    }
}
