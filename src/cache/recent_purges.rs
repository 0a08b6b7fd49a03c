//! The latest purges, so that what was under way during one is not kept after it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use super::head::Head;
use super::key::Key;
use super::purge::Purge;

const REMEMBERED: usize = 1000;

#[derive(Default)]
pub struct RecentPurges {
    /// Each with the time from which memory has had nothing that it names. `None` until then.
    purges: VecDeque<(Arc<Purge>, Option<Instant>)>,
    /// Of the latest that is no longer listed, and may have named anything.
    forgotten: Option<Instant>,
}

impl RecentPurges {
    pub fn begin(&mut self, purge: &Arc<Purge>) {
        if self.purges.len() >= REMEMBERED
            && let Some((_, ended)) = self.purges.pop_front()
        {
            self.forgotten = ended.or(Some(Instant::now()));
        }
        self.purges.push_back((purge.clone(), None));
    }

    pub fn end(&mut self, purge: &Arc<Purge>) {
        let mut listed = self.purges.iter_mut().rev();
        if let Some((_, ended)) = listed.find(|(each, _)| Arc::ptr_eq(each, purge)) {
            *ended = Some(Instant::now());
        }
    }

    /// Whether an entry that has been under way `since` then may hold what was purged.
    pub fn include(&self, key: &Key, head: &Head, since: Instant) -> bool {
        let includes = |(purge, ended): &(Arc<Purge>, Option<Instant>)| {
            ended.is_none_or(|time| since <= time) && purge.includes(key, head.sources.as_deref())
        };

        self.forgotten >= Some(since) || self.purges.iter().any(includes)
    }
}
