//! What the inspector says of one title in one format.

use std::net::IpAddr;
use std::sync::Arc;

use http::StatusCode;
use serde_json::{Value, json};

use super::as_client;
use super::side::side;
use crate::cache::Head;
use crate::config::{FOLDER_URL, Origin};
use crate::formats::Format;
use crate::model::{Code, Finding, Findings, Severity, href};
use crate::proxy::Proxy;
use crate::proxy::admission::Admission;
use crate::proxy::exchange::{Exchange, Wanted};
use crate::proxy::failures::Cause;
use crate::proxy::origin_request::Class;
use crate::proxy::params::param;
use crate::proxy::refusal::Refusal;
use crate::proxy::source_manifest::{self, ManifestReply, SourceManifest};
use crate::proxy::titles::{self, ConversionRequest, Rendered};
use crate::server::ClientRequest;

pub async fn inspect(
    proxy: &Proxy,
    request: &ClientRequest,
    client: Option<IpAddr>,
) -> Result<Value, Refusal> {
    let [host, path, format] =
        ["host", "path", "format"].map(|name| param(request, name).unwrap_or_default());
    let format = if format.is_empty() {
        Format::DASH.name()
    } else {
        &format
    };
    let inner = as_client(&host, &href::with_query(path, &format!("format={format}")))?;

    let exchange = proxy.exchange(&inner, client, None, Admission::of_operator());
    let exchange = exchange.map_err(|rejected| with_advice(*rejected.refusal))?;
    let Wanted::Manifest(format) = exchange.wanted else {
        return Err(Refusal::bad_request(
            "that is a file that hasdash derives; give its manifest's path",
        ));
    };

    let source = fetch(&exchange).await?;
    let render = async |format: Format| {
        let conversion = Arc::new(ConversionRequest::new(&exchange, format));
        let rendered = titles::render(&exchange.client, &conversion, &source.content).await?;
        Ok::<_, Refusal>(rendered.value)
    };

    let formats = RenderedFormats {
        wanted: render(format).await?,
        drawn: render(format.drawn_as()).await?,
        for_browsers: render(Format::DASH_SPLIT).await?,
    };
    let root = root_of(&exchange);
    Ok(tokio::task::spawn_blocking(move || formats.report(&source, &root)).await?)
}

fn with_advice(mut refusal: Refusal) -> Refusal {
    if refusal.status == StatusCode::NOT_FOUND {
        refusal
            .message
            .push_str(". Check the path, and give the host if routes go by it.");
    }
    refusal
}

/// What an operator calls the place that a route's paths count from.
fn root_of(exchange: &Exchange<'_>) -> String {
    let origin = exchange.route().config.origins.first();
    origin.map(Origin::to_string).unwrap_or_default()
}

/// A refusal says where the manifest was looked for, and what to do.
async fn fetch(exchange: &Exchange<'_>) -> Result<SourceManifest, Refusal> {
    let mut refusal = match source_manifest::fetch(&exchange.origin_request(Class::Manifest)).await
    {
        Ok(ManifestReply::Manifest(source)) => return Ok(source),
        Ok(ManifestReply::Other(reply)) => explain(&reply.head),
        Err(cause) => {
            let mut refusal = Refusal::from(cause);
            refusal
                .message
                .push_str(". Try again when the origin answers.");
            refusal
        }
    };

    let (root, path) = (root_of(exchange), href::decoded(exchange.path));
    refusal.message = format!("hasdash looked for {root}{path}, and {}", refusal.message);
    Err(refusal)
}

/// Why the origin's answer has no manifest to inspect.
fn explain(head: &Head) -> Refusal {
    let answered = |status: StatusCode, advice: &str| {
        Refusal::new(
            status,
            format_args!("the origin answered {}. {advice}", head.status),
        )
    };

    match (head.location(), head.status) {
        (Some(location), _) => Refusal::bad_gateway(
            Cause::Origin,
            format_args!(
                "the origin redirects to {}. Inspect that path.",
                href::redacted(location)
            ),
        ),
        (None, StatusCode::NOT_FOUND | StatusCode::GONE) => {
            answered(head.status, "Check the path, or restore the manifest.")
        }
        // A 401 of this listener would ask for the admin token.
        (None, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) => answered(
            StatusCode::FORBIDDEN,
            "Add a viewer's token to the path as a query, or give the route the origin's key in its headers.",
        ),
        (None, status) => answered(
            status.max(StatusCode::BAD_REQUEST),
            "Try again when the origin answers.",
        ),
    }
}

struct RenderedFormats {
    wanted: Arc<Rendered>,
    /// The format whose manifest shows the wanted one's tracks.
    drawn: Arc<Rendered>,
    /// This one reads the media even of a title that the wanted format passes on unseen.
    for_browsers: Arc<Rendered>,
}

impl RenderedFormats {
    fn report(&self, source: &SourceManifest, root: &str) -> Value {
        let named = |text: &str| text.replace(FOLDER_URL, root);
        let error = |rendered: &Rendered| {
            rendered
                .document
                .as_ref()
                .err()
                .map(|refusal| named(&refusal.message))
        };

        let of_media = self.for_browsers.findings.as_slice().iter();
        let of_media = of_media
            .filter(|each| each.severity() == Severity::Error || each.kind == Code::NotProbed);
        let mut findings = Findings::default();
        for each in self.wanted.findings.as_slice().iter().chain(of_media) {
            findings.add(each.kind, each.place(), named(each.message()));
        }

        let result = self.wanted.document.as_ref().ok();
        let drawn = self.drawn.document.as_ref().ok().or(result);
        json!({
            "source": side(&source.content, &source.content),
            "age": source.head.cacheability.age().as_secs(),
            "result": result.zip(drawn).map(|(result, drawn)| side(&result.plain.content, &drawn.plain.content)),
            "is_unchanged": result.is_some_and(|result| result.plain.content.bytes == source.content.bytes),
            "error": error(&self.wanted),
            "remedy": remedy(findings.as_slice(), self.for_browsers.document.is_ok()),
            "error_for_browsers": error(&self.for_browsers),
            "findings": findings.as_slice(),
        })
    }
}

/// What to do about a title that is refused: what the audit says of the gravest finding behind that.
fn remedy(findings: &[Finding], plays_in_browsers: bool) -> &'static str {
    let explains = |each: &&Finding| {
        each.severity() == Severity::Error
            || matches!(
                each.kind,
                Code::NotProbed | Code::ProbeFailed | Code::CannotSplit
            )
    };
    let gravest = findings
        .iter()
        .filter(explains)
        .max_by_key(|each| each.severity());

    match gravest {
        Some(finding) => finding.remedy(),
        None if plays_in_browsers => "Choose another format; dash-split serves it.",
        None => Code::Unreadable.remedy(),
    }
}
