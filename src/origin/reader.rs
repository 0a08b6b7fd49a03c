//! Reads the origin's files on one client's behalf, and keeps account of how far they can be
//! relied on.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use http::{HeaderValue, StatusCode, header};
use tokio::sync::Semaphore;

use super::cache::Cache;
use super::error::Error;
use super::extract::Extract;
use super::memory::{Memory, Remembered};
use super::reply::Outcome;
use super::request::{Caller, Request};
use super::site::Site;
use crate::limits::{MANIFEST_BYTES, PROBES, SEGMENT_BYTES};
use crate::media::Fault;
use crate::media::probe::{Learned, Piece, Source};
use crate::model::{ByteRange, Resource, digest, href};
use crate::store::{Class, Content, Head, Part};
use crate::title::Manifests;

/// How far what was read can be relied on.
#[derive(Debug, Clone, Default)]
pub struct Trust {
    pub reads: usize,
    /// Whether any of it is for this client alone.
    pub is_private: bool,
    /// Whether any of it had to come from the origin.
    pub has_missed: bool,
    /// Whether the origin failed to give the manifest a second time, which it may not do again.
    pub has_failed: bool,
    /// Whether any of it varies with the client's headers.
    pub varies: bool,
    /// Until the first of it goes stale.
    pub lifetime: Option<Duration>,
    /// The span of its `Last-Modified` dates.
    pub modified: Option<Dates>,
    /// When to come back, if the origin was in trouble and said so.
    pub retry_after: Option<HeaderValue>,
}

/// From one date to another, both included.
#[derive(Debug, Clone, Copy)]
pub struct Dates {
    pub first: SystemTime,
    pub last: SystemTime,
}

/// A resource that has been read.
pub struct Fetched {
    pub head: Arc<Head>,
    /// Empty unless the answer is a success.
    pub content: Arc<Content>,
    pub file_size: Option<u64>,
}

/// Its clones share their turns and their account.
#[derive(Clone)]
pub struct Reader {
    cache: Arc<Cache>,
    site: Arc<Site>,
    caller: Arc<Caller>,
    /// Parameters to add to every query.
    pub carried: String,
    /// A cached reply will do only if the origin gave or confirmed it after this.
    pub not_before: Option<Instant>,
    pub memory: Option<Memory>,
    /// Bounds how many reads run at a time.
    turns: Arc<Semaphore>,
    trust: Arc<Mutex<Trust>>,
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
            turns: cache.turns(),
            trust: Arc::default(),
        }
    }

    /// A clone that reads through another route's site.
    pub fn through(&self, site: &Arc<Site>, caller: Caller) -> Self {
        Self {
            site: site.clone(),
            caller: Arc::new(caller),
            ..self.clone()
        }
    }

    pub fn site(&self) -> &Arc<Site> {
        &self.site
    }

    pub fn trust(&self) -> Trust {
        self.account().clone()
    }

    fn account(&self) -> MutexGuard<'_, Trust> {
        self.trust.lock().unwrap_or_else(PoisonError::into_inner)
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

    pub async fn get(&self, mut request: Request) -> Result<Fetched, Error> {
        let _turn = self.turns.acquire().await;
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
            return Ok(Fetched {
                content: Arc::default(),
                file_size: head.file_size,
                head,
            });
        }

        let Extract { content, file_size } = self
            .cache
            .extract(&self.site, reply, range, SEGMENT_BYTES)
            .await?;

        Ok(Fetched {
            head,
            content,
            file_size,
        })
    }

    fn note(&self, head: &Head, outcome: Outcome) {
        let mut trust = self.account();
        // What one client is refused, another may be given.
        trust.is_private |= head.policy.is_private || matches!(head.status.as_u16(), 401 | 403);
        trust.has_missed |= matches!(outcome, Outcome::Miss | Outcome::Collapsed | Outcome::Pass);
        trust.varies |= head
            .vary
            .iter()
            .any(|(name, _)| name != header::ACCEPT_ENCODING && name != header::ORIGIN);

        if let (true, Some(time)) = (head.is_trouble(), head.headers.get(header::RETRY_AFTER)) {
            trust.retry_after = Some(time.clone());
        }
        if !head.status.is_success() {
            return;
        }

        let terms = head.policy.terms(Class::Media, &self.site.lifetimes, None);
        let left = terms.lifetime.saturating_sub(head.age());
        trust.lifetime = Some(trust.lifetime.map_or(left, |least| least.min(left)));

        if let Some(date) = head.last_modified() {
            let dates = trust.modified.get_or_insert(Dates {
                first: date,
                last: date,
            });

            dates.first = dates.first.min(date);
            dates.last = dates.last.max(date);
        }
    }

    /// The key of what only a client that the origin cannot tell from this one may recall.
    fn private_key(&self, shared_key: u64) -> u64 {
        digest(&(shared_key, self.caller.identity(), &self.carried))
    }

    async fn fetch_manifest(&self, path: &str) -> Result<Option<Bytes>, Error> {
        let target = href::with_query(path.to_owned(), &self.carried);
        let request = Request::new(target, Class::Manifest, &self.caller);
        let _turn = self.turns.acquire().await;
        let reply = self.site.fetch_uncached(&request).await?;

        self.account().has_failed |= reply.head.status.is_server_error();
        if reply.head.status != StatusCode::OK {
            return Ok(None);
        }

        let content = self
            .cache
            .collect(&self.site, &reply.head, reply.body, MANIFEST_BYTES)
            .await?;

        Ok(Some(content.bytes.clone()))
    }
}

#[async_trait::async_trait]
impl Source for Reader {
    async fn read(&self, url: &str, range: ByteRange) -> Result<Piece, Fault> {
        let shown = href::redacted(url);
        let resource = Resource {
            url: url.to_owned(),
            range: Some(range),
        };

        let request = self
            .request(&resource)
            .ok_or_else(|| Fault::Foreign(shown.clone()))?;

        let reads = {
            let mut trust = self.account();
            trust.reads += 1;
            trust.reads
        };

        if reads > PROBES {
            return Err(Fault::Unsupported(format!(
                "the manifest needs more probes than the limit of {PROBES}"
            )));
        }

        let Fetched {
            head,
            content,
            file_size,
        } = self.get(request).await.map_err(|error| match error {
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

    fn recall(&self, key: u64) -> Option<Learned> {
        let memory = self.memory.as_ref()?;
        let shared_key = digest(&(memory.site, &memory.path, key));

        let private = memory.probes.get(&self.private_key(shared_key));
        self.account().is_private |= private.is_some();
        Some(
            private
                .or_else(|| memory.probes.get(&shared_key))?
                .learned
                .clone(),
        )
    }

    fn remember(&self, key: u64, learned: Learned) {
        let Some(memory) = &self.memory else { return };
        let shared_key = digest(&(memory.site, &memory.path, key));
        let trust = self.trust();
        let key = if trust.is_private || trust.varies {
            self.private_key(shared_key)
        } else {
            shared_key
        };

        let probed = learned
            .outcome
            .iter()
            .flat_map(|media| media.init_fingerprint.iter().chain([&media.fingerprint]));
        let targets = probed
            .filter_map(|file| self.site.names.target(&file.head.url))
            .chain([memory.path.clone()])
            .collect();
        memory
            .probes
            .insert(key, Arc::new(Remembered { learned, targets }));
    }
}

#[async_trait::async_trait]
impl Manifests for Reader {
    async fn fetch_again(&self, path: &str) -> Option<Bytes> {
        let fetched = self.fetch_manifest(path).await;
        self.account().has_failed |= fetched.is_err();
        fetched.ok().flatten()
    }
}
