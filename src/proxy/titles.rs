//! Titles that have been probed and prepared, kept by the bytes of their manifest.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};

use super::Proxy;
use super::exchange::Exchange;
use super::manifest::Rendered;
use super::memo::Memo;
use super::refusal::Refusal;
use super::router::Route;
use crate::clock;
use crate::formats::Format;
use crate::media::{Fault, Media};
use crate::model::{self, Findings, Place, digest, href};
use crate::origin::{self, Content, Reader};
use crate::title::Sniff;
use crate::title::{self, Context, Title};

/// How long a result is kept that a failure went into, or that rests on the clock.
pub const BRIEF: Duration = Duration::from_secs(2);
const LIVE: Duration = Duration::from_millis(500);
const LONGEST: Duration = Duration::from_secs(86_400);

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Key {
    route: u64,
    pub target: String,
    format: Format,
    source: u64,
    /// Whose it is, if it is not everyone's.
    scope: Option<u64>,
}

impl Key {
    pub fn new(exchange: &Exchange<'_>, target: &str, format: Format, source: &Content) -> Self {
        Self {
            route: exchange.route.id,
            target: exchange.route.site.cache_key(target),
            format,
            source: source.digest(),
            scope: None,
        }
    }

    pub fn scoped(&self, scope: u64) -> Self {
        Self {
            scope: Some(scope),
            ..self.clone()
        }
    }
}

/// For how long, and for whom, a result holds.
#[derive(Debug)]
pub struct Validity {
    pub expires: Instant,
    /// Whether a probe failed that may work next time.
    pub is_degraded: bool,
    pub private_to: Option<u64>,
    is_withdrawn: AtomicBool,
}

impl Validity {
    /// The same, but ending no later than `time`.
    pub fn until(&self, time: Instant) -> Self {
        Self {
            expires: self.expires.min(time),
            is_withdrawn: AtomicBool::new(false),
            ..*self
        }
    }

    pub fn is_fresh(&self) -> bool {
        !self.is_withdrawn() && Instant::now() < self.expires
    }

    pub fn is_withdrawn(&self) -> bool {
        self.is_withdrawn.load(Ordering::Relaxed)
    }

    pub fn is_for(&self, exchange: &Exchange<'_>) -> bool {
        self.private_to
            .is_none_or(|scope| scope == exchange.scope())
    }
}

pub struct Entry {
    pub prepared: Result<Title, model::Error>,
    pub findings: Findings,
    pub validity: Arc<Validity>,
    /// Whatever was cached before this may belong to a title that has been replaced.
    pub since: Option<Instant>,
    /// Between which dates the probed files were written, if they are old enough to go by.
    pub written: Option<(SystemTime, SystemTime)>,
    weight: usize,
}

/// One version of an on-demand title, and when this process first met it.
#[derive(Debug, Clone, Copy)]
struct Epoch {
    manifest: u64,
    media: Option<(Format, u64)>,
    since: Instant,
}

type Epochs = moka::sync::Cache<(u64, String), Epoch>;

pub struct Titles {
    entries: Memo<Key, Entry>,
    pub rendered: Memo<(Key, String, Vec<Option<http::HeaderValue>>), Rendered>,
    epochs: Epochs,
    /// Indexes of uneven titles and probes of live ones, which outlive a manifest's lifetime.
    memory: origin::Memory,
}

impl Titles {
    pub fn new(bytes: u64) -> Self {
        let weigh = |_: &u64, media: &Arc<Media>| {
            8192 + media
                .timing
                .as_ref()
                .map_or(0, |timing| timing.count.min(1 << 24) as u32 * 64)
        };
        let memory = moka::sync::Cache::builder()
            .max_capacity(bytes / 4)
            .weigher(weigh)
            .time_to_idle(LONGEST);
        Self {
            entries: Memo::new(bytes / 2, |entry| entry.weight),
            rendered: Memo::new(bytes / 4, Rendered::weight),
            epochs: moka::sync::Cache::builder()
                .max_capacity(bytes / 64)
                .weigher(|key: &(u64, String), _| 200 + key.1.len() as u32)
                .build(),
            memory: memory
                .eviction_policy(moka::policy::EvictionPolicy::lru())
                .build(),
        }
    }

    /// The title for a manifest that this client has just been given. A kept one is used if
    /// `will_do` accepts it.
    pub async fn get(
        proxy: &Proxy,
        exchange: &Exchange<'_>,
        key: &Key,
        source: &Arc<Content>,
        will_do: impl Fn(&Entry) -> bool,
    ) -> Result<Arc<Entry>, Refusal> {
        let entries = &proxy.titles.entries;
        let mut key = key.clone();
        loop {
            let is_others = |entry: &Entry| {
                key.scope.is_none() && entry.validity.is_fresh() && !entry.validity.is_for(exchange)
            };
            let kept = entries.get(&key).filter(|entry| {
                is_others(entry)
                    || entry.validity.is_for(exchange)
                        && !entry.validity.is_withdrawn()
                        && will_do(entry)
            });
            let entry = match kept {
                Some(entry) => entry,
                None => {
                    entries
                        .make(
                            key.clone(),
                            Job::new(proxy, exchange, &key, source).into_task(),
                        )
                        .await?
                }
            };
            if key.scope.is_some() || entry.validity.is_for(exchange) {
                return Ok(entry);
            }
            key = key.scoped(exchange.scope());
        }
    }

    /// Forgets a title whose media turned out to have been replaced.
    pub fn withdraw(&self, exchange: &Exchange<'_>, key: &Key, entry: &Entry) {
        if !entry.validity.is_withdrawn.swap(true, Ordering::Relaxed) {
            self.epochs
                .invalidate(&(exchange.route.site.id, key.target.clone()));
        }
    }

