//! Names made from content, so that every replica arrives at the same ones.

use std::hash::{Hash, Hasher};

/// A hash that is the same in every process. It is no defence against someone who wants a clash.
pub fn digest(value: &impl Hash) -> u64 {
    let mut hasher = xxhash_rust::xxh3::Xxh3::new();
    value.hash(&mut hasher);
    hasher.finish()
}
