//! The store of origin replies, bounded in bytes.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use moka::policy::EvictionPolicy;

use super::fill::Flight;
use super::{Caller, Content, Head, Part};
use crate::config;
use crate::model::digest;

/// What an entry costs beyond its body, key and header values.
const OVERHEAD: usize = 1024;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub site: u64,
    pub target: String,
    /// A part is kept as it was asked for, so a small range of a huge file costs only itself, and
    /// no reply is ever put together from two versions of a file.
    pub part: Option<Part>,
    /// Zero for the latest reply, or a digest of the request headers that another one varies by.
    pub variant: u64,
}

#[derive(Debug, Clone)]
pub struct Stored {
    pub head: Arc<Head>,
    pub content: Arc<Content>,
}

pub struct Cache {
    store: moka::sync::Cache<Key, Stored>,
    flights: Mutex<HashMap<Key, Flight>>,
    in_flight: Arc<AtomicU64>,
    purged: Mutex<Instant>,
    pub(super) limits: config::Cache,
}

impl Cache {
    pub fn new(mut limits: config::Cache) -> Arc<Self> {
        limits.largest_object.0 = limits.largest_object.0.min(limits.size.0 / 4);
        let weigh = |key: &Key, stored: &Stored| {
            let headers: usize = stored
                .head
                .headers
                .values()
                .map(|value| value.len() + 100)
                .sum();
            u32::try_from(OVERHEAD + key.target.len() + headers + stored.content.bytes.len())
                .unwrap_or(u32::MAX)
        };
        // moka's default policy would turn a new live segment away for not being popular yet.
        let store = moka::sync::Cache::builder()
            .max_capacity(limits.size.0)
            .weigher(weigh)
            .eviction_policy(EvictionPolicy::lru())
            .build();
        Arc::new(Self {
            store,
            flights: Mutex::default(),
            in_flight: Arc::default(),
            purged: Mutex::new(Instant::now()),
            limits,
        })
    }

    /// The stored reply that suits the caller. Afterwards `key` is the one to fill if there is none.
    pub(super) fn lookup(&self, key: &mut Key, caller: &Caller) -> Option<Stored> {
        let latest = self.store.get(key)?;
        if latest.head.suits(caller) {
            return Some(latest);
        }
        let values = latest
            .head
            .vary
            .iter()
            .map(|(name, _)| caller.headers.get_all(name).iter().collect::<Vec<_>>());
        key.variant = digest(&values.collect::<Vec<_>>());
        self.store
            .get(key)
            .filter(|stored| stored.head.suits(caller))
    }

    pub(super) fn insert(&self, mut key: Key, stored: Stored) {
        if stored.head.status != http::StatusCode::PARTIAL_CONTENT {
            key.part = None;
        }
        let is_outdated = stored.head.asked < *lock(&self.purged)
            || self
                .store
                .get(&key)
                .is_some_and(|known| known.head.asked > stored.head.asked);
        if !is_outdated {
            self.store.insert(key, stored);
            // moka evicts lazily, which large entries would turn into a large overshoot.
            self.store.run_pending_tasks();
        }
    }

    pub(super) fn remove(&self, key: &Key) {
        self.store.invalidate(key);
    }

    /// Forgets every reply whose path and query `matches` accepts, and gives their number.
    pub fn purge(&self, matches: impl Fn(&str) -> bool) -> usize {
        *lock(&self.purged) = Instant::now();
        self.flights().retain(|key, _| !matches(&key.target));
        let purged = self
            .store
            .iter()
            .filter(|(key, _)| matches(&key.target))
            .map(|(key, _)| self.store.invalidate(&*key))
            .count();
        self.store.run_pending_tasks();
        purged
    }

    /// The bytes and the number of entries held.
    pub fn usage(&self) -> (u64, u64) {
        (self.store.weighted_size(), self.store.entry_count())
    }

    pub(super) fn flights(&self) -> MutexGuard<'_, HashMap<Key, Flight>> {
        lock(&self.flights)
    }

    pub(super) fn lease(&self) -> Lease {
        Lease {
            total: self.in_flight.clone(),
            limit: self.limits.in_flight.0,
            held: 0,
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A share of the bytes that may be in flight, given back when dropped.
pub struct Lease {
    total: Arc<AtomicU64>,
    limit: u64,
    held: u64,
}

impl Lease {
    pub fn grow(&mut self, bytes: u64) -> bool {
        let grown = self
            .total
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |total| {
                total
                    .checked_add(bytes)
                    .filter(|total| *total <= self.limit)
            });
        self.held += if grown.is_ok() { bytes } else { 0 };
        grown.is_ok()
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.total.fetch_sub(self.held, Ordering::Relaxed);
    }
}
