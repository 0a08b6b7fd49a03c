//! A prepared title as it is kept: under which key, for how long, and for whom.

use std::sync::Arc;
use std::time::{Duration, Instant};

use http::HeaderValue;

use crate::formats::Format;
use crate::model::Findings;
use crate::proxy::editions::Seen;
use crate::proxy::exchange::Exchange;
use crate::store::Content;
use crate::title::{Refused, Title};

/// How long a result is kept that a failure went into.
pub const BRIEF: Duration = Duration::from_secs(2);

/// One version of a manifest, in one format.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Key {
    route: u64,
    /// The manifest's path, with the parameters that make a difference to it.
    pub target: String,
    pub format: Format,
    pub manifest_digest: u64,
    /// Whose it is, if it is not everyone's.
    pub scope: Option<u64>,
}

impl Key {
    pub fn new(exchange: &Exchange<'_>, target: &str, format: Format, manifest: &Content) -> Self {
        Self {
            route: exchange.route.id,
            target: exchange.route.site.cache_key(target),
            format,
            manifest_digest: manifest.digest(),
            scope: None,
        }
    }
}

pub struct Entry {
    pub title: Result<Title, Refused>,
    pub findings: Findings,
    /// When an origin that would not be probed said to come back.
    pub retry_after: Option<HeaderValue>,
    pub validity: Validity,
}

impl Entry {
    pub fn weight(&self) -> usize {
        let title = match &self.title {
            Ok(Title::Converted(converted)) => converted.presentation.weight(),
            _ => 0,
        };

        title + self.findings.weight() + self.validity.weight()
    }
}

/// For how long, and for whom, a result holds.
#[derive(Debug, Clone)]
pub struct Validity {
    pub expires: Instant,
    /// Whether a probe failed that may work next time.
    pub is_degraded: bool,
    /// The [`Exchange::scope`] of the one client that may have it, if not all may.
    pub private_to: Option<u64>,
    /// The files that were probed for it.
    pub probed: Arc<[Arc<Seen>]>,
}

impl Validity {
    pub fn is_fresh(&self) -> bool {
        Instant::now() < self.expires && !self.is_replaced()
    }

    /// Whether its media has changed at the origin.
    pub fn is_replaced(&self) -> bool {
        self.probed.iter().any(|file| file.is_replaced())
    }

    pub fn weight(&self) -> usize {
        self.probed
            .iter()
            .map(|file| size_of::<Seen>() + file.fingerprint.head.url.len())
            .sum()
    }
}
