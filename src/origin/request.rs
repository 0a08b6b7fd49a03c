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
        const FLEETING: [&str; 15] = [
            "traceparent",
            "tracestate",
            "baggage",
            "b3",
            "x-b3-",
            "cmcd-",
            "x-request-id",
            "x-correlation-id",
            "x-amzn-trace-id",
            "x-cloud-trace-context",
            "sentry-trace",
            "uber-trace-id",
            "cf-ray",
            "x-amz-cf-id",
            "x-varnish",
        ];

        // An entry that ends in a dash stands for a family of headers.
        let is_fleeting = |name: &str| {
            FLEETING
                .iter()
                .any(|known| name == *known || known.ends_with('-') && name.starts_with(known))
        };
        let lasting: Vec<_> = self
            .headers
            .iter()
            .filter(|(name, _)| !is_fleeting(name.as_str()))
            .collect();

        digest(&lasting)
    }

    /// The same caller, once it has taken the cookies that a reply sets.
    pub fn with_cookies(&self, reply: &HeaderMap) -> Self {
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

#[cfg(test)]
mod tests {
    use http::{HeaderMap, HeaderName, HeaderValue};

    use super::Caller;

    fn tells_apart(name: &'static str) -> bool {
        let identity = |value: u32| {
            let header = (HeaderName::from_static(name), HeaderValue::from(value));
            let caller = Caller {
                headers: HeaderMap::from_iter([header]),
                ..Caller::default()
            };

            caller.identity()
        };

        identity(1) != identity(2)
    }

    #[test]
    fn only_headers_that_are_known_to_be_fleeting_do_not_tell_callers_apart() {
        for name in ["traceparent", "x-b3-spanid", "cmcd-request", "x-request-id"] {
            assert!(!tells_apart(name), "{name}");
        }
        for name in ["cookie", "x-web3-token", "x-tracer-key", "b3-session"] {
            assert!(tells_apart(name), "{name}");
        }
    }
}
