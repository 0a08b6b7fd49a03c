//! Answers a request from the store where it may, and else from the origin (RFC 9111).

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use http::header;
use tokio::sync::Semaphore;

use super::body::{Body, Window};
use super::error::Error;
use super::fill::{Fill, Shared};
use super::flight::{Flights, Joined, Role};
use super::reply::{Outcome, Reply, Tier};
use super::request::Request;
use super::shelf::{Found, Shelf};
use super::site::Site;
use super::stored_file::Refetch;
use super::upload::Write;
use super::writes::Writes;
use crate::config;
use crate::limits::{PROBE_CONCURRENCY, REDIRECTS};
use crate::model::{ByteRange, href};
use crate::store::{
    Asked, Budget, Class, Content, Head, InMemory, Kept, Key, Lease, OnDisk, Part, Purge, Purpose,
    Stored, Terms, Usage,
};

use crate::telemetry::metrics;

/// How many flights a request joins in vain before it is made by itself.
const FLIGHTS_TRIED: usize = 3;
/// A body of this size costs no more than its connection, and is sent whatever the budget says.
const SMALL_BODY: usize = 64 << 10;

#[derive(Clone)]
pub struct Cache(pub(super) Arc<Shared>);

impl Cache {
    /// `set_aside` is the part of the size that others keep things in.
    /// `reads` is how many may be under way at a time, if all titles share one bound.
    pub fn new(
        limits: &config::Cache,
        disk: Option<OnDisk>,
        set_aside: u64,
        reads: Option<usize>,
    ) -> Arc<Self> {
        let size = limits.size.0.saturating_sub(set_aside);

        Arc::new(Self(Arc::new(Shared {
            shelf: Shelf::new(InMemory::new(size), disk.map(|disk| Box::new(disk) as _)),
            generation: AtomicU64::new(0),
            flights: Flights::default(),
            writes: Writes::new(),
            budget: Budget::new(limits.size.0, limits.in_flight.0),
            largest_object: limits.largest_object.0.min(size / 4),
            turns: reads.map(|reads| Arc::new(Semaphore::new(reads))),
        })))
    }

    pub async fn fetch(&self, site: &Arc<Site>, request: &Request) -> Result<Reply, Error> {
        match self.sliced_range(request) {
            Some(range) => Box::pin(self.fetch_in_slices(site, request, range)).await,
            None => self.fetch_as_asked(site, request).await,
        }
    }

    pub(super) async fn fetch_as_asked(
        &self,
        site: &Arc<Site>,
        request: &Request,
    ) -> Result<Reply, Error> {
        let (key, found) = self.lookup(site, request).await;
        let (tier, known) = found.map(|found| (found.tier, found.stored)).unzip();
        let written = self.0.writes.last(site.origin_id, &request.target);
        let known = known.filter(|known| Some(known.head.asked) >= written);
        // What is known, if it is fresh or no staler than `grace` allows.
        let usable = |grace: fn(Terms) -> Duration| {
            known.as_ref().filter(|known| {
                let terms = known.head.policy.terms(
                    request.class,
                    &site.lifetimes,
                    known.body.content().map(Arc::as_ref),
                );

                known.head.age() < terms.lifetime + grace(terms)
                    && request
                        .not_before
                        .is_none_or(|time| known.head.asked >= time)
            })
        };

        let refetch = || self.refetch(site, &key, request);

        if let Some(fresh) = usable(|_| Duration::ZERO) {
            tier.inspect(|tier| metrics().cache_hit(tier.name()));
            return Ok(Reply::of(fresh, Outcome::Hit, refetch));
        }

        let upstream = Request {
            part: key.part,
            not_before: request.not_before.max(written),
            ..request.clone()
        };

        if let Some(stale) = usable(|terms| terms.stale_while_revalidate) {
            let fill = Fill::new(&self.0, site, key.clone(), upstream, known.clone());
            if let Role::Leader = self.0.flights.join_or_lead(fill.wish(), fill.flight()) {
                drop(fill.start());
            }

            return Ok(Reply::of(stale, Outcome::Stale, refetch));
        }

        let mut result = Box::pin(self.forward(site, key.clone(), upstream, known.clone())).await;
        // A manifest is needed whole anyway, so one that breaks off can still be stood in for.
        if request.class == Class::Manifest
            && known.is_some()
            && let Ok(Reply {
                body: Body::Filling(follower),
                ..
            }) = &mut result
            && let Err(error) = follower.finished().await
        {
            result = Err(error);
        }

        let has_failed = result
            .as_ref()
            .map_or(true, |reply| reply.head.status.is_server_error());
        match usable(|terms| terms.stale_if_error) {
            Some(stale) if has_failed => Ok(Reply::of(stale, Outcome::Stale, refetch)),
            _ => result,
        }
    }

