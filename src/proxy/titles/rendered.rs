//! Runs the second half of the title pipeline for one set of request values.

use std::sync::Arc;

use http::{HeaderValue, StatusCode};

use super::conversion::ConversionRequest;
use super::gzip::gzip;
use super::prepare::{Preparation, Prepared};
use crate::cache::{Content, Key, Placement};
use crate::clock;
use crate::formats::DocumentChoice;
use crate::model::{Findings, Severity};
use crate::plugin::{self, Plugins};
use crate::proxy::client::Client;
use crate::proxy::making::{Made, Maker};
use crate::proxy::named_media;
use crate::proxy::reader::{BRIEF, OriginReader};
use crate::proxy::refusal::Refusal;
use crate::proxy::stop::Stop;
use crate::telemetry::metrics;
use crate::title::{self, ConvertedTitle, Delivery, Sniff, ThroughProxy};

/// A manifest as one client gets it.
pub struct Rendered {
    pub document: Result<ServedDocument, Refusal>,
    pub findings: Findings,
    /// What the document was written from, if the rendering was asked to keep that.
    pub title: Option<Box<ConvertedTitle>>,
}

impl Rendered {
    fn weight(&self) -> usize {
        let bodies = self
            .document
            .iter()
            .flat_map(|document| [&document.plain, &document.gzipped]);

        let bytes: usize = bodies.map(|body| body.content.bytes.len()).sum();

        bytes + self.findings.weight()
    }
}

pub struct ServedDocument {
    pub media_type: &'static str,
    pub plain: Tagged,
    pub gzipped: Tagged,
}

/// A body with its `ETag`.
pub struct Tagged {
    pub content: Arc<Content>,
    pub tag: HeaderValue,
}

impl ServedDocument {
    fn new(
        title::Document {
            media_type,
            mut bytes,
            ..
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
#[derive(Clone)]
pub struct Rendering {
    conversion: Arc<ConversionRequest>,
    manifest: Arc<Content>,
    pub keeps_title: bool,
}

#[async_trait::async_trait]
impl Maker for Rendering {
    fn placement(&self) -> Placement {
        Placement::Value
    }

    async fn make(&self, _: &Key, reader: OriginReader) -> Result<Made, Stop> {
        let prepared = Preparation::get(&reader.client, &self.conversion, &self.manifest).await?;
        reader.record().provenance.inherit(&prepared.head);

        let rendered = self.clone().run(&reader.client, prepared.value).await?;
        if rendered.document.is_err() {
            // A script that ran out of time on a busy machine may not the next time.
            reader.amend(|terms| terms.with_deadline(BRIEF));
        }

        let weight = rendered.weight();
        Ok(Made::new(Content::of_value(rendered, weight)))
    }
}

impl Rendering {
    pub fn new(conversion: &Arc<ConversionRequest>, manifest: &Arc<Content>) -> Self {
        Self {
            conversion: conversion.clone(),
            manifest: manifest.clone(),
            keeps_title: false,
        }
    }

    pub async fn run(
        self,
        client: &Arc<Client>,
        prepared: Arc<Prepared>,
    ) -> Result<Rendered, Refusal> {
        let own_client = client.clone();
        let render = move || {
            let mut findings = prepared.findings.clone();
            let mut written = self.write(&own_client, &prepared, &mut findings);
            let title = written
                .as_mut()
                .ok()
                .and_then(|document| document.title.take());
            let document = written.map(ServedDocument::new);

            // A viewer who asks for a time that does not exist has found no fault in the title.
            let is_bad_clip = self.conversion.clip.is_some()
                && document
                    .as_ref()
                    .is_err_and(|refusal| refusal.status == StatusCode::BAD_REQUEST);
            metrics().conversion(
                self.conversion.format.name(),
                document.is_ok() || is_bad_clip,
            );
            self.report(&findings, &prepared);
            Rendered {
                document,
                findings,
                title: title.filter(|_| self.keeps_title),
            }
        };

        Ok(client.route.workers.run(render).await?)
    }

    fn write(
        &self,
        client: &Client,
        prepared: &Prepared,
        findings: &mut Findings,
    ) -> Result<title::Document, Refusal> {
        let (route, conversion) = (&client.route, &self.conversion);
        let refused = |error| Refusal::from(error).retry_after(prepared.retry_after.clone());
        let title = prepared.title.clone().map_err(refused)?;

        let links = ThroughProxy {
            own_params: &conversion.own_params,
            ..client.links(conversion.path())
        };

        let query = url::form_urlencoded::parse(conversion.own_params.as_bytes());
        let request = plugin::ScriptRequest {
            path: conversion.path().to_owned(),
            format: conversion.format.name(),
            query: query.into_owned().collect(),
            headers: conversion.plugin_headers.iter().cloned().collect(),
        };
        let plugins = Plugins {
            scripts: &route.plugins,
            request: &request,
            deadline: clock::plugin_deadline(),
        };

        let delivery = Delivery {
            plugins: Some(&plugins),
            selection: DocumentChoice {
                document: conversion.document.as_deref(),
                query: &conversion.repeated,
            },
            clip: conversion.clip.as_ref(),
            place: Some(links.place),
            keeps_mirrors: !route.config.is_stand_in,
            ..Delivery::new(&links)
        };

        let document = title::render(title, &self.manifest.bytes, delivery, findings)?;
        client.stores.served.note(conversion.path());
        if let Some(title) = &document.title {
            named_media::remember(client, conversion.path(), &title.named_media);
        }
        Ok(document)
    }

    fn report(&self, findings: &Findings, prepared: &Prepared) {
        // A live channel would repeat its warnings with every refresh.
        let is_routine =
            matches!(self.manifest.sniff(), Sniff::Live { .. }) && !prepared.is_degraded;
        let path = self.conversion.path();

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
