//! How far a fill has come, and reading its body while it is still arriving.

use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::{mpsc, oneshot, watch};

use super::budget::Lease;
use super::content::Content;
use super::entry::StoredBody;
use super::head::Head;
use crate::origin::{Download, OriginError};

#[derive(Default)]
pub struct FillProgress {
    pub head: Option<Arc<Head>>,
    /// What has come so far, until the whole takes its place.
    pub chunks: Vec<Bytes>,
    pub end: Option<BodyEnd>,
    /// One for each follower, in case the body outgrows the fill.
    pub waiters: Vec<Waiter>,
    /// For the chunks of a fill that did not complete, which stay until their last reader has gone.
    pub lease: Option<Lease>,
}

#[derive(Debug, Clone)]
pub enum BodyEnd {
    Complete(StoredBody),
    Failed(OriginError),
    /// There is no room to hold the rest, so it goes to the waiters.
    Outgrown,
    /// All of it is for the leader alone: it is private, a refusal, or larger than any that is stored.
    Unshared,
}

/// The next bytes of a body, or `None` at its end.
pub type BodyPiece = Result<Option<Bytes>, OriginError>;

/// What is left of a body that outgrew its fill.
pub enum RestOfBody {
    /// Nobody else wants it.
    Own(Box<Download>),
    Shared(mpsc::Receiver<BodyPiece>),
}

pub type Waiter = oneshot::Sender<RestOfBody>;

/// Reads a fill from its start.
pub struct Follower {
    progress: watch::Receiver<FillProgress>,
    /// The chunks and the bytes that have been read.
    taken: usize,
    offset: usize,
    rest: oneshot::Receiver<RestOfBody>,
}

pub fn abandoned() -> OriginError {
    OriginError::Broken("the download was abandoned".into())
}

impl Follower {
    /// `None` if it is too late to have all of the body.
    pub(super) fn new(progress: &watch::Sender<FillProgress>) -> Option<Self> {
        let (waiter, rest) = oneshot::channel();
        let mut is_in_time = true;
        progress.send_if_modified(|progress| {
            is_in_time = !matches!(progress.end, Some(BodyEnd::Outgrown));
            progress.waiters.push(waiter);
            false
        });

        is_in_time.then(|| Self {
            progress: progress.subscribe(),
            taken: 0,
            offset: 0,
            rest,
        })
    }

    /// Waits until the producer has answered. `None` if the answer is for the leader alone.
    pub(super) async fn head(&mut self) -> Result<Option<Arc<Head>>, OriginError> {
        let progress = self
            .progress
            .wait_for(|progress| progress.head.is_some() || progress.end.is_some())
            .await
            .map_err(|_| abandoned())?;

        match &progress.end {
            Some(BodyEnd::Failed(error)) => Err(error.clone()),
            _ => Ok(progress.head.clone()),
        }
    }

    /// The whole body, if it is there already.
    pub(super) fn stored(&self) -> Option<StoredBody> {
        match &self.progress.borrow().end {
            Some(BodyEnd::Complete(body)) => Some(body.clone()),
            _ => None,
        }
    }

    pub async fn next(&mut self) -> BodyPiece {
        let taken = self.taken;
        let progress = self
            .progress
            .wait_for(|progress| progress.chunks.len() > taken || progress.end.is_some())
            .await
            .map_err(|_| abandoned())?;

        self.taken += 1;
        let chunk = match (progress.chunks.get(taken), &progress.end) {
            (_, Some(BodyEnd::Complete(StoredBody::InMemory(whole)))) => {
                (self.offset < whole.bytes.len()).then(|| whole.bytes.slice(self.offset..))
            }
            (None, Some(BodyEnd::Failed(error))) => return Err(error.clone()),
            (chunk, _) => chunk.cloned(),
        };

        self.offset += chunk.as_ref().map_or(0, Bytes::len);
        Ok(chunk)
    }

    /// After the last chunk: what is left at the origin, if anything.
    pub async fn rest(&mut self) -> Result<Option<RestOfBody>, OriginError> {
        if self.finished().await?.is_some() {
            return Ok(None);
        }

        (&mut self.rest).await.map(Some).map_err(|_| abandoned())
    }

    /// The whole body, unless it outgrew the fill.
    pub async fn finished(&mut self) -> Result<Option<Arc<Content>>, OriginError> {
        match self
            .progress
            .wait_for(|progress| progress.end.is_some())
            .await
            .map_err(|_| abandoned())?
            .end
            .clone()
        {
            Some(BodyEnd::Complete(StoredBody::InMemory(content))) => Ok(Some(content)),
            Some(BodyEnd::Failed(error)) => Err(error),
            _ => Ok(None),
        }
    }
}
