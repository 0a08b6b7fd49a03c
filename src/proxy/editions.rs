//! Which version of a title this process last saw at the origin.
//!
//! An operator may replace a title's files under the same names. Its old and new parts must then
//! never meet, although some of the old ones are still cached. Derived URLs say which version they
//! mean, by a fingerprint; what is kept here only saves asking the origin about it each time.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::memo;
use crate::media::Fingerprint;
use crate::origin::{Dates, Request, Site};
use crate::store::{Head, Part};

/// A date says which version a file is only once nothing more can be written at about that time.
const SETTLED: Duration = Duration::from_secs(60);

/// The head of one file.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Key {
    site: u64,
    target: String,
    part: Option<Part>,
}

impl Key {
    /// `request` asks for the bytes of a fingerprint.
    pub fn new(site: &Site, request: &Request) -> Self {
        Self {
            site: site.id,
            target: site.cache_key(&request.target),
            part: request.part,
        }
    }
}

/// One version of a file that was probed.
#[derive(Debug)]
pub struct Seen {
    pub fingerprint: Fingerprint,
    /// Whatever was cached before this may belong to the version before.
    pub since: Instant,
    evidence: Mutex<Evidence>,
    is_replaced: AtomicBool,
}

#[derive(Debug, Clone, Copy)]
struct Evidence {
    /// When the origin last said that it has this version.
    confirmed: Instant,
    /// Between which dates the title's probed files were written.
    written: Option<Dates>,
}

impl Seen {
    /// Whether another version has been seen since.
    pub fn is_replaced(&self) -> bool {
        self.is_replaced.load(Ordering::Relaxed)
    }

    /// Whether a segment surely belongs to this version: the origin confirmed the version after it
    /// sent the segment, or the segment was written together with the files that were probed.
    pub fn vouches_for(&self, segment: &Head) -> bool {
        let Evidence { confirmed, written } =
            *self.evidence.lock().unwrap_or_else(PoisonError::into_inner);
        let dated = written.zip(segment.last_modified());

        segment.asked <= confirmed
            || dated.is_some_and(|(written, date)| (written.first..=written.last).contains(&date))
    }
}

pub struct Editions(moka::sync::Cache<Key, Arc<Seen>>);

impl Editions {
    pub fn new(bytes: u64) -> Self {
        Self(memo::bounded(bytes, |key, seen| {
            key.target.len() + seen.fingerprint.head.url.len()
        }))
    }

    pub fn get(&self, key: &Key) -> Option<Arc<Seen>> {
        self.0.get(key)
    }

    /// Records what the origin gave when it was `asked`, or later.
    pub fn observe(
        &self,
        key: Key,
        fingerprint: &Fingerprint,
        asked: Instant,
        written: Option<Dates>,
    ) -> Arc<Seen> {
        let written = written.filter(|dates| dates.last.elapsed().is_ok_and(|age| age > SETTLED));

        if let Some(known) = self.get(&key) {
            if known.fingerprint.matches(fingerprint) {
                let mut evidence = known
                    .evidence
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner);

                evidence.confirmed = evidence.confirmed.max(asked);
                evidence.written = written.or(evidence.written);
                drop(evidence);
                return known;
            }

            known.is_replaced.store(true, Ordering::Relaxed);
        }

        let seen = Arc::new(Seen {
            fingerprint: fingerprint.clone(),
            since: asked,
            evidence: Mutex::new(Evidence {
                confirmed: asked,
                written,
            }),
            is_replaced: AtomicBool::new(false),
        });

        self.0.insert(key, seen.clone());
        seen
    }

    pub fn bytes(&self) -> u64 {
        self.0.weighted_size()
    }
}
