//! The tier on disk: a file for each entry, so that a body can go to a socket with `sendfile`.
//!
//! All that may block happens on other threads, and in a bounded time: a file is given out only once
//! this process has written it, or has read it whole and found it sound.

mod description;
mod index;
mod journal;
mod layout;
mod marks;
mod record;
mod state;
mod sweeper;
mod writer;

use std::fs::File;
use std::io::{self, ErrorKind};
use std::sync::Arc;

use self::index::{DiskIndex, FileState};
use self::layout::{DiskLayout, NotOpened};
use self::record::{FileRecord, is_damage};
use self::state::State;
use self::sweeper::Sweeper;
use self::writer::{DiskWriter, Job};
use super::body_file::{BodyFile, BodyLocation, is_resident};
use super::content::Content;
use super::entry::{Entry, Placement, StoredBody, Usage};
use super::key::Key;
use super::now::Now;
use super::outdated::Mark;
use super::purge::Purge;
use crate::config;
use crate::limits::{DISK_OBJECTS, DISK_READ_TIME};
use crate::telemetry::metrics;

/// From this size on, `sendfile` costs less than a copy, and a body is served from its file.
pub const LARGE_BODY: u64 = 16 << 10;
/// So much of a file holds a usual description, and any body that is not large.
const START_BYTES: u64 = LARGE_BODY + (4 << 10);
/// One file is kept open for so many bytes of `cache.size`, since each holds over 1 KB of the kernel's memory.
const BYTES_PER_OPEN_FILE: u64 = 4 << 10;
/// So many are kept open however small that is.
const FEWEST_OPEN_FILES: u64 = 16_384;

pub struct OnDisk {
    state: Arc<State>,
    writer: DiskWriter,
    sweeper: Sweeper,
    largest_object: u64,
}

impl OnDisk {
    /// `None` for a folder that cannot be written to, which must not keep the proxy from serving.
    /// `descriptors` is the process's limit on open files.
    pub fn open(
        settings: &config::Disk,
        memory: &config::CacheConfig,
        descriptors: u64,
    ) -> Result<Option<Self>, String> {
        let path = settings.path.display();
        let layout = match DiskLayout::open(&settings.path) {
            Ok(layout) => layout,
            Err(NotOpened::InUse) => {
                return Err(format!(
                    "cache.disk.path: another hasdash is using {path}; give each its own folder"
                ));
            }
            Err(NotOpened::Failed(cause)) => {
                metrics().disk_error("write");
                tracing::warn!(
                    "nothing is cached on disk, since {path} cannot be written to: {cause}"
                );
                return Ok(None);
            }
        };

        let limit = Usage {
            bytes: settings.size.0,
            entries: DISK_OBJECTS,
        };
        let open_files = open_files(memory.size.0, descriptors);
        let queued_bytes = memory.in_flight.0 / 2;
        let state = Arc::new(State::new(layout, DiskIndex::new(limit), open_files));

        let no_thread =
            |cause: io::Error| format!("the cache on disk cannot start its threads: {cause}");
        Ok(Some(Self {
            writer: DiskWriter::start(state.clone(), queued_bytes).map_err(no_thread)?,
            sweeper: Sweeper::start(state.clone()).map_err(no_thread)?,
            largest_object: limit.bytes / 4,
            state,
        }))
    }

    /// Reads an entry's file, which is checked the first time.
    pub(super) async fn get(&self, key: &Key, placement: Placement) -> Option<Entry> {
        let (id, state) = (key.id(), &self.state);
        let known = state.index.lock().want(id, placement)?;

        let result = match self.open_if_resident(id, known) {
            Some(file) => read(state, key, known, file),
            None => self.read_on_another_thread(key, known).await,
        };

        let cause = match &result {
            Err(cause) if cause.kind() == ErrorKind::TimedOut => "slow",
            Err(cause) if is_damage(cause) => {
                self.remove(key);
                "damage"
            }
            _ => "read",
        };
        let entry = state.report(cause, result)??;

        // Either may have happened while it was read.
        let is_gone =
            state.is_purged(key, &entry.head) || !state.index.lock().has(id, known.version);
        (!is_gone).then_some(entry)
    }

    /// A file of which the kernel has in memory all that [`read`] needs.
    fn open_if_resident(&self, id: u64, known: FileState) -> Option<File> {
        if !known.is_checked {
            return None;
        }

        let file = self.state.layout.open_without_waiting(id)?;
        let needed = file.metadata().ok()?.len().min(START_BYTES);
        is_resident(&file, 0, needed.checked_sub(1)?).then_some(file)
    }

