//! Metrics through OpenTelemetry, for Prometheus to scrape. Every label has a few fixed values.

use std::sync::LazyLock;
use std::time::Duration;

use http::StatusCode;
use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Histogram, Meter, MeterProvider};
use opentelemetry_sdk::metrics::SdkMeterProvider;

const LATENCY_BOUNDS: [f64; 12] = [
    0.0005, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 30.0,
];

pub struct Metrics {
    registry: prometheus::Registry,
    _provider: SdkMeterProvider,
    meter: Meter,
    requests: Counter<u64>,
    latency: Histogram<f64>,
    origin_requests: Counter<u64>,
    origin_errors: Counter<u64>,
    conversions: Counter<u64>,
    findings: Counter<u64>,
    damaged_frames: Counter<u64>,
    reloads: Counter<u64>,
}

pub fn metrics() -> &'static Metrics {
    static METRICS: LazyLock<Metrics> = LazyLock::new(Metrics::new);
    &METRICS
}

impl Metrics {
    fn new() -> Self {
        let registry = prometheus::Registry::new();
        let exporter = opentelemetry_prometheus::exporter()
            .with_registry(registry.clone())
            .with_namespace("hasdash")
            .scope_info_enabled(false)
            .without_target_info();

        let provider = exporter
            .build()
            .into_iter()
            .fold(SdkMeterProvider::builder(), |builder, exporter| {
                builder.with_reader(exporter)
            })
            .build();

        let meter = provider.meter("hasdash");
        let counter = |name: &'static str, help: &'static str| {
            meter.u64_counter(name).with_description(help).build()
        };

        Self {
            requests: counter("requests", "Requests from clients"),
            latency: meter
                .f64_histogram("request_duration")
                .with_unit("s")
                .with_description("Time until a reply can start")
                .with_boundaries(LATENCY_BOUNDS.to_vec())
                .build(),
            origin_requests: counter("origin_requests", "Requests sent to origins"),
            origin_errors: counter("origin_errors", "Origin requests that failed"),
            conversions: counter("conversions", "Manifests converted"),
            findings: counter("findings", "Findings of conversions"),
            damaged_frames: counter(
                "damaged_frames",
                "Pictures served with damage, and audio frames lost or silenced",
            ),
            reloads: counter("config_reloads", "Attempts to reload the configuration"),
            registry,
            _provider: provider,
            meter,
        }
    }

    pub fn request(
        &self,
        kind: &'static str,
        status: StatusCode,
        cache: &'static str,
        latency: Duration,
    ) {
        let status = match status.as_u16() {
            code @ (200 | 204 | 206 | 301 | 302 | 304 | 400 | 401 | 403 | 404 | 405 | 416 | 500
            | 502 | 503 | 504) => code,
            other => other / 100 * 100 + 99,
        };

        let kind = KeyValue::new("kind", kind);
        self.requests.add(
            1,
            &[
                KeyValue::new("cache", cache),
                kind.clone(),
                KeyValue::new("status", i64::from(status)),
            ],
        );

        self.latency.record(latency.as_secs_f64(), &[kind]);
    }

    pub fn origin_request(&self) {
        self.origin_requests.add(1, &[]);
    }

    pub fn origin_error(&self, cause: &'static str) {
        self.origin_errors.add(1, &[KeyValue::new("cause", cause)]);
    }

    pub fn conversion(&self, format: &'static str, succeeded: bool) {
        self.conversions
            .add(1, &[KeyValue::new("format", format), result(succeeded)]);
    }

    pub fn finding(&self, code: &'static str) {
        self.findings.add(1, &[KeyValue::new("code", code)]);
    }

    pub fn damaged_frames(&self, kind: &'static str, count: u64) {
        self.damaged_frames
            .add(count, &[KeyValue::new("kind", kind)]);
    }

    pub fn reload(&self, succeeded: bool) {
        self.reloads.add(1, &[result(succeeded)]);
    }

    /// Reports `read` at every scrape.
    pub fn gauge(
        &self,
        name: &'static str,
        help: &'static str,
        read: impl Fn() -> u64 + Send + Sync + 'static,
    ) {
        self.meter
            .u64_observable_gauge(name)
            .with_description(help)
            .with_callback(move |gauge| gauge.observe(read(), &[]))
            .build();
    }

    /// Everything, in Prometheus's text format.
    pub fn render(&self) -> String {
        prometheus::TextEncoder::new()
            .encode_to_string(&self.registry.gather())
            .unwrap_or_default()
    }
}

fn result(succeeded: bool) -> KeyValue {
    KeyValue::new("result", if succeeded { "ok" } else { "error" })
}
