//! The thread that carries purges out. The index has no paths, so it reads the start of every file.

use std::fs::File;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Instant;

use tokio::sync::oneshot;

use super::journal;
use super::record::{Now, Record};
use super::state::{Pending, State};
use crate::store::purge::Purge;

/// How many purges may wait. A further one takes everything, which is never wrong.
const PENDING: usize = 1000;

/// Who is told which ids a purge has deleted.
type Caller = oneshot::Sender<Vec<u64>>;

pub struct Sweeper {
    state: Arc<State>,
    /// One for each of the state's pending purges, in their order.
    callers: Sender<Caller>,
}

impl Sweeper {
    /// It begins with the purges that an earlier run did not finish.
    pub fn start(state: Arc<State>) -> std::io::Result<Self> {
        let (callers, queue) = mpsc::channel();
        let sweeper = Self {
            state: state.clone(),
            callers,
        };
        for purge in journal::read(&state.layout.journal()) {
            drop(sweeper.purge(Arc::new(purge)));
        }

        std::thread::Builder::new()
            .name("disk-sweeper".into())
            .spawn(move || run(&state, &queue))?;
        Ok(sweeper)
    }

    pub fn purge(&self, purge: Arc<Purge>) -> oneshot::Receiver<Vec<u64>> {
        let (caller, result) = oneshot::channel();
        let asked = Instant::now();

        let mut purges = self.state.purges();
        purges.last = Some(asked);
        match purges.pending.get_mut(PENDING) {
            Some(overflow) => {
                let purge = Arc::new(Purge::everything());
                *overflow = Pending { asked, purge };
            }
            None => {
                purges.pending.push(Pending { asked, purge });
                let _ = self.callers.send(caller);
            }
        }
        result
    }
}

/// All the purges that wait share one pass.
fn run(state: &State, queue: &Receiver<Caller>) {
    while let Ok(first) = queue.recv() {
        let callers: Vec<Caller> = [first]
            .into_iter()
            .chain(queue.try_iter())
            .take(PENDING)
            .collect();
        let mut purges = state.purges().pending.clone();
        purges.truncate(callers.len());

        let deleted = sweep(state, &purges);
        state.purges().pending.drain(..purges.len());
        write_journal(state);

        for (caller, ids) in callers.into_iter().zip(deleted) {
            let _ = caller.send(ids);
        }
    }
}

/// Gives the time of the latest purge that it knows of.
fn write_journal(state: &State) -> Option<Instant> {
    let (pending, latest) = {
        let purges = state.purges();
        (purges.pending.clone(), purges.last)
    };

    let purges: Vec<&Purge> = pending.iter().map(|each| &*each.purge).collect();
    state.report("write", journal::write(&state.layout.journal(), &purges));
    latest
}

/// Gives the ids that each purge has deleted.
fn sweep(state: &State, purges: &[Pending]) -> Vec<Vec<u64>> {
    let mut deleted = vec![Vec::new(); purges.len()];
    let mut latest_written = write_journal(state);

    for (id, entry) in state.layout.files() {
        // A purge that comes now waits for the next pass, but is written down at once.
        let latest = state.purges().last;
        if latest != latest_written {
            latest_written = write_journal(state);
        }

        // What cannot be read now might be readable later, and be what was to go.
        let Ok(record) = File::open(entry.path()).and_then(|file| Record::read(&file, Now::read()))
        else {
            state.delete(id);
            continue;
        };

        let mut about = purges.iter().zip(&mut deleted);
        if let Some((_, ids)) =
            about.find(|(purge, _)| purge.includes(&record.key, record.head.asked))
        {
            state.delete(id);
            ids.push(id);
        }
    }
    deleted
}
