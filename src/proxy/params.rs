//! The query parameters of the admin listener's actions.

use crate::server::ClientRequest;

/// A parameter's value, decoded.
pub fn param(request: &ClientRequest, name: &str) -> Option<String> {
    url::form_urlencoded::parse(request.uri.query()?.as_bytes())
        .find(|(key, _)| key == name)
        .map(|(_, value)| value.into_owned())
}
