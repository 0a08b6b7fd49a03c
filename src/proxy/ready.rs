//! Replies that are asked for again and again, kept ready to send.
//!
//! Finding a route, the stored reply and its headers costs as much as sending a small one. So each
//! request thread has a table of whole replies, which it uses without a lock or an allocation. A reply
//! gets there only if it is the same for every client, and stays for half a second at the most: within
//! its freshness, and until a purge, a write or a reload.

use std::cell::RefCell;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use http::request::Parts;
use http::{HeaderMap, Method, StatusCode, header};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::response::{Labels, Response, accepts_gzip};
use super::wire;
use crate::origin::{Body, Outcome};
use crate::store::{BodyFile, Content, Kept};
use crate::telemetry::{Receipt, Tally};

const SLOTS: usize = 1024;
const LONGEST: Duration = Duration::from_millis(500);
/// So many requests within that time make a reply worth keeping.
const POPULAR: u32 = 3;
/// Of a URL, and of a reply's head. With the slots, it bounds a table's memory.
const TEXT_BYTES: usize = 2048;

thread_local! {
    static TABLE: RefCell<Vec<Slot>> = RefCell::new((0..SLOTS).map(|_| Slot::default()).collect());
}

/// All of a request that such a reply depends on.
#[derive(Debug, Clone, Copy)]
pub struct Asked<'a> {
    host: &'a [u8],
    target: &'a str,
    accepts_gzip: bool,
    hash: u64,
}

#[derive(Default)]
struct Slot {
    /// The request that was seen here last, and how often since when.
    hash: u64,
    requests: u32,
    since: Option<Instant>,
    reply: Option<Arc<Ready>>,
    /// From then, one request works the reply out anew while the others still use it. If it just ran out,
    /// they would all do that work at once.
    renewal: Option<Instant>,
}

pub struct Ready {
    host: Box<[u8]>,
    target: Box<str>,
    accepts_gzip: bool,
    generation: u64,
    expires: Instant,

    pub headers: HeaderMap,
    /// The same for HTTP/1, with the status line.
    pub head: Vec<u8>,
    /// The table holds no body, so that the cache's sizes hold.
    body: WeakBody,
    pub labels: Labels,
    pub tally: Option<Tally>,
}

enum WeakBody {
    InMemory(Weak<Content>),
    OnDisk(Weak<BodyFile>),
}

/// A ready reply with its body.
pub struct Hit {
    pub reply: Arc<Ready>,
    pub body: Body,
    pub receipt: Receipt,
}

impl<'a> Asked<'a> {
    /// `None` unless it is a plain GET for all of something.
    pub fn of(request: &'a Parts) -> Option<Self> {
        let mut host = request.uri.authority().map(|host| host.as_str().as_bytes());
        let mut may_accept_gzip = false;

        for (name, value) in &request.headers {
            match *name {
                header::RANGE | header::IF_NONE_MATCH | header::IF_MODIFIED_SINCE => return None,
                header::HOST => host = host.or(Some(value.as_bytes())),
                header::ACCEPT_ENCODING => may_accept_gzip = true,
                _ => {}
            }
        }

        let (host, target) = (host?, request.uri.path_and_query()?.as_str());
        let accepts_gzip = may_accept_gzip && accepts_gzip(&request.headers);
        (request.method == Method::GET && host.len() + target.len() <= TEXT_BYTES).then(|| Self {
            host,
            target,
            accepts_gzip,
            hash: xxh3_64_with_seed(target.as_bytes(), xxh3_64(host) ^ u64::from(accepts_gzip)),
        })
    }

    fn in_slot<T>(self, work: impl FnOnce(&mut Slot) -> Option<T>) -> Option<T> {
        TABLE.with_borrow_mut(|table| work(table.get_mut(self.hash as usize % SLOTS)?))
    }

    pub fn find(self, generation: u64, now: Instant) -> Option<(Arc<Ready>, Kept)> {
        self.in_slot(|slot| {
            let reply = slot.reply.as_ref().filter(|reply| {
                (&*reply.host, &*reply.target, reply.accepts_gzip)
                    == (self.host, self.target, self.accepts_gzip)
                    && reply.generation == generation
                    && now < reply.expires
            })?;

            if slot.renewal.take_if(|due| *due <= now).is_some() {
                (slot.hash, slot.requests, slot.since) = (self.hash, POPULAR, Some(now));
                return None;
            }

            let body = match &reply.body {
                WeakBody::InMemory(content) => Kept::InMemory(content.upgrade()?),
                WeakBody::OnDisk(file) => {
                    Kept::OnDisk(file.upgrade().filter(|file| !file.has_failed())?)
                }
            };
            Some((reply.clone(), body))
        })
    }

