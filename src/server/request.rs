//! A client's request without its body.

use std::sync::Arc;

use http::request::Parts;
use http::{HeaderMap, Method, Uri, Version};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct ClientRequest {
    pub method: Method,
    pub uri: Uri,
    pub version: Version,
    /// Whether it came over TLS.
    pub is_secure: bool,
    /// Shared with the work that outlasts the request.
    pub headers: Arc<HeaderMap>,
}

impl ClientRequest {
    pub fn new(parts: Parts, is_secure: bool) -> Self {
        Self {
            is_secure,
            method: parts.method,
            uri: parts.uri,
            version: parts.version,
            headers: Arc::new(parts.headers),
        }
    }
}