    /// The way to the origin's copy of what is stored under `key`. It takes the place of the stored one.
    fn refetch(&self, site: &Arc<Site>, key: &Key, request: &Request) -> Refetch {
        let (cache, site, key) = (self.clone(), site.clone(), key.clone());
        let request = Request {
            part: key.part,
            ..request.clone()
        };

        Box::new(move || {
            Box::pin(async move {
                let reply = cache.forward(&site, key, request, None).await.ok()?;
                cache.load(reply.body).await
            })
        })
    }

    /// All of a body, if it is no larger than the cache's objects may be.
    pub async fn load(&self, body: Body) -> Option<Arc<Content>> {
        let limit = usize::try_from(self.0.largest_object).unwrap_or(usize::MAX);
        body.collect(Window::ALL, limit, self.lease()).await.ok()
    }

    /// The key to fill, and what is stored under it: the whole file, or else just the wanted part.
    async fn lookup(&self, site: &Site, request: &Request) -> (Key, Option<Found>) {
        let headers = &request.caller.headers;
        let mut key = Key {
            site: site.id,
            target: site.cache_key(&request.target),
            part: None,
            variant: 0,
        };

        let mut known = self.0.shelf.lookup(&mut key, headers, request.class).await;

        // Players ask for `bytes=0-` when they mean all of it.
        let part = request
            .part
            .filter(|part| *part != Part::Range(ByteRange::WHOLE));
        if known.is_none() && part.is_some() {
            key.part = part;
            key.variant = 0;
            known = self.0.shelf.lookup(&mut key, headers, request.class).await;
        }

        (key, known)
    }

    /// Joins the fill that is under way, or starts one.
    async fn forward(
        &self,
        site: &Arc<Site>,
        mut key: Key,
        request: Request,
        known: Option<Stored>,
    ) -> Result<Reply, Error> {
        for _ in 0..FLIGHTS_TRIED {
            let fill = Fill::new(&self.0, site, key.clone(), request.clone(), known.clone());
            let flight = match self.0.flights.join_or_lead(fill.wish(), fill.flight()) {
                Role::Leader => return fill.start().await,
                Role::Follower(flight) => flight,
            };

            if request.not_before.is_some_and(|time| flight.asked < time) {
                flight.landed().await;
                continue;
            }

            match flight.join(&request).await? {
                Joined::Shared(reply) => return Ok(reply),
                Joined::OtherVariant(head) => {
                    key.variant = head.variant_for(&request.caller.headers)
                }
                Joined::TooLate => {}
                Joined::Unshared => break,
            }
        }

        Fill::new(&self.0, site, key, request, known).start().await
    }

    /// [`Self::fetch`], following redirects among the origin's own names. `request` ends up as the
    /// last one made. As a browser would, it takes the cookies that they set.
    pub async fn follow(&self, site: &Arc<Site>, request: &mut Request) -> Result<Reply, Error> {
        let mut is_private = false;
        for _ in 0..=REDIRECTS {
            let mut reply = self.fetch(site, request).await?;
            let Some(location) = reply.head.location() else {
                // A file to which only one client was shown the way is that client's.
                if is_private {
                    Arc::make_mut(&mut reply.head).policy.is_private = true;
                }

                return Ok(reply);
            };

            is_private |= reply.head.policy.is_private;
            if reply.head.headers.contains_key(header::SET_COOKIE) {
                request.caller = Arc::new(request.caller.with_cookies(&reply.head.headers));
            }

            let url = href::resolve(&site.names.url(&request.target), location);
            request.target = site
                .names
                .target(&url)
                .ok_or_else(|| Error::Elsewhere(href::redacted(&url)))?;
        }

        Err(Error::Loop)
    }

