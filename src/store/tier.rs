//! What the cache asks of a place to keep replies.

use std::sync::Arc;

use super::content::Content;
use super::head::Head;
use super::key::Key;

/// A whole reply.
#[derive(Debug, Clone)]
pub struct Stored {
    pub head: Arc<Head>,
    pub content: Arc<Content>,
}

/// How much a store holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Usage {
    pub bytes: u64,
    pub entries: u64,
}

/// One tier of the cache. It keeps within its size by dropping whatever it likes, and it never
/// fails: what it cannot keep or read back is simply not there. Only [`Self::get`] may wait.
#[async_trait::async_trait]
pub trait Store: Send + Sync {
    async fn get(&self, key: &Key) -> Option<Stored>;

    /// Keeps a reply, unless the one that it has for the key was asked for later.
    fn insert(&self, key: Key, stored: Stored);

    fn remove(&self, key: &Key);

    /// Removes every reply whose key `matches` accepts, and gives their number.
    fn purge(&self, matches: &dyn Fn(&Key) -> bool) -> usize;

    /// Frees what it has dropped and still has in memory.
    fn reclaim(&self);

    fn usage(&self) -> Usage;
}
