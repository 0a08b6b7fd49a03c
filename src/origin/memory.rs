//! Keeps what probes have learned, for those who may know it.

use std::sync::Arc;

use crate::media::probe::Learned;

/// The probes of all titles, by a digest of the title, the probe's own key and perhaps its owner.
pub type Probes = moka::sync::Cache<u64, Arc<Remembered>>;

/// One title's share of them.
#[derive(Clone)]
pub struct Memory {
    pub probes: Probes,
    /// The id of its site, and the path of its manifest.
    pub site: u64,
    pub path: String,
}

pub struct Remembered {
    pub learned: Learned,
    /// The manifest and the files that were probed. A purge of any of them forgets this too.
    pub targets: Vec<String>,
}

impl Remembered {
    /// About as many bytes as it takes in memory.
    pub fn weight(&self) -> usize {
        let media = self
            .learned
            .outcome
            .as_ref()
            .map_or(0, |media| media.weight());
        media + self.targets.iter().map(String::len).sum::<usize>()
    }
}
