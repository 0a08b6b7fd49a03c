//! The rules for what goes into a store and what comes out, which hold for any store: `Vary`,
//! ranges and purges.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use http::{HeaderMap, StatusCode};

use crate::store::{Key, Lease, Store, Stored, Usage};

pub struct Shelf {
    store: Box<dyn Store>,
    last_purge: Mutex<Instant>,
}

impl Shelf {
    pub fn new(store: Box<dyn Store>) -> Self {
        Self {
            store,
            last_purge: Mutex::new(Instant::now()),
        }
    }

    /// The stored reply that suits a request's headers. Afterwards `key` is the one to fill if there
    /// is none.
    pub async fn lookup(&self, key: &mut Key, request: &HeaderMap) -> Option<Stored> {
        let latest = self.store.get(key).await?;
        if latest.head.suits(request) {
            return Some(latest);
        }

        key.variant = latest.head.variant_for(request);

        self.store
            .get(key)
            .await
            .filter(|stored| stored.head.suits(request))
    }

    pub fn insert(&self, mut key: Key, stored: Stored) {
        // An origin may answer a range with the whole file.
        if stored.head.status != StatusCode::PARTIAL_CONTENT {
            key.part = None;
        }

        // What was asked for before a purge may be the very thing that was to go.
        let last_purge = *self
            .last_purge
            .lock()
            .unwrap_or_else(PoisonError::into_inner);

        if stored.head.asked >= last_purge {
            self.store.insert(key, stored);
        }
    }

    pub fn remove(&self, key: &Key) {
        self.store.remove(key);
    }

    pub fn purge(&self, matches: &dyn Fn(&Key) -> bool) -> usize {
        *self
            .last_purge
            .lock()
            .unwrap_or_else(PoisonError::into_inner) = Instant::now();

        self.store.purge(matches)
    }

    /// Grows a lease, if need be by what the store has dropped and not yet freed.
    pub fn make_room(&self, lease: &mut Lease, bytes: u64) -> bool {
        if lease.grow(bytes) {
            return true;
        }

        self.store.reclaim();
        lease.grow(bytes)
    }

    pub fn usage(&self) -> Usage {
        self.store.usage()
    }
}
