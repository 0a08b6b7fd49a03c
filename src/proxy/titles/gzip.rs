//! Compresses a document for the clients that accept it.

use zlib_rs::{DeflateConfig, compress_bound, compress_slice};

/// From this size on, compressing a document well would cost more than writing it.
const LONG_BYTES: usize = 64 << 10;
/// zlib's way of asking for its largest window, under a gzip header.
const GZIP_WINDOW_BITS: i32 = 16 + 15;
/// That header and its trailer.
const WRAPPER_BYTES: usize = 18;

/// This goes to zlib-rs and not through flate2, whose backend pingora chooses, and which takes
/// several times as long over a playlist.
pub fn gzip(document: &[u8]) -> Vec<u8> {
    let config = DeflateConfig {
        // A long document is a list, which repeats itself enough for the fastest level to do well.
        level: if document.len() > LONG_BYTES { 1 } else { 6 },
        window_bits: GZIP_WINDOW_BITS,
        ..DeflateConfig::default()
    };

    // With so much room it cannot fail.
    let mut room = vec![0; compress_bound(document.len()) + WRAPPER_BYTES];
    let (packed, _) = compress_slice(&mut room, document, config);
    packed.to_vec()
}

#[cfg(test)]
mod tests {
    use super::gzip;
    use crate::xml::gunzip;

    #[test]
    fn another_implementation_reads_it_whatever_it_holds() {
        let list = "#EXTINF:2.000000,\nrecipe/1.m4s\n"
            .repeat(3600)
            .into_bytes();
        let noise = (0..20_000_u64)
            .flat_map(|count| xxhash_rust::xxh3::xxh3_64(&count.to_be_bytes()).to_be_bytes())
            .collect();

        assert!(gzip(&list).len() < list.len() / 20);
        for document in [Vec::new(), b"<MPD/>".to_vec(), list, noise] {
            assert_eq!(gunzip(&gzip(&document), 1 << 20).unwrap(), document);
        }
    }
}
