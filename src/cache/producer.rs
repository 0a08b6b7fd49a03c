//! What the cache asks of whatever gives it an entry that it lacks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use http::StatusCode;

use super::cacheability::Cacheability;
use super::content::Content;
use super::entry::{Entry, Placement};
use super::head::Head;
use super::key::Key;
use crate::model::digest;
use crate::origin::{Caller, Download, OriginError};

#[async_trait::async_trait]
pub trait Producer: Send + Sync + 'static {
    type Error: ProducerError;

    /// The client, as `Vary` sees it.
    fn caller(&self) -> &Caller;

    /// The client, as the [owner](Head::owner) of a private value.
    fn owner(&self) -> Option<u64> {
        None
    }

    fn placement(&self) -> Placement;

    fn not_before(&self) -> NotBefore {
        NotBefore::default()
    }

    /// On what terms an entry is kept. Its `content` is given if that is in memory.
    fn cacheability(&self, head: &Head, _content: Option<&Content>) -> Cacheability {
        head.cacheability
    }

    /// `stale` is what the cache has, and the producer may confirm.
    async fn produce(&self, key: &Key, stale: Option<&Entry>) -> Result<Product, Self::Error>;

    /// Whether an entry is one that this client may have.
    fn is_suited_by(&self, head: &Head) -> bool {
        (head.vary.is_empty() || head.suits(&self.caller().headers))
            && (head.owner.is_none() || head.owner == self.owner())
    }

    /// This client's [variant](Key::variant), where the first entry has this `head`.
    fn variant(&self, head: &Head) -> u64 {
        match head.owner {
            Some(_) => digest(&self.owner()),
            None => head.variant_for(&self.caller().headers),
        }
    }
}

/// Why a producer has nothing to give.
pub trait ProducerError: From<OriginError> + Send + 'static {
    /// The origin's status that it stands for. A stale entry may stand in for a 5xx.
    fn status(&self) -> StatusCode;

    /// The error for those who have waited with that client, if it is theirs too.
    fn shared(&self) -> Option<OriginError>;
}

impl ProducerError for OriginError {
    fn status(&self) -> StatusCode {
        Self::status(self)
    }

    fn shared(&self) -> Option<OriginError> {
        Some(self.clone())
    }
}

pub struct Product {
    pub head: Head,
    pub body: ProductBody,
    /// What to report, if not that it was missing.
    pub outcome: Option<Outcome>,
}

pub enum ProductBody {
    /// The stale entry's.
    Unchanged,
    Whole(Arc<Content>),
    /// With the time that all of it may take to arrive.
    Download(Box<Download>, Duration),
}

/// How the cache came by a reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Hit,
    Stale,
    Revalidated,
    /// Shared with another request that was already on its way.
    Collapsed,
    Miss,
    /// Fetched or made, and not kept.
    Pass,
}

/// Since when the origin must have given or confirmed an entry, for it to be used.
#[derive(Debug, Clone, Copy, Default)]
pub struct NotBefore {
    pub always: Option<Instant>,
    /// An older entry will do if the origin fails.
    pub if_possible: Option<Instant>,
}

impl NotBefore {
    pub fn always(time: Option<Instant>) -> Self {
        Self {
            always: time,
            if_possible: None,
        }
    }

    pub fn and(self, other: Self) -> Self {
        Self {
            always: self.always.max(other.always),
            if_possible: self.if_possible.max(other.if_possible),
        }
    }

    pub fn latest(self) -> Option<Instant> {
        self.always.max(self.if_possible)
    }
}
