//! A whole body in memory.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;

use super::budget::Lease;
use crate::title::Sniff;
use crate::xml::{Instant, Value};

/// A whole body, with what has been worked out about it.
#[derive(Debug, Default)]
pub struct Content {
    pub bytes: Bytes,
    digest: OnceLock<u64>,
    sniff: OnceLock<Sniff>,
    lease: OnceLock<Lease>,
}

impl Content {
    /// No time service answers with more than this.
    pub const LONGEST_TIME: u64 = 64;

    /// Whether it is a date and a time, and nothing else.
    pub fn is_time_of_day(&self) -> bool {
        let is_time = |text: &str| text.contains(':') && Instant::parse(text.trim()).is_some();
        self.bytes.len() as u64 <= Self::LONGEST_TIME
            && std::str::from_utf8(&self.bytes).is_ok_and(is_time)
    }
    pub fn new(bytes: impl Into<Bytes>) -> Arc<Self> {
        Arc::new(Self {
            bytes: bytes.into(),
            ..Self::default()
        })
    }

    /// Whether it counts against the budget for as long as it lives.
    pub fn is_leased(&self) -> bool {
        self.lease.get().is_some()
    }

    pub fn set_lease(&self, lease: Lease) {
        drop(self.lease.set(lease));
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
