//! Hands probes the bytes that they ask for, from an origin, on one client's behalf.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use http::StatusCode;
use tokio::sync::Semaphore;

use super::{Cache, Caller, Class, Content, Error, Head, Outcome, Part, Request, Site};
use crate::limits::{PROBE_CONCURRENCY, PROBES, SEGMENT_BYTES};
use crate::media::probe::{Piece, Source};
use crate::media::{Fault, Media};
use crate::model::{ByteRange, Resource, digest, href};

/// What earlier probes found in inits and first segments.
pub type Memory = moka::sync::Cache<u64, Arc<Media>>;

/// How far what was read can be relied on.
#[derive(Debug, Clone, Default)]
pub struct Trust {
    pub reads: usize,
    /// Whether any of it is for this client alone.
    pub is_private: bool,
    /// Whether any of it had to come from the origin.
    pub has_missed: bool,
    /// Whether any of it varies with the client's headers.
    pub varies: bool,
    /// Until the first of it goes stale.
    pub lifetime: Option<Duration>,
    /// The earliest and latest `Last-Modified`.
    pub modified: Option<(SystemTime, SystemTime)>,
}

pub struct Reader {
    cache: Arc<Cache>,
    site: Arc<Site>,
    caller: Arc<Caller>,
    /// Parameters to add to every query.
    pub carried: String,
    pub not_before: Option<Instant>,
    /// Results that were dear to get, and the part of its keys that is this title's.
    pub memory: Option<(Memory, u64)>,
    pub turns: Arc<Semaphore>,
    trust: Mutex<Trust>,
}

impl Reader {
    pub fn new(cache: &Arc<Cache>, site: &Arc<Site>, caller: &Arc<Caller>) -> Self {
        Self {
            cache: cache.clone(),
            site: site.clone(),
            caller: caller.clone(),
            carried: String::new(),
            not_before: None,
            memory: None,
            turns: Arc::new(Semaphore::new(PROBE_CONCURRENCY)),
            trust: Mutex::default(),
        }
    }

    pub fn trust(&self) -> Trust {
        self.trust
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    /// The request for a resource that a manifest names, if it is the origin's.
    pub fn request(&self, resource: &Resource) -> Option<Request> {
        let target = href::with_query(self.site.names.target(&resource.url)?, &self.carried);
        Some(Request {
            part: resource.range.map(Part::Range),
            not_before: self.not_before,
            ..Request::new(target, Class::Media, &self.caller)
        })
    }

    /// A resource's bytes and its file's size. An answer other than success has none.
    pub async fn get(
        &self,
        mut request: Request,
    ) -> Result<(Arc<Head>, Arc<Content>, Option<u64>), Error> {
        let range = request.part.and_then(|part| part.within(u64::MAX));
        let mut reply = self.cache.follow(&self.site, &mut request).await?;
        // A part of a gzipped file cannot be unpacked.
        if reply.head.is_gzipped() && reply.head.status == StatusCode::PARTIAL_CONTENT {
            reply = self
                .cache
                .fetch(
                    &self.site,
                    &Request {
                        part: None,
                        ..request
                    },
                )
                .await?;
        }
        let head = reply.head.clone();
        self.note(&head, reply.outcome);
        if !head.status.is_success() {
            return Ok((head.clone(), Arc::default(), head.file_size));
        }
        let (content, file_size) = self
            .cache
            .extract(&self.site, reply, range, SEGMENT_BYTES)
            .await?;
        Ok((head, content, file_size))
    }

    fn note(&self, head: &Head, outcome: Outcome) {
        let mut trust = self.trust.lock().unwrap_or_else(PoisonError::into_inner);
        trust.is_private |= head.policy.is_private;
        trust.has_missed |= matches!(outcome, Outcome::Miss | Outcome::Collapsed | Outcome::Pass);
        trust.varies |= head
            .vary
            .iter()
            .any(|(name, _)| name != http::header::ACCEPT_ENCODING && name != http::header::ORIGIN);
        if head.status.is_success() {
            let left = head
                .policy
                .terms(Class::Media, &self.site.lifetimes, None)
                .lifetime
                .saturating_sub(head.age());
            trust.lifetime = Some(trust.lifetime.map_or(left, |least| least.min(left)));
            if let Some(time) = head.last_modified() {
                trust.modified = Some(trust.modified.map_or((time, time), |(first, last)| {
                    (first.min(time), last.max(time))
                }));
            }
        }
    }

    /// What only a client with these credentials may recall is kept under a key of its own.
    fn memory_keys(&self, key: u64) -> Option<(&Memory, [u64; 2])> {
        let (memory, title) = self.memory.as_ref()?;
        let credentials: Vec<_> = self
            .site
            .credentials()
            .iter()
            .flat_map(|name| self.caller.headers.get_all(name))
            .collect();
        Some((
            memory,
            [digest(&(title, key)), digest(&(title, key, credentials))],
        ))
    }
}

#[async_trait::async_trait]
impl Source for Reader {
    async fn read(&self, url: &str, range: ByteRange) -> Result<Piece, Fault> {
        let shown = href::redacted(url);
        let request = self
            .request(&Resource {
                url: url.to_owned(),
                range: Some(range),
            })
            .ok_or_else(|| Fault::Foreign(shown.clone()))?;
        let reads = {
            let mut trust = self.trust.lock().unwrap_or_else(PoisonError::into_inner);
            trust.reads += 1;
            trust.reads
        };
        if reads > PROBES {
            return Err(Fault::Unsupported(format!(
                "the manifest needs more probes than the limit of {PROBES}"
            )));
        }
        let _turn = self.turns.acquire().await;
        let (head, content, file_size) = self.get(request).await.map_err(|error| match error {
            Error::Elsewhere(url) => Fault::Foreign(url),
            other => Fault::Unavailable(format!("{shown}: {other}")),
        })?;
        match head.status.as_u16() {
            200..300 | 416 => Ok(Piece {
                bytes: content.bytes.clone(),
                file_size,
            }),
            404 | 410 => Err(Fault::Missing(shown)),
            401 | 403 => Err(Fault::Denied(shown)),
            _ => Err(Fault::Unavailable(format!(
                "{shown}: the origin answered {}",
                head.status
            ))),
        }
    }

    fn recall(&self, key: u64) -> Option<Arc<Media>> {
        let (memory, [shared, own]) = self.memory_keys(key)?;
        memory.get(&shared).or_else(|| {
            let found = memory.get(&own)?;
            self.trust
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .is_private = true;
            Some(found)
        })
    }

    fn remember(&self, key: u64, media: Arc<Media>) {
        if let Some((memory, [shared, own])) = self.memory_keys(key) {
            memory.insert(if self.trust().is_private { own } else { shared }, media);
        }
    }
}
