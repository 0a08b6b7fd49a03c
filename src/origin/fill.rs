//! One request to the origin on behalf of everyone who wants the same thing.
//!
//! A fill runs as a task of its own, so that the client who started it can be slow, or leave,
//! without holding up the others. They all follow it as the bytes arrive.

use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use http::StatusCode;
use tokio::sync::{oneshot, watch};

use super::cache::{Key, Lease, Stored};
use super::server::Download;
use super::{Body, Cache, Content, Error, Head, Outcome, Reply, Request, Site};

#[derive(Debug, Default)]
pub struct Progress {
    head: Option<Arc<Head>>,
    /// What has come so far, until the whole takes its place.
    chunks: Vec<Bytes>,
    end: Option<End>,
}

#[derive(Debug, Clone)]
enum End {
    Complete(Arc<Content>),
    Failed(Error),
    /// The rest is for the leader alone: it is private, or too large to hold.
    Unshared,
}

/// A fill that others can join.
#[derive(Clone)]
pub struct Flight {
    pub asked: Instant,
    pub is_anonymous: bool,
    progress: watch::Receiver<Progress>,
}

impl Flight {
    /// The shared reply, or `None` if this request has to be made by itself.
    pub async fn join(mut self, request: &Request) -> Option<Result<Reply, Error>> {
        // A body of unknown length may yet turn out too large, so that is waited for.
        let is_ready = |progress: &Progress| {
            progress.end.is_some()
                || progress
                    .head
                    .as_ref()
                    .is_some_and(|head| head.length.is_some())
        };
        let (head, end) = self
            .progress
            .wait_for(is_ready)
            .await
            .ok()
            .map(|progress| (progress.head.clone(), progress.end.clone()))?;
        let body = match end {
            Some(End::Failed(error)) => return Some(Err(error)),
            Some(End::Unshared) => return None,
            Some(End::Complete(content)) => Body::Whole(content),
            None => Body::Filling(Box::new(Follower {
                progress: self.progress,
                taken: 0,
                offset: 0,
                rest: None,
            })),
        };
        // An error may be down to who asked, so only those who gave no name share one.
        let may_share = |head: &Arc<Head>| {
            head.policy.is_storable || self.is_anonymous && !request.caller.has_credentials
        };
        let head = head.filter(|head| head.suits(&request.caller) && may_share(head))?;
        Some(Ok(Reply {
            head,
            body,
            outcome: Outcome::Collapsed,
        }))
    }

    pub fn is_of(&self, fill: &Fill) -> bool {
        self.progress.same_channel(&fill.progress.subscribe())
    }

    pub async fn landed(mut self) {
        let _ = self
            .progress
            .wait_for(|progress| progress.end.is_some())
            .await;
    }
}

/// Reads a fill from its start.
pub struct Follower {
    progress: watch::Receiver<Progress>,
    /// The chunks and the bytes that have been read.
    taken: usize,
    offset: usize,
    /// For the leader: the rest of a body that outgrew the fill.
    rest: Option<oneshot::Receiver<Download>>,
}

fn abandoned() -> Error {
    Error::Broken("the download was abandoned".into())
}

impl Follower {
    pub async fn next(&mut self) -> Result<Option<Bytes>, Error> {
        let taken = self.taken;
        let progress = self
            .progress
            .wait_for(|progress| progress.chunks.len() > taken || progress.end.is_some())
            .await
            .map_err(|_| abandoned())?;
        self.taken += 1;
        let chunk = match (progress.chunks.get(taken), &progress.end) {
            (_, Some(End::Complete(whole))) => {
                (self.offset < whole.bytes.len()).then(|| whole.bytes.slice(self.offset..))
            }
            (None, Some(End::Failed(error))) => return Err(error.clone()),
            (chunk, _) => chunk.cloned(),
        };
        self.offset += chunk.as_ref().map_or(0, Bytes::len);
        Ok(chunk)
    }

    /// After the last chunk: what is left at the origin, if anything.
    pub async fn rest(&mut self) -> Result<Option<Download>, Error> {
        if self.finished().await?.is_some() {
            return Ok(None);
        }
        self.rest
            .take()
            .ok_or_else(abandoned)?
            .await
            .map(Some)
            .map_err(|_| abandoned())
    }

    /// The whole body, unless it outgrew the fill.
    pub async fn finished(&mut self) -> Result<Option<Arc<Content>>, Error> {
        match self
            .progress
            .wait_for(|progress| progress.end.is_some())
            .await
            .map_err(|_| abandoned())?
            .end
            .clone()
        {
            Some(End::Complete(content)) => Ok(Some(content)),
            Some(End::Failed(error)) => Err(error),
            _ => Ok(None),
        }
    }
}

pub struct Fill {
    cache: Arc<Cache>,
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
        cache: &Arc<Cache>,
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

