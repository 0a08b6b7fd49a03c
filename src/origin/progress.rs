//! How far a fill has come, and reading its body while it is still arriving.

use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::{oneshot, watch};

use super::error::Error;
use super::server::Download;
use crate::store::{Content, Head};

#[derive(Debug, Default)]
pub struct Progress {
    pub head: Option<Arc<Head>>,
    /// What has come so far, until the whole takes its place.
    pub chunks: Vec<Bytes>,
    pub end: Option<End>,
}

#[derive(Debug, Clone)]
pub enum End {
    Complete(Arc<Content>),
    Failed(Error),
    /// The rest is for the leader alone: it is private, or too large to hold.
    Unshared,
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

pub fn abandoned() -> Error {
    Error::Broken("the download was abandoned".into())
}

impl Follower {
    pub(super) fn new(
        progress: watch::Receiver<Progress>,
        rest: Option<oneshot::Receiver<Download>>,
    ) -> Self {
        Self {
            progress,
            taken: 0,
            offset: 0,
            rest,
        }
    }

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
