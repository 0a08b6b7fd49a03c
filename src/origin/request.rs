//! What is asked of an origin, and on whose behalf.

use std::sync::Arc;
use std::time::Instant;

use http::HeaderMap;

use crate::store::{Asked, Class, Part};

/// On whose behalf something is fetched.
#[derive(Debug, Default)]
pub struct Caller {
    /// The client's headers that go to the origin.
    pub headers: HeaderMap,
    /// Whether any of them says who the client is.
    pub has_credentials: bool,
    pub trace: Option<opentelemetry::Context>,
}

impl Caller {
    pub(super) fn asked(&self, at: Instant) -> Asked<'_> {
        Asked {
            headers: &self.headers,
            has_credentials: self.has_credentials,
            at,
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
