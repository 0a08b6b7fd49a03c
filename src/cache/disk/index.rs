//! Which files the disk has, and which goes next. It knows ids and sizes only, in about 50 bytes each.
//!
//! Files go in the order in which they came, but one that has been used since gets another round.
//! Those that were only read to make something of them go before all others.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::HashMap;

use crate::cache::body_file::{BodyFile, BodyLocation};
use crate::cache::entry::{Placement, Usage};

/// File systems give out room in blocks of about this size.
const BLOCK_BYTES: u64 = 4096;

#[derive(Debug, Default)]
struct DiskSlot {
    /// Zero once its file is gone.
    blocks: u32,
    file: FileState,
    is_wanted: bool,
    /// Whether its file must not be served, though it may still be there.
    is_void: bool,
    /// Its file, if that is kept open for the next request.
    open: Option<Arc<BodyFile>>,
}

/// What the index knows of the file that an id has.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct FileState {
    /// Tells it from those that the id had before. Zero if an earlier run wrote it.
    pub version: u32,
    /// Whether this process has written it, or found its body sound.
    pub is_checked: bool,
}

pub struct DiskIndex {
    slots: HashMap<u64, DiskSlot>,
    /// Every id in `slots` is in one of these two, once.
    queue: VecDeque<u64>,
    sources: VecDeque<u64>,
    /// Those that have been opened, the earliest first.
    opened: VecDeque<u64>,
    usage: Usage,
    limit: Usage,
    last_version: u32,
    /// Whether it has been told of every file that an earlier run left.
    pub is_complete: bool,
}

impl DiskIndex {
    pub fn new(limit: Usage) -> Self {
        Self {
            slots: HashMap::default(),
            queue: VecDeque::new(),
            sources: VecDeque::new(),
            opened: VecDeque::new(),
            usage: Usage::default(),
            limit,
            last_version: 0,
            is_complete: false,
        }
    }

    pub fn usage(&self) -> Usage {
        self.usage
    }

    /// `None` if the id has no file that may be served.
    pub fn get(&self, id: u64) -> Option<FileState> {
        match self.slots.get(&id) {
            Some(slot) => (!slot.is_void).then_some(slot.file),
            None => (!self.is_complete).then(FileState::default),
        }
    }

    /// The same for a request, which gives the file another round.
    pub fn want(&mut self, id: u64, placement: Placement) -> Option<FileState> {
        let Some(slot) = self.slots.get_mut(&id) else {
            return self.get(id);
        };

        slot.is_wanted |= placement != Placement::Source;
        (!slot.is_void).then_some(slot.file)
    }

    /// The file that is kept open for a body. Asking gives it another round too.
    pub fn open_file(&mut self, body: BodyLocation, placement: Placement) -> Option<Arc<BodyFile>> {
        let slot = self.slots.get_mut(&body.id)?;
        slot.is_wanted |= placement != Placement::Source;
        slot.open
            .clone()
            .filter(|_| slot.file.version == body.version)
    }

    /// Keeps a file open as one of at `most` so many. `false` if the writer has taken it away.
    pub fn keep_open(&mut self, file: &Arc<BodyFile>, most: usize) -> bool {
        let BodyLocation { id, version, .. } = file.location;
        if !self.has(id, version) {
            return false;
        }

        if self.slot(id).open.replace(file.clone()).is_none() {
            self.opened.push_back(id);
        }
        if self.opened.len() > most
            && let Some(earliest) = self.opened.pop_front()
            && let Some(slot) = self.slots.get_mut(&earliest)
        {
            slot.open = None;
        }
        true
    }

    pub fn has(&self, id: u64, version: u32) -> bool {
        self.get(id).is_some_and(|file| file.version == version)
    }

    pub fn set_checked(&mut self, id: u64, version: u32, is_checked: bool) {
        if self.has(id, version) {
            let slot = self.slot(id);
            slot.file.is_checked = is_checked;
            slot.open.take_if(|_| !is_checked);
        }
    }

    /// Notes a file that an earlier run left.
    pub fn found(&mut self, id: u64, bytes: u64) {
        self.resize(id, bytes);
    }

    pub fn written(&mut self, id: u64, bytes: u64, placement: Placement) {
        if let (Placement::Source, Entry::Vacant(new)) = (placement, self.slots.entry(id)) {
            new.insert(DiskSlot::default());
            self.sources.push_back(id);
        }

        self.resize(id, bytes);
        self.last_version = self.last_version.checked_add(1).unwrap_or(1);
        let version = self.last_version;

        let slot = self.slot(id);
        slot.file = FileState {
            version,
            is_checked: true,
        };
        slot.is_void = false;
        slot.open = None;
    }

