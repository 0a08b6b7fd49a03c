//! The tier in memory. All kinds of entries share its size, and what was used longest ago leaves first.
//!
//! Of a large body on the disk it has the head, so that a hit need not read that from the file.
//!
//! Media passes through it so quickly that it would push out a title's index between two of that
//! title's segments. So costly entries have a list of their own, which gives way only when they have
//! gone unused, or would crowd out everything else.

use std::sync::Arc;
use std::time::{Duration, Instant};

use lru::LruCache;

use super::body_file::BodyLocation;
use super::content::Content;
use super::entry::{Entry, Placement, StoredBody, Usage};
use super::head::Head;
use super::key::Key;

/// What an entry costs beyond its body, key, headers and sources.
const ENTRY_OVERHEAD: usize = 768;
/// What a header costs beyond its value, which is kept encoded too.
const HEADER_OVERHEAD: usize = 100;
/// For so long after its last use, a costly entry outlasts ordinary ones.
const IN_USE: Duration = Duration::from_secs(600);

pub struct InMemory {
    capacity: u64,
    ordinary: LruList,
    costly: LruList,
}

/// An entry as memory has it. It holds no file open.
#[derive(Clone)]
pub struct Resident {
    pub head: Arc<Head>,
    pub body: ResidentBody,
}

#[derive(Clone)]
pub enum ResidentBody {
    InMemory(Arc<Content>),
    OnDisk(BodyLocation),
}

impl Resident {
    /// `None` if its body is on the disk.
    pub fn into_entry(self) -> Option<Entry> {
        let ResidentBody::InMemory(content) = self.body else {
            return None;
        };

        Some(Entry {
            head: self.head,
            body: StoredBody::InMemory(content),
        })
    }

    /// The [digest](Content::digest) of its body.
    pub fn digest(&self) -> u64 {
        match &self.body {
            ResidentBody::InMemory(content) => content.digest(),
            ResidentBody::OnDisk(location) => location.checksum,
        }
    }

    fn content(&self) -> Option<&Content> {
        match &self.body {
            ResidentBody::InMemory(content) => Some(content),
            ResidentBody::OnDisk(_) => None,
        }
    }
}

impl From<Entry> for Resident {
    fn from(Entry { head, body }: Entry) -> Self {
        let body = match body {
            StoredBody::InMemory(content) => ResidentBody::InMemory(content),
            StoredBody::OnDisk(file) => ResidentBody::OnDisk(file.location),
        };
        Self { head, body }
    }
}

struct LruList {
    slots: LruCache<Key, MemorySlot>,
    bytes: u64,
    /// How many of the entries are whole replies, and how many of those are an origin's own.
    replies: u64,
    origin_replies: u64,
}

struct MemorySlot {
    entry: Resident,
    weight: u64,
    is_reply: bool,
    /// Kept up only in the list of costly entries.
    used: Instant,
}

impl InMemory {
    pub fn new(capacity: u64) -> Self {
        Self {
            capacity,
            ordinary: LruList::new(),
            costly: LruList::new(),
        }
    }

    pub fn get(&mut self, key: &Key) -> Option<Resident> {
        if let Some(slot) = self.ordinary.slots.get(key) {
            return Some(slot.entry.clone());
        }

        let slot = self.costly.slots.get_mut(key)?;
        slot.used = Instant::now();
        Some(slot.entry.clone())
    }

    /// Keeps an entry, unless the one that it has for the key was asked for later. It gives back
    /// those that made room, which take a while to free.
    pub fn insert(&mut self, key: Key, entry: Entry, placement: Placement) -> Vec<Resident> {
        let entry = Resident::from(entry);
        let weight = weigh(&key, &entry);
        if self
            .get(&key)
            .is_some_and(|known| known.head.asked > entry.head.asked)
        {
            return Vec::new();
        }

        let mut dropped = Vec::from_iter(self.remove(&key));
        if weight > self.capacity {
            return dropped;
        }
        while self.usage().bytes + weight > self.capacity
            && let Some(entry) = self.evict()
        {
            dropped.push(entry);
        }

        // There is no bound on how many clients have a value of their own.
        let list = match placement.is_costly() && entry.head.owner.is_none() {
            true => &mut self.costly,
            false => &mut self.ordinary,
        };
        list.push(
            key,
            MemorySlot {
                is_reply: !placement.is_learned() && entry.content().is_some(),
                entry,
                weight,
                used: Instant::now(),
            },
        );
        dropped
    }