    pub fn flight(&self) -> Flight {
        Flight {
            asked: self.asked,
            is_anonymous: !self.request.caller.has_credentials,
            progress: self.progress.subscribe(),
        }
    }

    /// Starts the fill, which goes on whether or not its reply is awaited.
    pub fn start(self) -> impl Future<Output = Result<Reply, Error>> {
        let (leader, reply) = oneshot::channel();
        tokio::spawn(self.run(leader));
        async { reply.await.unwrap_or_else(|_| Err(abandoned())) }
    }

    async fn run(self, leader: oneshot::Sender<Result<Reply, Error>>) {
        let (head, download) = match self.ask().await {
            Ok(answer) => answer,
            Err(error) => {
                self.end(End::Failed(error.clone()));
                return drop(leader.send(Err(error)));
            }
        };
        let reply = |body: Body, outcome: Outcome| {
            drop(leader.send(Ok(Reply {
                head: head.clone(),
                body,
                outcome,
            })))
        };
        let Some(mut download) = download else {
            let content = self
                .known
                .as_ref()
                .map(|known| known.content.clone())
                .unwrap_or_default();
            self.complete(&head, &content);
            return reply(Body::Whole(content), Outcome::Revalidated);
        };
        // Whatever the origin now says replaces what it said before, unless it is only failing.
        if !head.policy.is_storable
            && !head.status.is_server_error()
            && !self.request.caller.has_credentials
        {
            self.cache.remove(&self.key);
        }
        // A reply that is not kept is for those who are waiting. Whoever asks after seeing it asks anew.
        if !head.policy.is_storable {
            self.close();
        }
        let mut lease = self.cache.lease();
        let fits = head.length.is_none_or(|length| {
            length <= self.cache.limits.largest_object.0 && lease.grow(length)
        });
        if head.policy.is_private || !fits {
            self.end(End::Unshared);
            return reply(Body::Direct(Box::new(download)), Outcome::Pass);
        }
        let (hand_over, rest) = oneshot::channel();
        self.progress
            .send_modify(|progress| progress.head = Some(head.clone()));
        let follower = Follower {
            progress: self.progress.subscribe(),
            taken: 0,
            offset: 0,
            rest: Some(rest),
        };
        reply(
            Body::Filling(Box::new(follower)),
            if head.policy.is_storable {
                Outcome::Miss
            } else {
                Outcome::Pass
            },
        );
        match tokio::time::timeout(
            self.site.body_timeout,
            self.receive(&head, &mut download, &mut lease),
        )
        .await
        {
            Ok(Ok(Some(content))) => self.complete(&head, &content),
            Ok(Ok(None)) => {
                drop(hand_over.send(download));
                self.end(End::Unshared);
            }
            Ok(Err(error)) => self.end(End::Failed(error)),
            Err(_) => self.end(End::Failed(Error::Timeout("send the whole body"))),
        }
    }

    /// The origin's answer; it has no download if it confirms what is known.
    async fn ask(&self) -> Result<(Arc<Head>, Option<Download>), Error> {
        let known = self.known.as_ref().map(|known| &*known.head);
        let (received, mut download) = self.site.get(&self.request, known).await?;
        let caller = &self.request.caller;
        match known.filter(|_| received.status == StatusCode::NOT_MODIFIED) {
            Some(known) => {
                download.release().await;
                Ok((
                    Arc::new(known.confirmed(&received.headers, caller, self.asked)),
                    None,
                ))
            }
            None => Ok((
                Arc::new(Head::read(
                    received.status,
                    &received.headers,
                    caller,
                    self.asked,
                )?),
                Some(download),
            )),
        }
    }

    /// The whole body, or `None` once it is too large to hold.
    async fn receive(
        &self,
        head: &Head,
        download: &mut Download,
        lease: &mut Lease,
    ) -> Result<Option<Arc<Content>>, Error> {
        let most = head.length.unwrap_or(self.cache.limits.largest_object.0);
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
            if received > most || head.length.is_none() && !lease.grow(length) {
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
            return self.end(End::Unshared);
        }
        if head.policy.is_storable {
            self.cache.insert(
                self.key.clone(),
                Stored {
                    head: head.clone(),
                    content: content.clone(),
                },
            );
        }
        self.progress
            .send_modify(|progress| progress.head = Some(head.clone()));
        self.end(End::Complete(content.clone()));
    }

    /// Lets nobody else join.
    fn close(&self) {
        let mut flights = self.cache.flights();
        if flights
            .get(&self.key)
            .is_some_and(|flight| flight.is_of(self))
        {
            flights.remove(&self.key);
        }
    }

    fn end(&self, end: End) {
        self.close();
        self.progress.send_modify(|progress| {
            if matches!(end, End::Complete(_)) {
                progress.chunks.clear();
            }
            progress.end = Some(end);
        });
    }
}
