//! A redirect that the proxy follows itself, because no client could.
//!
//! One origin may send a request on to the same path at another, such as its CDN. Led through the
//! proxy, both have the one URL.

use http::{HeaderValue, header};
use pingora_http::ResponseHeader;

use crate::store::{Asked, CDN_CACHE_CONTROL, Policy};

/// Makes a `reply` stand for the `redirect` that led to it too. If that was for one client alone, as
/// when it grants a signed URL, so is the reply.
pub fn fold(redirect: &ResponseHeader, reply: &mut ResponseHeader, asked: Asked<'_>) {
    for name in [header::SET_COOKIE, header::VARY] {
        for value in redirect.headers.get_all(&name) {
            let _ = reply.append_header(&name, value);
        }
    }

    if Policy::read(redirect.status, &redirect.headers, asked).is_private {
        reply.remove_header(&CDN_CACHE_CONTROL);
        let _ = reply.insert_header(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    }
}
