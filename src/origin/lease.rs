//! Bounds the bytes that are on their way into the cache, or held to be converted.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// The bytes that may be in flight.
pub struct InFlight {
    total: Arc<AtomicU64>,
    limit: u64,
}

impl InFlight {
    pub fn new(limit: u64) -> Self {
        Self {
            total: Arc::default(),
            limit,
        }
    }

    /// A share that holds nothing yet.
    pub fn lease(&self) -> Lease {
        Lease {
            total: self.total.clone(),
            limit: self.limit,
            held: 0,
        }
    }
}

/// A share of the bytes that may be in flight, given back when dropped.
pub struct Lease {
    total: Arc<AtomicU64>,
    limit: u64,
    held: u64,
}

impl Lease {
    /// Takes more bytes, and says whether there were that many.
    pub fn grow(&mut self, bytes: u64) -> bool {
        let grown = self
            .total
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |total| {
                total
                    .checked_add(bytes)
                    .filter(|total| *total <= self.limit)
            });

        self.held += if grown.is_ok() { bytes } else { 0 };
        grown.is_ok()
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.total.fetch_sub(self.held, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::InFlight;

    #[test]
    fn leases_share_one_limit_and_give_back_what_they_took() {
        let in_flight = InFlight::new(100);
        let mut first = in_flight.lease();
        let mut second = in_flight.lease();

        assert!(first.grow(70));
        assert!(!second.grow(31));
        drop(first);
        assert!(second.grow(100));
    }
}
