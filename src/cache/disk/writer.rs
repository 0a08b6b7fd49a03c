//! The thread that writes files, and makes room for them. No request ever waits for it.

use std::fs::OpenOptions;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};

use super::description::StoredHead;
use super::marks;
use super::record::{self, FileRecord};
use super::state::State;
use crate::cache::content::Content;
use crate::cache::entry::{Entry, Placement};
use crate::cache::head::Head;
use crate::cache::key::Key;
use crate::cache::now::Now;
use crate::cache::outdated::Mark;
use crate::telemetry::metrics;

/// By how much a description may grow when it is revalidated.
const SPARE_BYTES: usize = 64;
/// How many jobs may wait. Any more are dropped.
const QUEUED_JOBS: usize = 4096;

pub enum Job {
    Write(Key, Entry, Placement),
    /// The same for an entry whose body the file may hold already.
    Renew(Key, Entry, Placement),
    Delete(u64),
    WriteMarks,
}

impl Job {
    /// How much memory it keeps while it waits.
    fn bytes(&self) -> u64 {
        let (Self::Write(_, entry, _) | Self::Renew(_, entry, _)) = self else {
            return 0;
        };
        entry
            .body
            .content()
            .map_or(0, |content| content.bytes.len() as u64)
    }
}

pub struct DiskWriter {
    jobs: SyncSender<Job>,
    /// The bodies that wait count against the memory of the cache, so a slow disk must not hoard them.
    queued_bytes: Arc<AtomicU64>,
    most_queued_bytes: u64,
}

impl DiskWriter {
    pub fn start(state: Arc<State>, most_queued_bytes: u64) -> io::Result<Self> {
        let (jobs, queue) = mpsc::sync_channel(QUEUED_JOBS);
        let queued_bytes = Arc::new(AtomicU64::new(0));

        let counted = queued_bytes.clone();
        std::thread::Builder::new()
            .name("disk-writer".into())
            .spawn(move || run(&state, &queue, &counted))?;
        Ok(Self {
            jobs,
            queued_bytes,
            most_queued_bytes,
        })
    }

    /// A file that a dropped job would have deleted is void already, and goes when its turn comes.
    pub fn send(&self, job: Job) {
        let bytes = job.bytes();
        let waiting = self.queued_bytes.fetch_add(bytes, Ordering::Relaxed);
        let has_room = bytes == 0 || waiting < self.most_queued_bytes;

        if !has_room || self.jobs.try_send(job).is_err() {
            self.queued_bytes.fetch_sub(bytes, Ordering::Relaxed);
            metrics().disk_error("behind");
        }
    }
}

fn run(state: &State, queue: &Receiver<Job>, queued_bytes: &AtomicU64) {
    take_stock(state);

    for job in queue {
        write_marks(state);
        let result = match &job {
            Job::WriteMarks => Ok(()),
            Job::Delete(id) => state.delete(*id),
            Job::Renew(key, entry, _) if renew(state, key, entry).is_some() => Ok(()),
            Job::Write(key, Entry { head, body }, placement)
            | Job::Renew(key, Entry { head, body }, placement) => match body.content() {
                Some(content) => write(state, key, head, content, *placement),
                None => Ok(()),
            },
        };

        state.report("write", result);
        queued_bytes.fetch_sub(job.bytes(), Ordering::Relaxed);
    }
}

/// Those that cannot be written now are tried again with the next job.
fn write_marks(state: &State) {
    let unwritten: Vec<Mark> = state.marks.lock().values().copied().collect();
    if unwritten.is_empty() {
        return;
    }

    let written = marks::write(&state.layout.marks(), unwritten.iter().copied());
    if state.report("write", written).is_some() {
        let mut waiting = state.marks.lock();
        for mark in unwritten {
            if waiting.get(&mark.slot) == Some(&mark) {
                waiting.remove(&mark.slot);
            }
        }
    }
}

/// Tells the index of what an earlier run has left, the oldest first. Requests find those files
/// meanwhile, but nothing is added until it is known how much room there is.
fn take_stock(state: &State) {
    let described = state.layout.files().flatten().filter_map(|(id, entry)| {
        let metadata = entry.metadata().ok()?;
        Some((metadata.modified().ok()?, id, metadata.len()))
    });
    let mut files: Vec<_> = described.collect();
    files.sort_unstable();

    for (_, id, bytes) in files {
        state.index.lock().found(id, bytes);
    }
    state.index.lock().is_complete = true;

    state.layout.delete_drafts();
    make_room(state, 0);
    let usage = state.index.lock().usage();
    tracing::debug!(
        usage.entries,
        usage.bytes,
        "the cache on disk has been counted"
    );
}

fn make_room(state: &State, bytes: u64) {
    loop {
        let evicted = state.index.lock().evict_for(bytes);
        let Some(id) = evicted else {
            return;
        };

        state.report("write", state.layout.delete(id));
    }
}

/// Gives a file that has an entry's body the entry's head. `None` if there is no such file.
fn renew(state: &State, key: &Key, Entry { head, body }: &Entry) -> Option<()> {
    let (id, now) = (key.id(), Now::read());
    let file = OpenOptions::new()
        .read(true)
        .write(true)
        .open(state.layout.path(id))
        .ok()?;
    let known = FileRecord::read(&file, now).ok()?;
    if known.key != *key || known.checksum != body.digest() || state.index.lock().get(id).is_none()
    {
        return None;
    }

    // What is never fresh gains nothing by a new date. Nor may one hide a file from a purge.
    let is_never_fresh = |head: &Head| {
        head.cacheability
            .lifetime
            .is_some_and(|time| time.is_zero())
    };
    if is_never_fresh(head) && is_never_fresh(&known.head) || state.is_purged(key, &known.head) {
        return Some(());
    }

    let description = StoredHead::new(key, head, known.length, known.checksum, now);
    let start = record::encode(&description, |length| {
        (known.start as usize).checked_sub(length)
    })?;
    state.report("write", file.write_all_at(&start, 0))
}

fn write(
    state: &State,
    key: &Key,
    head: &Head,
    content: &Content,
    placement: Placement,
) -> io::Result<()> {
    let id = key.id();
    // The file before it is outdated, whether or not this one gets written.
    if state.make_void(id) {
        state.report("write", state.delete(id));
    }

    let length = content.bytes.len() as u64;
    let description = StoredHead::new(key, head, length, content.digest(), Now::read());
    let Some(start) = record::encode(&description, |_| Some(SPARE_BYTES)) else {
        return Ok(());
    };

    let bytes = start.len() as u64 + length;
    make_room(state, bytes);
    state
        .layout
        .draft(id, [&start, &content.bytes])?
        .publish()?;

    // A purge that came since may have swept its folder already. One that comes now will find it.
    let purges = state.purges.lock();
    let is_purged = purges.last.is_some_and(|time| head.asked <= time);
    state.index.lock().written(id, bytes, placement);
    if is_purged {
        state.make_void(id);
        drop(purges);
        state.delete(id)?;
    }
    Ok(())
}