    /// Sends a request past the cache, and then no longer uses what it may have changed.
    pub async fn write_through(&self, site: &Site, write: Write<'_>) -> Result<Reply, Error> {
        let url = site.names.url(&write.target);
        let is_safe = write.method.is_safe();
        let reply = site.write(write).await?;

        let head = &reply.head;
        if !is_safe && (head.status.is_success() || head.status.is_redirection()) {
            let named = [header::LOCATION, header::CONTENT_LOCATION]
                .into_iter()
                .filter_map(|name| head.headers.get(name)?.to_str().ok())
                .map(|reference| href::resolve(&url, reference));

            for target in named
                .chain([url.clone()])
                .filter_map(|url| site.names.target(&url))
            {
                self.outdate(site, &target);
            }
        }

        Ok(reply)
    }

    /// No longer uses what is stored of a path, with any query.
    pub(super) fn outdate(&self, site: &Site, target: &str) {
        self.0.writes.note(site.origin_id, target);
        // That note ends with the process, and the disk's copy must not outlive it.
        for target in [site.cache_key(target), href::parts(target).path.to_owned()] {
            self.0.shelf.remove(&Key {
                site: site.id,
                target,
                part: None,
                variant: 0,
            });
        }
        self.start_generation();
    }

    /// Forgets every reply that `purge` includes. The result is their number, once they are gone from
    /// the disk too, and need not be awaited.
    pub fn purge(&self, purge: &Arc<Purge>) -> impl Future<Output = usize> + use<> {
        self.0.flights.close_all(&|key| purge.includes(key));
        let purged = self.0.shelf.purge(purge);
        self.start_generation();
        purged
    }

    /// What was worked out from a reply holds only for as long as this stays the same.
    pub fn generation(&self) -> u64 {
        self.0.generation.load(Ordering::Acquire)
    }

    pub fn start_generation(&self) {
        self.0.generation.fetch_add(1, Ordering::AcqRel);
    }

    /// The turns for which one title's reads wait.
    pub fn turns(&self) -> Arc<Semaphore> {
        let own = || Arc::new(Semaphore::new(PROBE_CONCURRENCY));
        self.0.turns.clone().unwrap_or_else(own)
    }

    pub fn usage(&self, tier: Tier) -> Usage {
        self.0.shelf.usage(tier)
    }

    /// Stores a body that the proxy has made for a `path`, unless it has already, and gives the stored
    /// one. The key holds the body's digest, so it never goes stale.
    pub async fn keep_made(&self, path: &str, content: &Arc<Content>) -> Option<Kept> {
        let key = Key {
            site: 0,
            target: format!("{path}#{:016x}", content.digest()),
            part: None,
            variant: 0,
        };
        if let Some(found) = self.0.shelf.get(&key, Class::Media).await {
            return Some(found.stored.body);
        }

        let none = http::HeaderMap::new();
        let asked = Asked {
            headers: &none,
            has_credentials: false,
            at: std::time::Instant::now(),
        };
        let head = Head::read(http::StatusCode::OK, &none, asked)?;
        if content.bytes.len() as u64 > self.0.largest_object {
            return None;
        }

        self.0
            .shelf
            .insert(key, Arc::new(head), content.clone(), Class::Media);
        Some(Kept::InMemory(content.clone()))
    }

    /// Counts a body against the budget until the last viewer has had it.
    pub fn hold(&self, content: &Content) -> Result<(), Error> {
        if content.is_leased() || content.bytes.len() <= SMALL_BODY {
            return Ok(());
        }

        let mut lease = self.0.budget.lease(Purpose::Hold);
        if !self
            .0
            .shelf
            .make_room(&mut lease, content.bytes.len() as u64)
        {
            return Err(Error::Busy);
        }

        content.set_lease(lease);
        Ok(())
    }

    pub(super) fn lease(&self) -> Lease {
        self.0.budget.lease(Purpose::Work)
    }
}
