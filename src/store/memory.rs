//! The tier in memory.

use std::sync::Arc;

use futures_util::future::{BoxFuture, FutureExt};
use moka::ops::compute::Op;
use moka::policy::EvictionPolicy;

use super::content::Content;
use super::head::Head;
use super::key::Key;
use super::purge::Purge;
use super::tier::{Kept, Store, Stored, Usage};

/// What an entry costs beyond its body, key and headers.
const ENTRY_OVERHEAD: usize = 1024;
/// What a header costs beyond its value.
const HEADER_OVERHEAD: usize = 100;

pub struct InMemory(moka::sync::Cache<Key, Stored>);

impl InMemory {
    pub fn new(bytes: u64) -> Self {
        // moka's default policy would turn a new live segment away for not being popular yet.
        let replies = moka::sync::Cache::builder()
            .max_capacity(bytes)
            .weigher(weigh)
            .eviction_policy(EvictionPolicy::lru());

        Self(replies.build())
    }

    /// Frees what it has dropped and still has in memory.
    /// moka frees an entry two epochs after dropping it, and each round of its tasks is one epoch.
    pub fn reclaim(&self) {
        for _ in 0..4 {
            self.0.run_pending_tasks();
        }
    }
}

fn weigh(key: &Key, stored: &Stored) -> u32 {
    let headers: usize = stored
        .head
        .headers
        .values()
        .map(|value| value.len() + HEADER_OVERHEAD)
        .sum();

    let bytes = ENTRY_OVERHEAD
        + key.target.len()
        + headers
        + stored
            .body
            .content()
            .map_or(0, |content| content.bytes.len());

    u32::try_from(bytes).unwrap_or(u32::MAX)
}

#[async_trait::async_trait]
impl Store for InMemory {
    async fn get(&self, key: &Key) -> Option<Stored> {
        self.0.get(key)
    }

    fn insert(&self, key: Key, head: Arc<Head>, content: Arc<Content>) {
        let stored = Stored {
            head,
            body: Kept::InMemory(content),
        };

        self.0.entry(key).and_compute_with(|known| match known {
            Some(known) if known.value().head.asked > stored.head.asked => Op::Nop,
            _ => Op::Put(stored),
        });

        // moka evicts lazily, which large entries would turn into a large overshoot.
        self.0.run_pending_tasks();
    }

    fn remove(&self, key: &Key) {
        self.0.invalidate(key);
    }

    fn purge(&self, purge: Arc<Purge>) -> BoxFuture<'static, Vec<u64>> {
        let mut purged = Vec::new();
        for (key, _) in self.0.iter().filter(|(key, _)| purge.includes(key)) {
            self.0.invalidate(&*key);
            purged.push(key.id());
        }

        self.0.run_pending_tasks();
        std::future::ready(purged).boxed()
    }

    fn usage(&self) -> Usage {
        Usage {
            bytes: self.0.weighted_size(),
            entries: self.0.entry_count(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::time::{Duration, Instant};

    use http::{HeaderMap, StatusCode};

    use super::{InMemory, Key, Store};
    use crate::store::{Asked, Content, Head};

    fn key(target: &str) -> Key {
        Key {
            site: 0,
            target: target.into(),
            part: None,
            variant: 0,
        }
    }

    fn insert(store: &InMemory, target: &str, bytes: usize, at: Instant) {
        let none = HeaderMap::new();
        let asked = Asked {
            headers: &none,
            has_credentials: false,
            at,
        };

        let head = Head::read(StatusCode::OK, &none, asked).unwrap();
        store.insert(key(target), Arc::new(head), Content::new(vec![0; bytes]));
    }

    #[tokio::test]
    async fn the_reply_that_was_used_longest_ago_makes_room() {
        let store = InMemory::new(25_000);
        for target in ["/1", "/2", "/3"] {
            insert(&store, target, 10_000, Instant::now());
        }

        assert!(store.get(&key("/1")).await.is_none());
        assert!(store.get(&key("/3")).await.is_some());
        assert!(store.usage().bytes <= 25_000);
    }

    #[tokio::test]
    async fn a_slow_reply_does_not_replace_a_newer_one() {
        let store = InMemory::new(25_000);
        let earlier = Instant::now();

        insert(&store, "/1", 2, earlier + Duration::from_secs(1));
        insert(&store, "/1", 1, earlier);

        assert_eq!(
            store
                .get(&key("/1"))
                .await
                .unwrap()
                .body
                .content()
                .unwrap()
                .bytes
                .len(),
            2
        );
    }

    #[tokio::test]
    async fn a_purge_counts_what_it_removes_and_leaves_the_rest() {
        let store = InMemory::new(25_000);
        for target in ["/film/1", "/film/2", "/news/1"] {
            insert(&store, target, 1, Instant::now());
        }

        let purge = crate::store::Purge {
            site: None,
            selection: crate::store::Selection::Prefixes(vec!["/film/".into()]),
        };
        assert_eq!(store.purge(Arc::new(purge)).await.len(), 2);
        assert_eq!(store.usage().entries, 1);
    }
}
