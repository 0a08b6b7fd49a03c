//! Names made from content, so that every replica arrives at the same ones.

use std::hash::{Hash, Hasher};

const USUAL_BYTES: usize = 64;

/// A hash that is the same in every process. It is no defence against someone who wants a clash.
pub fn digest(value: &impl Hash) -> u64 {
    let mut hasher = GatheringHasher(Vec::with_capacity(USUAL_BYTES));
    value.hash(&mut hasher);
    hasher.finish()
}

/// Most values are a few words, for which XXH3 in one step is much quicker than as a stream.
struct GatheringHasher(Vec<u8>);

impl Hasher for GatheringHasher {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(&self.0)
    }
}

/// A hash of some texts that is also the same in every release, for names that are stored.
pub fn lasting_digest<T: AsRef<[u8]>>(texts: impl IntoIterator<Item = T>) -> u64 {
    let mut hasher = xxhash_rust::xxh3::Xxh3Default::new();
    for text in texts {
        hasher.update(&(text.as_ref().len() as u64).to_be_bytes());
        hasher.update(text.as_ref());
    }
    hasher.digest()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Keys on disk were made with the stream.
    #[test]
    fn a_digest_is_that_of_the_stream() {
        for length in [0, 9, 200, 5000] {
            let value = ("kind", 7_u64, "x".repeat(length));
            let mut stream = xxhash_rust::xxh3::Xxh3Default::new();
            value.hash(&mut stream);

            assert_eq!(digest(&value), stream.finish());
        }
    }
}
