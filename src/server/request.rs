//! A client's request without its body.

use std::sync::Arc;

use http::request::Parts;
use http::{HeaderMap, Method, Uri, Version};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct ClientRequest {
    pub method: Method,
    pub uri: Uri,
    pub version: Version,
    /// Shared with the work that outlasts the request.
    pub headers: Arc<HeaderMap>,
}

impl From<Parts> for ClientRequest {
    fn from(parts: Parts) -> Self {
        Self {
            method: parts.method,
            uri: parts.uri,
            version: parts.version,
            headers: Arc::new(parts.headers),
        }
    }
}
