//! Answers a request for a manifest. It is fetched and converted before the reply starts.

use std::io::Write;
use std::sync::Arc;
use std::time::Instant;

use http::{HeaderValue, StatusCode, header};

use super::exchange::Exchange;
use super::refusal::Refusal;
use super::response::{accepts_gzip, wanted_part};
use super::router::Route;
use super::titles::{BRIEF, Entry, Key, Titles, Validity};
use super::{Proxy, Response, relay};
use crate::clock;
use crate::formats::Format;
use crate::limits::MANIFEST_BYTES;
use crate::model::{ByteRange, Findings, Place, Severity};
use crate::origin::{self, Body, Class, Content, Head, Outcome, Part, Reply, Request};
use crate::plugin::{self, Plugins};
use crate::telemetry::metrics;
use crate::title::Sniff;
use crate::title::{self, Delivery, ThroughProxy};

/// A manifest as one client gets it.
pub struct Rendered {
    pub document: Result<Document, Refusal>,
    pub findings: Findings,
    validity: Arc<Validity>,
}

pub struct Document {
    media_type: &'static str,
    pub plain: Arc<Content>,
    gzipped: Arc<Content>,
    /// The ETags of the two.
    tags: [HeaderValue; 2],
}

impl Rendered {
    pub fn weight(&self) -> usize {
        let bodies = self.document.as_ref().map_or(0, |document| {
            document.plain.bytes.len() + document.gzipped.bytes.len()
        });
        1024 + bodies + 300 * self.findings.as_slice().len()
    }
}

/// The origin's manifest.
pub struct Source {
    pub head: Arc<Head>,
    pub content: Arc<Content>,
    pub outcome: Outcome,
}

/// Fetches a manifest; any answer but a 200 is given back as it is.
pub async fn fetch(
    proxy: &Proxy,
    exchange: &Exchange<'_>,
    request: &Request,
) -> Result<Result<Source, Reply>, origin::Error> {
    let site = &exchange.route.site;
    let Reply {
        head,
        body,
        outcome,
    } = match proxy.cache.fetch(site, request).await? {
        reply if reply.head.status == StatusCode::OK => reply,
        other => return Ok(Err(other)),
    };
    let content = proxy
        .cache
        .collect(site, &head, body, MANIFEST_BYTES)
        .await?;
    Ok(Ok(Source {
        head,
        content,
        outcome,
    }))
}

