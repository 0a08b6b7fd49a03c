//! Results that are dear to make: kept within a budget, and made once however many ask at a time.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError};

use moka::policy::EvictionPolicy;
use tokio::sync::{Semaphore, watch};

use super::refusal::Refusal;

/// How many may be made at a time. Each has a thread, which mostly waits for the origin.
const MAKERS: usize = 64;

type Made<V> = Option<Result<Arc<V>, Refusal>>;

pub struct Memo<K, V> {
    store: moka::sync::Cache<K, Arc<V>>,
    making: Arc<Mutex<HashMap<K, watch::Receiver<Made<V>>>>>,
    makers: Arc<Semaphore>,
}

impl<K: Clone + Eq + Hash + Send + Sync + 'static, V: Send + Sync + 'static> Memo<K, V> {
    pub fn new(bytes: u64, weigh: fn(&V) -> usize) -> Self {
        // One very large title may not be turned away, or each of its segments would remake it.
        let weigher = move |_: &K, value: &Arc<V>| {
            u32::try_from((weigh(value) as u64).min(bytes / 2)).unwrap_or(u32::MAX)
        };
        let store = moka::sync::Cache::builder()
            .max_capacity(bytes)
            .weigher(weigher)
            .eviction_policy(EvictionPolicy::lru())
            .build();
        Self {
            store,
            making: Arc::default(),
            makers: Arc::new(Semaphore::new(MAKERS)),
        }
    }

    pub fn get(&self, key: &K) -> Option<Arc<V>> {
        self.store.get(key)
    }

    /// Runs `make` off the request threads, unless that is already happening. It runs to its end
    /// even if every client leaves, since the next would only start it again.
    pub async fn make(
        &self,
        key: K,
        make: impl FnOnce() -> V + Send + 'static,
    ) -> Result<Arc<V>, Refusal> {
        let lost = || {
            Refusal::new(
                http::StatusCode::SERVICE_UNAVAILABLE,
                "the proxy is stopping",
            )
        };
        let mut made = self
            .making
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(key.clone())
            .or_insert_with(|| self.start(key, make))
            .clone();
        let made = made.wait_for(Option::is_some).await.map_err(|_| lost())?;
        made.clone().unwrap_or_else(|| Err(lost()))
    }

    fn start(&self, key: K, make: impl FnOnce() -> V + Send + 'static) -> watch::Receiver<Made<V>> {
        let (done, made) = watch::channel(None);
        let (store, making, makers) =
            (self.store.clone(), self.making.clone(), self.makers.clone());
        tokio::spawn(async move {
            let _turn = makers.acquire().await;
            let result = tokio::task::spawn_blocking(make)
                .await
                .map(Arc::new)
                .map_err(Refusal::from);
            if let Ok(value) = &result {
                store.insert(key.clone(), value.clone());
                store.run_pending_tasks();
            }
            making
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .remove(&key);
            done.send_replace(Some(result));
        });
        made
    }

    pub fn purge(&self, matches: impl Fn(&K) -> bool) {
        self.store
            .iter()
            .filter(|(key, _)| matches(key))
            .for_each(|(key, _)| self.store.invalidate(&*key));
    }

    pub fn bytes(&self) -> u64 {
        self.store.weighted_size()
    }
}
