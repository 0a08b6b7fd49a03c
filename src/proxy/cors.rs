//! Lets pages on other origins read replies, errors included.

use http::{HeaderValue, StatusCode, header};

use super::router::Route;
use crate::cache::Body;
use crate::server::{ClientRequest, Response};

pub fn allow(mut response: Response, route: Option<&Route>, request: &ClientRequest) -> Response {
    let allowed = route.map(|route| route.config.cors.as_slice());
    if allowed.is_none_or(|allowed| allowed.iter().any(|origin| origin == "*")) {
        response = response.with(header::ACCESS_CONTROL_ALLOW_ORIGIN, "*");
    } else if let Some(allowed) = allowed.filter(|allowed| !allowed.is_empty()) {
        response
            .headers
            .append(header::VARY, HeaderValue::from_static("Origin"));
        let origin = request.headers.get(header::ORIGIN).filter(|origin| {
            allowed
                .iter()
                .any(|known| known.trim_end_matches('/') == *origin)
        });

        let Some(origin) = origin else {
            return response;
        };

        response.set(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        response = response.with(header::ACCESS_CONTROL_ALLOW_CREDENTIALS, "true");
    } else {
        return response;
    }

    let exposed = match response.headers.contains_key(header::RETRY_AFTER) {
        true => "Content-Range, Date, ETag, Retry-After",
        false => "Content-Range, Date, ETag",
    };

    response.with(header::ACCESS_CONTROL_EXPOSE_HEADERS, exposed)
}

pub fn preflight(request: &ClientRequest, methods: String) -> Response {
    let mut response = Response::new(StatusCode::NO_CONTENT, Body::of(""))
        .with(header::ACCESS_CONTROL_MAX_AGE, "86400");
    response.set(header::ACCESS_CONTROL_ALLOW_METHODS, methods);
    if let Some(names) = request.headers.get(header::ACCESS_CONTROL_REQUEST_HEADERS) {
        response.set(header::ACCESS_CONTROL_ALLOW_HEADERS, names);
    }

    response
}
