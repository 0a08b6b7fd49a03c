//! Keeps each live channel's [`History`].

use std::sync::Arc;

use crate::model::{History, Time, digest};
use crate::proxy::memo;
use crate::title;

/// By a digest of the channel and its run. A purge leaves them, since players still count by them.
pub struct Histories(moka::sync::Cache<u64, Arc<History>>);

impl Histories {
    pub fn new(bytes: u64) -> Self {
        Self(memo::bounded(bytes, |_, history: &History| {
            history.weight()
        }))
    }

    /// Those of the manifest at `target` on a site.
    pub fn of(&self, site: u64, target: &str) -> OfChannel<'_> {
        OfChannel {
            all: self,
            channel: digest(&(site, target)),
        }
    }

    pub fn bytes(&self) -> u64 {
        self.0.weighted_size()
    }
}

pub struct OfChannel<'a> {
    all: &'a Histories,
    channel: u64,
}

impl title::Histories for OfChannel<'_> {
    fn extend(&self, run: Time, seen: &History) -> History {
        let entry = self.all.0.entry(digest(&(self.channel, run)));
        let extended = entry.and_upsert_with(|known| match known {
            Some(known) => Arc::new(seen.after(known.value())),
            None => Arc::new(seen.clone()),
        });
        History::clone(extended.value())
    }
}