    fn evict(&mut self) -> Option<Resident> {
        let oldest = self.costly.slots.peek_lru();
        let is_unused = oldest.is_some_and(|(_, slot)| slot.used.elapsed() > IN_USE);
        let is_crowding = self.costly.bytes > self.capacity / 4 * 3;

        let list = match is_unused || is_crowding || self.ordinary.slots.is_empty() {
            true => &mut self.costly,
            false => &mut self.ordinary,
        };
        let (_, slot) = list.slots.pop_lru()?;
        Some(list.forget(slot))
    }

    pub fn remove(&mut self, key: &Key) -> Option<Resident> {
        self.ordinary
            .remove(key)
            .or_else(|| self.costly.remove(key))
    }

    /// A copy of all that it has, to go through without holding it up.
    pub fn entries(&self) -> Vec<(Key, Arc<Head>)> {
        let slots = self.ordinary.slots.iter().chain(&self.costly.slots);
        slots
            .map(|(key, slot)| (key.clone(), slot.entry.head.clone()))
            .collect()
    }

    pub fn usage(&self) -> Usage {
        Usage {
            bytes: self.ordinary.bytes + self.costly.bytes,
            entries: self.ordinary.replies,
        }
    }

    pub fn origin_replies(&self) -> u64 {
        self.ordinary.origin_replies
    }
}

impl LruList {
    fn new() -> Self {
        Self {
            slots: LruCache::unbounded(),
            bytes: 0,
            replies: 0,
            origin_replies: 0,
        }
    }

    fn push(&mut self, key: Key, slot: MemorySlot) {
        self.bytes += slot.weight;
        self.replies += u64::from(slot.is_reply);
        self.origin_replies += u64::from(slot.is_reply && slot.entry.head.sources.is_none());
        self.slots.put(key, slot);
    }

    fn remove(&mut self, key: &Key) -> Option<Resident> {
        let slot = self.slots.pop(key)?;
        Some(self.forget(slot))
    }

    fn forget(&mut self, slot: MemorySlot) -> Resident {
        self.bytes -= slot.weight;
        self.replies -= u64::from(slot.is_reply);
        self.origin_replies -= u64::from(slot.is_reply && slot.entry.head.sources.is_none());
        slot.entry
    }
}

fn weigh(key: &Key, entry: &Resident) -> u64 {
    let head = &entry.head;
    let varied = head.vary.iter().flat_map(|(_, values)| values);
    let values = head.headers.values().chain(varied);
    let headers: usize = values.map(|value| 2 * value.len() + HEADER_OVERHEAD).sum();

    let sources = head.sources.as_ref().map_or(0, |sources| sources.weight());
    let body = entry.content().map_or(0, Content::weight);
    (ENTRY_OVERHEAD + key.target.len() + headers + sources + body) as u64
}

#[cfg(test)]
mod tests {
    use http::HeaderMap;

    use super::*;
    use crate::cache::Provenance;

    fn entry(bytes: usize) -> Entry {
        Entry {
            head: Arc::new(Provenance::default().into_head(HeaderMap::new(), None)),
            body: StoredBody::InMemory(Content::new(vec![0; bytes])),
        }
    }

    /// Which of these entries of 10,000 bytes are left in a tier that has room for four.
    fn left_of(placements: &[Placement]) -> Vec<u64> {
        let mut tier = InMemory::new(45_000);
        for (number, placement) in (0..).zip(placements) {
            tier.insert(Key::without_path(number), entry(10_000), *placement);
            assert!(tier.usage().bytes <= 45_000);
        }

        let numbers = 0..placements.len() as u64;
        numbers
            .filter(|number| tier.get(&Key::without_path(*number)).is_some())
            .collect()
    }

    #[test]
    fn the_entry_that_was_used_longest_ago_makes_room() {
        assert_eq!(left_of(&[Placement::Media; 6]), [2, 3, 4, 5]);
    }

    #[test]
    fn a_costly_entry_outlasts_media() {
        let mut placements = [Placement::Media; 6];
        placements[0] = Placement::CostlyValue;

        assert_eq!(left_of(&placements), [0, 3, 4, 5]);
    }

    #[test]
    fn costly_entries_use_all_that_is_idle_and_still_give_way_to_media() {
        let mut placements = [Placement::CostlyValue; 6];
        assert_eq!(left_of(&placements), [2, 3, 4, 5]);

        placements[4..].fill(Placement::Media);
        assert_eq!(left_of(&placements), [1, 2, 3, 5]);
    }

    #[test]
    fn a_slow_reply_does_not_replace_a_newer_one() {
        let mut tier = InMemory::new(25_000);
        let (earlier, later) = (entry(1), entry(2));

        tier.insert(Key::without_path(1), later.clone(), Placement::Media);
        tier.insert(Key::without_path(1), earlier, Placement::Media);
        assert!(Arc::ptr_eq(
            &tier.get(&Key::without_path(1)).unwrap().head,
            &later.head
        ));
    }
}
