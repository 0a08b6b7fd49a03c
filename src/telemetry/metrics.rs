//! Metrics through OpenTelemetry, for Prometheus to scrape. Every label has a few fixed values.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use http::StatusCode;
use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Histogram, Meter, MeterProvider};
use opentelemetry_sdk::metrics::SdkMeterProvider;

use super::requests::{LATENCY_BOUNDS, Requests, Tally};

pub struct Metrics {
    registry: prometheus::Registry,
    _provider: SdkMeterProvider,
    meter: Meter,
    requests: Option<Requests>,
    disk_errors: Counter<u64>,
    origin_requests: Counter<u64>,
    origin_errors: Counter<u64>,
    origin_bytes: Counter<u64>,
    origin_latency: Histogram<f64>,
    failures: Counter<u64>,
    refusals: Counter<u64>,
    refused_connections: Counter<u64>,
    missing_manifests: Counter<u64>,
    conversions: Counter<u64>,
    findings: Counter<u64>,
    damaged_frames: Counter<u64>,
    encodings: Counter<u64>,
    encoding_time: Counter<f64>,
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
            requests: Requests::new(&registry).ok(),
            disk_errors: counter(
                "disk_errors",
                "Reads and writes that the cache on disk did without",
            ),
            origin_requests: counter("origin_requests", "Requests sent to origins"),
            origin_errors: counter("origin_errors", "Origin requests that failed"),
            origin_bytes: counter("origin_bytes", "Bytes of bodies received from origins"),
            origin_latency: meter
                .f64_histogram("origin_duration_seconds")
                .with_description("Time until an origin's reply starts, or its request fails")
                .with_boundaries(LATENCY_BOUNDS.to_vec())
                .build(),
            failures: counter("failures", "Replies with a 5xx status, by their cause"),
            refusals: counter(
                "refusals",
                "Requests that were refused access, by their cause",
            ),
            refused_connections: counter(
                "refused_connections",
                "Connections that were closed for want of descriptors",
            ),
            missing_manifests: counter(
                "missing_manifests",
                "Requests for a manifest that the origin does not have",
            ),
            conversions: counter("conversions", "Manifests converted"),
            findings: counter("findings", "Findings of conversions"),
            damaged_frames: counter(
                "damaged_frames",
                "Pictures served with damage, and audio frames lost or silenced",
            ),
            encodings: counter("encodings", "Runs of the encoder"),
            encoding_time: meter
                .f64_counter("encoding_seconds")
                .with_description("Time for which encoders have run")
                .build(),
            reloads: counter("config_reloads", "Attempts to reload the configuration"),
            registry,
            _provider: provider,
            meter,
        }
    }

    /// Where requests with these labels are counted.
    pub fn tally(
        &self,
        kind: &'static str,
        status: StatusCode,
        cache: &'static str,
    ) -> Option<&Tally> {
        self.requests.as_ref()?.tally(kind, status, cache)
    }

    pub fn cache_hit(&self, tier: &'static str) {
        self.requests
            .iter()
            .for_each(|requests| requests.cache_hit(tier));
    }

    pub fn manifest(&self, format: &'static str, user_agent: &[u8]) {
        self.requests
            .iter()
            .for_each(|requests| requests.manifest(format, user_agent));
    }

    pub fn failure(&self, cause: &'static str) {
        self.failures.add(1, &[KeyValue::new("cause", cause)]);
    }

    pub fn refusal(&self, cause: &'static str) {
        self.refusals.add(1, &[KeyValue::new("cause", cause)]);
    }

    pub fn refused_connection(&self) {
        self.refused_connections.add(1, &[]);
    }

    pub fn missing_manifest(&self) {
        self.missing_manifests.add(1, &[]);
    }

    pub fn disk_error(&self, cause: &'static str) {
        self.disk_errors.add(1, &[KeyValue::new("cause", cause)]);
    }

    /// Counts a `request` to an origin, and times it. `origin` is a name from the configuration.
    pub async fn origin_request<T>(&self, origin: &str, request: impl Future<Output = T>) -> T {
        self.origin_requests.add(1, &[]);
        let started = Instant::now();
        let result = request.await;

        let labels = [KeyValue::new("origin", origin.to_owned())];
        self.origin_latency
            .record(started.elapsed().as_secs_f64(), &labels);
        result
    }

    /// Counts a request whose time would be mostly that of its client's upload.
    pub fn origin_write(&self) {
        self.origin_requests.add(1, &[]);
    }

    pub fn origin_bytes(&self, count: usize) {
        self.origin_bytes.add(count as u64, &[]);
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

    pub fn encoding(&self, kind: &'static str, succeeded: bool, time: Duration) {
        let kind = KeyValue::new("kind", kind);
        self.encodings.add(1, &[kind.clone(), result(succeeded)]);
        self.encoding_time.add(time.as_secs_f64(), &[kind]);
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

    /// The same for each of some values of a `label`.
    pub fn labelled_gauge<const N: usize>(
        &self,
        name: &'static str,
        help: &'static str,
        label: &'static str,
        read: impl Fn() -> [(&'static str, u64); N] + Send + Sync + 'static,
    ) {
        self.meter
            .u64_observable_gauge(name)
            .with_description(help)
            .with_callback(move |gauge| {
                for (value, amount) in read() {
                    gauge.observe(amount, &[KeyValue::new(label, value)]);
                }
            })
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
