//! When each path was last written to through the proxy (RFC 9111, 4.4).
//!
//! A licence server takes a POST from every viewer, so a write must not cost a walk through the store
//! as a purge does. It leaves its time in a table, and what was stored before then is passed over.
//! Paths that share a slot cost each other a fetch, and nothing is ever forgotten.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crate::model::{digest, href};

const SLOTS: usize = 1 << 16;

pub struct Writes {
    start: Instant,
    /// Nanoseconds since the start, or zero. It is made for the first write.
    slots: OnceLock<Box<[AtomicU64]>>,
}

impl Writes {
    pub fn new() -> Self {
        Self {
            start: Instant::now(),
            slots: OnceLock::new(),
        }
    }

    /// Notes a write to a target of an origin. It counts for the path with any query.
    pub fn note(&self, origin: u64, target: &str) {
        let new = || (0..SLOTS).map(|_| AtomicU64::new(0)).collect();
        let now = u64::try_from(self.start.elapsed().as_nanos()).unwrap_or(u64::MAX);

        if let Some(slot) = self.slots.get_or_init(new).get(slot_of(origin, target)) {
            slot.fetch_max(now.max(1), Ordering::Relaxed);
        }
    }

    pub fn last(&self, origin: u64, target: &str) -> Option<Instant> {
        let slot = self.slots.get()?.get(slot_of(origin, target))?;
        let nanos = Some(slot.load(Ordering::Relaxed)).filter(|nanos| *nanos > 0)?;

        self.start.checked_add(Duration::from_nanos(nanos))
    }
}

fn slot_of(origin: u64, target: &str) -> usize {
    digest(&(origin, href::parts(target).path)) as usize % SLOTS
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::Writes;

    #[test]
    fn a_write_counts_for_its_path_at_its_origin_with_any_query() {
        let writes = Writes::new();
        let before = Instant::now();
        writes.note(1, "/film/1.ts?token=a");

        assert!(writes.last(1, "/film/1.ts") >= Some(before));
        assert_eq!(writes.last(1, "/film/2.ts"), None);
        assert_eq!(writes.last(2, "/film/1.ts"), None);
    }
}
