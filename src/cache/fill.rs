//! One run of a producer, on behalf of everyone who wants the same thing.
//!
//! A fill runs as a task of its own, so that the client who started it can be slow, or leave,
//! without holding up the others. They all follow it as the bytes arrive.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use http::StatusCode;
use tokio::sync::{oneshot, watch};

use super::Cache;
use super::body::Body;
use super::budget::{Lease, MemoryUse};
use super::content::Content;
use super::entry::{Entry, StoredBody};
use super::fan_out::FanOut;
use super::flight::{CollapseKey, Flight};
use super::head::Head;
use super::key::Key;
use super::producer::{Outcome, Producer, ProducerError, Product, ProductBody};
use super::progress::{BodyEnd, Follower, Waiter, abandoned};
use super::reply::Reply;
use super::tiers::DiskCopy;
use crate::origin::{Download, OriginError, is_trouble};

/// What the request that started a fill gets.
pub enum Filled {
    Whole(Entry, Outcome),
    Arriving(Reply),
}

type Leader<E> = oneshot::Sender<Result<Filled, E>>;

pub struct Fill<P> {
    cache: Arc<Cache>,
    key: Key,
    producer: Arc<P>,
    stale: Option<Entry>,
    flight: Flight,
    /// Under which others may have found it, once it has started.
    listed_as: Option<CollapseKey>,
}

impl<P: Producer> Fill<P> {
    pub fn new(cache: &Arc<Cache>, key: &Key, producer: &Arc<P>, stale: Option<Entry>) -> Self {
        Self {
            cache: cache.clone(),
            key: key.clone(),
            producer: producer.clone(),
            stale,
            flight: Flight {
                asked: Instant::now(),
                progress: watch::Sender::default(),
            },
            listed_as: None,
        }
    }

    pub fn flight(&self) -> Flight {
        self.flight.clone()
    }

    /// Starts the fill, which goes on whether or not its result is awaited.
    pub fn start(mut self, key: CollapseKey) -> impl Future<Output = Result<Filled, P::Error>> {
        self.listed_as = Some(key);
        let (leader, result) = oneshot::channel();
        tokio::spawn(self.run(leader));
        async { result.await.unwrap_or_else(|_| Err(abandoned().into())) }
    }

    async fn run(mut self, leader: Leader<P::Error>) {
        let produced = self.producer.produce(&self.key, self.stale.as_ref()).await;
        let Product {
            head,
            body,
            outcome,
        } = match produced {
            Ok(product) => product,
            Err(error) => {
                self.forget_unless_in_trouble(error.status());
                self.end(error.shared().map_or(BodyEnd::Unshared, BodyEnd::Failed));
                return drop(leader.send(Err(error)));
            }
        };

        let head = Arc::new(head);
        let body = match (body, &self.stale) {
            (ProductBody::Download(download, time), _) => {
                if let Some((download, waiters)) = self.stream(&head, *download, time, leader).await
                {
                    let held = self.flight.progress.borrow().chunks.clone();
                    let fan_out = FanOut::new(&self.producer, &self.key, &head, &held);
                    drop((self, held));
                    fan_out.run(download, waiters).await;
                }
                return;
            }
            (ProductBody::Whole(content), _) => StoredBody::InMemory(content),
            (ProductBody::Unchanged, Some(stale)) => stale.body.clone(),
            (ProductBody::Unchanged, None) => return,
        };

        let entry = Entry { head, body };
        let missed = match self.complete(&entry) {
            true => Outcome::Miss,
            false => Outcome::Pass,
        };
        self.stale = None;
        drop(leader.send(Ok(Filled::Whole(entry, outcome.unwrap_or(missed)))));
    }

    /// Whatever the origin now says replaces what it said before, unless it is only in trouble.
    fn forget_unless_in_trouble(&self, status: StatusCode) {
        if !is_trouble(status) && !self.producer.caller().has_credentials {
            self.cache.store.remove(&self.key);
        }
    }

    /// Takes a body in as it arrives. If there is no room for it, this gives back the rest, and
    /// those who wait for that.
    async fn stream(
        &self,
        head: &Arc<Head>,
        mut download: Download,
        time: Duration,
        leader: Leader<P::Error>,
    ) -> Option<(Download, Vec<Waiter>)> {
        if !head.cacheability.is_storable {
            self.forget_unless_in_trouble(head.status);
            self.close();
        }

        if head.cacheability.is_private || head.length > Some(self.cache.largest_object) {
            self.end(BodyEnd::Unshared);
            drop(leader.send(Ok(Filled::Arriving(Reply::passing(head.clone(), download)))));
            return None;
        }

        let mut lease = self.cache.budget.lease(MemoryUse::Fill);
        let has_room = head.length.is_none_or(|length| lease.grow(length));
        drop(leader.send(self.lead(head, has_room).map_err(Into::into)));

        let received = match has_room {
            true => {
                let receiving = self.receive(head, &mut download, &mut lease);
                let received = tokio::time::timeout(time, receiving).await;
                received.unwrap_or(Err(OriginError::Timeout("send the whole body")))
            }
            false => Ok(None),
        };

        let lease = lease.finished();
        if let Ok(Some(bytes)) = received {
            self.complete(&Entry {
                head: head.clone(),
                body: StoredBody::InMemory(Content::leased(bytes, lease)),
            });
            return None;
        }

        self.flight
            .progress
            .send_modify(|progress| progress.lease = Some(lease));
        if let Err(error) = received {
            self.end(BodyEnd::Failed(error));
            return None;
        }
        Some((download, self.end(BodyEnd::Outgrown)))
    }

