//! Reads the origin's files on one client's behalf, and records all that it has read.
//!
//! A file is read as the client would ask for it. Each URL, and each hop of a redirect, takes its own
//! route, with that route's headers and credentials.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use http::{HeaderValue, StatusCode, header};
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::client::Client;
use super::origin_request::{Class, OriginRequest};
use super::slices;
use crate::cache::{
    Cacheability, Content, Extract, Head, NotBefore, Outcome, Producer, Provenance, Reply,
    SourceFile, SourceReading, Staleness,
};
use crate::limits::{REDIRECTS, SEGMENT_BYTES};
use crate::model::{Place, Resource, digest, href};
use crate::origin::{FilePart, OriginError, Validator, is_trouble};

/// How long a result is kept that a failure went into.
pub const BRIEF: Duration = Duration::from_secs(2);

/// What a reader and its clones have read.
#[derive(Debug, Default)]
pub struct ReadRecord {
    pub provenance: Provenance,
    pub probes: usize,
    pub read_ahead: Vec<OwnedSemaphorePermit>,
    /// Whether the origin failed to give the manifest a second time, which it may not do again.
    pub has_failed: bool,
    /// Whether the cache stood in for the origin.
    pub is_stale: bool,
    /// The span of the files' `Last-Modified` dates.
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

impl Fetched {
    /// The [digest of a reading](SourceReading::digest).
    pub fn digest(&self) -> u64 {
        let failure = Some(self.head.status).filter(|status| !status.is_success());
        digest(&(failure, self.content.digest(), self.file_size))
    }
}

#[derive(Clone)]
pub struct OriginReader {
    /// The client, on the route of the title.
    pub(super) client: Arc<Client>,
    /// The path of the title's manifest.
    pub(super) title: Arc<str>,
    pub(super) not_before: NotBefore,
    /// Bounds how many reads run at a time.
    pub(super) permits: Arc<Semaphore>,
    record: Arc<Mutex<ReadRecord>>,
}

impl OriginReader {
    pub(super) fn new(client: &Arc<Client>, title: &str) -> Self {
        Self {
            client: client.clone(),
            title: title.into(),
            not_before: NotBefore::default(),
            permits: client.stores.read_permits(),
            record: Arc::default(),
        }
    }

    /// The place of the title's manifest.
    pub(super) fn place(&self) -> Place<'_> {
        self.client.place(&self.title)
    }

    /// A clone for what is only checked, and goes into nothing that is made.
    pub(super) fn unrecorded(&self) -> Self {
        Self {
            record: Arc::default(),
            ..self.clone()
        }
    }

