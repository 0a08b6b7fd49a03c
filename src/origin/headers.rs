//! Reading the headers that requests and replies have in common.

use http::{HeaderMap, HeaderName, StatusCode, header};

/// The members of a header that holds a list.
pub fn listed<'a>(
    headers: &'a HeaderMap,
    name: &HeaderName,
) -> impl Iterator<Item = &'a str> + use<'a> {
    headers
        .get_all(name)
        .into_iter()
        .filter_map(|value| value.to_str().ok())
        .flat_map(|value| value.split(','))
        .map(str::trim)
}

/// Where a reply leads, if it is a redirect.
pub fn redirect_location(status: StatusCode, headers: &HeaderMap) -> Option<&str> {
    let location = headers
        .get(header::LOCATION)
        .filter(|_| status.is_redirection())?;
    location.to_str().ok()
}

/// Whether a status speaks of the origin's state, and says nothing of the file.
pub fn is_trouble(status: StatusCode) -> bool {
    status.is_server_error() || matches!(status.as_u16(), 408 | 429)
}
