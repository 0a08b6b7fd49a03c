//! The thread that carries purges out. The index has no paths, so it reads the start of every file.

use std::fs::File;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Instant;

use tokio::sync::oneshot;

use super::record::{Now, Record};
use super::state::State;
use crate::store::tier::Matcher;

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
    pub fn start(state: Arc<State>) -> std::io::Result<Self> {
        let (callers, queue) = mpsc::channel();

        let own = state.clone();
        std::thread::Builder::new()
            .name("disk-sweeper".into())
            .spawn(move || run(&own, &queue))?;
        Ok(Self { state, callers })
    }

    pub fn purge(&self, matches: Matcher) -> oneshot::Receiver<Vec<u64>> {
        let (caller, result) = oneshot::channel();
        let now = Instant::now();

        let mut purges = self.state.purges();
        purges.last = Some(now);
        match purges.pending.get_mut(PENDING) {
            Some(overflow) => *overflow = (now, Arc::new(|_| true)),
            None => {
                purges.pending.push((now, matches));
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
        let purges: Vec<_> = state
            .purges()
            .pending
            .iter()
            .take(callers.len())
            .cloned()
            .collect();

        let deleted = sweep(state, &purges);
        state.purges().pending.drain(..purges.len());
        for (caller, ids) in callers.into_iter().zip(deleted) {
            let _ = caller.send(ids);
        }
    }
}

/// Gives the ids that each purge has deleted.
fn sweep(state: &State, purges: &[(Instant, Matcher)]) -> Vec<Vec<u64>> {
    let mut deleted = vec![Vec::new(); purges.len()];

    for (id, entry) in state.layout.files() {
        // What cannot be read now might be readable later, and be what was to go.
        let Ok(record) = File::open(entry.path()).and_then(|file| Record::read(&file, Now::read()))
        else {
            state.delete(id);
            continue;
        };

        let mut about = purges.iter().zip(&mut deleted);
        if let Some((_, ids)) =
            about.find(|((time, matches), _)| record.head.asked <= *time && matches(&record.key))
        {
            state.delete(id);
            ids.push(id);
        }
    }
    deleted
}
