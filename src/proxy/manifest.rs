//! Answers a request for a manifest. It is fetched and converted before the reply starts.

use std::sync::Arc;
use std::time::Instant;

use http::{StatusCode, header};

use super::exchange::Exchange;
use super::failures::Cause;
use super::refusal::{NOT_CONVERTED, Refusal};
use super::response::{Response, accepts_gzip, wanted_part};
use super::titles::{BRIEF, Rendered};
use super::{Proxy, cache_control, relay};
use crate::formats::Format;
use crate::limits::MANIFEST_BYTES;
use crate::model::{ByteRange, Place};
use crate::model::{DERIVED_MARKER, href};
use crate::origin::{self, Body, Outcome, Reader, Reply, Request};
use crate::store::{CDN_CACHE_CONTROL, Class, Content, Head, Part, Purge, Selection};
use crate::title::{MediaPaths, Sniff};

/// How much of an oversized body is read to tell whether it is a manifest.
const SNIFFED_BYTES: u64 = 16 << 10;

/// The origin's manifest.
pub struct Source {
    pub head: Arc<Head>,
    pub content: Arc<Content>,
    pub outcome: Outcome,
}

/// What the origin answered when it was asked for a manifest.
pub enum Answer {
    /// A 200, with its whole body.
    Manifest(Source),
    /// Any other status, such as a redirect or a refusal.
    Other(Reply),
}

pub async fn fetch(
    proxy: &Proxy,
    exchange: &Exchange<'_>,
    request: &Request,
) -> Result<Answer, origin::Error> {
    let site = &exchange.route.site;
    let reply = proxy.cache.fetch(site, request).await?;
    if reply.head.status != StatusCode::OK {
        return Ok(Answer::Other(reply));
    }

    let Reply {
        head,
        body,
        outcome,
    } = reply;

    let content = proxy
        .cache
        .collect(site, &head, body, MANIFEST_BYTES)
        .await?;

    if let (
        Sniff::Live {
            start: Some(start), ..
        },
        false,
    ) = (content.sniff(), outcome == Outcome::Hit)
        && proxy
            .titles
            .runs()
            .has_restarted(site, exchange.path, request, start)
    {
        Box::pin(forget_last_run(proxy, exchange, content.clone())).await;
    }

    Ok(Answer::Manifest(Source {
        head,
        content,
        outcome,
    }))
}

/// Drops a channel's media from the cache, since its names now stand for the segments of a new run.
async fn forget_last_run(proxy: &Proxy, exchange: &Exchange<'_>, manifest: Arc<Content>) {
    let route = exchange.route.clone();
    let path = exchange.path.to_owned();
    let cache = proxy.cache.clone();

    let forget = move || {
        let paths = MediaPaths::of(
            &manifest.bytes,
            Place {
                names: &route.site.names,
                path: &path,
            },
        );
        drop(cache.purge(&Arc::new(Purge {
            site: Some(route.site.id),
            selection: Selection::Channel(paths),
        })));
    };

    let _ = exchange.route.workers.run(forget).await;
    tracing::info!(path = exchange.path, "the channel has restarted");
}

pub async fn serve(
    proxy: &Proxy,
    exchange: &Exchange<'_>,
    format: Format,
) -> Result<Response, Refusal> {
    // A player may copy the manifest's query onto its segments, which stay what they are.
    let is_part = wanted_part(&exchange.request.headers)
        .is_some_and(|part| part != Part::Range(ByteRange::WHOLE));
    if !exchange.is_manifest_path && exchange.document.is_none() && is_part {
        return Box::pin(relay::media(proxy, exchange)).await;
    }

    let request = exchange.origin_request(Class::Manifest);
    let answer = fetch(proxy, exchange, &request).await;
    let opens_title = format.output().opens_title(exchange.document)
        && matches!(&answer, Ok(Answer::Manifest(source)) if source.content.sniff().is_manifest());

    let mut response = match answer {
        Ok(Answer::Manifest(source)) if is_converted(exchange, format, &source.content) => {
            let rendered = proxy.titles.render(
                &proxy.cache,
                exchange,
                &request.target,
                format,
                &source.content,
            );

            respond(exchange, &source, &*rendered.await?)?
        }
        Ok(Answer::Manifest(source)) if exchange.document.is_some() => {
            without_documents(exchange, &source.content)?
        }
        Ok(Answer::Manifest(Source {
            head,
            content,
            outcome,
        })) => {
            let reply = Reply {
                head,
                body: Body::Whole(content),
                outcome,
            };

            Box::pin(relay::pass(proxy, exchange, &request, reply)).await?
        }
        Ok(Answer::Other(reply)) => relay::respond(exchange, &request, reply)?,
        Err(error @ origin::Error::TooLarge(_)) => {
            Box::pin(oversize(proxy, exchange, format, error)).await?
        }
        Err(error) => return Err(error.into()),
    };

    response.labels.opens_title = opens_title;

    // A plugin or a rule may answer the next client otherwise.
    if exchange.is_by_agent || !exchange.route.plugin_headers.is_empty() {
        response.shared_for = None;
    }

    let by_agent = exchange.is_by_agent.then_some(header::USER_AGENT);
    for name in by_agent
        .into_iter()
        .chain(exchange.route.plugin_headers.iter().cloned())
    {
        response.headers.append(header::VARY, name.into());
    }

    Ok(response)
}

