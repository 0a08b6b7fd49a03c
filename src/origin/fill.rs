//! One request to the origin on behalf of everyone who wants the same thing.
//!
//! A fill runs as a task of its own, so that the client who started it can be slow, or leave,
//! without holding up the others. They all follow it as the bytes arrive.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Instant;

use bytes::Bytes;
use http::StatusCode;
use tokio::sync::{Semaphore, oneshot, watch};

use super::body::Body;
use super::download::Download;
use super::error::Error;
use super::fan_out::FanOut;
use super::flight::{Flight, Flights, Wish};
use super::progress::{End, Follower, Progress, Seat, abandoned};
use super::reply::{Outcome, Reply};
use super::request::Request;
use super::shelf::Shelf;
use super::site::Site;
use super::writes::Writes;
use crate::store::{Budget, Content, Head, Key, Lease, Purpose, Stored};

/// What all the fills of one cache share.
pub struct Shared {
    pub shelf: Shelf,
    pub flights: Flights,
    pub writes: Writes,
    /// Rises whenever replies that are still fresh must no longer be used.
    pub generation: AtomicU64,
    pub budget: Arc<Budget>,
    /// A larger body streams past the cache.
    pub largest_object: u64,
    /// Bounds the reads of all titles together. Without it, each title has a bound of its own.
    pub turns: Option<Arc<Semaphore>>,
}

/// What the origin answered.
enum Answer {
    /// A 304, with the known head brought up to date, and the known body.
    Confirmed(Arc<Head>, Arc<Content>),
    New(Arc<Head>, Box<Download>),
}

/// A body for which there was no room, and those who are reading it.
struct Outgrown {
    fan_out: FanOut,
    download: Download,
    seats: Vec<Seat>,
}

pub struct Fill {
    cache: Arc<Shared>,
    site: Arc<Site>,
    key: Key,
    request: Request,
    /// What the cache has, and the origin may confirm.
    known: Option<Stored>,
    asked: Instant,
    progress: watch::Sender<Progress>,
}

impl Fill {
    pub fn new(
        cache: &Arc<Shared>,
        site: &Arc<Site>,
        key: Key,
        request: Request,
        known: Option<Stored>,
    ) -> Self {
        Self {
            cache: cache.clone(),
            site: site.clone(),
            key,
            request,
            known,
            asked: Instant::now(),
            progress: watch::Sender::default(),
        }
    }

    pub fn wish(&self) -> Wish {
        Wish {
            key: self.key.clone(),
            has_credentials: self.request.caller.has_credentials,
        }
    }

    pub fn flight(&self) -> Flight {
        Flight {
            asked: self.asked,
            progress: self.progress.clone(),
        }
    }

    /// Starts the fill, which goes on whether or not its reply is awaited.
    pub fn start(self) -> impl Future<Output = Result<Reply, Error>> {
        let (leader, reply) = oneshot::channel();
        tokio::spawn(self.run(leader));
        async { reply.await.unwrap_or_else(|_| Err(abandoned())) }
    }

    async fn run(self, leader: oneshot::Sender<Result<Reply, Error>>) {
        match self.ask().await {
            Ok(Answer::New(head, download)) => {
                if let Some(rest) = self.fill(head, *download, leader).await {
                    drop(self);
                    rest.fan_out.run(rest.download, rest.seats).await;
                }
            }
            Ok(Answer::Confirmed(head, content)) => {
                self.complete(&head, &content);
                drop(leader.send(Ok(Reply {
                    head,
                    body: Body::Whole(content),
                    outcome: Outcome::Revalidated,
                })));
            }
            Err(error) => {
                self.end(End::Failed(error.clone()));
                drop(leader.send(Err(error)));
            }
        }
    }

    async fn fill(
        &self,
        head: Arc<Head>,
        mut download: Download,
        leader: oneshot::Sender<Result<Reply, Error>>,
    ) -> Option<Outgrown> {
        if !head.policy.is_storable {
            // Whatever the origin now says replaces what it said before, unless it is only in trouble.
            if !head.is_trouble() && !self.request.caller.has_credentials {
                self.cache.shelf.remove(&self.key);
            }

            self.close();
        }

        let is_too_large = head.length > Some(self.cache.largest_object);
        if head.policy.is_private || is_too_large {
            self.end(End::Unshared);
            drop(leader.send(Ok(Reply::passing(head, download))));
            return None;
        }

        let mut lease = self.cache.budget.lease(Purpose::Fill);
        let has_room = head
            .length
            .is_none_or(|length| self.cache.shelf.make_room(&mut lease, length));
        drop(leader.send(self.lead(&head, has_room)));

        let received = match has_room {
            true => {
                let receiving = self.receive(&head, &mut download, &mut lease);
                let received = tokio::time::timeout(self.site.body_timeout, receiving).await;
                received.unwrap_or(Err(Error::Timeout("send the whole body")))
            }
            false => Ok(None),
        };

        if let Ok(Some(content)) = received {
            content.set_lease(lease.landed());
            self.complete(&head, &content);
            return None;
        }

        self.progress
            .send_modify(|progress| progress.lease = Some(lease.landed()));
        if let Err(error) = received {
            self.end(End::Failed(error));
            return None;
        }

        let held = self.progress.borrow().chunks.clone();
        Some(Outgrown {
            seats: self.end(End::Outgrown),
            fan_out: FanOut::new(&self.site, &self.request, &head, &held),
            download,
        })
    }

