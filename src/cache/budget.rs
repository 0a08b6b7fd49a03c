//! Bounds the memory that bodies take, wherever they are.
//!
//! The store's own size is not enough for that: a body that it has dropped lives on for as long as a
//! slow viewer is reading it. So each body carries its [`Lease`] with it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use crate::origin::OriginError;

/// How often work looks for memory that other work is about to give back, and how far apart.
const WAITS: usize = 50;
const PAUSE: Duration = Duration::from_millis(20);

/// What bytes are needed for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MemoryUse {
    /// To be converted or split. That ends soon, whatever viewers do.
    Work,
    /// To be stored once they have all arrived.
    Fill,
    /// For a whole body, in the store or on its way to viewers.
    Hold,
}

#[derive(Debug)]
pub struct MemoryBudget {
    all: Account,
    in_flight: Account,
}

#[derive(Debug)]
struct Account {
    used: AtomicU64,
    limit: u64,
}

impl Account {
    fn new(limit: u64) -> Self {
        Self {
            used: AtomicU64::new(0),
            limit,
        }
    }

    /// Takes `bytes`, if that leaves `spare`.
    fn take(&self, bytes: u64, spare: u64) -> bool {
        let limit = self.limit.saturating_sub(spare);
        let add = |used: u64| used.checked_add(bytes).filter(|used| *used <= limit);

        self.used
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, add)
            .is_ok()
    }

    fn give_back(&self, bytes: u64) {
        self.used.fetch_sub(bytes, Ordering::Relaxed);
    }
}

impl MemoryBudget {
    pub fn new(size: u64, in_flight: u64) -> Arc<Self> {
        Arc::new(Self {
            all: Account::new(size.saturating_add(in_flight)),
            in_flight: Account::new(in_flight),
        })
    }

    /// A share that holds nothing yet.
    pub fn lease(self: &Arc<Self>, purpose: MemoryUse) -> Lease {
        Lease {
            budget: self.clone(),
            purpose,
            held: 0,
        }
    }
}

/// A share of the budget, given back when dropped.
#[derive(Debug)]
pub struct Lease {
    budget: Arc<MemoryBudget>,
    purpose: MemoryUse,
    held: u64,
}

impl Lease {
    /// Takes more bytes, and says whether there were that many.
    pub fn grow(&mut self, bytes: u64) -> bool {
        let MemoryBudget { all, in_flight } = &*self.budget;

        // However slow viewers are, they leave room to convert a manifest.
        let spare = match self.purpose {
            MemoryUse::Work => 0,
            MemoryUse::Fill | MemoryUse::Hold => in_flight.limit / 4,
        };

        if !all.take(bytes, spare) {
            return false;
        }
        if self.purpose != MemoryUse::Hold && !in_flight.take(bytes, 0) {
            all.give_back(bytes);
            return false;
        }

        self.held += bytes;
        true
    }

    /// The same, for work that can wait a moment for them.
    pub async fn grow_soon(&mut self, bytes: u64) -> Result<(), OriginError> {
        for _ in 0..WAITS {
            if self.grow(bytes) {
                return Ok(());
            }
            if self.held.saturating_add(bytes) > self.budget.in_flight.limit {
                break;
            }
            tokio::time::sleep(PAUSE).await;
        }
        Err(OriginError::Busy)
    }

    /// The same bytes, now that they are no longer in flight.
    pub fn finished(mut self) -> Self {
        if self.purpose != MemoryUse::Hold {
            self.budget.in_flight.give_back(self.held);
            self.purpose = MemoryUse::Hold;
        }

        self
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.budget.all.give_back(self.held);
        if self.purpose != MemoryUse::Hold {
            self.budget.in_flight.give_back(self.held);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{MemoryBudget, MemoryUse};

    #[test]
    fn leases_share_one_limit_and_give_back_what_they_took() {
        let budget = MemoryBudget::new(1000, 100);
        let mut first = budget.lease(MemoryUse::Fill);
        let mut second = budget.lease(MemoryUse::Work);

        assert!(first.grow(70));
        assert!(!second.grow(31));
        drop(first);
        assert!(second.grow(100));
    }

    #[test]
    fn a_body_that_has_arrived_counts_until_it_is_dropped() {
        let budget = MemoryBudget::new(50, 100);
        let mut fill = budget.lease(MemoryUse::Fill);
        assert!(fill.grow(100));

        let held = fill.finished();
        assert!(budget.lease(MemoryUse::Fill).grow(25));
        assert!(!budget.lease(MemoryUse::Fill).grow(26));

        drop(held);
        assert!(budget.lease(MemoryUse::Fill).grow(100));
    }

    #[test]
    fn viewers_leave_room_for_work() {
        let budget = MemoryBudget::new(100, 100);
        let mut viewers = budget.lease(MemoryUse::Hold);

        assert!(viewers.grow(175));
        assert!(!viewers.grow(1));
        assert!(budget.lease(MemoryUse::Work).grow(25));
    }
}