/// Other XML passes unchanged, and so does anything that only `?format=` took for a manifest.
fn is_converted(exchange: &Exchange<'_>, format: Format, content: &Content) -> bool {
    if format.output().is_verbatim() {
        return false;
    }

    content.sniff().is_manifest()
        || exchange.is_manifest_path && content.sniff() == Sniff::Unreadable
}

/// A document was asked for below a file that is no MPD. A playlist's links only hold at its own
/// URL, so the client is sent there.
fn without_documents(exchange: &Exchange<'_>, content: &Content) -> Result<Response, Refusal> {
    let (Sniff::Playlist { .. }, Some(name)) = (content.sniff(), exchange.document) else {
        return Err(Refusal::not_found(
            "the origin's file is no manifest, so it has no playlists",
        ));
    };

    let location = href::relative(
        &[exchange.path, DERIVED_MARKER, name].concat(),
        exchange.path,
    );
    let mut response = Response::text(
        StatusCode::FOUND,
        "the origin's file is a playlist itself\n",
    );
    response.set(
        header::LOCATION,
        href::with_query(location, &exchange.repeated()),
    );
    Ok(response)
}

/// What is too large to convert passes only if its start shows that it need not be.
async fn oversize(
    proxy: &Proxy,
    exchange: &Exchange<'_>,
    format: Format,
    error: origin::Error,
) -> Result<Response, Refusal> {
    let reader = Reader::new(&proxy.cache, &exchange.route.site, &exchange.caller);
    let request = Request {
        part: Some(Part::Range(ByteRange::new(0, SNIFFED_BYTES))),
        ..exchange.origin_request(Class::Media)
    };

    match reader.get(request).await {
        Ok(start)
            if exchange.document.is_none() && !is_converted(exchange, format, &start.content) =>
        {
            relay::media(proxy, exchange).await
        }
        _ => Err(Refusal::bad_gateway(
            Cause::Manifest,
            format_args!("{NOT_CONVERTED}{error}"),
        )),
    }
}

fn respond(
    exchange: &Exchange<'_>,
    source: &Source,
    rendered: &Rendered,
) -> Result<Response, Refusal> {
    let document = rendered.document.as_ref().map_err(Refusal::clone)?;
    let is_gzipped = accepts_gzip(&exchange.request.headers);
    let body = if is_gzipped {
        &document.gzipped
    } else {
        &document.plain
    };

    let mut response = Response::new(StatusCode::OK, Body::Whole(body.content.clone()));
    response.outcome = Some(source.outcome);
    response.headers.reserve(16);
    response = response
        .with(header::CONTENT_TYPE, document.media_type)
        .with(header::VARY, "Accept-Encoding");
    response.set(header::ETAG, &body.tag);
    if is_gzipped {
        response = response.with(header::CONTENT_ENCODING, "gzip");
    }

    for (name, value) in &source.head.headers {
        if matches!(
            *name,
            header::CACHE_CONTROL | header::VARY | header::SET_COOKIE
        ) || *name == CDN_CACHE_CONTROL
        {
            response.headers.append(name, value.clone());
        }
    }

    state_lifetime(
        &mut response,
        exchange,
        source,
        rendered,
        &document.plain.content,
    );

    Ok(response)
}

/// Tells other caches how long they may keep a converted manifest.
fn state_lifetime(
    response: &mut Response,
    exchange: &Exchange<'_>,
    source: &Source,
    rendered: &Rendered,
    converted: &Content,
) {
    let head = &source.head;
    let lifetime = |content| {
        head.policy
            .terms(
                Class::Manifest,
                &exchange.route.site.lifetimes,
                Some(content),
            )
            .lifetime
    };

    let of_source = lifetime(&source.content);
    let own = lifetime(converted);

    let is_private = head.policy.is_private || rendered.validity.private_to.is_some();
    let left = rendered
        .validity
        .expires
        .saturating_duration_since(Instant::now());
    response.shared_for = (!is_private && head.vary.is_empty())
        .then(|| of_source.saturating_sub(head.age()).min(left));

    if is_private {
        cache_control::keep_private(&mut response.headers);
    } else if own < of_source {
        // It is updated more often than its source, and follows the clock in between.
        cache_control::limit(&mut response.headers, own);
    } else if rendered.validity.is_degraded {
        cache_control::limit(&mut response.headers, of_source.min(BRIEF));
    } else {
        if head.policy.lifetime != Some(of_source) {
            cache_control::limit(&mut response.headers, of_source);
        } else if head.policy.is_by_expires || !head.headers.contains_key(header::CACHE_CONTROL) {
            response
                .headers
                .append(header::CACHE_CONTROL, cache_control::max_age(of_source));
        }

        response.set(header::AGE, head.age().as_secs());
    }
}