pub async fn serve(
    proxy: &Proxy,
    exchange: &Exchange<'_>,
    format: Format,
) -> Result<Response, Refusal> {
    // A player may copy the manifest's query onto its segments, which stay what they are.
    let is_part = wanted_part(&exchange.request.headers).is_some_and(|part| {
        part != Part::Range(ByteRange {
            first: 0,
            last: u64::MAX,
        })
    });
    if !exchange.is_manifest_path && is_part {
        return Box::pin(relay::media(proxy, exchange)).await;
    }
    let request = exchange.origin_request(Class::Manifest);
    let mut response = match fetch(proxy, exchange, &request).await {
        Ok(Ok(source))
            if !format.output().is_verbatim()
                && is_meant_as_manifest(exchange, &source.content) =>
        {
            let rendered =
                render(proxy, exchange, &request.target, format, &source.content).await?;
            respond(exchange, &source, &rendered)?
        }
        Ok(Ok(Source {
            head,
            content,
            outcome,
        })) => {
            Box::pin(relay::pass(
                proxy,
                exchange,
                &request,
                Reply {
                    head,
                    body: Body::Whole(content),
                    outcome,
                },
            ))
            .await?
        }
        Ok(Err(reply)) => relay::respond(exchange, &request, reply)?,
        Err(error @ origin::Error::TooLarge(_)) => {
            Box::pin(oversize(proxy, exchange, format, error)).await?
        }
        Err(error) => return Err(error.into()),
    };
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
fn is_meant_as_manifest(exchange: &Exchange<'_>, content: &Content) -> bool {
    content.sniff().is_manifest()
        || exchange.is_manifest_path && content.sniff() == Sniff::Unreadable
}

/// What is too large to convert passes only if its start shows that it is no manifest.
async fn oversize(
    proxy: &Proxy,
    exchange: &Exchange<'_>,
    format: Format,
    error: origin::Error,
) -> Result<Response, Refusal> {
    let reader = origin::Reader::new(&proxy.cache, &exchange.route.site, &exchange.caller);
    let start = reader
        .get(Request {
            part: Some(Part::Range(ByteRange::new(0, 16 << 10))),
            ..exchange.origin_request(Class::Media)
        })
        .await;
    match start {
        Ok((_, start, _))
            if format.output().is_verbatim() || !is_meant_as_manifest(exchange, &start) =>
        {
            relay::media(proxy, exchange).await
        }
        _ => Err(Refusal::bad_gateway(format_args!(
            "the origin's manifest cannot be converted: {error}"
        ))),
    }
}

pub async fn render(
    proxy: &Proxy,
    exchange: &Exchange<'_>,
    target: &str,
    format: Format,
    source: &Arc<Content>,
) -> Result<Arc<Rendered>, Refusal> {
    let rendered = &proxy.titles.rendered;
    let query = if exchange.query.is_empty() {
        exchange.own_query.clone()
    } else {
        [exchange.needed().as_str(), "#", &exchange.own_query].concat()
    };
    let headers = exchange
        .route
        .plugin_headers
        .iter()
        .map(|name| exchange.request.headers.get(name).cloned());
    let mut key = (
        Key::new(exchange, target, format, source),
        query,
        headers.collect(),
    );
    if let Some(kept) = rendered.get(&key).filter(|kept| kept.validity.is_fresh()) {
        return Ok(kept);
    }
    let entry = Box::pin(Titles::get(proxy, exchange, &key.0, source, |entry| {
        entry.validity.is_fresh()
    }))
    .await?;
    // What is private is kept under its owner's key alone.
    if let Some(scope) = entry.validity.private_to {
        key.0 = key.0.scoped(scope);
        if let Some(kept) = rendered.get(&key).filter(|kept| kept.validity.is_fresh()) {
            return Ok(kept);
        }
    }
    let job = Job::new(exchange, format, entry, source.clone());
    Box::pin(rendered.make(key, move || job.run())).await
}

fn respond(
    exchange: &Exchange<'_>,
    source: &Source,
    rendered: &Rendered,
) -> Result<Response, Refusal> {
    let (document, head) = (
        rendered.document.as_ref().map_err(Refusal::clone)?,
        &source.head,
    );
    let [plain_tag, gzipped_tag] = &document.tags;
    let is_gzipped = accepts_gzip(&exchange.request.headers);
    let (content, tag) = if is_gzipped {
        (&document.gzipped, gzipped_tag)
    } else {
        (&document.plain, plain_tag)
    };
    let mut response = Response::new(StatusCode::OK, Body::Whole(content.clone()));
    response.headers.reserve(16);
    response = response
        .with(header::CONTENT_TYPE, document.media_type)
        .with(header::VARY, "Accept-Encoding");
    response.outcome = Some(source.outcome);
    response.set(header::ETAG, tag);
    if is_gzipped {
        response = response.with(header::CONTENT_ENCODING, "gzip");
    }
    for (name, value) in head.headers.iter().filter(|(name, _)| {
        matches!(
            **name,
            header::CACHE_CONTROL | header::VARY | header::SET_COOKIE
        )
    }) {
        response.headers.append(name, value.clone());
    }
    let terms = head.policy.terms(
        Class::Manifest,
        &exchange.route.site.lifetimes,
        Some(&source.content),
    );
    let own = head.policy.terms(
        Class::Manifest,
        &exchange.route.site.lifetimes,
        Some(&document.plain),
    );
    if head.policy.is_private || rendered.validity.private_to.is_some() {
        relay::keep_private(&mut response.headers);
    } else if own.lifetime < terms.lifetime {
        // It is updated more often than its source, and follows the clock in between.
        response.set(header::CACHE_CONTROL, relay::max_age(own.lifetime));
    } else if rendered.validity.is_degraded {
        response.set(
            header::CACHE_CONTROL,
            relay::max_age(terms.lifetime.min(BRIEF)),
        );
    } else {
        if head.policy.lifetime != Some(terms.lifetime)
            || !head.headers.contains_key(header::CACHE_CONTROL)
        {
            response.set(header::CACHE_CONTROL, relay::max_age(terms.lifetime));
        }
        response.set(header::AGE, head.age().as_secs());
    }
    Ok(response)
}

/// The plugins and the writing, for one set of request values.
struct Job {
    route: Arc<Route>,
    entry: Arc<Entry>,
    source: Arc<Content>,
    request: plugin::Request,
    queries: [String; 3],
}

impl Job {
    fn new(
        exchange: &Exchange<'_>,
        format: Format,
        entry: Arc<Entry>,
        source: Arc<Content>,
    ) -> Self {
        let header = |name: &header::HeaderName| {
            Some((
                name.to_string(),
                String::from_utf8_lossy(exchange.request.headers.get(name)?.as_bytes())
                    .into_owned(),
            ))
        };
        let request = plugin::Request {
            path: exchange.path.to_owned(),
            format: format.name(),
            query: url::form_urlencoded::parse(exchange.own_query.as_bytes())
                .into_owned()
                .collect(),
            headers: exchange
                .route
                .plugin_headers
                .iter()
                .filter_map(header)
                .collect(),
        };
        Self {
            route: exchange.route.clone(),
            entry,
            source,
            request,
            queries: [
                exchange.carried(),
                exchange.needed(),
                exchange.own_query.clone(),
            ],
        }
    }

    fn run(self) -> Rendered {
        let mut findings = self.entry.findings.clone();
        let document = self.write(&mut findings).map(Document::new);
        metrics().conversion(self.request.format, document.is_ok());
        let is_live = matches!(self.source.sniff(), Sniff::Live { .. });
        for finding in findings.as_slice() {
            metrics().finding(finding.code());
            let (path, code, place, text) = (
                &self.request.path,
                finding.code(),
                finding.place(),
                finding.message(),
            );
            // A live channel would repeat its findings with every refresh.
            match finding.severity() {
                Severity::Error => tracing::warn!(path, code, place, "{text}"),
                Severity::Warning if !is_live || self.entry.validity.is_degraded => {
                    tracing::info!(path, code, place, "{text}")
                }
                _ => tracing::debug!(path, code, place, "{text}"),
            }
        }
        // A script that ran out of time on a busy machine may not the next time.
        let validity = match &document {
            Err(_) => Arc::new(self.entry.validity.until(Instant::now() + BRIEF)),
            Ok(_) => self.entry.validity.clone(),
        };
        Rendered {
            document,
            findings,
            validity,
        }
    }

    fn write(&self, findings: &mut Findings) -> Result<title::Document, Refusal> {
        let title = self.entry.prepared.clone()?;
        let [carried_params, needed, own_params] = &self.queries;
        let place = Place {
            names: &self.route.site.names,
            path: &self.request.path,
        };
        let links = ThroughProxy {
            place,
            carried_params,
            needed,
            own_params,
        };
        let plugins = Plugins {
            scripts: &self.route.plugins,
            request: &self.request,
            deadline: clock::plugin_deadline(),
        };
        let delivery = Delivery {
            plugins: Some(&plugins),
            ..Delivery::new(&links)
        };

        Ok(title::render(
            title,
            &self.source.bytes,
            delivery,
            findings,
        )?)
    }
}

impl Document {
    fn new(
        title::Document {
            media_type,
            mut bytes,
        }: title::Document,
    ) -> Self {
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
        // Writing to memory cannot fail.
        let gzipped = packer
            .write_all(&bytes)
            .and_then(|()| packer.finish())
            .unwrap_or_default();
        bytes.shrink_to_fit();
        let plain = Content::new(bytes);
        let tags = ["", "-gzip"].map(|coding| {
            format!("\"{:016x}{coding}\"", plain.digest())
                .try_into()
                .unwrap_or(HeaderValue::from_static("\"\""))
        });
        Self {
            media_type,
            plain,
            gzipped: Content::new(gzipped),
            tags,
        }
    }
}
