//! The one cache, for all that is served and all that was costly to learn.
//!
//! [`Cache::get_or_make`] answers from an entry where it may, and else runs a [`Producer`], once for
//! all who wait. It knows nothing of routes, manifests or segments.

mod body;
mod body_file;
mod budget;
mod cache_control;
mod cacheability;
mod content;
mod directives;
mod disk;
mod entry;
mod extract;
mod fan_out;
mod fill;
mod flight;
mod head;
mod key;
mod lookup;
mod memory;
mod now;
mod outdated;
mod producer;
mod progress;
mod provenance;
mod purge;
mod readers;
mod recent_purges;
mod reply;
mod sink;
mod sources;
mod stored_file;
mod tiers;
mod values;

use std::io;
use std::sync::Arc;
use std::time::Instant;

pub use body::{Body, RangeSlice};
pub use body_file::BodyFile;
pub use cache_control::keep_private;
pub use cacheability::{Cacheability, Staleness, Wording};
pub use content::Content;
pub use directives::CDN_CACHE_CONTROL;
pub use disk::OnDisk;
pub use entry::{Entry, Placement, Tier, Usage};
pub use extract::Extract;
pub use head::Head;
pub use key::{Key, origin_path};
pub use lookup::{Lookup, Miss};
pub use producer::{NotBefore, Outcome, Producer, ProducerError, Product, ProductBody};
pub use provenance::Provenance;
pub use purge::{Purge, PurgeScope};
pub use reply::Reply;
pub use sink::{BodyWindow, Sink};
pub use sources::{SourceFile, SourceReading, Sources};
pub use stored_file::StoredFile;

use self::budget::MemoryBudget;
use self::flight::Flights;
use self::tiers::TieredStore;
use crate::config;
use crate::origin::OriginError;

/// A body of this size costs no more than its connection, and is sent whatever the budget says.
const SMALL_BODY: usize = 64 << 10;

pub struct Cache {
    store: TieredStore,
    flights: Flights,
    budget: Arc<MemoryBudget>,
    /// A larger body goes past the cache.
    largest_object: u64,
}

impl Cache {
    pub fn new(limits: &config::CacheConfig, disk: Option<OnDisk>) -> Arc<Self> {
        let budget = MemoryBudget::new(limits.size.0, limits.in_flight.0);

        Arc::new(Self {
            store: TieredStore::new(limits.size.0, disk, &budget),
            flights: Flights::default(),
            budget,
            largest_object: limits.largest_object.0.min(limits.size.0 / 4),
        })
    }

    /// Forgets every entry that `purge` includes. The result is how many of the origin's replies that
    /// were, once they are gone from the disk too, and need not be awaited.
    pub fn purge(&self, purge: Purge) -> impl Future<Output = io::Result<usize>> + use<> {
        self.store.purge(purge)
    }

    /// No longer uses what it has of a path with any query, nor what was made from that.
    pub fn outdate(&self, target: &str) {
        self.store.outdate(target);
    }

    /// When that was last done for a path.
    pub fn outdated_at(&self, target: &str) -> Option<Instant> {
        self.store.outdated.last(target)
    }

    /// Whether the disk has room for bodies of this size that nobody has asked for yet.
    pub fn has_disk_for(&self, bytes: u64) -> bool {
        self.store.has_disk() && self.largest_object >= bytes
    }

    /// Counts a body against the budget until the last viewer has had it.
    pub fn hold(&self, content: &Content) -> Result<(), OriginError> {
        match content.bytes.len() <= SMALL_BODY || content.hold(&self.budget) {
            true => Ok(()),
            false => Err(OriginError::Busy),
        }
    }

    pub fn usage(&self, tier: Tier) -> Usage {
        self.store.usage(tier)
    }

    /// How many of the entries in memory are an origin's own replies.
    pub fn origin_replies(&self) -> u64 {
        self.store.memory.lock().origin_replies()
    }
}
