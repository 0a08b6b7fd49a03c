//! The metrics that every request adds to. They go to Prometheus directly, where a series can be
//! looked up once and then counted without a hash or a lock.

use std::sync::OnceLock;
use std::time::Duration;

use http::StatusCode;
use prometheus::{
    Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, Opts, Registry,
};

use super::client_kind::client_kind;

pub(super) const LATENCY_BOUNDS: [f64; 12] = [
    0.0005, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 30.0,
];

/// The values of a request's labels. A rare status counts as its class.
const KINDS: [&str; 4] = ["derived", "segment", "manifest", "other"];
const CACHE_RESULTS: [&str; 7] = [
    "hit",
    "miss",
    "pass",
    "collapsed",
    "revalidated",
    "stale",
    "none",
];
const STATUSES: [u16; 25] = [
    200, 206, 304, 204, 301, 302, 400, 401, 403, 404, 405, 416, 500, 502, 503, 504, 199, 299, 399,
    499, 599, 699, 799, 899, 999,
];

pub struct Requests {
    count: IntCounterVec,
    latency: HistogramVec,
    bytes: IntCounterVec,
    manifests: IntCounterVec,
    hits: [(&'static str, IntCounter); 2],
    /// For each combination of those values, once it has occurred.
    tallies: Vec<OnceLock<Option<Tally>>>,
}

/// The series of one kind of request.
pub struct Tally {
    count: IntCounter,
    latency: Histogram,
    pub(super) bytes: IntCounter,
}

impl Requests {
    pub fn new(registry: &Registry) -> prometheus::Result<Self> {
        let count = Opts::new("hasdash_requests_total", "Requests from clients");
        let latency = HistogramOpts::new(
            "hasdash_request_duration_seconds",
            "Time until a reply can start",
        );
        let bytes = Opts::new(
            "hasdash_sent_bytes_total",
            "Bytes of bodies sent to clients",
        );
        let manifests = Opts::new(
            "hasdash_manifests_total",
            "Manifests served, by format and kind of client",
        );

        let hits = Opts::new(
            "hasdash_cache_hits_total",
            "Fresh replies that a tier of the cache had",
        );
        let hits = IntCounterVec::new(hits, &["tier"])?;
        let of_tier = |tier| {
            hits.get_metric_with_label_values(&[tier])
                .map(|counter| (tier, counter))
        };
        registry.register(Box::new(hits.clone()))?;

        let combinations = KINDS.len() * CACHE_RESULTS.len() * STATUSES.len();
        let requests = Self {
            tallies: (0..combinations).map(|_| OnceLock::new()).collect(),
            hits: [of_tier("memory")?, of_tier("disk")?],
            count: IntCounterVec::new(count, &["cache", "kind", "status"])?,
            latency: HistogramVec::new(latency.buckets(LATENCY_BOUNDS.to_vec()), &["kind"])?,
            bytes: IntCounterVec::new(bytes, &["cache", "kind"])?,
            manifests: IntCounterVec::new(manifests, &["client", "format"])?,
        };
        registry.register(Box::new(requests.count.clone()))?;
        registry.register(Box::new(requests.latency.clone()))?;
        registry.register(Box::new(requests.bytes.clone()))?;
        registry.register(Box::new(requests.manifests.clone()))?;
        Ok(requests)
    }

    pub fn cache_hit(&self, tier: &str) {
        if let Some((_, hits)) = self.hits.iter().find(|(name, _)| *name == tier) {
            hits.inc();
        }
    }

    pub fn manifest(&self, format: &str, user_agent: &[u8]) {
        let labels = [client_kind(user_agent), format];
        if let Ok(count) = self.manifests.get_metric_with_label_values(&labels) {
            count.inc();
        }
    }

    pub fn tally(&self, kind: &str, status: StatusCode, cache: &str) -> Option<&Tally> {
        let code = status.as_u16();
        let status =
            position(&STATUSES, code).or_else(|| position(&STATUSES, code / 100 * 100 + 99))?;
        let labels =
            position(&KINDS, kind)? * CACHE_RESULTS.len() + position(&CACHE_RESULTS, cache)?;

        let mut digits = itoa::Buffer::new();
        let (code, slot) = (
            STATUSES.get(status)?,
            self.tallies.get(labels * STATUSES.len() + status)?,
        );
        let new = || {
            let count =
                self.count
                    .get_metric_with_label_values(&[cache, kind, digits.format(*code)]);
            Some(Tally {
                count: count.ok()?,
                latency: self.latency.get_metric_with_label_values(&[kind]).ok()?,
                bytes: self
                    .bytes
                    .get_metric_with_label_values(&[cache, kind])
                    .ok()?,
            })
        };
        slot.get_or_init(new).as_ref()
    }
}

fn position<T: PartialEq + Copy>(values: &[T], wanted: T) -> Option<usize> {
    values.iter().position(|value| *value == wanted)
}

impl Tally {
    pub fn count(&self, latency: Duration) {
        self.count.inc();
        self.latency.observe(latency.as_secs_f64());
    }
}
