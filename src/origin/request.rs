//! What is asked of an origin, and on whose behalf.

use std::sync::Arc;
use std::time::Instant;

use http::{HeaderMap, header};

use super::cookies;
use crate::model::digest;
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
    /// A digest of all by which the origin can tell this caller from another. Headers that are known
    /// to change with every request are left out; any other such header only costs probes.
    pub fn identity(&self) -> u64 {
        const FLEETING: [&str; 9] = [
            "trace",
            "request-id",
            "correlation-id",
            "cmcd-",
            "b3",
            "baggage",
            "cf-ray",
            "x-amz-cf-id",
            "x-varnish",
        ];

        let is_fleeting = |name: &str| FLEETING.iter().any(|part| name.contains(part));
        let lasting: Vec<_> = self
            .headers
            .iter()
            .filter(|(name, _)| !is_fleeting(name.as_str()))
            .collect();

        digest(&lasting)
    }

    /// The same caller, once it has taken the cookies that a reply sets.
    pub(super) fn with_cookies(&self, reply: &HeaderMap) -> Self {
        let mut headers = self.headers.clone();
        headers.extend(cookies::after(&self.headers, reply).map(|line| (header::COOKIE, line)));

        Self {
            headers,
            has_credentials: true,
            trace: self.trace.clone(),
        }
    }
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