    /// Keeps an id from being served. Says whether it may have a file.
    pub fn make_void(&mut self, id: u64) -> bool {
        let may_exist =
            !self.is_complete || self.slots.get(&id).is_some_and(|slot| slot.blocks > 0);
        if may_exist {
            let slot = self.slot(id);
            slot.is_void = true;
            // An open file would keep its blocks.
            slot.open = None;
        }
        may_exist
    }

    pub fn deleted(&mut self, id: u64) {
        if self.make_void(id) {
            self.resize(id, 0);
        }
    }

    /// Forgets the id whose file has to go before one of so many `bytes` fits, if any has to.
    pub fn evict_for(&mut self, bytes: u64) -> Option<u64> {
        while self.usage.bytes + in_blocks(bytes) * BLOCK_BYTES > self.limit.bytes
            || self.slots.len() as u64 >= self.limit.entries
        {
            let id = self
                .sources
                .pop_front()
                .or_else(|| self.queue.pop_front())?;
            let slot = self.slots.get_mut(&id)?;
            if std::mem::take(&mut slot.is_wanted) && !slot.is_void {
                self.queue.push_back(id);
                continue;
            }

            let has_file = slot.blocks > 0;
            self.resize(id, 0);
            self.slots.remove(&id);
            if has_file {
                return Some(id);
            }
        }
        None
    }

    fn slot(&mut self, id: u64) -> &mut DiskSlot {
        match self.slots.entry(id) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                self.queue.push_back(id);
                new.insert(DiskSlot::default())
            }
        }
    }

    fn resize(&mut self, id: u64, bytes: u64) {
        let new = u32::try_from(in_blocks(bytes)).unwrap_or(u32::MAX);
        let old = std::mem::replace(&mut self.slot(id).blocks, new);

        self.usage.bytes =
            self.usage.bytes + u64::from(new) * BLOCK_BYTES - u64::from(old) * BLOCK_BYTES;
        self.usage.entries = self.usage.entries + u64::from(new > 0) - u64::from(old > 0);
    }
}

fn in_blocks(bytes: u64) -> u64 {
    bytes.div_ceil(BLOCK_BYTES)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Room for four blocks, of which the files 1, 2 and 3 have one each.
    fn three_files(entries: u64) -> DiskIndex {
        let mut index = DiskIndex::new(Usage {
            bytes: 4 * BLOCK_BYTES,
            entries,
        });
        (1..=3).for_each(|id| index.found(id, 100));
        index.is_complete = true;
        index
    }

    #[test]
    fn the_oldest_file_goes_unless_it_has_been_used() {
        let mut index = three_files(10);
        index.want(1, Placement::Media);

        assert_eq!(index.evict_for(BLOCK_BYTES), None);
        assert_eq!(
            [(); 3].map(|()| index.evict_for(3 * BLOCK_BYTES)),
            [Some(2), Some(3), None]
        );
        assert_eq!(
            index.usage(),
            Usage {
                bytes: BLOCK_BYTES,
                entries: 1
            }
        );
    }

    #[test]
    fn a_source_goes_before_older_files_unless_a_client_has_asked_for_it() {
        for (reader, first_to_go) in [(Placement::Source, 4), (Placement::Media, 1)] {
            let mut index = three_files(10);
            index.written(4, 100, Placement::Source);
            index.want(4, reader);

            assert_eq!(index.evict_for(BLOCK_BYTES), Some(first_to_go));
        }
    }

    #[test]
    fn small_files_and_those_that_are_gone_count_against_its_own_bound() {
        let mut index = three_files(2);
        index.deleted(1);

        assert_eq!([(); 2].map(|()| index.evict_for(1)), [Some(2), None]);
        assert_eq!(index.slots.len(), 1);
    }

    #[test]
    fn a_file_that_is_written_again_is_another_version() {
        let mut index = three_files(10);
        assert_eq!(
            [1, 9].map(|id| index.get(id)),
            [Some(FileState::default()), None]
        );

        index.make_void(1);
        assert!(!index.has(1, 0));
        index.written(1, 100, Placement::Media);
        assert!(!index.has(1, 0) && index.get(1).unwrap().is_checked);
    }

    #[test]
    fn what_is_removed_before_it_has_been_found_stays_removed() {
        let mut index = DiskIndex::new(Usage {
            bytes: 1 << 20,
            entries: 10,
        });
        assert_eq!(index.want(1, Placement::Media), Some(FileState::default()));

        index.make_void(1);
        index.found(1, 100);
        assert_eq!(index.want(1, Placement::Media), None);
    }
}
