//! Answers a request for a manifest. It is fetched and converted before the reply starts.

use std::sync::Arc;

use http::{HeaderMap, HeaderValue, StatusCode, header};

use super::exchange::Exchange;
use super::failures::Cause;
use super::making::{self, Made, Maker, Making};
use super::origin_request::{Class, OriginRequest, update_period};
use super::reader::OriginReader;
use super::refusal::{NOT_CONVERTED, Refusal};
use super::relay;
use super::source_manifest::{self, ManifestReply, SourceManifest};
use super::stop::{Relayed, Stop};
use super::titles::{self, ConversionRequest, ServedDocument, Tagged};
use crate::cache::{CDN_CACHE_CONTROL, Content, Key, Outcome, Placement, Producer, Reply, Wording};
use crate::formats::Format;
use crate::model::{ByteRange, DERIVED_MARKER, digest, href};
use crate::origin::{self, FilePart};
use crate::server::{Response, accepts_gzip, wanted_part};
use crate::title::Sniff;

/// How much of an oversized body is read to tell whether it is a manifest.
const SNIFFED_BYTES: u64 = 16 << 10;

pub async fn serve(exchange: &Exchange<'_>, format: Format) -> Result<Response, Refusal> {
    // A player may copy the manifest's query onto its segments, which stay what they are.
    let is_part = wanted_part(&exchange.request.headers)
        .is_some_and(|part| part != FilePart::Range(ByteRange::WHOLE));
    if !exchange.is_manifest_path && exchange.document.is_none() && is_part {
        return Box::pin(relay::media(exchange)).await;
    }

    let result = match format.is_verbatim() {
        true => Err(Box::pin(verbatim(exchange)).await),
        false => converted(exchange, format).await,
    };
    let mut response = match result {
        Ok(reply) => {
            let mut response = making::respond(reply);
            response.labels.opens_title = format.opens_title(exchange.document);
            response
        }
        Err(Stop::Relayed(relayed)) => Box::pin(unconverted(exchange, *relayed)).await?,
        Err(Stop::Refused(refusal)) => match refusal.origin_error {
            Some(error @ origin::OriginError::TooLarge(_)) => {
                Box::pin(oversize(exchange, format, error)).await?
            }
            _ => return Err(refusal),
        },
    };

    // A plugin or a rule may answer the next client otherwise.
    let by_agent = exchange.is_by_agent.then_some(&header::USER_AGENT);
    for name in by_agent.into_iter().chain(&exchange.route().plugin_headers) {
        response.headers.append(header::VARY, name.clone().into());
    }

    Ok(response)
}

async fn converted(exchange: &Exchange<'_>, format: Format) -> Result<Reply, Stop> {
    let manifest = ServedManifest {
        conversion: Arc::new(ConversionRequest::new(exchange, format)),
        is_manifest_path: exchange.is_manifest_path,
        is_gzipped: accepts_gzip(&exchange.request.headers),
        has_token: exchange.client.carries_token,
    };

    let kind = digest(&("manifest", manifest.is_gzipped));
    let key = manifest.conversion.key(&exchange.client, kind);
    Making::new(&exchange.client, manifest).reply(key).await
}

async fn verbatim(exchange: &Exchange<'_>) -> Stop {
    let request = exchange.origin_request(Class::Manifest);

    match source_manifest::fetch(&request).await {
        Ok(ManifestReply::Manifest(source)) => Stop::relayed(request, source.into_reply()),
        Ok(ManifestReply::Other(reply)) => Stop::relayed(request, reply),
        Err(error) => error.into(),
    }
}

async fn unconverted(
    exchange: &Exchange<'_>,
    Relayed { request, reply }: Relayed,
) -> Result<Response, Refusal> {
    let Some(content) = reply
        .body
        .content()
        .filter(|_| reply.head.status == StatusCode::OK)
    else {
        return relay::respond(exchange, &request, reply);
    };
    if exchange.document.is_some() {
        return without_documents(exchange, content);
    }

    let opens_title = content.sniff().is_manifest();
    let mut response = relay::pass(exchange, &request, reply).await?;
    response.labels.opens_title = opens_title;
    Ok(response)
}

