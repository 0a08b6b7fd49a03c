//! What the proxy works out from manifests and media, and keeps so as not to work it out again.
//!
//! All of it together stays within a share of `cache.size`, and any of it may be dropped at any time.

mod entry;
mod gzip;
mod histories;
mod prepare;
mod rendered;

use std::sync::Arc;

pub use self::entry::BRIEF;
pub use self::rendered::Rendered;

use self::entry::{Entry, Key};
use self::histories::Histories;
use self::prepare::{Epoch, EpochKey, Knowledge, Preparation};
use self::rendered::{RenderedKey, Rendering};
use super::editions::Editions;
use super::exchange::Exchange;
use super::memo::{self, Memo};
use super::refusal::Refusal;
use super::runs::Runs;
use crate::formats::Format;
use crate::media::DecodeTimes;
use crate::origin::{Cache, Remembered};
use crate::store::Content;
use crate::title::{Lists, Title};

/// The lists of one version of a manifest.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct ListsKey {
    pub route: u64,
    pub path: String,
    pub manifest_digest: u64,
}

pub struct Titles {
    prepared: Memo<Key, Entry>,
    rendered: Memo<RenderedKey, Rendered>,
    pub lists: Memo<ListsKey, Lists>,
    knowledge: Arc<Knowledge>,
}

impl Titles {
    pub fn new(bytes: u64) -> Self {
        let sixteenths = |count: u64| bytes / 16 * count;
        let knowledge = Knowledge {
            probes: memo::bounded(sixteenths(2), |_, kept: &Remembered| kept.weight()),
            decode_times: Memo::new(sixteenths(1), |_, times| size_of_val(&*times.0)),
            editions: Editions::new(sixteenths(1) / 2),
            runs: Runs::new(sixteenths(1) / 4),
            histories: Histories::new(sixteenths(1) / 2),
            epochs: memo::bounded(sixteenths(1) / 4, |key: &EpochKey, _: &Epoch| {
                key.target.len()
            }),
        };

        Self {
            rendered: Memo::new(sixteenths(13) / 2, |key, rendered| {
                key.weight() + rendered.weight()
            }),
            prepared: Memo::new(sixteenths(3), |key, entry| {
                key.target.len() + entry.weight()
            }),
            lists: Memo::new(sixteenths(2), |key, lists| key.path.len() + lists.weight()),
            knowledge: Arc::new(knowledge),
        }
    }

    /// The manifest that a client gets for `source`, which the origin has just given it.
    pub async fn render(
        &self,
        cache: &Arc<Cache>,
        exchange: &Exchange<'_>,
        target: &str,
        format: Format,
        source: &Arc<Content>,
    ) -> Result<Arc<Rendered>, Refusal> {
        let fresh = |key: &RenderedKey| {
            self.rendered
                .get(key)
                .filter(|kept| kept.validity.is_fresh())
        };

        let mut key = RenderedKey::new(Key::new(exchange, target, format, source), exchange);
        if let Some(kept) = fresh(&key) {
            return Ok(kept);
        }

        let entry = Box::pin(self.prepare(cache, exchange, key.title.clone(), source)).await?;
        // What is private is kept under its owner's key alone.
        if let Some(scope) = entry.validity.private_to {
            key.title.scope = Some(scope);
            if let Some(kept) = fresh(&key) {
                return Ok(kept);
            }
        }

        let rendering = Rendering::new(exchange, format, entry, source.clone());
        Box::pin(self.rendered.make(key, rendering.run())).await
    }

    /// The same, with the title that it was written from. The document is not kept.
    pub async fn try_out(
        &self,
        cache: &Arc<Cache>,
        exchange: &Exchange<'_>,
        target: &str,
        format: Format,
        source: &Arc<Content>,
    ) -> Result<(Option<Title>, Rendered), Refusal> {
        let key = Key::new(exchange, target, format, source);
        let entry = self.prepare(cache, exchange, key, source).await?;

        let title = entry.title.clone().ok();
        let rendering = Rendering::new(exchange, format, entry, source.clone());
        Ok((title, rendering.run().await?))
    }

    /// The title under everybody's key, or under this client's if it turns out to be another's.
    async fn prepare(
        &self,
        cache: &Arc<Cache>,
        exchange: &Exchange<'_>,
        mut key: Key,
        source: &Arc<Content>,
    ) -> Result<Arc<Entry>, Refusal> {
        loop {
            let entry = match self.prepared.get(&key) {
                Some(kept) if kept.validity.is_fresh() => kept,
                stale => {
                    let is_replaced = stale.is_some_and(|stale| stale.validity.is_replaced());
                    let preparation =
                        Preparation::new(cache, &self.knowledge, exchange, &key, source);
                    self.prepared
                        .make(key.clone(), preparation.run(is_replaced))
                        .await?
                }
            };

            let scope = exchange.scope();
            if key.scope.is_some() || entry.validity.private_to.is_none_or(|owner| owner == scope) {
                return Ok(entry);
            }

            key.scope = Some(scope);
        }
    }

    pub fn editions(&self) -> &Editions {
        &self.knowledge.editions
    }

    pub fn runs(&self) -> &Runs {
        &self.knowledge.runs
    }

    /// The decode times of uneven tracks, by their digests.
    pub fn decode_times(&self) -> &Memo<u64, DecodeTimes> {
        &self.knowledge.decode_times
    }

    /// A title rests on its manifest and on media that may lie anywhere, and is cheap to make again
    /// from what stays cached. So a purge of anything drops them all. Probes are dear, so they go
    /// only if the purge `matches` their manifest or a file that they read.
    pub fn purge(&self, matches: &dyn Fn(&str) -> bool) {
        let probes = &self.knowledge.probes;
        for (key, remembered) in probes {
            if remembered.targets.iter().any(|target| matches(target)) {
                probes.invalidate(&*key);
            }
        }
        self.prepared.clear();
        self.rendered.clear();
    }

    pub fn bytes(&self) -> u64 {
        let Knowledge {
            probes,
            decode_times,
            editions,
            runs,
            histories,
            epochs,
        } = &*self.knowledge;

        self.prepared.bytes()
            + self.rendered.bytes()
            + self.lists.bytes()
            + probes.weighted_size()
            + decode_times.bytes()
            + editions.bytes()
            + runs.bytes()
            + histories.bytes()
            + epochs.weighted_size()
    }
}
