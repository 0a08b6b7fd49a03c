//! When each path was last written to through the proxy (RFC 9111, 4.4), or found to have changed.
//!
//! A licence server takes a POST from every viewer, so a write must not cost a walk through the cache
//! as a purge does. It leaves its time in a table, and what was asked for before then is passed over.
//! Paths that share a slot cost each other a fetch, and nothing is ever forgotten.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::head::Head;
use super::key::{Key, origin_path};
use super::now::Now;
use crate::model::lasting_digest;

const SLOTS: usize = 1 << 16;

/// A time in one slot of the table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Mark {
    pub slot: u16,
    pub since_1970: Duration,
}

pub struct Outdated {
    start: Now,
    /// Nanoseconds since 1970, as counted on from `start`, or zero. It is made for the first mark.
    slots: OnceLock<Box<[AtomicU64]>>,
}

impl Outdated {
    /// With the marks of an `earlier` run.
    pub fn new(earlier: &[Mark]) -> Self {
        let table = Self {
            start: Now::read(),
            slots: OnceLock::new(),
        };

        for mark in earlier {
            table.set(mark.slot, mark.since_1970.min(table.start.since_1970()));
        }
        table
    }

    /// Notes that a path has just changed, whatever the query.
    pub fn note(&self, target: &str) -> Mark {
        let (slot, now) = (slot_of(target), Now::read());
        self.set(slot, self.start.to_date(now.instant));

        Mark {
            slot,
            since_1970: now.since_1970(),
        }
    }

    fn set(&self, slot: u16, since_1970: Duration) {
        let new = || (0..SLOTS).map(|_| AtomicU64::new(0)).collect();
        let nanos = u64::try_from(since_1970.as_nanos()).unwrap_or(u64::MAX);

        if let Some(slot) = self.slots.get_or_init(new).get(usize::from(slot)) {
            slot.fetch_max(nanos, Ordering::Relaxed);
        }
    }

    pub fn last(&self, target: &str) -> Option<Instant> {
        let slot = self.slots.get()?.get(usize::from(slot_of(target)))?;
        let nanos = Some(slot.load(Ordering::Relaxed)).filter(|nanos| *nanos > 0)?;

        self.start.to_instant(Duration::from_nanos(nanos))
    }

    /// Whether an entry's path has changed since it was asked for, or any of its sources has.
    pub fn include(&self, key: &Key, head: &Head) -> bool {
        if self.slots.get().is_none() || key.target.is_empty() {
            return false;
        }

        let mut files = head.sources.iter().flat_map(|sources| &sources.files);
        self.last(&key.target) > Some(head.asked)
            || files.any(|file| self.last(&file.target) > Some(file.asked))
    }
}

/// The disk holds it, so how it is computed may never change.
fn slot_of(target: &str) -> u16 {
    lasting_digest([origin_path(target)]) as u16
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_counts_for_its_path_with_any_query() {
        let outdated = Outdated::new(&[]);
        let before = Instant::now();
        outdated.note("/film/1.ts?token=a");

        assert!(outdated.last("/film/1.ts") >= Some(before));
        assert_eq!(outdated.last("/film/2.ts"), None);
    }

    #[test]
    fn a_mark_holds_in_the_next_run() {
        let mark = Outdated::new(&[]).note("/film/1.ts");

        assert_eq!(mark.slot, 54_038);
        assert!(Outdated::new(&[mark]).last("/film/1.ts").is_some());
    }
}
