//! A whole body in memory, or a value in its place.

use std::any::Any;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use parking_lot::Mutex;

use super::budget::{Lease, MemoryBudget, MemoryUse};
use crate::title::Sniff;

/// A whole body, with what has been worked out about it.
#[derive(Debug, Default)]
pub struct Content {
    pub bytes: Bytes,
    value: Option<StoredValue>,
    digest: OnceLock<u64>,
    sniff: OnceLock<Sniff>,
    lease: Mutex<Option<Lease>>,
    /// Whether it counts against the budget as a body that viewers may keep for long.
    is_held: AtomicBool,
}

#[derive(Debug)]
struct StoredValue {
    value: Arc<dyn Any + Send + Sync>,
    weight: usize,
}

/// Keeps a content, and so its lease, for as long as any part of its bytes is in use.
struct Owner(Arc<Content>);

impl AsRef<[u8]> for Owner {
    fn as_ref(&self) -> &[u8] {
        &self.0.bytes
    }
}

impl Content {
    pub fn new(bytes: impl Into<Bytes>) -> Arc<Self> {
        Arc::new(Self {
            bytes: bytes.into(),
            ..Self::default()
        })
    }

    /// For bytes that `lease` has been taken for.
    pub(super) fn leased(bytes: impl Into<Bytes>, lease: Lease) -> Arc<Self> {
        Arc::new(Self {
            bytes: bytes.into(),
            lease: Mutex::new(Some(lease)),
            ..Self::default()
        })
    }

    /// `weight` is about as many bytes as the value takes in memory.
    pub fn of_value<T: Any + Send + Sync>(value: T, weight: usize) -> Arc<Self> {
        Arc::new(Self {
            value: Some(StoredValue {
                value: Arc::new(value),
                weight: weight + size_of::<T>(),
            }),
            ..Self::default()
        })
    }

    pub fn value<T: Any + Send + Sync>(&self) -> Option<Arc<T>> {
        self.value.as_ref()?.value.clone().downcast().ok()
    }

    pub(super) fn weight(&self) -> usize {
        self.bytes.len() + self.value.as_ref().map_or(0, |value| value.weight)
    }

    /// Its bytes, which count against the budget until the last copy of them is dropped.
    pub fn shared_bytes(self: &Arc<Self>) -> Bytes {
        Bytes::from_owner(Owner(self.clone()))
    }

    /// A `part` of its own bytes, without a copy.
    pub(super) fn slice(self: &Arc<Self>, part: &[u8]) -> Arc<Self> {
        Arc::new(Self {
            bytes: self.shared_bytes().slice_ref(part),
            is_held: AtomicBool::new(self.is_held.load(Ordering::Relaxed)),
            ..Self::default()
        })
    }

    /// Counts it against the `budget` for as long as it lives. `false` if there is no room.
    pub(super) fn hold(&self, budget: &Arc<MemoryBudget>) -> bool {
        if self.is_held.load(Ordering::Relaxed) {
            return true;
        }

        let mut own = self.lease.lock();
        *own = match own.take() {
            Some(lease) => Some(lease.finished()),
            None => {
                let mut lease = budget.lease(MemoryUse::Hold);
                lease.grow(self.weight() as u64).then_some(lease)
            }
        };

        self.is_held.store(own.is_some(), Ordering::Relaxed);
        own.is_some()
    }

    pub fn digest(&self) -> u64 {
        *self
            .digest
            .get_or_init(|| xxhash_rust::xxh3::xxh3_64(&self.bytes))
    }

    pub fn sniff(&self) -> Sniff {
        *self.sniff.get_or_init(|| Sniff::of(&self.bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::{Content, MemoryBudget};

    #[test]
    fn a_slice_keeps_the_whole_counted() {
        let budget = MemoryBudget::new(100, 0);
        let whole = Content::new(vec![0; 100]);
        assert!(whole.hold(&budget));

        let slice = whole.slice(&whole.bytes[..1]);
        drop(whole);
        assert!(!Content::new("x").hold(&budget));

        drop(slice);
        assert!(Content::new("x").hold(&budget));
    }
}
