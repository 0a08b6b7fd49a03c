//! What the cache holds under a key, and where it keeps that.

use std::sync::Arc;

use super::body_file::BodyFile;
use super::content::Content;
use super::head::Head;
use crate::limits::DISK_READ_TIME;

/// A whole reply, or a value that was costly to learn.
#[derive(Debug, Clone)]
pub struct Entry {
    pub head: Arc<Head>,
    pub body: StoredBody,
}

#[derive(Debug, Clone)]
pub enum StoredBody {
    InMemory(Arc<Content>),
    OnDisk(Arc<BodyFile>),
}

impl StoredBody {
    pub fn content(&self) -> Option<&Arc<Content>> {
        match self {
            Self::InMemory(content) => Some(content),
            Self::OnDisk(_) => None,
        }
    }

    /// The [digest](Content::digest) of its bytes.
    pub fn digest(&self) -> u64 {
        match self {
            Self::InMemory(content) => content.digest(),
            Self::OnDisk(file) => file.location.checksum,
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

/// What an entry is used for, which decides the tiers that it is kept in and how soon it leaves them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Placement {
    /// It is sent as it is. If it is large, it leaves memory once it is on the disk, since the kernel
    /// then keeps it and can send it without a copy.
    Media,
    /// It is read only to make something of it, so it is the first to leave the disk.
    Source,
    /// It is always needed whole, and so is served from memory.
    Document,
    /// The same, but it holds a viewer's token, and so stays off the disk.
    Personal,
    /// It is a value in memory.
    Value,
    /// The same, and one that outlasts ordinary entries for as long as it is in use.
    CostlyValue,
    /// Bytes that are as costly, and are kept on the disk too.
    Index,
}

impl Placement {
    pub(super) fn is_costly(self) -> bool {
        matches!(self, Self::CostlyValue | Self::Index)
    }

    /// Whether it is no reply.
    pub fn is_learned(self) -> bool {
        self.is_value() || self == Self::Index
    }

    pub(super) fn is_in_memory_only(self) -> bool {
        self.is_value() || self == Self::Personal
    }

    fn is_value(self) -> bool {
        matches!(self, Self::Value | Self::CostlyValue)
    }

    pub(super) fn is_needed_whole(self) -> bool {
        !matches!(self, Self::Media | Self::Source)
    }
}

/// Which of the cache's stores had an entry.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tier {
    Memory,
    Disk,
}

impl Tier {
    pub const ALL: [Self; 2] = [Self::Memory, Self::Disk];

    /// A label for metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Memory => "memory",
            Self::Disk => "disk",
        }
    }
}

/// How much a tier holds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Usage {
    pub bytes: u64,
    pub entries: u64,
}
