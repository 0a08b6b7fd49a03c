//! Runs the second half of the title pipeline for one set of request values.

use std::sync::Arc;
use std::time::Instant;

use http::{HeaderName, HeaderValue};

use super::entry::{BRIEF, Entry, Key, Validity};
use super::gzip::gzip;
use crate::clock;
use crate::formats::Format;
use crate::formats::Selection;
use crate::model::{Findings, Place, Severity};
use crate::plugin::{self, Plugins};
use crate::proxy::exchange::Exchange;
use crate::proxy::refusal::Refusal;
use crate::proxy::router::Route;
use crate::store::Content;
use crate::telemetry::metrics;
use crate::title::{self, Delivery, Sniff, ThroughProxy};

/// A title, and all that a request can change about its manifest.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct RenderedKey {
    pub title: Key,
    asked: Asked,
    carried_params: String,
    own_params: String,
    plugin_headers: Vec<Option<HeaderValue>>,
}

impl RenderedKey {
    pub fn new(title: Key, exchange: &Exchange<'_>) -> Self {
        // A copy, since a request's value shares the whole buffer that it was read into.
        let value =
            |name| HeaderValue::from_bytes(exchange.request.headers.get(name)?.as_bytes()).ok();

        Self {
            asked: Asked::new(exchange, title.format),
            title,
            carried_params: exchange.carried(),
            own_params: exchange.own_query.clone(),
            plugin_headers: exchange.route.plugin_headers.iter().map(value).collect(),
        }
    }

    pub fn weight(&self) -> usize {
        let headers: usize = self
            .plugin_headers
            .iter()
            .flatten()
            .map(HeaderValue::len)
            .sum();

        self.title.target.len()
            + self.asked.weight()
            + self.carried_params.len()
            + self.own_params.len()
            + headers
    }
}

/// A [`Selection`] that owns its text.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
struct Asked {
    document: Option<String>,
    query: String,
}

impl Asked {
    fn new(exchange: &Exchange<'_>, format: Format) -> Self {
        let is_repeated = format.output().repeats_query(exchange.document);
        Self {
            document: exchange.document.map(str::to_owned),
            query: if is_repeated {
                exchange.repeated()
            } else {
                String::new()
            },
        }
    }

    fn weight(&self) -> usize {
        self.document.as_ref().map_or(0, String::len) + self.query.len()
    }
}

/// A manifest as one client gets it.
pub struct Rendered {
    pub document: Result<Document, Refusal>,
    pub findings: Findings,
    pub validity: Validity,
}

impl Rendered {
    pub fn weight(&self) -> usize {
        let bodies = self
            .document
            .iter()
            .flat_map(|document| [&document.plain, &document.gzipped]);

        let bytes: usize = bodies.map(|body| body.content.bytes.len()).sum();

        bytes + self.findings.weight() + self.validity.weight()
    }
}

pub struct Document {
    pub media_type: &'static str,
    pub plain: Tagged,
    pub gzipped: Tagged,
}

/// A body with its `ETag`.
pub struct Tagged {
    pub content: Arc<Content>,
    pub tag: HeaderValue,
}

impl Document {
    fn new(
        title::Document {
            media_type,
            mut bytes,
        }: title::Document,
    ) -> Self {
        // The cache would hold any spare capacity, and not count it.
        bytes.shrink_to_fit();
        let gzipped = Content::new(gzip(&bytes));
        let plain = Content::new(bytes);

        let digest = plain.digest();
        let tagged = |content, suffix: &str| Tagged {
            content,
            tag: format!("\"{digest:016x}{suffix}\"")
                .try_into()
                .unwrap_or(HeaderValue::from_static("\"\"")),
        };

        Self {
            media_type,
            plain: tagged(plain, ""),
            gzipped: tagged(gzipped, "-gzip"),
        }
    }
}

/// The rendering of one manifest.
pub struct Rendering {
    route: Arc<Route>,
    entry: Arc<Entry>,
    manifest: Arc<Content>,
    request: plugin::Request,
    asked: Asked,
    carried_params: String,
    own_params: String,
}

impl Rendering {
    pub fn new(
        exchange: &Exchange<'_>,
        format: Format,
        entry: Arc<Entry>,
        manifest: Arc<Content>,
    ) -> Self {
        let header = |name: &HeaderName| {
            let value = exchange.request.headers.get(name)?;
            Some((
                name.to_string(),
                String::from_utf8_lossy(value.as_bytes()).into_owned(),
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
            manifest,
            request,
            asked: Asked::new(exchange, format),
            carried_params: exchange.carried(),
            own_params: exchange.own_query.clone(),
        }
    }

    pub async fn run(self) -> Result<Rendered, Refusal> {
        let route = self.route.clone();
        Ok(route.workers.run(move || self.render()).await?)
    }

    fn render(&self) -> Rendered {
        let mut findings = self.entry.findings.clone();
        let document = self.write(&mut findings).map(Document::new);
        metrics().conversion(self.request.format, document.is_ok());
        self.report(&findings);

        let mut validity = self.entry.validity.clone();
        if document.is_err() {
            // A script that ran out of time on a busy machine may not the next time.
            validity.expires = validity.expires.min(Instant::now() + BRIEF);
        }

        Rendered {
            document,
            findings,
            validity,
        }
    }

    fn write(&self, findings: &mut Findings) -> Result<title::Document, Refusal> {
        let refused = |error| Refusal::from(error).retry_after(self.entry.retry_after.clone());
        let title = self.entry.title.clone().map_err(refused)?;
        let links = ThroughProxy {
            place: Place {
                names: &self.route.site.names,
                path: &self.request.path,
            },
            carried_params: &self.carried_params,
            own_params: &self.own_params,
        };

        let plugins = Plugins {
            scripts: &self.route.plugins,
            request: &self.request,
            deadline: clock::plugin_deadline(),
        };

        let delivery = Delivery {
            plugins: Some(&plugins),
            selection: Selection {
                document: self.asked.document.as_deref(),
                query: &self.asked.query,
            },
            place: Some(links.place),
            keeps_mirrors: !self.route.config.is_stand_in,
            ..Delivery::new(&links)
        };

        Ok(title::render(
            title,
            &self.manifest.bytes,
            delivery,
            findings,
        )?)
    }

    fn report(&self, findings: &Findings) {
        // A live channel would repeat its warnings with every refresh.
        let is_routine =
            matches!(self.manifest.sniff(), Sniff::Live { .. }) && !self.entry.validity.is_degraded;
        let path = &self.request.path;

        for finding in findings.as_slice() {
            let code = finding.code();
            let place = finding.place();
            let text = finding.message();
            metrics().finding(code);
            match finding.severity() {
                Severity::Error => tracing::warn!(path, code, place, "{text}"),
                Severity::Warning if !is_routine => tracing::info!(path, code, place, "{text}"),
                _ => tracing::debug!(path, code, place, "{text}"),
            }
        }
    }
}
