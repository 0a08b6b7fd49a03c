//! Which runs of its live channels this process has met.
//!
//! An encoder that restarts writes new segments under the old names, and seldom tells caches so. A
//! new `@availabilityStartTime` is the only sign.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::memo;
use crate::model::{Time, digest};
use crate::origin::{Request, Site};

#[derive(Debug)]
pub struct Run {
    /// When this process first met it.
    pub since: Instant,
    /// Whether the cache has been cleared of the run before.
    is_cleared_for: AtomicBool,
}

pub struct Runs {
    /// By a digest of the site, the manifest's path and the start time.
    met: moka::sync::Cache<u64, Arc<Run>>,
    /// The start time that was last stated, by a digest of the request for the manifest.
    stated: moka::sync::Cache<u64, Arc<Time>>,
}

impl Runs {
    pub fn new(bytes: u64) -> Self {
        Self {
            met: memo::bounded(bytes / 2, |_, _| 0),
            stated: memo::bounded(bytes / 2, |_, _| 0),
        }
    }

    pub fn get(&self, site: &Site, path: &str, start: Time) -> Arc<Run> {
        let new = || {
            Arc::new(Run {
                since: Instant::now(),
                is_cleared_for: AtomicBool::new(false),
            })
        };
        self.met.get_with(digest(&(site.id, path, start)), new)
    }

    /// Notes the start time in the answer to a `request`. It says, once for each run, that the
    /// channel has restarted. Two viewers may have different start times, so only a change in the
    /// answer to the same request shows that.
    pub fn has_restarted(&self, site: &Site, path: &str, request: &Request, start: Time) -> bool {
        let credentials: Vec<_> = site
            .forwarding
            .credentials
            .iter()
            .map(|name| request.caller.headers.get(name))
            .collect();
        let key = digest(&(site.id, site.cache_key(&request.target), credentials));

        let before = self.stated.get(&key);
        self.stated.insert(key, Arc::new(start));

        before.is_some_and(|before| *before != start)
            && !self
                .get(site, path, start)
                .is_cleared_for
                .swap(true, Ordering::Relaxed)
    }

    pub fn bytes(&self) -> u64 {
        self.met.weighted_size() + self.stated.weighted_size()
    }
}
