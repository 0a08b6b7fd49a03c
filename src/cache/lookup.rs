//! Answers from an entry where it may, and else from the entry's producer (RFC 9111, 4).

use std::sync::Arc;

use super::Cache;
use super::body::Body;
use super::cacheability::Staleness;
use super::entry::{Entry, Placement};
use super::fill::{Fill, Filled};
use super::flight::{CollapseKey, Flight, FlightRole};
use super::key::Key;
use super::producer::{Outcome, Producer, ProducerError};
use super::progress::Follower;
use super::reply::Reply;
use super::sink::BodyWindow;
use super::stored_file::Refetch;
use super::tiers::FoundEntry;
use crate::telemetry::metrics;

/// How many flights a request joins in vain before it is made by itself.
const FLIGHTS_TRIED: usize = 3;

/// What came of joining a flight.
enum JoinedFlight {
    Shared(Reply),
    /// Another flight may do.
    Retry,
    /// Its result may not be stored, so it answers no other request.
    Unshared,
}

pub enum Lookup<P> {
    Hit(Reply),
    Miss(Miss<P>),
}

/// One request that the cache could not answer at once.
pub struct Miss<P> {
    cache: Arc<Cache>,
    key: Key,
    producer: Arc<P>,
    stale: Option<Entry>,
}

impl Cache {
    pub async fn get_or_make<P: Producer>(
        self: &Arc<Self>,
        key: Key,
        producer: P,
    ) -> Result<Reply, P::Error> {
        match self.get(key, producer).await {
            Lookup::Hit(reply) => Ok(reply),
            Lookup::Miss(miss) => Box::pin(miss.answer()).await,
        }
    }

    /// Its first half, which runs no producer.
    pub async fn get<P: Producer>(self: &Arc<Self>, mut key: Key, producer: P) -> Lookup<P> {
        match self.lookup(&mut key, &producer).await {
            Some(found) if is_usable(&found.entry, &producer, Staleness::Fresh) => {
                Lookup::Hit(self.hit(found, key, producer))
            }
            found => Lookup::Miss(Miss {
                cache: self.clone(),
                key,
                producer: Arc::new(producer),
                stale: found.map(|found| found.entry),
            }),
        }
    }

    /// Whether it has an entry that the producer could confirm.
    pub async fn has<P: Producer>(&self, mut key: Key, producer: &P) -> bool {
        self.lookup(&mut key, producer).await.is_some()
    }

    fn hit<P: Producer>(self: &Arc<Self>, found: FoundEntry, key: Key, producer: P) -> Reply {
        if !producer.placement().is_learned() {
            metrics().cache_hit(found.tier.name());
        }

        let Entry { head, body } = found.entry;
        Reply {
            head,
            body: Body::stored(body, || self.refetch::<P>(key, producer)),
            outcome: Outcome::Hit,
        }
    }

    /// The whole file, or else just the wanted part. Afterwards `key` is the one to fill.
    async fn lookup<P: Producer>(&self, key: &mut Key, producer: &P) -> Option<FoundEntry> {
        let part = key.part.take();
        let mut found = self.suitable(key, producer).await;

        if found.is_none() && part.is_some() {
            (key.part, key.variant) = (part, 0);
            found = self.suitable(key, producer).await;
        }
        found
    }

    /// The first entry of a target says what the others differ by.
    async fn suitable<P: Producer>(&self, key: &mut Key, producer: &P) -> Option<FoundEntry> {
        let mut found = self.store.get(key, producer.placement()).await?;
        if !producer.is_suited_by(&found.entry.head) {
            key.variant = producer.variant(&found.entry.head);
            found = self.store.get(key, producer.placement()).await?;
        }

        let head = &found.entry.head;
        (producer.is_suited_by(head) && !self.store.outdated.include(key, head)).then_some(found)
    }

    /// The way to a body whose file fails. What it gets takes the place of that file.
    pub(super) fn refetch<P: Producer>(
        self: &Arc<Self>,
        key: Key,
        producer: impl Into<Arc<P>> + Send + Sync + 'static,
    ) -> Refetch {
        let cache = self.clone();

        Box::new(move || {
            Box::pin(async move {
                let mut miss = Miss {
                    cache: cache.clone(),
                    key,
                    producer: producer.into(),
                    stale: None,
                };
                let reply = miss.join_or_lead().await.ok()?;

                let limit = usize::try_from(cache.largest_object).unwrap_or(usize::MAX);
                let content = reply
                    .body
                    .collect(BodyWindow::ALL, limit, cache.lease())
                    .await
                    .ok()?;
                cache.hold(&content).ok().map(|()| content)
            })
        })
    }
}

