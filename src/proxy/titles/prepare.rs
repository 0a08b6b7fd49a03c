//! Runs the first half of the title pipeline for the proxy, and notes what was learned on the way.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::entry::{BRIEF, Entry, Key, Validity};
use super::histories::Histories;
use crate::clock;
use crate::formats::Format;
use crate::media::probe::Survey;
use crate::media::{Clock, DecodeTimes, Fault, Fingerprint, Media};
use crate::model::{Code, Findings, Place, Time, digest, href};
use crate::origin::{Cache, Memory, Probes, Reader};
use crate::plugin::{self, Plugins};
use crate::proxy::editions::{self, Editions, Seen};
use crate::proxy::exchange::Exchange;
use crate::proxy::memo::Memo;
use crate::proxy::refusal::Refusal;
use crate::proxy::router::Route;
use crate::proxy::runs::Runs;
use crate::store::Content;
use crate::title::{self, Context, Refused, Sniff, Title};

/// How long a live title is kept. What it lists depends on the clock.
const LIVE: Duration = Duration::from_millis(500);
/// How long a live channel's init is taken to be the same, whatever lifetime it was sent with.
const LIVE_INIT: Duration = Duration::from_secs(10);
const SHORTEST: Duration = Duration::from_secs(1);
const LONGEST: Duration = Duration::from_secs(86_400);

/// What is known of titles' media. It outlives any one manifest.
pub struct Knowledge {
    /// Indexes of uneven titles, and probes of live ones.
    pub probes: Probes,
    pub decode_times: Memo<u64, DecodeTimes>,
    pub editions: Editions,
    pub runs: Runs,
    pub histories: Histories,
    pub epochs: moka::sync::Cache<EpochKey, Arc<Epoch>>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct EpochKey {
    site: u64,
    pub target: String,
}

/// One version of an on-demand title, and when this process first met it. Media that was cached
/// before then may belong to the version before, so probes have the origin confirm it.
#[derive(Debug, Clone, Copy)]
pub struct Epoch {
    manifest_digest: u64,
    probed: Option<Probed>,
    since: Instant,
}

/// A digest of all that was probed for a format. Formats differ in what they probe.
#[derive(Debug, Clone, Copy)]
struct Probed {
    format: Format,
    digest: u64,
}

/// The preparing of one title.
pub struct Preparation {
    route: Arc<Route>,
    key: Key,
    manifest: Arc<Content>,
    reader: Reader,
    knowledge: Arc<Knowledge>,
    /// Who asked.
    scope: u64,
}

/// What one run of the pipeline gave.
struct Attempt {
    title: Result<Title, Refused>,
    findings: Findings,
    surveys: Vec<Survey>,
}

impl Preparation {
    pub fn new(
        cache: &Arc<Cache>,
        knowledge: &Arc<Knowledge>,
        exchange: &Exchange<'_>,
        key: &Key,
        manifest: &Arc<Content>,
    ) -> Self {
        let site = &exchange.route.site;
        let mut reader = Reader::new(cache, site, &exchange.caller);
        reader.carried = exchange.carried();
        reader.memory = Some(Memory {
            probes: knowledge.probes.clone(),
            site: site.id,
            path: exchange.path.to_owned(),
        });

        Self {
            route: exchange.route.clone(),
            key: key.clone(),
            manifest: manifest.clone(),
            reader,
            knowledge: knowledge.clone(),
            scope: exchange.scope(),
        }
    }

    /// Waits for one of the route's turns. `is_replaced` says that the media is known to have changed.
    pub async fn run(self, is_replaced: bool) -> Result<Entry, Refusal> {
        let route = self.route.clone();
        let _turn = route.title_turns.acquire().await;

        let work = async move {
            match self.manifest.sniff() {
                Sniff::Live { start, .. } => self.live(start.unwrap_or_default()).await,
                _ => self.on_demand(is_replaced).await,
            }
        };

        Ok(route.workers.drive(work).await?)
    }

    async fn live(mut self, start: Time) -> Entry {
        let path = href::parts(&self.key.target).path;
        let run = self.knowledge.runs.get(&self.route.site, path, start);
        self.reader.not_before = Some(run.since).max(Instant::now().checked_sub(LIVE_INIT));

        self.entry(self.attempt().await, Vec::new())
    }

