//! Traces over OTLP/HTTP, set up by the standard `OTEL_*` variables and off without an endpoint.

use std::collections::HashMap;
use std::sync::OnceLock;

use http::{HeaderMap, HeaderName, Method, StatusCode};
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::{SpanKind, Status, TraceContextExt, Tracer, TracerProvider};
use opentelemetry::{Context, KeyValue};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::{SdkTracer, SdkTracerProvider};

use crate::model::href;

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
    target: &str,
) -> Context {
    let attributes = [
        KeyValue::new("http.request.method", method.to_string()),
        KeyValue::new("url.path", href::redacted(target)),
    ];

    parent.with_span(
        tracer
            .span_builder(method.to_string())
            .with_kind(kind)
            .with_attributes(attributes)
            .start_with_context(tracer, parent),
    )
}

/// The span of a client's request, inside the client's own trace if it sent one.
pub fn client_request(method: &Method, path: &str, headers: &HeaderMap) -> Option<Context> {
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
        path,
    ))
}

/// The span of a request to the origin, which is told of it in `headers`.
pub fn origin_request(
    parent: Option<&Context>,
    target: &str,
    headers: &mut HeaderMap,
) -> Option<Context> {
    let context = span(
        TRACER.get()?,
        parent?,
        SpanKind::Client,
        &Method::GET,
        target,
    );

    let mut carrier = HashMap::new();
    TraceContextPropagator::new().inject_context(&context, &mut carrier);
    let fields = carrier.into_iter().filter(|(_, value)| !value.is_empty());
    for (name, value) in fields
        .filter_map(|(name, value)| Some((name.parse::<HeaderName>().ok()?, value.parse().ok()?)))
    {
        headers.insert(name, value);
    }

    Some(context)
}

/// Ends a span with the status of its reply, if there was one.
pub fn end(context: Option<Context>, status: Option<StatusCode>) {
    let Some(context) = context else { return };
    let span = context.span();
    span.set_attributes(
        status.map(|status| KeyValue::new("http.response.status_code", i64::from(status.as_u16()))),
    );
    if status.is_none_or(|status| status.is_server_error()) {
        span.set_status(Status::error(""));
    }

    span.end();
}