    async fn read_on_another_thread(
        &self,
        key: &Key,
        known: FileState,
    ) -> io::Result<Option<Entry>> {
        let (state, key) = (self.state.clone(), key.clone());
        let open_and_read = move || match state.layout.open_entry(key.id()) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
            file => read(&state, &key, known, file?),
        };

        let reading = self.state.readers.run(open_and_read);
        tokio::time::timeout(DISK_READ_TIME, reading).await?
    }

    /// The file of a body that [`Self::get`] has given before, if that takes no waiting.
    pub(super) fn reopen(
        &self,
        location: BodyLocation,
        placement: Placement,
    ) -> Option<Arc<BodyFile>> {
        let (BodyLocation { id, version, .. }, state) = (location, &self.state);
        let open = state.index.lock().open_file(location, placement);

        match open {
            Some(file) if file.has_failed() => {
                state.index.lock().set_checked(id, version, false);
                None
            }
            Some(file) => Some(file),
            None => {
                let known = state.index.lock().get(id)?;
                if known.version != version || !known.is_checked {
                    return None;
                }

                let file = state.layout.open_without_waiting(id)?;
                state.keep_open(BodyFile::new(file, location, state.readers.clone()))
            }
        }
    }

    pub(super) fn insert(&self, key: &Key, entry: &Entry, placement: Placement) {
        self.remove(key);
        if self.takes(entry) {
            self.writer
                .send(Job::Write(key.clone(), entry.clone(), placement));
        }
    }

    /// The same for an entry whose body it may have already, which is then not written again.
    pub(super) fn renew(&self, key: &Key, entry: &Entry, placement: Placement) {
        if self.takes(entry) {
            self.writer
                .send(Job::Renew(key.clone(), entry.clone(), placement));
        }
    }

    fn takes(&self, entry: &Entry) -> bool {
        let content = entry.body.content();
        !entry.head.cacheability.is_private
            && content.is_none_or(|content| content.bytes.len() as u64 <= self.largest_object)
    }

    pub(super) fn remove(&self, key: &Key) {
        let id = key.id();
        if self.state.make_void(id) {
            self.writer.send(Job::Delete(id));
        }
    }

    /// From now on it gives no entry that `purge` includes. The result has the [ids](Key::id) of the
    /// origin's replies among them, once they are gone for good, and need not be awaited.
    pub(super) fn purge(
        &self,
        purge: Arc<Purge>,
    ) -> impl Future<Output = io::Result<Vec<u64>>> + use<> {
        self.sweeper.purge(purge)
    }

    /// Those that earlier runs have left.
    pub(super) fn marks(&self) -> Vec<Mark> {
        marks::read(&self.state.layout.marks())
    }

    pub(super) fn keep_mark(&self, mark: Mark) {
        if self.state.marks.lock().insert(mark.slot, mark).is_none() {
            self.writer.send(Job::WriteMarks);
        }
    }

    pub(super) fn usage(&self) -> Usage {
        self.state.index.lock().usage()
    }
}

/// How many files are kept open. A hit on any other has to open it first, which costs a quarter more.
fn open_files(cache_bytes: u64, descriptors: u64) -> usize {
    let affordable = FEWEST_OPEN_FILES.max(cache_bytes / BYTES_PER_OPEN_FILE);
    usize::try_from(affordable.min(descriptors / 2)).unwrap_or(usize::MAX)
}

/// This may block. `None` if the file is that of another key with the same id.
fn read(state: &State, key: &Key, known: FileState, file: File) -> io::Result<Option<Entry>> {
    let id = key.id();
    let record = FileRecord::read(&file, Now::read())?;
    if record.key != *key {
        return Ok(None);
    }

    let is_large = record.length >= LARGE_BODY;
    if is_large && !known.is_checked {
        record.check_body(&file)?;
        state.index.lock().set_checked(id, known.version, true);
    }

    let location = BodyLocation {
        id,
        version: known.version,
        start: record.start,
        length: record.length,
        checksum: record.checksum,
    };
    let file = BodyFile::new(file, location, state.readers.clone());
    let body = if is_large {
        state.keep_open(file).map(StoredBody::OnDisk)
    } else {
        let content = Content::new(file.read_here(0, record.length)?);
        record.check(content.digest())?;
        Some(StoredBody::InMemory(content))
    };

    let head = Arc::new(record.head);
    Ok(body.map(|body| Entry { head, body }))
}

#[cfg(test)]
mod tests {
    use super::open_files;

    #[test]
    fn open_files_grow_with_the_cache_and_leave_viewers_half_of_the_descriptors() {
        assert_eq!(open_files(1 << 20, 1 << 20), 16_384);
        assert_eq!(open_files(512 << 20, 1 << 20), 131_072);
        assert_eq!(open_files(512 << 20, 20_000), 10_000);
    }
}
