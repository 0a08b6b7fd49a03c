//! What the requests, the writer and the sweeper share.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use parking_lot::Mutex;

use super::index::DiskIndex;
use super::layout::DiskLayout;
use crate::cache::body_file::BodyFile;
use crate::cache::head::Head;
use crate::cache::key::Key;
use crate::cache::outdated::Mark;
use crate::cache::purge::Purge;
use crate::cache::readers::Readers;
use crate::telemetry::metrics;

/// How many threads may wait for the disk.
const READERS: usize = 32;

pub struct State {
    pub layout: DiskLayout,
    pub readers: Readers,
    pub index: Mutex<DiskIndex>,
    /// How many large files are kept open.
    open_files: usize,
    pub purges: Mutex<Purges>,
    /// Those that the writer has yet to write down, by their slots.
    pub marks: Mutex<HashMap<u16, Mark>>,
    started: Instant,
    /// The minute in which the log was last told of a failure, counting from 1.
    logged_in: AtomicU64,
}

#[derive(Default)]
pub struct Purges {
    /// When the latest was asked for.
    pub last: Option<Instant>,
    /// Those that the sweeper has not finished, the oldest first.
    pub pending: Vec<Pending>,
}

#[derive(Clone)]
pub struct Pending {
    pub asked: Instant,
    pub purge: Arc<Purge>,
}

impl Pending {
    pub fn includes(&self, key: &Key, head: &Head) -> bool {
        head.asked <= self.asked && self.purge.includes(key, head.sources.as_deref())
    }
}

impl State {
    pub fn new(layout: DiskLayout, index: DiskIndex, open_files: usize) -> Self {
        Self {
            layout,
            readers: Readers::new(READERS),
            index: Mutex::new(index),
            open_files,
            purges: Mutex::default(),
            marks: Mutex::default(),
            started: Instant::now(),
            logged_in: AtomicU64::new(0),
        }
    }

    /// Whether a purge that is under way is about an entry.
    pub fn is_purged(&self, key: &Key, head: &Head) -> bool {
        let purges = self.purges.lock();
        purges
            .pending
            .iter()
            .any(|pending| pending.includes(key, head))
    }

    /// Keeps a file open for the next request, unless the writer has taken it away meanwhile.
    pub fn keep_open(&self, file: BodyFile) -> Option<Arc<BodyFile>> {
        let file = Arc::new(file);
        let is_current = self.index.lock().keep_open(&file, self.open_files);
        is_current.then_some(file)
    }

    /// Keeps an id from being served, at once. Says whether it may have a file.
    pub fn make_void(&self, id: u64) -> bool {
        self.index.lock().make_void(id)
    }

    /// This blocks. A file that cannot be deleted is still never served again by this process.
    pub fn delete(&self, id: u64) -> io::Result<()> {
        self.make_void(id);
        self.layout.delete(id)?;

        self.index.lock().deleted(id);
        Ok(())
    }

    /// Counts a failure under its `cause`.
    pub fn report<T>(&self, cause: &'static str, result: io::Result<T>) -> Option<T> {
        let log = |error: &io::Error| {
            metrics().disk_error(cause);
            let minute = 1 + self.started.elapsed().as_secs() / 60;
            if self.logged_in.swap(minute, Ordering::Relaxed) != minute {
                tracing::warn!(
                    cause,
                    "the cache on disk is in trouble, which costs only caching: {error}"
                );
            }
        };
        result.inspect_err(log).ok()
    }
}
