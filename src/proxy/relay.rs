//! Passes the origin's own bytes on.

use std::sync::Arc;

use http::{HeaderValue, StatusCode, header};

use super::exchange::Exchange;
use super::origin_request::{Class, LONGEST_TIME, OriginRequest};
use super::reader::OriginReader;
use super::refusal::Refusal;
use super::slices;
use super::stop::Stop;
use crate::cache::{Body, Head, Outcome, Producer, Reply};
use crate::limits::SEGMENT_BYTES;
use crate::model::{DERIVED_MARKER, Links, href};
use crate::origin;
use crate::server::{Response, accepts_gzip, is_plain, wanted_part};
use crate::title::ThroughProxy;

pub async fn media(exchange: &Exchange<'_>) -> Result<Response, Refusal> {
    let request = OriginRequest {
        part: wanted_part(&exchange.request.headers),
        ..exchange.origin_request(Class::Media)
    };
    let mut reply = slices::fetch(&request).await?;

    // How long a time of day may be kept shows only in its body.
    let head = &reply.head;
    let may_be_time = head.status == StatusCode::OK
        && !head.is_gzipped()
        && head.length.is_some_and(|length| length <= LONGEST_TIME);
    if may_be_time && reply.body.content().is_none() {
        let whole = request
            .client
            .cache()
            .collect(request.site(), head, reply.body, SEGMENT_BYTES);
        reply.body = Body::Whole(Box::pin(whole).await?);
    }

    pass(exchange, &request, reply).await
}

/// The file at the end of a request's redirects, as restricted as they and all else that `reader` has
/// read on the way to it.
pub async fn following(
    exchange: &Exchange<'_>,
    reader: &OriginReader,
    request: OriginRequest,
) -> Result<Response, Refusal> {
    let mut request = OriginRequest {
        part: wanted_part(&exchange.request.headers),
        class: Class::Media,
        ..request
    };
    let reply = reader.follow(&mut request).await?;

    reader.note_source(&request, &reply.head, None);
    let mut provenance = reader.record().provenance.clone();
    let content = reply.body.content().map(Arc::as_ref);
    provenance.rest_on(&reply.head, request.cacheability(&reply.head, content));

    let mut response = pass(exchange, &request, reply).await?;
    response.own_all_headers();
    provenance.write_to(&mut response.headers);
    response.set(header::AGE, provenance.cacheability.age().as_secs());
    Ok(response)
}

/// The reply to `request`, as the client can take it.
pub async fn pass(
    exchange: &Exchange<'_>,
    request: &OriginRequest,
    reply: Reply,
) -> Result<Response, Refusal> {
    let client = &exchange.request.headers;
    let mut head = reply.head.clone();
    let mut response = respond(exchange, request, reply)?;
    // The client has a part of some other version, or cannot unpack what the origin sent unasked.
    let needs_whole = match head.status {
        StatusCode::PARTIAL_CONTENT => !response.is_version_of(client),
        // A 416 seldom says which version is too short.
        StatusCode::RANGE_NOT_SATISFIABLE => client.contains_key(header::IF_RANGE),
        _ => false,
    };
    let needs_unpacking = head.status.is_success()
        && head.is_gzipped()
        && (request.part.is_some() || !accepts_gzip(client));
    let needs_length = head.status == StatusCode::OK
        && response.length.is_none()
        && request.part.is_some_and(|part| {
            part.within(u64::MAX)
                .is_none_or(|range| range.length() < u64::MAX)
        });

    if needs_whole || needs_unpacking && head.status == StatusCode::PARTIAL_CONTENT {
        let reply = Box::pin(request.for_part(None).cached()).await?;
        head = reply.head.clone();
        response = respond(exchange, request, reply)?;
    }

    if (needs_unpacking || needs_length) && head.status.is_success() {
        return Box::pin(in_memory(request, head, response)).await;
    }

    Ok(response)
}

