//! The thread that writes files, and makes room for them. No request ever waits for it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};

use super::record::{self, Now};
use super::state::State;
use crate::store::content::Content;
use crate::store::head::Head;
use crate::store::key::Key;
use crate::telemetry::metrics;

/// How many jobs may wait. Any more are dropped.
const QUEUED_JOBS: usize = 4096;

enum Job {
    Write(Key, Arc<Head>, Arc<Content>),
    Delete(u64),
}

pub struct Writer {
    jobs: SyncSender<Job>,
    /// The bodies that wait count against the memory of the cache, so a slow disk must not hoard them.
    queued_bytes: Arc<AtomicU64>,
    most_queued_bytes: u64,
}

impl Writer {
    pub fn start(state: Arc<State>, most_queued_bytes: u64) -> std::io::Result<Self> {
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

    pub fn write(&self, key: Key, head: Arc<Head>, content: Arc<Content>) {
        let bytes = content.bytes.len() as u64;
        let has_room =
            self.queued_bytes.fetch_add(bytes, Ordering::Relaxed) < self.most_queued_bytes;

        if !has_room || self.jobs.try_send(Job::Write(key, head, content)).is_err() {
            self.queued_bytes.fetch_sub(bytes, Ordering::Relaxed);
            metrics().disk_error("behind");
        }
    }

    /// A file that this misses is void already, and goes when its turn comes.
    pub fn delete(&self, id: u64) {
        let _ = self.jobs.try_send(Job::Delete(id));
    }
}

fn run(state: &State, queue: &Receiver<Job>, queued_bytes: &AtomicU64) {
    take_stock(state);

    for job in queue {
        match job {
            Job::Delete(id) => state.delete(id),
            Job::Write(key, head, content) => {
                write(state, &key, &head, &content);
                queued_bytes.fetch_sub(content.bytes.len() as u64, Ordering::Relaxed);
            }
        }
    }
}

/// Tells the index of what an earlier run has left, the oldest first. Requests find those files
/// meanwhile, but nothing is added until it is known how much room there is.
fn take_stock(state: &State) {
    let described = state.layout.files().filter_map(|(id, entry)| {
        let metadata = entry.metadata().ok()?;
        Some((metadata.modified().ok()?, id, metadata.len()))
    });
    let mut files: Vec<_> = described.collect();
    files.sort_unstable();

    for (_, id, bytes) in files {
        state.index().found(id, bytes);
    }
    state.index().is_complete = true;

    state.layout.delete_drafts();
    make_room(state, 0);
    let usage = state.index().usage();
    tracing::debug!(
        usage.entries,
        usage.bytes,
        "the cache on disk has been counted"
    );
}

fn make_room(state: &State, bytes: u64) {
    loop {
        let Some(id) = state.index().evict_for(bytes) else {
            return;
        };

        state.report("write", state.layout.delete(id));
        // An open file keeps its blocks.
        state.open.invalidate(&id);
        state.open.run_pending_tasks();
    }
}

fn write(state: &State, key: &Key, head: &Head, content: &Content) {
    let id = key.id();
    // The file before it is outdated, whether or not this one gets written.
    if state.make_void(id) {
        state.delete(id);
    }

    let Some(description) = record::describe(key, head, content, Now::read()) else {
        return;
    };
    let bytes = (description.len() + content.bytes.len()) as u64;
    make_room(state, bytes);

    let written = state
        .layout
        .draft(id, [&description, &content.bytes])
        .and_then(|draft| draft.publish());
    if state.report("write", written).is_none() {
        return;
    }

    // A purge that came since may have swept its folder already. One that comes now will find it.
    let purges = state.purges();
    let is_purged = purges.last.is_some_and(|time| head.asked <= time);
    state.index().written(id, bytes, state.second());
    if is_purged {
        state.make_void(id);
        drop(purges);
        state.delete(id);
    }
}
