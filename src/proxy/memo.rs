//! Results that are costly to make: kept within a budget, and made once however many ask at a time.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError};

use http::StatusCode;
use moka::policy::EvictionPolicy;
use tokio::sync::watch;

use super::refusal::Refusal;

/// What an entry costs beyond what its key and its value own.
const OVERHEAD: usize = 512;

/// `None` until it has been made.
type Made<V> = Option<Result<Arc<V>, Refusal>>;

pub struct Memo<K, V> {
    kept: moka::sync::Cache<K, Arc<V>>,
    making: Arc<Mutex<HashMap<K, watch::Receiver<Made<V>>>>>,
}

/// A cache that holds `bytes` at the most, and drops what was used longest ago. A value that weighs
/// more than all of it is not kept.
pub fn bounded<K, V>(bytes: u64, weigh: fn(&K, &V) -> usize) -> moka::sync::Cache<K, Arc<V>>
where
    K: Eq + Hash + Send + Sync + 'static,
    V: Send + Sync + 'static,
{
    let weigher = move |key: &K, value: &Arc<V>| {
        u32::try_from(OVERHEAD + weigh(key, value)).unwrap_or(u32::MAX)
    };

    moka::sync::Cache::builder()
        .max_capacity(bytes)
        .weigher(weigher)
        .eviction_policy(EvictionPolicy::lru())
        .build()
}

impl<K: Clone + Eq + Hash + Send + Sync + 'static, V: Send + Sync + 'static> Memo<K, V> {
    pub fn new(bytes: u64, weigh: fn(&K, &V) -> usize) -> Self {
        Self {
            kept: bounded(bytes, weigh),
            making: Arc::default(),
        }
    }

    pub fn get(&self, key: &K) -> Option<Arc<V>> {
        self.kept.get(key)
    }

    pub fn insert(&self, key: K, value: V) {
        self.kept.insert(key, Arc::new(value));
    }

    /// Runs `make`, unless that is already happening for `key`. It runs to its end even if every
    /// client leaves, since the next would only start it again. A refusal is not kept.
    pub async fn make(
        &self,
        key: K,
        make: impl Future<Output = Result<V, Refusal>> + Send + 'static,
    ) -> Result<Arc<V>, Refusal> {
        let mut made = self
            .making
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(key.clone())
            .or_insert_with(|| self.start(key, make))
            .clone();

        let result = made
            .wait_for(Option::is_some)
            .await
            .ok()
            .and_then(|made| made.clone());

        result.unwrap_or_else(|| {
            Err(Refusal::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "the proxy is stopping",
            ))
        })
    }

    fn start(
        &self,
        key: K,
        make: impl Future<Output = Result<V, Refusal>> + Send + 'static,
    ) -> watch::Receiver<Made<V>> {
        let (done, made) = watch::channel(None);
        let kept = self.kept.clone();
        let making = self.making.clone();

        tokio::spawn(async move {
            let result = make.await.map(Arc::new);
            if let Ok(value) = &result {
                kept.insert(key.clone(), value.clone());
                // moka evicts lazily, which large entries would turn into a large overshoot.
                kept.run_pending_tasks();
            }

            making
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .remove(&key);

            done.send_replace(Some(result));
        });

        made
    }

    pub fn clear(&self) {
        for (key, _) in &self.kept {
            self.kept.invalidate(&*key);
        }

        self.kept.run_pending_tasks();
    }

    pub fn bytes(&self) -> u64 {
        self.kept.weighted_size()
    }
}

#[cfg(test)]
mod tests {
    use super::{Memo, Refusal};

    fn memo() -> Memo<u8, Vec<u8>> {
        Memo::new(10_000, |_, bytes| bytes.len())
    }

    #[tokio::test]
    async fn those_who_ask_at_the_same_time_share_one_result() {
        let memo = memo();

        let (first, second) = tokio::join!(
            memo.make(1, async { Ok(vec![1]) }),
            memo.make(1, async { Ok(vec![2]) })
        );

        assert_eq!((first.unwrap()[0], second.unwrap()[0]), (1, 1));
    }

    #[tokio::test]
    async fn a_result_heavier_than_the_budget_is_given_and_not_kept() {
        let memo = memo();

        let heavy = memo.make(1, async { Ok(vec![0; 20_000]) }).await;

        assert_eq!(heavy.unwrap().len(), 20_000);
        assert_eq!((memo.get(&1), memo.bytes()), (None, 0));
    }

    #[tokio::test]
    async fn a_refusal_is_not_kept() {
        let memo = memo();

        assert!(
            memo.make(1, async { Err(Refusal::not_found("gone")) })
                .await
                .is_err()
        );

        assert!(memo.make(1, async { Ok(Vec::new()) }).await.is_ok());
    }
}
