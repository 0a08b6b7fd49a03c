//! What an origin, or the cache in its place, answers.

use std::sync::Arc;

use super::body::Body;
use super::download::Download;
use super::stored_file::Refetch;
use crate::store::{Head, Stored};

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

/// Which of the cache's stores had a reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tier {
    Memory,
    Disk,
}

impl Tier {
    pub const ALL: [Self; 2] = [Self::Memory, Self::Disk];

    /// A label for metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Memory => "memory",
            Self::Disk => "disk",
        }
    }
}

pub struct Reply {
    pub head: Arc<Head>,
    pub body: Body,
    pub outcome: Outcome,
}

impl Reply {
    pub(super) fn passing(head: impl Into<Arc<Head>>, download: Download) -> Self {
        Self {
            head: head.into(),
            body: Body::Direct(Box::new(download)),
            outcome: Outcome::Pass,
        }
    }

    pub(super) fn of(stored: &Stored, outcome: Outcome, refetch: impl FnOnce() -> Refetch) -> Self {
        Self {
            head: stored.head.clone(),
            body: Body::stored(stored.body.clone(), refetch),
            outcome,
        }
    }
}
