//! Notices CEA-608 captions in H.264 or HEVC, where ATSC A/53 puts them in SEI messages.

/// How such a message starts: the United States, ATSC, its identifier, and caption data.
const SIGNATURE: &[u8] = b"\xb5\x00\x31GA94\x03";

/// Whether some of a video's bytes hold captions. Eight bytes do not occur by chance, so the units
/// around them need not be parsed.
pub fn is_in(video: &[u8]) -> bool {
    memchr::memmem::find_iter(video, SIGNATURE).any(|offset| {
        let Some([count, _, triplets @ ..]) = video.get(offset + SIGNATURE.len()..) else {
            return false;
        };

        // Valid, and of the first field or the second. The other two types are CEA-708's.
        let mut triplets = triplets
            .as_chunks::<3>()
            .0
            .iter()
            .take(usize::from(count & 0x1f));
        triplets.any(|[flags, ..]| flags & 0x06 == 0x04)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_valid_pairs_of_line_21_count() {
        let with = |flags: u8| {
            is_in(
                &[
                    &[6, 4, 17],
                    SIGNATURE,
                    &[0xc2, 0xff, 0xfa, 0, 0, flags, 0x94, 0x2c],
                ]
                .concat(),
            )
        };

        assert_eq!(
            [0xfc, 0xfd, 0xf8, 0xfe].map(with),
            [true, true, false, false]
        );
        assert!(!is_in(SIGNATURE));
    }
}