    /// A title rests on its manifest and on media that may lie anywhere, and is cheap to make again
    /// from what stays cached. So a purge of anything drops them all.
    pub fn purge(&self) {
        self.entries.purge(|_| true);
        self.rendered.purge(|_| true);
    }

    pub fn bytes(&self) -> u64 {
        self.entries.bytes() + self.rendered.bytes() + self.memory.weighted_size()
    }
}

/// The making of one title.
struct Job {
    route: Arc<Route>,
    key: Key,
    source: Arc<Content>,
    reader: Reader,
    epochs: Epochs,
    scope: u64,
}

impl Job {
    fn new(proxy: &Proxy, exchange: &Exchange<'_>, key: &Key, source: &Arc<Content>) -> Self {
        let site = &exchange.route.site;
        let mut reader = Reader::new(&proxy.cache, site, &exchange.caller);
        reader.carried = exchange.carried();
        reader.memory = Some((
            proxy.titles.memory.clone(),
            digest(&(site.id, href::parts(&key.target).path)),
        ));
        Self {
            route: exchange.route.clone(),
            key: key.clone(),
            source: source.clone(),
            reader,
            epochs: proxy.titles.epochs.clone(),
            scope: exchange.scope(),
        }
    }

    fn into_task(self) -> impl FnOnce() -> Entry + Send {
        let runtime = tokio::runtime::Handle::current();
        move || runtime.block_on(self.run())
    }

    async fn run(mut self) -> Entry {
        let is_live = matches!(self.source.sniff(), Sniff::Live { .. });
        let epoch_key = (self.route.site.id, self.key.target.clone());
        let new_epoch = Epoch {
            manifest: self.key.source,
            media: None,
            since: Instant::now(),
        };
        let mut epoch = self
            .epochs
            .get(&epoch_key)
            .filter(|epoch| epoch.manifest == self.key.source)
            .unwrap_or(new_epoch);
        loop {
            self.reader.not_before = (!is_live).then_some(epoch.since);
            let mut findings = Findings::default();
            let prepared = self.prepare(&mut findings).await;
            let media = probed_digest(&prepared).map(|digest| (self.key.format, digest));
            // Media that changed under an unchanged manifest may have been read partly from the cache.
            if epoch
                .media
                .zip(media)
                .is_some_and(|(old, new)| old.0 == new.0 && old.1 != new.1)
            {
                epoch = Epoch {
                    since: Instant::now(),
                    ..new_epoch
                };
                continue;
            }
            if !is_live {
                self.epochs.insert(
                    epoch_key,
                    Epoch {
                        media: media.or(epoch.media),
                        ..epoch
                    },
                );
            }
            return self.entry(prepared, findings, is_live);
        }
    }

    async fn prepare(&self, findings: &mut Findings) -> Result<Title, model::Error> {
        let Route {
            config,
            site,
            plugins,
            ..
        } = &*self.route;
        let url = site.names.url(&self.key.target);
        let proxy = title::Proxy {
            place: Place {
                names: &site.names,
                path: href::parts(&self.key.target).path,
            },
            edits_manifests: !plugins.is_empty() || !config.carry_params.is_empty(),
        };
        let context = Context {
            media: Some(&self.reader),
            proxy: Some(proxy),
            first_segment: config.first_segment,
            index_all: config.index_all,
            clock_url: config.clock_url.as_deref(),
            now: Some(clock::now()),
            ..Context::new(self.key.format, &url)
        };

        title::prepare(&self.source.bytes, context, findings).await
    }

    fn entry(
        &self,
        prepared: Result<Title, model::Error>,
        findings: Findings,
        is_live: bool,
    ) -> Entry {
        let trust = self.reader.trust();
        let may_pass = |fault: &Fault| !matches!(fault, Fault::Foreign(_) | Fault::Unsupported(_));
        let (is_degraded, members) = match &prepared {
            Ok(Title::Converted(title)) => (
                title
                    .surveys
                    .iter()
                    .flat_map(|survey| survey.values())
                    .filter_map(|probed| probed.fault.as_ref())
                    .any(may_pass)
                    || findings.has(model::Code::SegmentMissing),
                title.presentation.representations().count(),
            ),
            other => (other.is_err(), 0),
        };
        let lifetime = match trust.lifetime {
            _ if is_live => LIVE,
            _ if is_degraded => BRIEF,
            lifetime => lifetime
                .unwrap_or(LONGEST)
                .clamp(Duration::from_secs(1), LONGEST),
        };
        let private_to = (trust.is_private || trust.varies).then_some(self.scope);
        // A date says which version a file is only once nothing more can be written in its second.
        let is_settled = |(_, last): &(SystemTime, SystemTime)| {
            last.elapsed()
                .is_ok_and(|age| age > Duration::from_secs(60))
        };
        Entry {
            weight: 1024
                + if members > 0 {
                    3 * self.source.bytes.len() + 6144 * members
                } else {
                    0
                },
            prepared,
            findings,
            validity: Arc::new(Validity {
                expires: Instant::now() + lifetime,
                is_degraded,
                private_to,
                is_withdrawn: AtomicBool::new(false),
            }),
            since: self.reader.not_before,
            written: trust.modified.filter(is_settled),
        }
    }
}

/// A digest of the bytes that were probed, if every probe worked.
fn probed_digest(prepared: &Result<Title, model::Error>) -> Option<u64> {
    let Ok(Title::Converted(title)) = prepared else {
        return None;
    };
    if title.presentation.live.is_some() {
        return None;
    }
    let probes = title.surveys.iter().flat_map(|survey| survey.values());
    probes
        .map(|probed| {
            probed
                .media
                .as_ref()
                .map(|media| digest(&media.fingerprints))
        })
        .try_fold(0_u64, |sum, digest| Some(sum.wrapping_add(digest?)))
}
