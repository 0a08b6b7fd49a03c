//! The thread that carries purges out. The index has no paths, so it reads the start of every file.
//!
//! A purge stays pending, and so keeps what it names from being served, until one pass has got through
//! all the files without a failure.

use std::fs::{DirEntry, File};
use std::io;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use rustix::io::Errno;
use tokio::sync::oneshot;

use super::journal;
use super::layout::is_absence;
use super::record::{FileRecord, is_damage};
use super::state::{Pending, State};
use crate::cache::now::Now;
use crate::cache::purge::Purge;

/// How many purges may wait. A further one takes everything, which is never wrong.
const PENDING: usize = 1000;
/// After a pass that failed. It doubles with each further one.
const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(600);
/// After so many passes, a file that cannot be read is deleted.
const PASSES_FOR_UNREADABLE: u32 = 3;

/// Someone who waits for a purge.
struct PurgeRequest {
    purge: Arc<Purge>,
    /// It is told the ids of the origin's replies that were deleted.
    result: oneshot::Sender<io::Result<Vec<u64>>>,
}

pub struct Sweeper {
    state: Arc<State>,
    requests: Sender<PurgeRequest>,
}

impl Sweeper {
    /// It begins with the purges that an earlier run did not finish.
    pub fn start(state: Arc<State>) -> io::Result<Self> {
        let (requests, queue) = mpsc::channel();
        let sweeper = Self {
            state: state.clone(),
            requests,
        };
        for purge in journal::read(&state.layout.journal()) {
            drop(sweeper.purge(Arc::new(purge)));
        }

        std::thread::Builder::new()
            .name("disk-sweeper".into())
            .spawn(move || run(&state, &queue))?;
        Ok(sweeper)
    }

    pub fn purge(&self, purge: Arc<Purge>) -> impl Future<Output = io::Result<Vec<u64>>> + use<> {
        let asked = Instant::now();
        let mut purges = self.state.purges.lock();
        purges.last = Some(asked);

        let purge = match purges.pending.len() < PENDING {
            true => purge,
            false => {
                purges.pending.clear();
                Arc::new(Purge::everything())
            }
        };
        purges.pending.push(Pending {
            asked,
            purge: purge.clone(),
        });

        let (result, outcome) = oneshot::channel();
        let _ = self.requests.send(PurgeRequest { purge, result });
        async { outcome.await.map_err(io::Error::other)? }
    }
}

/// All the purges that wait share one pass.
fn run(state: &State, queue: &Receiver<PurgeRequest>) {
    let mut failed_passes = 0;

    loop {
        let first = match queue.recv_timeout(pause_after(failed_passes)) {
            Err(RecvTimeoutError::Disconnected) => return,
            received => received.ok(),
        };

        let purges = state.purges.lock();
        let requests: Vec<PurgeRequest> = first.into_iter().chain(queue.try_iter()).collect();
        let mut pass = Pass::new(state, purges.pending.clone(), failed_passes);
        drop(purges);

        let result = pass.sweep();
        failed_passes = if result.is_ok() { 0 } else { failed_passes + 1 };
        for request in requests {
            let _ = request.result.send(match &result {
                Ok(()) => Ok(pass.deleted_by(&request.purge)),
                Err(cause) => Err(io::Error::other(cause.to_string())),
            });
        }
        state.report("purge", result);
    }
}

fn pause_after(failed_passes: u32) -> Duration {
    match failed_passes.checked_sub(1) {
        Some(doublings) => LONGEST_PAUSE.min(FIRST_PAUSE * (1 << doublings.min(16))),
        None => Duration::MAX,
    }
}

/// One walk through all the files.
struct Pass<'a> {
    state: &'a State,
    /// Each with the ids of the origin's replies that it has deleted.
    purges: Vec<(Pending, Vec<u64>)>,
    deletes_unreadable: bool,
}

impl<'a> Pass<'a> {
    fn new(state: &'a State, purges: Vec<Pending>, failed_passes: u32) -> Self {
        Self {
            state,
            purges: purges
                .into_iter()
                .map(|purge| (purge, Vec::new()))
                .collect(),
            deletes_unreadable: failed_passes >= PASSES_FOR_UNREADABLE,
        }
    }

    /// It goes on after a failure, and gives the first.
    fn sweep(&mut self) -> io::Result<()> {
        let state = self.state;
        let mut latest_written = write_journal(state);
        let mut result = Ok(());

        for file in state.layout.files() {
            // A purge that comes now waits for the next pass, but is written down at once.
            let latest = state.purges.lock().last;
            if latest != latest_written {
                latest_written = write_journal(state);
            }

            result = result.and(file.and_then(|(id, entry)| self.visit(id, &entry)));
        }
        result?;

        let is_done = |pending: &Pending| self.position(&pending.purge).is_some();
        state
            .purges
            .lock()
            .pending
            .retain(|pending| !is_done(pending));
        write_journal(state);
        Ok(())
    }

    fn visit(&mut self, id: u64, entry: &DirEntry) -> io::Result<()> {
        let read = File::open(entry.path()).and_then(|file| FileRecord::read(&file, Now::read()));
        let FileRecord { key, head, .. } = match read {
            Ok(record) => record,
            Err(cause) if is_absence(&cause) => return Ok(()),
            Err(cause) if is_damage(&cause) || self.deletes_unreadable && !is_shortage(&cause) => {
                return self.state.delete(id);
            }
            Err(cause) => return Err(cause),
        };

        let mut purges = self.purges.iter_mut();
        if let Some((_, deleted)) = purges.find(|(purge, _)| purge.includes(&key, &head)) {
            self.state.delete(id)?;
            deleted.extend(head.sources.is_none().then_some(id));
        }
        Ok(())
    }

    fn position(&self, purge: &Arc<Purge>) -> Option<usize> {
        let mut purges = self.purges.iter();
        purges.position(|(own, _)| Arc::ptr_eq(&own.purge, purge))
    }

    fn deleted_by(&self, purge: &Arc<Purge>) -> Vec<u64> {
        let found = self
            .position(purge)
            .and_then(|index| self.purges.get(index));
        found
            .map(|(_, deleted)| deleted.clone())
            .unwrap_or_default()
    }
}

/// Whether an error is about the process, and says nothing of a file.
fn is_shortage(cause: &io::Error) -> bool {
    matches!(
        Errno::from_io_error(cause),
        Some(Errno::MFILE | Errno::NFILE | Errno::NOMEM)
    )
}

/// Gives the time of the latest purge that it knows of.
fn write_journal(state: &State) -> Option<Instant> {
    let (pending, latest) = {
        let purges = state.purges.lock();
        (purges.pending.clone(), purges.last)
    };

    let purges: Vec<&Purge> = pending.iter().map(|each| &*each.purge).collect();
    state.report("write", journal::write(&state.layout.journal(), &purges));
    latest
}
