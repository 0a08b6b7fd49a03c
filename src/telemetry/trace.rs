//! Traces over OTLP/HTTP, set up by the standard `OTEL_*` variables and off without an endpoint.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::OnceLock;

use http::{HeaderMap, HeaderName, Method, StatusCode};
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::{SpanKind, Status, TraceContextExt, Tracer, TracerProvider};
use opentelemetry::{Context, KeyValue};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::{SdkTracer, SdkTracerProvider};
use url::Url;

use crate::model::href;

const KNOWN_METHODS: [&str; 9] = [
    "GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "CONNECT", "TRACE",
];

static TRACER: OnceLock<SdkTracer> = OnceLock::new();

/// Starts exporting, if asked to. It must be called outside the runtime; shutting the provider
/// down sends what is left.
pub fn start() -> Result<Option<SdkTracerProvider>, String> {
    let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
    let has_endpoint = variable("OTEL_EXPORTER_OTLP_ENDPOINT")
        .or(variable("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"))
        .is_some();
    let is_off = variable("OTEL_SDK_DISABLED")
        .is_some_and(|value| value.eq_ignore_ascii_case("true"))
        || variable("OTEL_TRACES_EXPORTER").as_deref() == Some("none");
    if !has_endpoint || is_off {
        return Ok(None);
    }

    let exporter = opentelemetry_otlp::SpanExporter::builder()
        .with_http()
        .build()
        .map_err(|cause| format!("traces cannot be exported: {cause}"))?;

    let is_named = variable("OTEL_SERVICE_NAME").is_some()
        || variable("OTEL_RESOURCE_ATTRIBUTES").is_some_and(|all| all.contains("service.name="));
    let resource = if is_named {
        Resource::builder()
    } else {
        Resource::builder().with_service_name("hasdash")
    };

    let provider = SdkTracerProvider::builder()
        .with_resource(resource.build())
        .with_batch_exporter(exporter)
        .build();

    let _ = TRACER.set(provider.tracer("hasdash"));
    Ok(Some(provider))
}

fn span(
    tracer: &SdkTracer,
    parent: &Context,
    kind: SpanKind,
    method: &Method,
    mut attributes: Vec<KeyValue>,
) -> Context {
    // A client may make up any method, and a span's name has to be one of a few.
    let known = KNOWN_METHODS
        .into_iter()
        .find(|name| *name == method.as_str());
    attributes.push(KeyValue::new(
        "http.request.method",
        known.unwrap_or("_OTHER"),
    ));
    if known.is_none() {
        attributes.push(KeyValue::new(
            "http.request.method_original",
            method.to_string(),
        ));
    }

    parent.with_span(
        tracer
            .span_builder(known.unwrap_or("HTTP"))
            .with_kind(kind)
            .with_attributes(attributes)
            .start_with_context(tracer, parent),
    )
}

/// The span of a client's request, inside the client's own trace if it sent one.
pub fn client_request(
    method: &Method,
    is_secure: bool,
    path: &str,
    headers: &HeaderMap,
) -> Option<Context> {
    let tracer = TRACER.get()?;
    let carried = |name: &str| {
        Some((
            name.to_owned(),
            headers.get(name)?.to_str().ok()?.to_owned(),
        ))
    };

    let carrier: HashMap<String, String> = ["traceparent", "tracestate"]
        .into_iter()
        .filter_map(carried)
        .collect();

    Some(span(
        tracer,
        &TraceContextPropagator::new().extract(&carrier),
        SpanKind::Server,
        method,
        vec![
            KeyValue::new("url.scheme", if is_secure { "https" } else { "http" }),
            KeyValue::new("url.path", href::redacted(path)),
        ],
    ))
}

/// The span of one request to an origin's `server`, or to a folder if there is none.
pub fn origin_request(
    parent: Option<&Context>,
    method: &Method,
    server: Option<&Url>,
    target: &str,
) -> Option<Context> {
    let (tracer, parent) = TRACER.get().zip(parent)?;
    let path = href::redacted(target);

    let mut attributes = vec![KeyValue::new("url.path", path.clone())];
    let Some(server) = server else {
        return Some(span(tracer, parent, SpanKind::Internal, method, attributes));
    };

    let host = server.host_str().unwrap_or("").trim_matches(['[', ']']);
    attributes.extend([
        KeyValue::new("server.address", host.to_owned()),
        KeyValue::new(
            "server.port",
            i64::from(server.port_or_known_default().unwrap_or(0)),
        ),
        KeyValue::new(
            "url.full",
            [server.as_str().trim_end_matches('/'), &path].concat(),
        ),
    ]);
    Some(span(tracer, parent, SpanKind::Client, method, attributes))
}

/// A request's `headers`, with those that tell the origin of its `span`.
pub fn propagated<'a>(span: Option<&Context>, headers: &'a HeaderMap) -> Cow<'a, HeaderMap> {
    let Some(span) = span else {
        return Cow::Borrowed(headers);
    };

    let mut carrier = HashMap::new();
    TraceContextPropagator::new().inject_context(span, &mut carrier);

    let mut headers = headers.clone();
    for (name, value) in carrier {
        if let (Ok(name), Ok(value), false) =
            (name.parse::<HeaderName>(), value.parse(), value.is_empty())
        {
            headers.insert(name, value);
        }
    }
    Cow::Owned(headers)
}

/// Ends a span with the status of its reply, or the cause for which there was none.
pub fn end(context: Option<Context>, outcome: Result<StatusCode, &'static str>) {
    let Some(context) = context else { return };
    let span = context.span();

    let error = match outcome {
        Ok(status) => {
            span.set_attribute(KeyValue::new(
                "http.response.status_code",
                i64::from(status.as_u16()),
            ));
            status.is_server_error().then(|| status.as_str().to_owned())
        }
        Err(cause) => Some(cause.to_owned()),
    };
    if let Some(error) = error {
        span.set_attribute(KeyValue::new("error.type", error));
        span.set_status(Status::error(""));
    }

    span.end();
}