/// Other XML passes unchanged, and so does anything that only `?format=` took for a manifest.
fn is_convertible(content: &Content, is_manifest_path: bool) -> bool {
    content.sniff().is_manifest() || is_manifest_path && content.sniff() == Sniff::Unreadable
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
    exchange: &Exchange<'_>,
    format: Format,
    error: origin::OriginError,
) -> Result<Response, Refusal> {
    let request = OriginRequest {
        part: Some(FilePart::Range(ByteRange::new(0, SNIFFED_BYTES))),
        ..exchange.origin_request(Class::Source)
    };
    let passes =
        |start: &Content| format.is_verbatim() || !is_convertible(start, exchange.is_manifest_path);

    match OriginReader::new(&exchange.client, exchange.path)
        .get(&request)
        .await
    {
        Ok(start) if exchange.document.is_none() && passes(&start.content) => {
            relay::media(exchange).await
        }
        _ => Err(Refusal::bad_gateway(
            Cause::Manifest,
            format_args!("{NOT_CONVERTED}{error}"),
        )),
    }
}

/// A converted manifest in one coding.
struct ServedManifest {
    conversion: Arc<ConversionRequest>,
    is_manifest_path: bool,
    is_gzipped: bool,
    has_token: bool,
}

#[async_trait::async_trait]
impl Maker for ServedManifest {
    fn placement(&self) -> Placement {
        match self.has_token {
            true => Placement::Personal,
            false => Placement::Document,
        }
    }

    /// If the origin's manifest is unchanged, making it again finds the document that was rendered.
    fn is_renewable(&self) -> bool {
        false
    }

    async fn make(&self, _: &Key, reader: OriginReader) -> Result<Made, Stop> {
        let client = &reader.client;
        let request = OriginRequest::new(client, self.conversion.target.clone(), Class::Manifest);
        let source = match source_manifest::fetch(&request).await? {
            ManifestReply::Manifest(source)
                if is_convertible(&source.content, self.is_manifest_path) =>
            {
                source
            }
            ManifestReply::Manifest(source) => {
                return Err(Stop::relayed(request, source.into_reply()));
            }
            ManifestReply::Other(reply) => return Err(Stop::relayed(request, reply)),
        };

        let rendered = titles::render(client, &self.conversion, &source.content).await?;
        let document = rendered.value.document.as_ref().map_err(Refusal::clone)?;

        let mut terms = request.cacheability(&source.head, Some(&source.content));
        if terms.wording == Wording::Stated
            && !source.head.headers.contains_key(header::CACHE_CONTROL)
        {
            terms.wording = Wording::Implied;
        }
        // It may be updated more often than its source, and follow the clock in between.
        if let Some(period) = update_period(&document.plain.content) {
            terms = terms.shortened(period / 2);
        }

        reader.note_source(&request, &source.head, None);
        let mut record = reader.record();
        record.provenance.rest_on(&source.head, terms);
        record.provenance.inherit(&rendered.head);

        let was_made = matches!(
            rendered.outcome,
            Outcome::Miss | Outcome::Pass | Outcome::Collapsed
        );
        Ok(Made {
            headers: self.headers(document, &source),
            content: self.body(document).content.clone(),
            outcome: match source.outcome {
                Outcome::Stale => Some(Outcome::Stale),
                Outcome::Revalidated if !was_made => Some(Outcome::Revalidated),
                _ => None,
            },
        })
    }
}

impl ServedManifest {
    fn body<'a>(&self, document: &'a ServedDocument) -> &'a Tagged {
        match self.is_gzipped {
            true => &document.gzipped,
            false => &document.plain,
        }
    }

    fn headers(&self, document: &ServedDocument, source: &SourceManifest) -> HeaderMap {
        let mut headers = HeaderMap::from_iter([
            (
                header::CONTENT_TYPE,
                HeaderValue::from_static(document.media_type),
            ),
            (header::VARY, HeaderValue::from_static("Accept-Encoding")),
            (header::ETAG, self.body(document).tag.clone()),
        ]);
        if self.is_gzipped {
            headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
        }

        for name in [
            header::CACHE_CONTROL,
            CDN_CACHE_CONTROL,
            header::VARY,
            header::SET_COOKIE,
        ] {
            for value in source.head.headers.get_all(&name) {
                headers.append(&name, value.clone());
            }
        }
        headers
    }
}
