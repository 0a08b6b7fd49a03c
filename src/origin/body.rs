//! A body: whole in memory or on disk, on its way there, or streaming past.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use tokio::sync::mpsc;

use super::error::Error;

use super::download::Download;
use super::progress::{Follower, Piece, Rest, abandoned};
use super::stored_file::{Refetch, StoredFile};
use crate::store::{Content, Kept, Lease};

/// How much of a file is read at a time.
const FILE_PIECE: u64 = 256 << 10;

/// The lock is never taken. It only lets a reply be shared between threads.
pub type Slices = tokio::sync::Mutex<BoxStream<'static, Result<Arc<Content>, Error>>>;

pub enum Body {
    Whole(Arc<Content>),
    File(StoredFile),
    /// A range that is put together from several replies.
    Slices(Slices),
    Filling(Box<Follower>),
    Direct(Box<Download>),
    /// A download that others are reading too.
    Shared(mpsc::Receiver<Piece>),
}

impl Body {
    /// A body from the cache. `refetch` is called only for one that is on disk.
    pub fn stored(kept: Kept, refetch: impl FnOnce() -> Refetch) -> Self {
        match kept {
            Kept::InMemory(content) => Self::Whole(content),
            Kept::OnDisk(file) => Self::File(StoredFile::new(file, refetch())),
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

    /// Hands the bytes in `window` to `sink`, piece by piece. A body that breaks off
    /// is an error, never a short success.
    pub async fn pour<S: Sink>(mut self, mut window: Window, sink: &mut S) -> Result<(), S::Error> {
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
                Self::Slices(slices) => match slices.get_mut().next().await {
                    Some(slice) => sink.take(window.cut(&slice?.bytes)).await?,
                    None => break,
                },
                Self::Filling(follower) => match follower.next().await? {
                    Some(chunk) => sink.take(window.cut(&chunk)).await?,
                    None => match follower.rest().await? {
                        Some(Rest::Own(download)) => self = Self::Direct(download),
                        Some(Rest::Shared(queue)) => self = Self::Shared(queue),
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

        match window.length {
            Some(1..) => {
                Err(Error::Broken("the body is shorter than it was said to be".into()).into())
            }
            _ => Ok(()),
        }
    }

    /// The bytes in `window`, as one piece.
    pub(super) async fn collect(
        self,
        mut window: Window,
        limit: usize,
        mut lease: Lease,
    ) -> Result<Arc<Content>, Error> {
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
                    .ok_or(Error::TooLarge(limit))
            }
            Self::Whole(content) => Ok(Content::new(
                content.bytes.slice_ref(window.cut(&content.bytes)),
            )),
            Self::File(mut stored) => {
                let rest = stored.file().length().saturating_sub(window.skip);
                match rest.min(window.length.unwrap_or(rest)) {
                    length if length > limit as u64 => Err(Error::TooLarge(limit)),
                    length if !lease.grow(length) => Err(Error::Busy),
                    length => stored.read(window.skip, length).await.map(Content::new),
                }
            }
            body => {
                let mut buffer = Buffer {
                    bytes: Vec::new(),
                    limit,
                    lease,
                };

                body.pour(window, &mut buffer).await?;
                Ok(Content::new(buffer.bytes))
            }
        }
    }
}

/// Somewhere that a body can be poured.
pub trait Sink {
    type Error: From<Error>;

    fn take(&mut self, bytes: &[u8]) -> impl Future<Output = Result<(), Self::Error>> + Send;

    /// Called before a wait for more.
    fn flush(&mut self) -> impl Future<Output = Result<(), Self::Error>> + Send {
        async { Ok(()) }
    }
}

/// The part of a body that is wanted.
#[derive(Debug, Clone, Copy)]
pub struct Window {
    pub skip: u64,
    /// `None` for all the rest.
    pub length: Option<u64>,
}

impl Window {
    pub const ALL: Self = Self {
        skip: 0,
        length: None,
    };

    /// The wanted bytes of the next chunk. The window then describes what is still to come.
    fn cut<'a>(&mut self, chunk: &'a [u8]) -> &'a [u8] {
        let at_most = |count: u64, bytes: &[u8]| {
            usize::try_from(count)
                .unwrap_or(usize::MAX)
                .min(bytes.len())
        };

        let (skipped, chunk) = chunk.split_at(at_most(self.skip, chunk));
        let (chunk, _) = chunk.split_at(at_most(self.length.unwrap_or(u64::MAX), chunk));
        self.skip -= skipped.len() as u64;
        self.length = self.length.map(|rest| rest - chunk.len() as u64);
        chunk
    }
}

struct Buffer {
    bytes: Vec<u8>,
    limit: usize,
    lease: Lease,
}

impl Sink for Buffer {
    type Error = Error;

    async fn take(&mut self, bytes: &[u8]) -> Result<(), Error> {
        if self.bytes.len() + bytes.len() > self.limit {
            return Err(Error::TooLarge(self.limit));
        }
        if !self.lease.grow(bytes.len() as u64) {
            return Err(Error::Busy);
        }

        self.bytes.extend_from_slice(bytes);
        Ok(())
    }
}
