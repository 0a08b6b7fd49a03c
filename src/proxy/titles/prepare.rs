//! Runs the first half of the title pipeline for the proxy, and notes what was learned on the way.

use std::sync::Arc;
use std::time::{Duration, Instant};

use http::HeaderValue;

use super::conversion::ConversionRequest;
use super::memories::KeptMemories;
use crate::cache::{Content, Key, NotBefore, Placement};
use crate::clock;
use crate::formats::Format;
use crate::media::probe::Survey;
use crate::media::{Clock, Fault, Media};
use crate::model::{Code, Findings, Time, digest, href};
use crate::plugin::{self, Plugins};
use crate::proxy::client::Client;
use crate::proxy::decode_times;
use crate::proxy::making::{CachedValue, Made, Maker, Making};
use crate::proxy::reader::{BRIEF, OriginReader, ReadRecord};
use crate::proxy::router::Route;
use crate::proxy::stop::Stop;
use crate::proxy::versions::{self, ChannelRun, TitleVersion};
use crate::title::{self, Context, Refused, Sniff, Title};

/// How long a live title is kept. What it lists depends on the clock.
const LIVE: Duration = Duration::from_millis(500);
/// How long a live channel's init is taken to be the same, whatever lifetime it was sent with.
const LIVE_INIT: Duration = Duration::from_secs(10);

/// One version of a manifest, ready to be written in one format.
pub struct Prepared {
    pub title: Result<Title, Refused>,
    pub findings: Findings,
    /// Whether a probe failed that may work next time.
    pub is_degraded: bool,
    /// When an origin that would not be probed said to come back.
    pub retry_after: Option<HeaderValue>,
}

/// The preparing of one title.
#[derive(Clone)]
pub struct Preparation {
    /// The manifest's path, with the parameters that make a difference to it.
    target: String,
    format: Format,
    /// All clips of a title are made from one preparation.
    is_for_clips: bool,
    manifest: Arc<Content>,
}

/// What one run of the pipeline gave.
struct PipelineRun {
    title: Result<Title, Refused>,
    findings: Findings,
    surveys: Vec<Survey>,
}

#[async_trait::async_trait]
impl Maker for Preparation {
    /// There is no bound on how many queries a title has, or on how many versions a channel.
    fn placement(&self) -> Placement {
        match self.target.contains('?') || self.manifest.sniff().is_live() {
            true => Placement::Value,
            false => Placement::CostlyValue,
        }
    }

    async fn make(&self, _: &Key, reader: OriginReader) -> Result<Made, Stop> {
        let route = reader.client.route.clone();
        let _permit = route.title_permits.acquire().await;

        let prepared = route.workers.drive(self.clone().run(reader)).await?;
        let title = match &prepared.title {
            Ok(Title::Converted(converted)) => {
                let memory = converted
                    .memory
                    .as_ref()
                    .map_or(0, |memory| memory.weight());
                converted.presentation.weight() + converted.named_media.weight() + memory
            }
            _ => 0,
        };

        let weight = title + prepared.findings.weight();
        Ok(Made::new(Content::of_value(prepared, weight)))
    }
}

impl Preparation {
    pub async fn get(
        client: &Arc<Client>,
        conversion: &ConversionRequest,
        manifest: &Arc<Content>,
    ) -> Result<CachedValue<Prepared>, Stop> {
        let preparation = Self {
            target: client.route.site.cache_key(&conversion.target),
            format: conversion.format,
            is_for_clips: conversion.clip.is_some(),
            manifest: manifest.clone(),
        };

        let kind = (
            "title",
            client.route.id,
            conversion.format,
            preparation.is_for_clips,
            manifest.digest(),
        );
        let key = client.key(digest(&kind), preparation.target.clone());
        Making::new(client, preparation).value(key).await
    }

    async fn run(self, mut reader: OriginReader) -> Prepared {
        let attempt = match self.manifest.sniff() {
            Sniff::Live { start, .. } => self.live(&mut reader, start.unwrap_or_default()).await,
            _ => self.on_demand(&mut reader).await,
        };

        let is_degraded = reader.record().has_failed || attempt.may_do_better();
        if is_degraded {
            reader.amend(|terms| terms.shortened(BRIEF).with_deadline(BRIEF));
        }

        Prepared {
            title: attempt.title,
            findings: attempt.findings,
            is_degraded,
            retry_after: reader.record().retry_after.clone(),
        }
    }