    pub(super) fn record(&self) -> MutexGuard<'_, ReadRecord> {
        self.record.lock()
    }

    /// Changes the terms on which what is made will be kept.
    pub(super) fn amend(&self, change: impl FnOnce(Cacheability) -> Cacheability) {
        let terms = &mut self.record().provenance.cacheability;
        *terms = change(*terms);
    }

    /// The request for a resource that a manifest names, if it is at the title's origin.
    pub(super) fn request(&self, resource: &Resource) -> Option<OriginRequest> {
        let target = self.client.route.site.names.target(&resource.url)?;
        self.request_at(target, resource.range.map(FilePart::Range))
    }

    pub(super) fn request_at(
        &self,
        target: String,
        part: Option<FilePart>,
    ) -> Option<OriginRequest> {
        let client = self.client.asking_for(&target)?;

        Some(OriginRequest {
            part,
            not_before: self.not_before,
            ..OriginRequest::new(&client, client.carrying(target), Class::Source)
        })
    }

    /// The reply at the end of any redirects among the origin's own names, and records those.
    /// `request` ends up as the last one made. As a browser would, it takes the cookies that they set.
    pub(super) async fn follow(&self, request: &mut OriginRequest) -> Result<Reply, OriginError> {
        for _ in 0..=REDIRECTS {
            let reply = slices::fetch(request).await?;
            let Some(location) = reply.head.location() else {
                return Ok(reply);
            };
            self.note(request, &reply.head, reply.outcome);

            let names = &request.site().names;
            let url = href::resolve(&names.url(&request.target), location);
            let elsewhere = || OriginError::Elsewhere(href::redacted(&url));
            let target = names.target(&url).ok_or_else(elsewhere)?;

            let client = request.client.with_cookies(&reply.head.headers);
            request.client = client.asking_for(&target).ok_or_else(elsewhere)?;
            request.target = href::with_lacking(target, href::params(&client.carried));
        }

        Err(OriginError::Loop)
    }

    /// All the wanted bytes of a file, in memory.
    pub(super) async fn get(&self, first: &OriginRequest) -> Result<Fetched, OriginError> {
        let _permit = self.permits.acquire().await;
        let mut request = first.clone();
        let mut reply = self.follow(&mut request).await?;
        // A part of a gzipped file cannot be unpacked.
        if reply.head.is_gzipped() && reply.head.status == StatusCode::PARTIAL_CONTENT {
            reply = request.for_part(None).cached().await?;
        }

        let (head, outcome) = (reply.head.clone(), reply.outcome);
        let range = request.part.and_then(|part| part.within(u64::MAX));
        let Extract { content, file_size } = match head.status.is_success() {
            true => {
                self.client
                    .cache()
                    .extract(request.site(), reply, range, SEGMENT_BYTES)
                    .await?
            }
            false => Extract {
                content: Arc::default(),
                file_size: head.file_size,
            },
        };

        let fetched = Fetched {
            head,
            content,
            file_size,
        };
        let is_direct = request.target == first.target && fetched.head.status.is_success();
        let reading = SourceReading {
            part: first.part,
            digest: fetched.digest(),
            validator: Validator::of(&fetched.head.headers).filter(|_| is_direct),
        };

        self.note_source(first, &fetched.head, Some(reading));
        self.note(&request, &fetched.head, outcome);
        Ok(fetched)
    }

    /// Records a reply whose changes would change what is made.
    pub(super) fn note(&self, request: &OriginRequest, head: &Head, outcome: Outcome) {
        let mut terms = self.terms_of(request, head);
        // It is fresh, and may still be of the version before.
        if outcome == Outcome::Stale && terms.allows(Staleness::Fresh) {
            terms = terms.with_deadline(BRIEF);
        }
        self.note_source(request, head, None);

        let mut record = self.record();
        record.provenance.restrict(head, terms);
        record.is_stale |= outcome == Outcome::Stale;

        if let (true, Some(time)) = (
            is_trouble(head.status),
            head.headers.get(header::RETRY_AFTER),
        ) {
            record.retry_after = Some(time.clone());
        }
        if let (true, Some(date)) = (head.status.is_success(), head.last_modified()) {
            let dates = record.modified.get_or_insert(Dates {
                first: date,
                last: date,
            });
            dates.first = dates.first.min(date);
            dates.last = dates.last.max(date);
        }
    }

    /// Records a reply that only says where to look: it decides who may, and not for how long.
    pub(super) fn note_access(&self, request: &OriginRequest, head: &Head) {
        let terms = self.terms_of(request, head).without_lifetime();
        self.note_source(request, head, None);
        self.record().provenance.restrict(head, terms);
    }

    pub(super) fn note_source(
        &self,
        request: &OriginRequest,
        head: &Head,
        reading: Option<SourceReading>,
    ) {
        let target = self.client.without_carried(&request.target);
        let status = head.status;

        self.record().provenance.sources.add(SourceFile {
            target: self.client.without_tokens(target).into_owned(),
            is_absent: status.as_u16() >= 400 && status != StatusCode::RANGE_NOT_SATISFIABLE,
            asked: head.asked,
            reading,
        });
    }

    /// How a reply binds whatever is made from it.
    pub(super) fn terms_of(&self, request: &OriginRequest, head: &Head) -> Cacheability {
        let mut terms = request.cacheability(head, None);
        let is_for_all = match head.status.as_u16() {
            // What one client is refused, another may be given.
            401 | 403 => false,
            // A redirect that may not be kept may be where the origin checks who asks.
            300 | 302..=307 => terms.is_storable,
            _ => !terms.is_private,
        };

        terms.is_storable = true;
        match is_for_all && self.varies_alike(request, head) {
            true => terms,
            false => terms.private(),
        }
    }

    /// What is made is told apart by the headers that the title's route passes on. That will do only
    /// if the file's own route passes on the same.
    fn varies_alike(&self, request: &OriginRequest, head: &Head) -> bool {
        let rules = &self.client.route.site.forwarding;
        let mut names = head.vary.iter().map(|(name, _)| name);

        head.suits(&self.client.caller().headers)
            && names.all(|name| rules.agrees_with(&request.site().forwarding, name))
    }
}
