//! A body: whole in memory, on its way there, or streaming past.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;

use super::Error;
use super::cache::Lease;
use super::fill::Follower;
use super::server::Download;
use crate::title::Sniff;

/// A whole body, with what has been worked out about it.
#[derive(Debug, Default)]
pub struct Content {
    pub bytes: Bytes,
    digest: OnceLock<u64>,
    sniff: OnceLock<Sniff>,
}

impl Content {
    pub fn new(bytes: impl Into<Bytes>) -> Arc<Self> {
        Arc::new(Self {
            bytes: bytes.into(),
            ..Self::default()
        })
    }

    pub fn digest(&self) -> u64 {
        *self
            .digest
            .get_or_init(|| xxhash_rust::xxh3::xxh3_64(&self.bytes))
    }

    pub fn sniff(&self) -> Sniff {
        *self.sniff.get_or_init(|| Sniff::of(&self.bytes))
    }
}

pub enum Body {
    Whole(Arc<Content>),
    Filling(Box<Follower>),
    Direct(Box<Download>),
}

impl Body {
    pub fn of(bytes: impl Into<Bytes>) -> Self {
        Self::Whole(Content::new(bytes))
    }

    pub fn content(&self) -> Option<&Arc<Content>> {
        match self {
            Self::Whole(content) => Some(content),
            _ => None,
        }
    }

    /// Hands `length` bytes after the first `skip` to `sink`, piece by piece. A body that breaks off
    /// is an error, never a short success.
    pub async fn pour<S: Sink>(
        mut self,
        skip: u64,
        length: Option<u64>,
        sink: &mut S,
    ) -> Result<(), S::Error> {
        let mut window = Window { skip, rest: length };
        loop {
            match &mut self {
                Self::Whole(content) => {
                    sink.take(window.cut(&content.bytes)).await?;
                    break;
                }
                Self::Filling(follower) => match follower.next().await? {
                    Some(chunk) => sink.take(window.cut(&chunk)).await?,
                    None => match follower.rest().await? {
                        Some(download) => self = Self::Direct(Box::new(download)),
                        None => break,
                    },
                },
                Self::Direct(download) => match download.next().await? {
                    Some(chunk) => sink.take(window.cut(chunk)).await?,
                    None => break,
                },
            }
            if window.rest == Some(0) {
                if let Self::Direct(download) = &mut self {
                    download.release().await;
                }
                break;
            }
            sink.flush().await;
        }
        match window.rest {
            Some(1..) => {
                Err(Error::Broken("the body is shorter than it was said to be".into()).into())
            }
            _ => Ok(()),
        }
    }

    /// The whole body, or with a `length`, that much of it after the first `skip` bytes.
    pub(super) async fn collect(
        self,
        skip: u64,
        length: Option<u64>,
        limit: usize,
        lease: Lease,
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
                if skip == 0
                    && length.is_none_or(|length| length == content.bytes.len() as u64) =>
            {
                Some(content)
                    .filter(|content| content.bytes.len() <= limit)
                    .ok_or(Error::TooLarge(limit))
            }
            Self::Whole(content) => {
                Ok(Content::new(content.bytes.slice_ref(
                    Window { skip, rest: length }.cut(&content.bytes),
                )))
            }
            body => {
                let mut buffer = Buffer {
                    bytes: Vec::new(),
                    limit,
                    lease,
                };
                body.pour(skip, length, &mut buffer).await?;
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
    fn flush(&mut self) -> impl Future<Output = ()> + Send {
        async {}
    }
}

struct Window {
    skip: u64,
    rest: Option<u64>,
}

impl Window {
    fn cut<'a>(&mut self, chunk: &'a [u8]) -> &'a [u8] {
        let at_most = |count: u64, bytes: &[u8]| {
            usize::try_from(count)
                .unwrap_or(usize::MAX)
                .min(bytes.len())
        };
        let (skipped, chunk) = chunk.split_at(at_most(self.skip, chunk));
        let (chunk, _) = chunk.split_at(at_most(self.rest.unwrap_or(u64::MAX), chunk));
        self.skip -= skipped.len() as u64;
        self.rest = self.rest.map(|rest| rest - chunk.len() as u64);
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