    /// Counts a request that got `response`, and says whether that is worth keeping now.
    pub fn is_popular(self, response: &Response, now: Instant) -> bool {
        let is_shared = response.status == StatusCode::OK
            && response.outcome == Some(Outcome::Hit)
            && response.shared_for.is_some_and(|time| !time.is_zero())
            && response.body.length().is_some();

        let count = |slot: &mut Slot| {
            if slot.hash != self.hash || slot.since.is_none_or(|since| now > since + LONGEST) {
                (slot.hash, slot.requests, slot.since) = (self.hash, 0, Some(now));
            }
            slot.requests = slot.requests.saturating_add(1);
            Some(slot.requests)
        };
        is_shared && self.in_slot(count) >= Some(POPULAR)
    }

    /// `generation` and `started` are from before the response was worked out.
    pub fn keep(
        self,
        response: &Response,
        body: &Kept,
        generation: u64,
        started: Instant,
        tally: Option<Tally>,
    ) {
        let head = wire::head(
            response.status,
            &response.headers,
            response.length.unwrap_or(0),
        );
        if head.len() > TEXT_BYTES {
            return;
        }

        let lifetime = response.shared_for.unwrap_or_default().min(LONGEST);
        let reply = Arc::new(Ready {
            host: self.host.into(),
            target: self.target.into(),
            accepts_gzip: self.accepts_gzip,
            generation,
            expires: started + lifetime,
            headers: response.headers.clone(),
            head,
            body: match body {
                Kept::InMemory(content) => WeakBody::InMemory(Arc::downgrade(content)),
                Kept::OnDisk(file) => WeakBody::OnDisk(Arc::downgrade(file)),
            },
            labels: response.labels,
            tally,
        });
        self.in_slot(|slot| {
            slot.renewal = Some(started + lifetime / 2);
            slot.reply.replace(reply)
        });
    }
}

impl From<Hit> for Response {
    fn from(
        Hit {
            reply,
            body,
            receipt,
        }: Hit,
    ) -> Self {
        Self {
            headers: reply.headers.clone(),
            receipt,
            ..Self::new(StatusCode::OK, body)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn request(target: &str, headers: &[(&str, &str)]) -> Parts {
        let request = headers
            .iter()
            .fold(http::Request::get(target), |request, (name, value)| {
                request.header(*name, *value)
            });
        request
            .header("host", "tv")
            .body(())
            .unwrap()
            .into_parts()
            .0
    }

    /// Keeps a reply to `/1.ts` that is fresh for so long, in generation 7.
    fn keep(content: &Arc<Content>, fresh_for: Duration, now: Instant) {
        let response = Response {
            outcome: Some(Outcome::Hit),
            shared_for: Some(fresh_for),
            ..Response::new(StatusCode::OK, Body::Whole(content.clone()))
        };
        let request = request("/1.ts", &[]);
        let asked = Asked::of(&request).unwrap();

        assert_eq!(
            [(); 3].map(|()| asked.is_popular(&response, now)),
            [false, false, true]
        );
        asked.keep(&response, &Kept::InMemory(content.clone()), 7, now, None);
    }

    fn is_found(request: &Parts, generation: u64, now: Instant) -> bool {
        Asked::of(request)
            .and_then(|asked| asked.find(generation, now))
            .is_some()
    }

    #[test]
    fn a_reply_is_found_only_for_the_same_plain_request() {
        let (content, now) = (Content::new("body"), Instant::now());
        keep(&content, LONGEST, now);

        assert!(is_found(
            &request("/1.ts", &[("user-agent", "any")]),
            7,
            now
        ));
        assert!(!is_found(&request("/1.ts?v=2", &[]), 7, now));
        for header in [
            ("range", "bytes=0-1"),
            ("if-none-match", "*"),
            ("accept-encoding", "gzip"),
            ("host", "other"),
        ] {
            assert!(
                !is_found(&request("/1.ts", &[header]), 7, now),
                "{header:?}"
            );
        }
    }

    #[test]
    fn one_request_renews_it_while_the_others_use_it() {
        let (content, now) = (Content::new("body"), Instant::now());
        keep(&content, LONGEST, now);

        let (request, later) = (request("/1.ts", &[]), now + LONGEST / 2);
        assert_eq!(
            [(); 3].map(|()| is_found(&request, 7, later)),
            [false, true, true]
        );
    }

    #[test]
    fn it_ends_with_its_freshness_its_generation_and_its_body() {
        let (content, now) = (Content::new("body"), Instant::now());
        keep(&content, Duration::from_millis(100), now);
        let request = request("/1.ts", &[]);

        assert!(
            !is_found(&request, 7, now + Duration::from_millis(100)) && !is_found(&request, 8, now)
        );
        drop(content);
        assert!(!is_found(&request, 7, now));
    }
}
