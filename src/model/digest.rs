//! Names made from content, so that every replica arrives at the same ones.

use std::hash::{Hash, Hasher};

/// A hash that is the same in every process. It is no defence against someone who wants a clash.
pub fn digest(value: &impl Hash) -> u64 {
    let mut hasher = xxhash_rust::xxh3::Xxh3Default::new();
    value.hash(&mut hasher);
    hasher.finish()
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