/// A response whose body has been gathered and unpacked, so that any range of it can be cut.
async fn in_memory(
    request: &OriginRequest,
    head: Arc<Head>,
    response: Response,
) -> Result<Response, Refusal> {
    let Response {
        mut headers,
        body,
        outcome,
        ..
    } = response;

    if head.is_gzipped() {
        headers.remove(header::CONTENT_ENCODING);
        headers.remove(header::ETAG);
    }

    let reply = Reply {
        head,
        body,
        outcome: Outcome::Pass,
    };

    let extract = request
        .client
        .cache()
        .extract(request.site(), reply, None, SEGMENT_BYTES)
        .await?;

    Ok(Response {
        headers,
        outcome,
        ..Response::new(StatusCode::OK, Body::Whole(extract.content))
    })
}

/// What a client gets in place of something that was not made, or that it may not have.
pub fn stopped(exchange: &Exchange<'_>, stop: Stop) -> Result<Response, Refusal> {
    match stop {
        Stop::Relayed(relayed) => respond(exchange, &relayed.request, relayed.reply),
        Stop::Refused(refusal) => Err(refusal),
    }
}

pub fn respond(
    exchange: &Exchange<'_>,
    request: &OriginRequest,
    Reply {
        head,
        body,
        outcome,
    }: Reply,
) -> Result<Response, Refusal> {
    let mut response = Response::new(head.status, body);
    response.outcome = Some(outcome);
    if response.length.is_none() || head.status != StatusCode::OK {
        response.length = response.length.or(head.length);
        response.offset = head.offset;
        response.file_size = head.file_size;
    }

    let terms = request.cacheability(&head, response.body.content().map(Arc::as_ref));
    if terms.is_as_stated()
        && head.status == StatusCode::OK
        && !head.is_gzipped()
        && is_plain(&exchange.request.headers)
    {
        response.set(header::AGE, terms.age().as_secs());
        response.stored = Some(head);
        return Ok(response);
    }

    response.headers = head.headers.clone();
    terms.write_to(&mut response.headers);
    response.set(header::AGE, terms.age().as_secs());
    if head.is_gzipped() {
        response
            .headers
            .append(header::VARY, HeaderValue::from_static("Accept-Encoding"));
    }

    if let (StatusCode::RANGE_NOT_SATISFIABLE, Some(size)) = (head.status, head.file_size) {
        response.set(header::CONTENT_RANGE, format!("bytes */{size}"));
    }
    if let Some(location) = head.location() {
        response.set(
            header::LOCATION,
            redirect(exchange, request, &head, location)?,
        );
    }

    Ok(response)
}

/// A redirect among the origin's names leads through the proxy, and keeps the wanted format.
fn redirect(
    exchange: &Exchange<'_>,
    request: &OriginRequest,
    head: &Head,
    location: &str,
) -> Result<String, Refusal> {
    let names = &exchange.route().site.names;
    let url = href::resolve(&names.url(&request.target), location);
    // With a new cookie, the same URL is another request.
    let sets_cookie = head.headers.contains_key(header::SET_COOKIE);
    if names.target(&url).as_ref() == Some(&request.target) && !sets_cookie {
        return Err(origin::OriginError::Loop.into());
    }

    let links = ThroughProxy {
        own_params: &exchange.own_query,
        ..exchange.client.links(exchange.path)
    };

    let location = links.location(&url);

    Ok(match exchange.document {
        Some(name) if !href::is_absolute(&location) => document_at(&location, exchange.path, name),
        _ => location,
    })
}

/// Leads from a document of the manifest at `path` to the same one of the manifest at `location`.
fn document_at(location: &str, path: &str, name: &str) -> String {
    let moved = href::resolve(path, location);
    let href::Parts {
        path: moved_path,
        query,
        ..
    } = href::parts(&moved);

    href::relative(
        &[path, DERIVED_MARKER, name].concat(),
        &[moved_path, DERIVED_MARKER, name, query].concat(),
    )
}