    async fn live(&self, reader: &mut OriginReader, start: Time) -> PipelineRun {
        let run = ChannelRun::of(&reader.client, &reader.title, start);
        reader.not_before =
            NotBefore::always(Some(run.since).max(Instant::now().checked_sub(LIVE_INIT)));

        let attempt = self.attempt(reader).await;
        reader.amend(|terms| terms.without_lifetime().with_deadline(LIVE));
        attempt
    }

    async fn on_demand(&self, reader: &mut OriginReader) -> PipelineRun {
        let client = reader.client.clone();
        let version = || versions::of_manifest(&client, &self.target, self.manifest.digest());

        reader.not_before = version();
        let attempt = self.attempt(reader).await;
        learn(reader, &attempt).await;

        // Media that changed under an unchanged manifest may have been read partly from the cache.
        let current = version();
        if current.latest() == reader.not_before.latest() {
            return attempt;
        }

        reader.not_before = current;
        *reader.record() = ReadRecord::default();
        let attempt = self.attempt(reader).await;
        learn(reader, &attempt).await;
        attempt
    }

    async fn attempt(&self, reader: &OriginReader) -> PipelineRun {
        let Route {
            config,
            settings,
            site,
            plugins,
            ..
        } = &*reader.client.route;

        let url = site.names.url(&self.target);
        let memories = KeptMemories::new(&reader.client, &self.target, self.format);
        let proxy = title::ProxyContext {
            place: reader.client.place(href::parts(&self.target).path),
            edits_manifests: !plugins.is_empty() || !config.carry_params.is_empty(),
            manifests: Some(reader),
            memories: Some(&memories),
        };

        let request = plugin::ScriptRequest {
            path: proxy.place.path.to_owned(),
            format: self.format.name(),
            ..plugin::ScriptRequest::default()
        };
        let plugins = Plugins {
            scripts: plugins,
            request: &request,
            deadline: clock::plugin_deadline(),
        };

        let context = Context {
            media: Some(reader),
            plugins: Some(&plugins),
            proxy: Some(proxy),
            settings,
            first_segment: config.first_segment,
            index_all: config.index_all,
            clock_url: config.clock_url.as_deref(),
            now: Some(clock::now()),
            is_for_clips: self.is_for_clips,
            ..Context::new(self.format, &url)
        };

        let mut findings = Findings::default();
        let mut title = title::prepare(&self.manifest.bytes, context, &mut findings).await;
        // Only an audit needs them later, so they are not kept with a title that is served.
        let surveys = match &mut title {
            Ok(Title::Converted(converted)) if config.is_stand_in => converted.surveys.clone(),
            Ok(Title::Converted(converted)) => std::mem::take(&mut converted.surveys),
            _ => Vec::new(),
        };

        PipelineRun {
            title,
            findings,
            surveys,
        }
    }
}

/// Keeps what the title's derived URLs will need.
async fn learn(reader: &OriginReader, attempt: &PipelineRun) {
    let written = reader.record().modified;
    let since = reader.not_before.latest().unwrap_or_else(Instant::now);

    for media in Vec::from_iter(attempt.media()) {
        for clock in media
            .timing
            .as_ref()
            .map_or(&[][..], |timing| &timing.clocks)
        {
            if let Clock::Indexed(times) = clock {
                decode_times::keep(reader, times).await;
            }
        }

        for fingerprint in media.fingerprints() {
            TitleVersion::observe(reader, fingerprint, since, written);
        }
    }
}

impl PipelineRun {
    fn media(&self) -> impl Iterator<Item = &Media> {
        self.surveys
            .iter()
            .flat_map(Survey::results)
            .filter_map(|probed| probed.media.as_deref())
    }

    /// Whether something failed that may work the next time.
    fn may_do_better(&self) -> bool {
        let may_pass = |fault: &Fault| !matches!(fault, Fault::Foreign(_) | Fault::Unsupported(_));
        let mut faults = self
            .surveys
            .iter()
            .flat_map(Survey::results)
            .filter_map(|probed| probed.fault.as_ref());

        // A title that passes as it is has no surveys, but may have been probed.
        let is_unreviewed = self.surveys.is_empty() && self.findings.has(Code::ProbeFailed);

        self.title.is_err()
            || faults.any(may_pass)
            || is_unreviewed
            || self.findings.has(Code::SegmentMissing)
    }
}
