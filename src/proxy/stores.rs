//! What a proxy keeps, apart from its routes.

use std::sync::Arc;

use tokio::sync::Semaphore;

use super::workers::Workers;
use crate::cache::{Cache, OnDisk};
use crate::config;
use crate::limits::PROBE_CONCURRENCY;

pub struct Stores {
    pub(super) cache: Arc<Cache>,
    /// Where derived segments are made. They never wait for an origin, so all routes share them.
    pub(super) cutters: Workers,
    reads: Option<Arc<Semaphore>>,
}

impl Stores {
    /// `reads` is how many may be under way at a time, if all titles share one bound.
    pub fn new(limits: &config::Cache, disk: Option<OnDisk>, reads: Option<usize>) -> Arc<Self> {
        Arc::new(Self {
            cache: Cache::new(limits, disk),
            cutters: Workers::per_core(1),
            reads: reads.map(|reads| Arc::new(Semaphore::new(reads))),
        })
    }

    /// The permits for which one title's reads wait.
    pub(super) fn read_permits(&self) -> Arc<Semaphore> {
        let own = || Arc::new(Semaphore::new(PROBE_CONCURRENCY));
        self.reads.clone().unwrap_or_else(own)
    }
}
