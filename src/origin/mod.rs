//! The only code that fetches: from origins over HTTP, through the cache, and from local files.

mod body;
mod cache;
mod error;
mod fetch;
mod files;
mod fill;
mod head;
mod location;

mod policy;
mod reader;
mod server;
mod site;

use std::sync::Arc;
use std::time::Instant;

use http::HeaderMap;

pub use body::{Body, Content, Sink};
pub use cache::Cache;
pub use error::Error;
pub use head::Head;
pub use location::{Location, Opener, Surroundings};

pub use policy::{Class, listed};
pub use reader::{Dates, Fetched, Memory, Reader, Trust};
pub use site::Site;

use crate::model::ByteRange;

/// On whose behalf something is fetched.
#[derive(Debug, Default)]
pub struct Caller {
    /// The client's headers that go to the origin.
    pub headers: HeaderMap,
    /// Whether any of them says who the client is.
    pub has_credentials: bool,
    pub trace: Option<opentelemetry::Context>,
}

/// A part of a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Part {
    Range(ByteRange),
    /// This many bytes at the end.
    Tail(u64),
}

impl Part {
    /// The bytes that this means in a file of `size`, unless it lies past the end.
    pub fn within(self, size: u64) -> Option<ByteRange> {
        let last = size.checked_sub(1)?;
        match self {
            Self::Range(range) => (range.first <= last).then(|| ByteRange {
                last: range.last.min(last),
                ..range
            }),
            Self::Tail(length) => (length > 0).then(|| ByteRange {
                first: size.saturating_sub(length),
                last,
            }),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Request {
    /// The path and query, as a client of the proxy would ask for them.
    pub target: String,
    /// What is wanted. The reply may hold more.
    pub part: Option<Part>,
    pub class: Class,
    pub caller: Arc<Caller>,
    /// A cached reply will do only if the origin gave or confirmed it after this.
    pub not_before: Option<Instant>,
}

impl Request {
    pub fn new(target: String, class: Class, caller: &Arc<Caller>) -> Self {
        Self {
            target,
            part: None,
            class,
            caller: caller.clone(),
            not_before: None,
        }
    }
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
    /// Fetched, and not kept.
    Pass,
}

pub struct Reply {
    pub head: Arc<Head>,
    pub body: Body,
    pub outcome: Outcome,
}
