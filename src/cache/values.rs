//! Entries for code that cannot wait, or that learns something on the way to making another thing.

use std::any::Any;
use std::sync::Arc;

use http::HeaderMap;

use super::Cache;
use super::cacheability::Staleness;
use super::content::Content;
use super::entry::{Entry, Placement, StoredBody};
use super::head::Head;
use super::key::Key;
use super::provenance::Provenance;
use super::tiers::DiskCopy;

impl Cache {
    /// What memory has under a key, if that is fresh. Whom it suits is for the caller to judge.
    pub fn peek(&self, key: &Key) -> Option<Entry> {
        let entry = self.store.in_memory(key)?;
        let is_valid = entry.head.cacheability.allows(Staleness::Fresh)
            && !self.store.outdated.include(key, &entry.head);

        is_valid.then_some(entry)
    }

    pub fn value<T: Any + Send + Sync>(&self, key: &Key) -> Option<Arc<T>> {
        self.peek(key)?.body.content()?.value()
    }

    pub fn insert(&self, key: &Key, head: Head, content: Arc<Content>, placement: Placement) {
        let entry = Entry {
            head: Arc::new(head),
            body: StoredBody::InMemory(content),
        };
        self.store.insert(key, &entry, placement, DiskCopy::Write);
    }

    /// Replaces the value that has this `id` in one step, and gives the new one. `change` also says
    /// how many bytes that owns. Such a value is the process's own state, which no purge ends.
    pub fn update<T: Any + Clone + Send + Sync>(
        &self,
        id: u64,
        placement: Placement,
        change: impl FnOnce(Option<&T>) -> (T, usize),
    ) -> T {
        let key = Key::without_path(id);
        let mut memory = self.store.memory.lock();

        let known = memory.get(&key);
        let known = known.and_then(|known| known.into_entry()?.body.content()?.value::<T>());
        let (value, weight) = change(known.as_deref());

        // It is kept even if slow viewers have used up the budget.
        let content = Content::of_value(value.clone(), weight);
        content.hold(&self.budget);
        let entry = Entry {
            head: Arc::new(Provenance::default().into_head(HeaderMap::new(), None)),
            body: StoredBody::InMemory(content),
        };

        let dropped = memory.insert(key, entry, placement);
        drop(memory);
        drop(dropped);
        value
    }
}
