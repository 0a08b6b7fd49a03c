//! What is asked of an origin, and on whose behalf.

use http::{HeaderMap, HeaderName, HeaderValue, header};

use super::part::FilePart;

/// On whose behalf something is fetched.
#[derive(Debug, Default)]
pub struct Caller {
    /// The client's headers that go to the origin.
    pub headers: HeaderMap,
    /// Whether any of them says who the client is.
    pub has_credentials: bool,
    pub trace: Option<opentelemetry::Context>,
}

#[derive(Debug, Clone, Copy)]
pub struct ReadRequest<'a> {
    /// The path and query, as a client of the proxy would ask for them.
    pub target: &'a str,
    /// What is wanted. The reply may hold more.
    pub part: Option<FilePart>,
    pub caller: &'a Caller,
    /// The version for which a 304 will do.
    pub validator: Option<&'a Validator>,
}

impl ReadRequest<'_> {
    /// The headers that ask for its part and its version.
    pub(super) fn selection(&self) -> HeaderMap {
        let mut headers = HeaderMap::from_iter(self.validator.map(Validator::condition));
        if let Some(part) = self.part
            && let Ok(range) = HeaderValue::try_from(format!("bytes={part}"))
        {
            headers.insert(header::RANGE, range);
        }
        headers
    }
}

/// What an origin tells one version of a file by (RFC 9110, 8.8).
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Validator {
    EntityTag(HeaderValue),
    LastModified(HeaderValue),
}

impl Validator {
    pub fn of(reply: &HeaderMap) -> Option<Self> {
        match reply.get(header::ETAG) {
            Some(tag) => Some(Self::EntityTag(tag.clone())),
            None => Some(Self::LastModified(
                reply.get(header::LAST_MODIFIED)?.clone(),
            )),
        }
    }

    /// The header that asks for any other version.
    fn condition(&self) -> (HeaderName, HeaderValue) {
        match self {
            Self::EntityTag(tag) => (header::IF_NONE_MATCH, tag.clone()),
            Self::LastModified(date) => (header::IF_MODIFIED_SINCE, date.clone()),
        }
    }
}