    /// Shows the followers the head, and gives the leader its reply.
    fn lead(&self, head: &Arc<Head>, has_room: bool) -> Result<Filled, OriginError> {
        let progress = &self.flight.progress;
        progress.send_modify(|progress| progress.head = Some(head.clone()));
        let follower = Follower::new(progress).ok_or_else(abandoned)?;

        Ok(Filled::Arriving(Reply {
            head: head.clone(),
            body: Body::Filling(Box::new(follower)),
            outcome: match head.cacheability.is_storable && has_room {
                true => Outcome::Miss,
                false => Outcome::Pass,
            },
        }))
    }

    /// The whole body, or `None` once it is too large to hold.
    async fn receive(
        &self,
        head: &Head,
        download: &mut Download,
        lease: &mut Lease,
    ) -> Result<Option<Vec<u8>>, OriginError> {
        // A file needs no pieces, since nobody would wait long for the whole.
        if let Some(whole) = download.whole_file().await {
            return whole.map(Some);
        }

        let most = head.length.unwrap_or(self.cache.largest_object);
        let mut received = 0;
        // A client that has the last byte may ask again at once, and must then find the reply
        // stored, not this fill. So followers get the last chunk only with the whole.
        let mut last_chunk = Bytes::new();

        while let Some(chunk) = download.next().await? {
            let length = chunk.len() as u64;
            if length == 0 {
                continue;
            }

            received += length;
            let chunk = Bytes::copy_from_slice(chunk);
            if Some(received) == head.length {
                last_chunk = chunk;
                continue;
            }

            self.flight
                .progress
                .send_modify(|progress| progress.chunks.push(chunk));
            if received > most || head.length.is_none() && !lease.grow(length) {
                return Ok(None);
            }
        }

        if head.length.is_some_and(|length| length != received) {
            return Err(OriginError::Broken(
                "the body is shorter than it was said to be".into(),
            ));
        }

        let mut chunks = self.flight.progress.borrow().chunks.clone();
        chunks.push(last_chunk);
        Ok(Some(chunks.concat()))
    }

    /// Stores a whole entry if it may, and gives it to the followers. Says whether it was stored.
    fn complete(&self, entry: &Entry) -> bool {
        let head = &entry.head;
        if head.cacheability.is_private && head.owner.is_none() {
            self.forget_unless_in_trouble(head.status);
            self.end(BodyEnd::Unshared);
            return false;
        }

        let is_stored =
            (head.cacheability.is_storable || head.owner.is_some()) && self.store(entry);
        self.close();
        self.flight.progress.send_modify(|progress| {
            progress.head = Some(head.clone());
            progress.chunks.clear();
            progress.waiters.clear();
            progress.end = Some(BodyEnd::Complete(entry.body.clone()));
        });
        is_stored
    }

    fn store(&self, entry: &Entry) -> bool {
        let (head, content) = (&entry.head, entry.body.content());
        if content.is_some_and(|content| content.bytes.len() as u64 > self.cache.largest_object) {
            return false;
        }

        let mut key = self.key.clone();
        // An origin may answer a range with the whole file, and what varied may no longer do so.
        if head.status != StatusCode::PARTIAL_CONTENT {
            key.part = None;
        }
        if head.vary.is_empty() && head.owner.is_none() {
            key.variant = 0;
        }

        let terms = self.producer.cacheability(head, content.map(Arc::as_ref));
        let is_unchanged = |stale: &Entry| stale.body.digest() == entry.body.digest();
        let copy = match &self.stale {
            _ if terms.is_live || terms.deadline.is_some() => DiskCopy::Remove,
            Some(stale)
                if self.cache.store.has_disk() && key == self.key && is_unchanged(stale) =>
            {
                DiskCopy::Renew
            }
            _ => DiskCopy::Write,
        };
        self.cache
            .store
            .insert(&key, entry, self.producer.placement(), copy)
    }
}

impl<P> Fill<P> {
    /// Lets nobody else join.
    fn close(&self) {
        if let Some(key) = &self.listed_as {
            self.cache.flights.close(key, &self.flight);
        }
    }

    /// Gives those who have joined. Nobody can join afterwards.
    fn end(&self, end: BodyEnd) -> Vec<Waiter> {
        self.close();

        let mut waiters = Vec::new();
        self.flight.progress.send_modify(|progress| {
            progress.end = Some(end);
            waiters = std::mem::take(&mut progress.waiters);
        });
        waiters
    }
}

impl<P> Drop for Fill<P> {
    /// Nobody waits for a fill that has gone.
    fn drop(&mut self) {
        if self.listed_as.is_some() && self.flight.progress.borrow().end.is_none() {
            self.end(BodyEnd::Failed(abandoned()));
        }
    }
}