fn is_usable<P: Producer>(entry: &Entry, producer: &P, staleness: Staleness) -> bool {
    let not_before = match staleness {
        Staleness::IfError => producer.not_before().always,
        _ => producer.not_before().latest(),
    };
    let content = entry.body.content().map(Arc::as_ref);

    Some(entry.head.asked) >= not_before
        && producer
            .cacheability(&entry.head, content)
            .allows(staleness)
}

impl<P: Producer> Miss<P> {
    pub async fn answer(mut self) -> Result<Reply, P::Error> {
        if let Some(stale) = self.stale_reply(Staleness::WhileRevalidating) {
            let fill = self.fill();
            if let FlightRole::Leader = self
                .cache
                .flights
                .join_or_lead(self.collapse_key(), fill.flight())
            {
                drop(fill.start(self.collapse_key()));
            }
            return Ok(stale);
        }

        let mut result = self.join_or_lead().await;
        // A document is needed whole anyway, so one that breaks off can still be stood in for.
        if self.producer.placement() == Placement::Document
            && self.stale.is_some()
            && let Ok(Reply {
                body: Body::Filling(follower),
                ..
            }) = &mut result
            && let Err(error) = follower.finished().await
        {
            result = Err(error.into());
        }

        let status = result
            .as_ref()
            .map_or_else(ProducerError::status, |reply| reply.head.status);
        match status.is_server_error() {
            true => self.stale_reply(Staleness::IfError).map_or(result, Ok),
            false => result,
        }
    }

    fn stale_reply(&self, staleness: Staleness) -> Option<Reply> {
        let stale = self.stale.as_ref()?;
        is_usable(stale, &*self.producer, staleness)
            .then(|| self.reply(stale.clone(), Outcome::Stale))
    }

    fn reply(&self, Entry { head, body }: Entry, outcome: Outcome) -> Reply {
        let refetch = || {
            self.cache
                .refetch::<P>(self.key.clone(), self.producer.clone())
        };
        Reply {
            head,
            body: Body::stored(body, refetch),
            outcome,
        }
    }

    fn fill(&self) -> Fill<P> {
        Fill::new(&self.cache, &self.key, &self.producer, self.stale.clone())
    }

    fn collapse_key(&self) -> CollapseKey {
        CollapseKey {
            key: self.key.clone(),
            has_credentials: self.producer.caller().has_credentials,
        }
    }

    async fn join_or_lead(&mut self) -> Result<Reply, P::Error> {
        let mut fill = self.fill();

        for _ in 0..FLIGHTS_TRIED {
            if let Some(reply) = self.just_stored() {
                return Ok(reply);
            }

            let role = self
                .cache
                .flights
                .join_or_lead(self.collapse_key(), fill.flight());
            let FlightRole::Follower(flight) = role else {
                break;
            };

            let joined = self.join(flight).await?;
            fill = self.fill();
            match joined {
                JoinedFlight::Shared(reply) => return Ok(reply),
                JoinedFlight::Retry => {}
                JoinedFlight::Unshared => break,
            }
        }

        Ok(match fill.start(self.collapse_key()).await? {
            Filled::Whole(entry, outcome) => self.reply(entry, outcome),
            Filled::Arriving(reply) => reply,
        })
    }

    /// What a flight has left that ended while this request was waiting for the disk, or for another.
    fn just_stored(&self) -> Option<Reply> {
        let entry = self.cache.store.in_memory(&self.key)?;
        let will_do = self.producer.is_suited_by(&entry.head)
            && is_usable(&entry, &*self.producer, Staleness::Fresh)
            && !self.cache.store.outdated.include(&self.key, &entry.head);

        will_do.then(|| self.reply(entry, Outcome::Collapsed))
    }

    async fn join(&mut self, flight: Flight) -> Result<JoinedFlight, P::Error> {
        if Some(flight.asked) < self.producer.not_before().latest() {
            flight.finished().await;
            return Ok(JoinedFlight::Retry);
        }

        let Some(mut follower) = Follower::new(&flight.progress) else {
            return Ok(JoinedFlight::Retry);
        };
        let Some(head) = follower.head().await? else {
            return Ok(JoinedFlight::Unshared);
        };

        if self.cache.store.is_invalidated(&self.key, &head) {
            self.cache.flights.close(&self.collapse_key(), &flight);
            self.stale = None;
            return Ok(JoinedFlight::Retry);
        }
        if !self.producer.is_suited_by(&head) {
            self.key.variant = self.producer.variant(&head);
            return Ok(JoinedFlight::Retry);
        }
        if !head.cacheability.is_storable && head.owner.is_none() {
            return Ok(JoinedFlight::Unshared);
        }

        Ok(JoinedFlight::Shared(match follower.stored() {
            Some(body) => self.reply(Entry { head, body }, Outcome::Collapsed),
            None => Reply {
                head,
                body: Body::Filling(Box::new(follower)),
                outcome: Outcome::Collapsed,
            },
        }))
    }
}
