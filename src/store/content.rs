//! A whole body in memory.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;

use crate::title::Sniff;

/// A whole body, with what has been worked out about it.
#[derive(Debug, Default)]
pub struct Content {
    pub bytes: Bytes,
    digest: OnceLock<u64>,
    sniff: OnceLock<Sniff>,
}

impl Content {
    pub fn new(bytes: impl Into<Bytes>) -> Arc<Self> {
        Arc::new(Self {
            bytes: bytes.into(),
            ..Self::default()
        })
    }

    pub fn digest(&self) -> u64 {
        *self
            .digest
            .get_or_init(|| xxhash_rust::xxh3::xxh3_64(&self.bytes))
    }

    pub fn sniff(&self) -> Sniff {
        *self.sniff.get_or_init(|| Sniff::of(&self.bytes))
    }
}
