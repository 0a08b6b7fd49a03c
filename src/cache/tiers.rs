//! Memory and the disk as one store: which of them has what, and what ends an entry in both.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;

use super::budget::MemoryBudget;
use super::disk::{LARGE_BODY, OnDisk};
use super::entry::{Entry, Placement, StoredBody, Tier, Usage};
use super::head::Head;
use super::key::Key;
use super::memory::{InMemory, Resident, ResidentBody};
use super::outdated::Outdated;
use super::purge::Purge;
use super::recent_purges::RecentPurges;

pub struct TieredStore {
    pub memory: Mutex<InMemory>,
    disk: Option<OnDisk>,
    budget: Arc<MemoryBudget>,
    /// It is locked before `memory`, where both are.
    purges: Mutex<RecentPurges>,
    pub outdated: Outdated,
}

/// An entry, and where it was.
pub struct FoundEntry {
    pub entry: Entry,
    pub tier: Tier,
}

impl FoundEntry {
    fn in_memory(resident: Resident) -> Option<Self> {
        Some(Self {
            entry: resident.into_entry()?,
            tier: Tier::Memory,
        })
    }

    fn on_disk(head: Arc<Head>, body: StoredBody) -> Self {
        Self {
            entry: Entry { head, body },
            tier: Tier::Disk,
        }
    }
}

/// What becomes of the disk's copy when an entry is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DiskCopy {
    Write,
    /// Its body is the same, and only its head is new.
    Renew,
    Remove,
}

impl TieredStore {
    pub fn new(size: u64, disk: Option<OnDisk>, budget: &Arc<MemoryBudget>) -> Self {
        Self {
            memory: Mutex::new(InMemory::new(size)),
            outdated: Outdated::new(&disk.as_ref().map(OnDisk::marks).unwrap_or_default()),
            disk,
            budget: budget.clone(),
            purges: Mutex::default(),
        }
    }

    pub fn has_disk(&self) -> bool {
        self.disk.is_some()
    }

    /// The entry that memory has whole.
    pub fn in_memory(&self, key: &Key) -> Option<Entry> {
        self.memory.lock().get(key)?.into_entry()
    }

    pub async fn get(&self, key: &Key, placement: Placement) -> Option<FoundEntry> {
        let resident = self.memory.lock().get(key);
        let Some(disk) = self
            .disk
            .as_ref()
            .filter(|_| !placement.is_in_memory_only())
        else {
            return resident.and_then(FoundEntry::in_memory);
        };

        match resident.as_ref().map(|resident| &resident.body) {
            Some(ResidentBody::InMemory(content))
                if placement != Placement::Media || (content.bytes.len() as u64) < LARGE_BODY =>
            {
                return resident.and_then(FoundEntry::in_memory);
            }
            Some(ResidentBody::OnDisk(location)) if !placement.is_needed_whole() => {
                if let Some(file) = disk.reopen(*location, placement) {
                    return Some(FoundEntry::on_disk(
                        resident?.head,
                        StoredBody::OnDisk(file),
                    ));
                }
            }
            _ => {}
        }
        Box::pin(self.read(disk, key, placement, resident)).await
    }

    /// The disk's entry, which takes the place of what memory has unless that is newer.
    async fn read(
        &self,
        disk: &OnDisk,
        key: &Key,
        placement: Placement,
        resident: Option<Resident>,
    ) -> Option<FoundEntry> {
        let started = Instant::now();
        let Some(mut entry) = disk.get(key, placement).await else {
            return resident.and_then(FoundEntry::in_memory);
        };

        // The file's head may be from before a revalidation.
        match resident {
            Some(resident) if resident.digest() == entry.body.digest() => {
                entry.head = resident.head
            }
            Some(resident) if resident.head.asked > entry.head.asked => {
                return FoundEntry::in_memory(resident);
            }
            _ => {}
        }

        if placement.is_needed_whole() {
            entry.body = StoredBody::InMemory(entry.body.load().await?);
        }
        self.keep_in_memory(key, &entry, placement, started);
        Some(FoundEntry::on_disk(entry.head, entry.body))
    }

    /// Says whether it was kept.
    pub fn insert(&self, key: &Key, entry: &Entry, placement: Placement, copy: DiskCopy) -> bool {
        if !self.keep_in_memory(key, entry, placement, entry.head.asked) {
            return false;
        }

        match (&self.disk, copy) {
            (Some(_), _) if placement.is_in_memory_only() => {}
            (Some(disk), DiskCopy::Write) => disk.insert(key, entry, placement),
            (Some(disk), DiskCopy::Renew) => disk.renew(key, entry, placement),
            (Some(disk), DiskCopy::Remove) => disk.remove(key),
            (None, _) => {}
        }
        true
    }

    /// `false` if there is no room, or it may hold what was purged `since` then.
    fn keep_in_memory(
        &self,
        key: &Key,
        entry: &Entry,
        placement: Placement,
        since: Instant,
    ) -> bool {
        let content = entry.body.content();
        let has_room = content.is_none_or(|content| content.hold(&self.budget));

        let purges = self.purges.lock();
        if !has_room || purges.include(key, &entry.head, since) {
            return false;
        }

        let dropped = self
            .memory
            .lock()
            .insert(key.clone(), entry.clone(), placement);
        drop(purges);
        drop(dropped);
        true
    }

    pub fn remove(&self, key: &Key) {
        let _dropped = self.memory.lock().remove(key);
        if let Some(disk) = &self.disk {
            disk.remove(key);
        }
    }

    /// Whether what is still under way, or has only just ended, may hold what was purged or outdated.
    pub fn is_invalidated(&self, key: &Key, head: &Head) -> bool {
        self.outdated.include(key, head) || self.purges.lock().include(key, head, head.asked)
    }

    pub fn outdate(&self, target: &str) {
        let mark = self.outdated.note(target);
        if let Some(disk) = &self.disk {
            disk.keep_mark(mark);
        }
    }

    /// It holds at once. The result is how many of the origin's replies there were, once the disk has
    /// none of them left.
    pub fn purge(&self, purge: Purge) -> impl Future<Output = io::Result<usize>> + use<> {
        let purge = Arc::new(purge);
        self.purges.lock().begin(&purge);
        let on_disk = self.disk.as_ref().map(|disk| disk.purge(purge.clone()));

        let mut ids = HashSet::new();
        let entries = self.memory.lock().entries();
        for (key, head) in entries {
            if purge.includes(&key, head.sources.as_deref()) {
                let _dropped = self.memory.lock().remove(&key);
                ids.extend(head.sources.is_none().then(|| key.id()));
            }
        }
        self.purges.lock().end(&purge);

        async move {
            if let Some(sweep) = on_disk {
                ids.extend(sweep.await?);
            }
            Ok(ids.len())
        }
    }

    pub fn usage(&self, tier: Tier) -> Usage {
        match tier {
            Tier::Memory => self.memory.lock().usage(),
            Tier::Disk => self.disk.as_ref().map(OnDisk::usage).unwrap_or_default(),
        }
    }
}