    async fn on_demand(mut self, is_replaced: bool) -> Entry {
        let key = EpochKey {
            site: self.route.site.id,
            target: self.key.target.clone(),
        };

        let manifest_digest = self.key.manifest_digest;
        let new_epoch = || Epoch {
            manifest_digest,
            probed: None,
            since: Instant::now(),
        };

        let known = self
            .knowledge
            .epochs
            .get(&key)
            .filter(|known| known.manifest_digest == manifest_digest && !is_replaced);

        let mut epoch = known.map_or_else(new_epoch, |known| *known);
        loop {
            self.reader.not_before = Some(epoch.since);
            let attempt = self.attempt().await;
            let probed = attempt.probed_digest().map(|digest| Probed {
                format: self.key.format,
                digest,
            });

            // Media that changed under an unchanged manifest may have been read partly from the cache.
            if epoch
                .probed
                .zip(probed)
                .is_some_and(|(old, new)| old.format == new.format && old.digest != new.digest)
            {
                epoch = new_epoch();
                continue;
            }

            epoch.probed = probed.or(epoch.probed);
            self.knowledge.epochs.insert(key, Arc::new(epoch));
            let files = self.learn(&attempt, epoch.since);
            return self.entry(attempt, files);
        }
    }

    async fn attempt(&self) -> Attempt {
        let Route {
            config,
            site,
            plugins,
            ..
        } = &*self.route;

        let url = site.names.url(&self.key.target);
        let histories = self.knowledge.histories.of(site.id, &self.key.target);
        let proxy = title::Proxy {
            place: Place {
                names: &site.names,
                path: href::parts(&self.key.target).path,
            },
            edits_manifests: !plugins.is_empty() || !config.carry_params.is_empty(),
            manifests: Some(&self.reader),
            histories: Some(&histories),
        };

        let request = plugin::Request {
            path: proxy.place.path.to_owned(),
            format: self.key.format.name(),
            ..plugin::Request::default()
        };
        let plugins = Plugins {
            scripts: plugins,
            request: &request,
            deadline: clock::plugin_deadline(),
        };

        let context = Context {
            media: Some(&self.reader),
            plugins: Some(&plugins),
            proxy: Some(proxy),
            settings: &config.settings(),
            first_segment: config.first_segment,
            index_all: config.index_all,
            clock_url: config.clock_url.as_deref(),
            now: Some(clock::now()),
            ..Context::new(self.key.format, &url)
        };

        let mut findings = Findings::default();
        let mut title = title::prepare(&self.manifest.bytes, context, &mut findings).await;
        // Only an audit needs them later, so they are not kept with a title that is served.
        let surveys = match &mut title {
            Ok(Title::Converted(converted)) if config.is_stand_in => converted.surveys.clone(),
            Ok(Title::Converted(converted)) => std::mem::take(&mut converted.surveys),
            _ => Vec::new(),
        };

        Attempt {
            title,
            findings,
            surveys,
        }
    }

    /// Keeps what the title's derived URLs will need, and gives the files that it rests on.
    fn learn(&self, attempt: &Attempt, since: Instant) -> Vec<Arc<Seen>> {
        let written = self.reader.trust().modified;
        let mut files = Vec::new();

        for media in attempt.media() {
            for clock in media.timing.iter().flat_map(|timing| &timing.clocks) {
                if let Clock::Indexed(times) = clock {
                    self.knowledge
                        .decode_times
                        .insert(times.digest(), times.clone());
                }
            }

            for fingerprint in fingerprints(media) {
                let Some(request) = self.reader.request(&fingerprint.head) else {
                    continue;
                };

                let key = editions::Key::new(&self.route.site, &request);
                files.push(
                    self.knowledge
                        .editions
                        .observe(key, fingerprint, since, written),
                );
            }
        }

        files
    }

    fn entry(&self, attempt: Attempt, probed: Vec<Arc<Seen>>) -> Entry {
        let trust = self.reader.trust();
        let is_degraded = trust.has_failed || attempt.may_do_better();
        let lifetime = match self.manifest.sniff() {
            Sniff::Live { .. } => LIVE,
            _ if is_degraded => BRIEF,
            _ => trust.lifetime.unwrap_or(LONGEST).clamp(SHORTEST, LONGEST),
        };

        Entry {
            title: attempt.title,
            findings: attempt.findings,
            retry_after: trust.retry_after,
            validity: Validity {
                expires: Instant::now() + lifetime,
                is_degraded,
                private_to: (trust.is_private || trust.varies).then_some(self.scope),
                probed: probed.into(),
            },
        }
    }
}

impl Attempt {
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

    /// A digest of the bytes that were probed, in any order, if every probe worked.
    fn probed_digest(&self) -> Option<u64> {
        let probes = self.surveys.iter().flat_map(Survey::results).count();
        let digests = self.media().flat_map(fingerprints).map(digest);

        (self.title.is_ok() && self.media().count() == probes)
            .then(|| digests.fold(0, u64::wrapping_add))
    }
}

fn fingerprints(media: &Media) -> impl Iterator<Item = &Fingerprint> {
    media.init_fingerprint.iter().chain([&media.fingerprint])
}
