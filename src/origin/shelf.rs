//! The rules for what goes into the stores and what comes out, which hold for any store: `Vary`,
//! ranges, purges, and which tier has what.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use http::{HeaderMap, StatusCode};

use super::reply::Tier;
use crate::store::{
    Class, Content, Head, InMemory, Kept, Key, LARGE_BODY, Lease, Purge, Store, Stored, Usage,
};

/// The disk keeps times to a millisecond, and by another clock.
const CLOCK_SLACK: Duration = Duration::from_millis(2);

pub struct Shelf {
    memory: InMemory,
    disk: Option<Box<dyn Store>>,
    last_purge: Mutex<Instant>,
}

/// A stored reply, and where it was.
#[derive(Clone)]
pub struct Found {
    pub stored: Stored,
    pub tier: Tier,
}

impl Shelf {
    pub fn new(memory: InMemory, disk: Option<Box<dyn Store>>) -> Self {
        Self {
            memory,
            disk,
            last_purge: Mutex::new(Instant::now()),
        }
    }

    pub fn has_disk(&self) -> bool {
        self.disk.is_some()
    }

    /// The stored reply that suits a request's headers. Afterwards `key` is the one to fill if there
    /// is none.
    pub async fn lookup(&self, key: &mut Key, request: &HeaderMap, class: Class) -> Option<Found> {
        let latest = self.get(key, class).await?;
        if latest.stored.head.suits(request) {
            return Some(latest);
        }

        key.variant = latest.stored.head.variant_for(request);
        let variant = self.get(key, class).await;
        variant.filter(|found| found.stored.head.suits(request))
    }

    /// Manifests and small bodies are served from memory. Large media leaves it once it is on the disk,
    /// since the kernel then keeps it, and can send it without a copy.
    pub async fn get(&self, key: &Key, class: Class) -> Option<Found> {
        let in_memory = self.memory.get(key).await.map(|stored| Found {
            stored,
            tier: Tier::Memory,
        });
        let is_large = |found: &Found| {
            found
                .stored
                .body
                .content()
                .is_some_and(|body| body.bytes.len() as u64 >= LARGE_BODY)
        };
        let may_move = in_memory
            .as_ref()
            .is_none_or(|found| class == Class::Media && is_large(found));
        let Some(disk) = self.disk.as_ref().filter(|_| may_move) else {
            return in_memory;
        };

        let started = Instant::now();
        let Some(mut stored) = disk.get(key).await else {
            return in_memory;
        };
        let is_as_new = |found: &Found| {
            found
                .stored
                .head
                .asked
                .saturating_duration_since(stored.head.asked)
                < CLOCK_SLACK
        };
        match in_memory {
            Some(found) if !is_as_new(&found) => return Some(found),
            Some(_) => self.memory.remove(key),
            None => {}
        }

        if class == Class::Manifest {
            stored.body = Kept::InMemory(stored.body.load().await?);
        }
        if let Some(content) = stored
            .body
            .content()
            .filter(|_| *self.last_purge() <= started)
        {
            self.memory
                .insert(key.clone(), stored.head.clone(), content.clone());
        }
        Some(Found {
            stored,
            tier: Tier::Disk,
        })
    }

    pub fn insert(&self, mut key: Key, head: Arc<Head>, content: Arc<Content>, class: Class) {
        // An origin may answer a range with the whole file.
        if head.status != StatusCode::PARTIAL_CONTENT {
            key.part = None;
        }

        // What was asked for before a purge may be the very thing that was to go.
        if head.asked < *self.last_purge() {
            return;
        }

        match &self.disk {
            // A channel's manifest is outdated before any restart could need it.
            Some(disk) if class == Class::Manifest && content.sniff().is_live() => {
                disk.remove(&key)
            }
            Some(disk) => disk.insert(key.clone(), head.clone(), content.clone()),
            None => {}
        }
        self.memory.insert(key, head, content);
    }

    pub fn remove(&self, key: &Key) {
        self.stores().for_each(|store| store.remove(key));
    }

    /// It holds at once. The result is how many replies there were, once they are gone for good.
    pub fn purge(&self, purge: &Arc<Purge>) -> impl Future<Output = usize> + use<> {
        *self.last_purge() = Instant::now();
        let purges: Vec<_> = self
            .stores()
            .map(|store| store.purge(purge.clone()))
            .collect();

        async {
            let ids = futures_util::future::join_all(purges).await;
            ids.into_iter().flatten().collect::<HashSet<_>>().len()
        }
    }

    /// Grows a lease, if need be by what the store has dropped and not yet freed.
    pub fn make_room(&self, lease: &mut Lease, bytes: u64) -> bool {
        if lease.grow(bytes) {
            return true;
        }

        self.memory.reclaim();
        lease.grow(bytes)
    }

    pub fn usage(&self, tier: Tier) -> Usage {
        match tier {
            Tier::Memory => self.memory.usage(),
            Tier::Disk => self
                .disk
                .as_ref()
                .map(|disk| disk.usage())
                .unwrap_or_default(),
        }
    }

    fn stores(&self) -> impl Iterator<Item = &dyn Store> {
        [&self.memory as &dyn Store]
            .into_iter()
            .chain(self.disk.as_deref())
    }

    fn last_purge(&self) -> MutexGuard<'_, Instant> {
        self.last_purge
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}