    /// Shows the followers the head, and gives the leader its reply.
    fn lead(&self, head: &Arc<Head>, has_room: bool) -> Result<Reply, Error> {
        self.progress
            .send_modify(|progress| progress.head = Some(head.clone()));
        let follower = Follower::new(&self.progress).ok_or_else(abandoned)?;

        Ok(Reply {
            head: head.clone(),
            body: Body::Filling(Box::new(follower)),
            outcome: match head.policy.is_storable && has_room {
                true => Outcome::Miss,
                false => Outcome::Pass,
            },
        })
    }

    async fn ask(&self) -> Result<Answer, Error> {
        // A body that the disk does not give back is not worth confirming.
        let known = match &self.known {
            Some(known) => known
                .body
                .load()
                .await
                .map(|content| (&*known.head, content)),
            None => None,
        };
        let known_head = known.as_ref().map(|(head, _)| *head);
        let (received, mut download) = self.site.get(&self.request, known_head).await?;
        let asked = self.request.caller.asked(self.asked);

        if let Some((head, content)) = known.filter(|_| received.status == StatusCode::NOT_MODIFIED)
        {
            download.release().await;
            return Ok(Answer::Confirmed(
                Arc::new(head.confirmed(&received.headers, asked)),
                content,
            ));
        }

        let head =
            Head::read(received.status, &received.headers, asked).ok_or_else(Error::bad_range)?;
        Ok(Answer::New(Arc::new(head), Box::new(download)))
    }

    /// The whole body, or `None` once it is too large to hold.
    async fn receive(
        &self,
        head: &Head,
        download: &mut Download,
        lease: &mut Lease,
    ) -> Result<Option<Arc<Content>>, Error> {
        // A file needs no pieces, since nobody would wait long for the whole.
        if let Some(whole) = download.whole_file().await {
            return whole.map(|bytes| Some(Content::new(bytes)));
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

            self.progress
                .send_modify(|progress| progress.chunks.push(chunk));
            if received > most
                || head.length.is_none() && !self.cache.shelf.make_room(lease, length)
            {
                return Ok(None);
            }
        }

        if head.length.is_some_and(|length| length != received) {
            return Err(Error::Broken(
                "the body is shorter than it was said to be".into(),
            ));
        }

        let mut chunks = self.progress.borrow().chunks.clone();
        chunks.push(last_chunk);
        Ok(Some(Content::new(chunks.concat())))
    }

    fn complete(&self, head: &Arc<Head>, content: &Arc<Content>) {
        if head.policy.is_private {
            self.end(End::Unshared);
            return;
        }
        if head.policy.is_storable {
            let (key, class) = (self.key.clone(), self.request.class);
            self.cache
                .shelf
                .insert(key, head.clone(), content.clone(), class);
        }

        self.progress
            .send_modify(|progress| progress.head = Some(head.clone()));
        self.end(End::Complete(content.clone()));
    }

    /// Lets nobody else join.
    fn close(&self) {
        self.cache.flights.close(&self.wish(), &self.flight());
    }

    /// Gives the seats of those who have joined. Nobody can take one afterwards.
    fn end(&self, end: End) -> Vec<Seat> {
        self.close();

        let mut seats = Vec::new();
        self.progress.send_modify(|progress| {
            if matches!(end, End::Complete(_)) {
                progress.chunks.clear();
            }

            progress.end = Some(end);
            seats = std::mem::take(&mut progress.seats);
        });

        seats
    }
}

impl Drop for Fill {
    /// Nobody waits for a fill that has gone.
    fn drop(&mut self) {
        // One that lost the lead was never listed, and need not take the lock on the flights.
        let is_known = self.progress.sender_count() > 1;
        if is_known && self.progress.borrow().end.is_none() {
            self.end(End::Failed(abandoned()));
        }
    }
}
