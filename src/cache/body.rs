//! A body: whole in memory or on disk, on its way there, or streaming past.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use tokio::sync::mpsc;

use super::budget::Lease;
use super::content::Content;
use super::entry::StoredBody;
use super::progress::{BodyPiece, Follower, RestOfBody, abandoned};
use super::sink::{BodyWindow, Sink, SliceJoiner};
use super::stored_file::{Refetch, StoredFile};
use crate::origin::{Download, OriginError};

/// How much of a file is read at a time, and so is kept by a viewer who has paused.
const FILE_PIECE: u64 = 128 << 10;

/// The lock is never taken. It only lets a reply be shared between threads.
pub type Slices = tokio::sync::Mutex<BoxStream<'static, Result<RangeSlice, OriginError>>>;

/// The next bytes of a range.
pub struct RangeSlice {
    pub body: Body,
    pub window: BodyWindow,
    /// Whether they are the range from its start again, since its slices did not fit together.
    pub starts_over: bool,
}

pub enum Body {
    Whole(Arc<Content>),
    File(StoredFile),
    /// A range that is put together from several replies.
    Slices(Slices),
    Filling(Box<Follower>),
    Direct(Box<Download>),
    /// A download that others are reading too.
    Shared(mpsc::Receiver<BodyPiece>),
}

impl Body {
    /// A body from the cache. `refetch` is called only for one that is on disk.
    pub fn stored(body: StoredBody, refetch: impl FnOnce() -> Refetch) -> Self {
        match body {
            StoredBody::InMemory(content) => Self::Whole(content),
            StoredBody::OnDisk(file) => Self::File(StoredFile::new(file, refetch())),
        }
    }

    /// Its length, if all of it is there.
    pub fn length(&self) -> Option<u64> {
        match self {
            Self::Whole(content) => Some(content.bytes.len() as u64),
            Self::File(stored) => Some(stored.file().length()),
            _ => None,
        }
    }

    pub fn of(bytes: impl Into<Bytes>) -> Self {
        Self::Whole(Content::new(bytes))
    }

    pub fn content(&self) -> Option<&Arc<Content>> {
        match self {
            Self::Whole(content) => Some(content),
            _ => None,
        }
    }

    /// Drops it, and gives its connection back if there is nothing left to read.
    pub async fn discard(self) {
        if let Self::Direct(download) = self {
            download.discard().await;
        }
    }

    /// Hands the bytes in `window` to `sink`, piece by piece. A body that breaks off
    /// is an error, never a short success.
    pub async fn write_to<S: Sink + Send>(
        self,
        window: BodyWindow,
        sink: &mut S,
    ) -> Result<(), S::Error> {
        let Self::Slices(slices) = self else {
            return self.write_one_to(window, sink).await;
        };

        let mut slices = slices.into_inner();
        let mut joining = SliceJoiner::new(sink, window);
        while joining.window.length != Some(0)
            && let Some(slice) = slices.next().await.transpose()?
        {
            if slice.starts_over {
                joining.start_over();
            }
            Box::pin(slice.body.write_one_to(slice.window, &mut joining)).await?;
            joining.flush().await?;
        }
        Ok(finish(joining.window)?)
    }

    /// The same for the body of one reply.
    async fn write_one_to<S: Sink>(
        mut self,
        mut window: BodyWindow,
        sink: &mut S,
    ) -> Result<(), S::Error> {
        loop {
            match &mut self {
                Self::Whole(content) => {
                    sink.take(window.cut(&content.bytes)).await?;
                    break;
                }
                Self::File(stored) => {
                    let rest = stored.file().length().saturating_sub(window.skip);
                    let length = rest.min(window.length.unwrap_or(rest)).min(FILE_PIECE);
                    if length == 0 {
                        break;
                    }

                    sink.take(&stored.read(window.skip, length).await?).await?;
                    window.skip += length;
                    window.length = window.length.map(|wanted| wanted - length);
                }
                Self::Slices(_) => break,
                Self::Filling(follower) => match follower.next().await? {
                    Some(chunk) => sink.take(window.cut(&chunk)).await?,
                    None => match follower.rest().await? {
                        Some(RestOfBody::Own(download)) => self = Self::Direct(download),
                        Some(RestOfBody::Shared(queue)) => self = Self::Shared(queue),
                        None => break,
                    },
                },
                Self::Shared(queue) => match queue.recv().await.ok_or_else(abandoned)?? {
                    Some(chunk) => sink.take(window.cut(&chunk)).await?,
                    None => break,
                },
                Self::Direct(download) => match download.next().await? {
                    Some(chunk) => sink.take(window.cut(chunk)).await?,
                    None => break,
                },
            }

            if window.length == Some(0) {
                if let Self::Direct(download) = &mut self {
                    download.release().await;
                }

                break;
            }

            sink.flush().await?;
        }

        Ok(finish(window)?)
    }

    /// The bytes in `window`, as one piece.
    pub(super) async fn collect(
        self,
        mut window: BodyWindow,
        limit: usize,
        mut lease: Lease,
    ) -> Result<Arc<Content>, OriginError> {
        let body = match self {
            Self::Filling(mut follower) => follower
                .finished()
                .await?
                .map_or(Self::Filling(follower), Self::Whole),
            other => other,
        };

        match body {
            Self::Whole(content)
                if window.skip == 0
                    && window
                        .length
                        .is_none_or(|length| length == content.bytes.len() as u64) =>
            {
                Some(content)
                    .filter(|content| content.bytes.len() <= limit)
                    .ok_or(OriginError::TooLarge(limit))
            }
            Self::Whole(content) => Ok(content.slice(window.cut(&content.bytes))),
            Self::File(mut stored) => {
                let rest = stored.file().length().saturating_sub(window.skip);
                let length = rest.min(window.length.unwrap_or(rest));
                if length > limit as u64 {
                    return Err(OriginError::TooLarge(limit));
                }

                lease.grow_soon(length).await?;
                Ok(Content::leased(
                    stored.read(window.skip, length).await?,
                    lease,
                ))
            }
            body => {
                let mut buffer = Buffer {
                    bytes: Vec::new(),
                    limit,
                    lease,
                };

                body.write_to(window, &mut buffer).await?;
                buffer.bytes.shrink_to_fit();
                Ok(Content::leased(buffer.bytes, buffer.lease))
            }
        }
    }
}

/// Refuses a body that has ended while some of the `window` is left.
fn finish(window: BodyWindow) -> Result<(), OriginError> {
    match window.length {
        Some(1..) => Err(OriginError::Broken(
            "the body is shorter than it was said to be".into(),
        )),
        _ => Ok(()),
    }
}

struct Buffer {
    bytes: Vec<u8>,
    limit: usize,
    lease: Lease,
}

impl Sink for Buffer {
    type Error = OriginError;

    async fn take(&mut self, bytes: &[u8]) -> Result<(), OriginError> {
        if self.bytes.len() + bytes.len() > self.limit {
            return Err(OriginError::TooLarge(self.limit));
        }
        self.lease.grow_soon(bytes.len() as u64).await?;

        self.bytes.extend_from_slice(bytes);
        Ok(())
    }
}
