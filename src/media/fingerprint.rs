//! Knowing a file again, in any process and in any release.

use xxhash_rust::xxh3::xxh3_64;

use crate::model::Resource;

/// How much of a resource is looked at. In MP4 that covers the sizes of a segment's samples.
pub const HEAD_BYTES: u64 = 8 << 10;

/// What the start of a resource was when it was probed. Derived URLs hold one, so how it is
/// computed may never change.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Fingerprint {
    /// The bytes that were looked at: see [`Self::head_of`].
    pub head: Resource,
    pub digest: u64,
    /// The size of the whole file, if the origin said it.
    pub file_size: Option<u64>,
}

impl Fingerprint {
    /// `bytes` start where the resource does, and may go on past its head.
    pub fn new(resource: &Resource, bytes: &[u8], file_size: Option<u64>) -> Self {
        Self {
            head: Self::head_of(resource),
            digest: xxh3_64(bytes.get(..HEAD_BYTES as usize).unwrap_or(bytes)),
            file_size,
        }
    }

    /// The part of a resource that its fingerprint is taken from.
    pub fn head_of(resource: &Resource) -> Resource {
        resource.start(HEAD_BYTES)
    }

    /// Whether both are of the same bytes, under whichever URL.
    pub fn matches(&self, other: &Self) -> bool {
        let sizes = self.file_size.zip(other.file_size);
        self.digest == other.digest && sizes.is_none_or(|(own, other)| own == other)
    }
}

#[cfg(test)]
mod tests {
    use super::{Fingerprint, Resource};
    use crate::model::ByteRange;

    fn of(url: &str, bytes: &[u8], file_size: Option<u64>) -> Fingerprint {
        Fingerprint::new(&Resource::whole(url), bytes, file_size)
    }

    #[test]
    fn its_digest_is_xxh3() {
        assert_eq!(of("1.ts", b"", None).digest, 0x2d06_8005_38d3_94c2);
    }

    #[test]
    fn neither_the_url_nor_how_much_was_read_matters() {
        let file = vec![7; 20_000];
        let probed = of("1.ts?token=1", &file, Some(20_000));

        assert!(probed.matches(&of("1.ts?token=2", &file[..8192], None)));
    }

    #[test]
    fn a_file_that_starts_alike_and_has_another_size_is_another() {
        assert!(!of("1.ts", b"black", Some(1)).matches(&of("1.ts", b"black", Some(2))));
    }

    #[test]
    fn the_head_of_a_range_stays_inside_it() {
        let short = Resource {
            url: "film.mp4".into(),
            range: Some(ByteRange::new(100, 50)),
        };

        assert_eq!(Fingerprint::head_of(&short), short);
    }
}
