//! What the cache answers.

use std::sync::Arc;

use super::body::Body;
use super::head::Head;
use super::producer::Outcome;
use crate::origin::Download;

pub struct Reply {
    pub head: Arc<Head>,
    pub body: Body,
    pub outcome: Outcome,
}

impl Reply {
    /// One that goes past the cache.
    pub fn passing(head: impl Into<Arc<Head>>, download: Download) -> Self {
        Self {
            head: head.into(),
            body: Body::Direct(Box::new(download)),
            outcome: Outcome::Pass,
        }
    }
}
