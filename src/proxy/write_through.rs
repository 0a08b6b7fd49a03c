//! Passes the requests whose methods a route lists to the origin, and their replies back.

use std::time::Instant;

use http::{HeaderValue, Method, header};

use super::client::Client;
use super::exchange::{Exchange, Wanted};
use super::refusal::Refusal;
use crate::cache::{Head, Reply};
use crate::model::href;
use crate::origin::{Caller, Upload, Write};
use crate::server::Response;

/// Whether a request goes past the cache. A browser's preflight never does, since the route's `cors`
/// decides that, and a derived URL is unknown to the origin.
pub fn takes(exchange: &Exchange<'_>) -> bool {
    let request = exchange.request;
    let mut listed = exchange.route().config.pass_methods.iter();
    let is_preflight = || {
        request.method == Method::OPTIONS
            && request
                .headers
                .contains_key(header::ACCESS_CONTROL_REQUEST_METHOD)
    };

    listed.any(|method| method.0 == request.method)
        && !is_preflight()
        && !matches!(exchange.wanted, Wanted::Derived(_))
}

/// The methods that a URL is served with, as `Allow` lists them.
pub fn allowed_methods(exchange: &Exchange<'_>) -> String {
    let is_derived = matches!(exchange.wanted, Wanted::Derived(_));
    let listed = exchange
        .route()
        .config
        .pass_methods
        .iter()
        .map(|method| &method.0);
    let passed = listed.filter(|method| **method != Method::OPTIONS && !is_derived);

    ["GET", "HEAD", "OPTIONS"]
        .into_iter()
        .chain(passed.map(Method::as_str))
        .collect::<Vec<_>>()
        .join(", ")
}

pub async fn serve(
    exchange: &Exchange<'_>,
    upload: Option<Upload<'_>>,
) -> Result<Response, Refusal> {
    let (request, client) = (exchange.request, &exchange.client);
    let site = &client.route.site;
    let target = href::with_query(exchange.path.to_owned(), request.uri.query().unwrap_or(""));
    let url = site.names.url(&target);

    let caller = Caller {
        trace: client.trace.clone(),
        ..site.forwarding.writer(&request.headers, client.hop)
    };
    let write = Write {
        method: request.method.clone(),
        target,
        caller: &caller,
        upload,
    };

    let answer = site.write(write).await?;
    let head = Head::read(
        answer.head.status,
        &answer.head.headers,
        &caller,
        Instant::now(),
    )?;
    if !request.method.is_safe() && (head.status.is_success() || head.status.is_redirection()) {
        outdate(client, &url, &head);
    }

    let Reply {
        head,
        body,
        outcome,
    } = Reply::passing(head, answer.download);
    let mut response = Response {
        headers: head.headers.clone(),
        length: head.length,
        outcome: Some(outcome),
        ..Response::new(head.status, body)
    };

    // The origin's own URL leads through the proxy. A relative reference does so as it is.
    let own_path = |location: &HeaderValue| {
        let location = location.to_str().ok()?;
        let is_relative = !location.starts_with('/') && href::parts(location).authority.is_empty();
        site.names
            .target(&href::resolve(&url, location))
            .filter(|_| !is_relative)
    };
    if let Some(path) = head.headers.get(header::LOCATION).and_then(own_path) {
        response.set(header::LOCATION, path);
    }

    Ok(response)
}

/// No longer uses what a write to `url` may have changed (RFC 9111, 4.4).
fn outdate(client: &Client, url: &str, reply: &Head) {
    let named = [header::LOCATION, header::CONTENT_LOCATION]
        .into_iter()
        .filter_map(|name| reply.headers.get(name)?.to_str().ok())
        .map(|reference| href::resolve(url, reference));

    for url in named.chain([url.to_owned()]) {
        if let Some(target) = client.route.site.names.target(&url) {
            client.cache().outdate(&target);
        }
    }
}
