//! What the cache asks of a place to keep replies.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::body_file::BodyFile;
use super::content::Content;
use super::head::Head;
use super::key::Key;
use super::purge::Purge;
use crate::limits::DISK_READ_TIME;

/// A whole reply.
#[derive(Debug, Clone)]
pub struct Stored {
    pub head: Arc<Head>,
    pub body: Kept,
}

/// Where a stored body is.
#[derive(Debug, Clone)]
pub enum Kept {
    InMemory(Arc<Content>),
    OnDisk(Arc<BodyFile>),
}

impl Kept {
    pub fn content(&self) -> Option<&Arc<Content>> {
        match self {
            Self::InMemory(content) => Some(content),
            Self::OnDisk(_) => None,
        }
    }

    /// `None` if the disk does not give it back in time.
    pub async fn load(&self) -> Option<Arc<Content>> {
        match self {
            Self::InMemory(content) => Some(content.clone()),
            Self::OnDisk(file) => {
                let reading = tokio::time::timeout(DISK_READ_TIME, file.read(0, file.length()));
                reading.await.ok()?.ok().map(Content::new)
            }
        }
    }
}

/// How much a store holds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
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
    fn insert(&self, key: Key, head: Arc<Head>, content: Arc<Content>);

    fn remove(&self, key: &Key);

    /// From now on it gives no reply that `purge` includes. The result has their [ids](Key::id),
    /// once they are gone for good, and need not be awaited.
    fn purge(&self, purge: Arc<Purge>) -> BoxFuture<'static, Vec<u64>>;

    fn usage(&self) -> Usage;
}
