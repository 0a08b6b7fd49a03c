//! What a proxy keeps, apart from its routes.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::failures::Failures;
use super::served::ServedTitles;
use super::watched_channels::WatchedChannels;
use super::workers::Workers;
use crate::cache::{Cache, OnDisk};
use crate::config;
use crate::limits::TITLE_READS;

pub struct Stores {
    pub(super) cache: Arc<Cache>,
    /// Where derived segments are made. They never wait for an origin, so all routes share them.
    pub(super) cutters: Workers,
    pub(super) failures: Failures,
    pub(super) served: ServedTitles,
    pub(super) channels: WatchedChannels,
    reads: Option<Arc<Semaphore>>,
    /// One permit for each KiB that the titles being probed may have read ahead.
    read_ahead: Arc<Semaphore>,
}

impl Stores {
    /// `reads` is how many may be under way at a time, if all titles share one bound.
    pub fn new(
        limits: &config::CacheConfig,
        disk: Option<OnDisk>,
        reads: Option<usize>,
    ) -> Arc<Self> {
        let read_ahead = limits.size.0.min(limits.in_flight.0) / 2;

        Arc::new(Self {
            read_ahead: Arc::new(Semaphore::new(
                (read_ahead >> 10).min(u32::MAX.into()) as usize
            )),
            cache: Cache::new(limits, disk),
            cutters: Workers::per_core(1),
            failures: Failures::default(),
            served: ServedTitles::default(),
            channels: WatchedChannels::default(),
            reads: reads.map(|reads| Arc::new(Semaphore::new(reads))),
        })
    }

    /// `None` if other titles have taken the memory, and probes have to read no more than they need.
    pub(super) fn allow_read_ahead(&self, bytes: u64) -> Option<OwnedSemaphorePermit> {
        let kibibytes = u32::try_from(bytes.div_ceil(1024)).ok()?;
        self.read_ahead
            .clone()
            .try_acquire_many_owned(kibibytes)
            .ok()
    }

    /// The permits for which one title's reads wait.
    pub(super) fn read_permits(&self) -> Arc<Semaphore> {
        let own = || Arc::new(Semaphore::new(TITLE_READS));
        self.reads.clone().unwrap_or_else(own)
    }
}
