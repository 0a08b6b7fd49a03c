//! Fetches the files that a recipe names, each through the route that a client's own request for
//! it would take: with that route's headers and credentials, and only from the title's origin.

use std::sync::Arc;
use std::time::Instant;

use http::HeaderMap;
use percent_encoding::percent_decode_str;

use crate::media::Fault;
use crate::media::probe::{Piece, Source};
use crate::media::recipe::Edition;
use crate::model::{ByteRange, Resource, href};
use crate::origin::{Body, Fetched, Hop, Outcome, Reader, Reply, Request, Trust};
use crate::proxy::exchange::Exchange;
use crate::proxy::failures::Cause;
use crate::proxy::refusal::Refusal;
use crate::proxy::response::Response;
use crate::proxy::router::{Route, Router};
use crate::proxy::{Proxy, relay};
use crate::store::Head;

/// Why a request ends before it has its bytes.
pub enum Stop {
    Refused(Refusal),
    /// The origin's own answer is the one to give.
    Relayed(Box<Response>),
}

impl Stop {
    /// Whether the origin said that there is no such file.
    pub fn is_not_found(&self) -> bool {
        matches!(self, Self::Relayed(response) if matches!(response.status.as_u16(), 404 | 410))
    }
}

impl<E: Into<Refusal>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Refused(error.into())
    }
}

/// The origin's files, as one request for a derived URL may have them.
pub struct Sources<'a> {
    pub proxy: &'a Proxy,
    pub exchange: &'a Exchange<'a>,
    pub routed: Routed,
}

impl<'a> Sources<'a> {
    pub fn new(proxy: &'a Proxy, exchange: &'a Exchange<'a>) -> Self {
        let mut reader = Reader::new(&proxy.cache, &exchange.route.site, &exchange.caller);
        reader.carried = exchange.carried();

        let routed = Routed {
            router: proxy.router.load_full(),
            route: exchange.route.clone(),
            host: exchange.host().into_owned(),
            headers: exchange.request.headers.clone(),
            hop: exchange.hop,
            reader,
        };

        Self {
            proxy,
            exchange,
            routed,
        }
    }

    /// From now on, whatever was cached before `time` is confirmed with the origin.
    pub fn set_not_before(&mut self, time: Instant) {
        self.routed.reader.not_before = Some(time);
    }

    /// What was cached before this process knew of a channel's run may be the last run's.
    pub fn keep_to_run(&mut self, edition: &Edition) {
        if let Edition::Run(start) = edition {
            let run =
                self.proxy
                    .titles
                    .runs()
                    .get(&self.exchange.route.site, self.exchange.path, *start);
            self.set_not_before(run.since);
        }
    }

    pub fn trust(&self) -> Trust {
        self.routed.reader.trust()
    }

    pub fn resolve(&self, resource: &Resource) -> Resource {
        Resource {
            url: self.exchange.place().resolve(&resource.url),
            range: resource.range,
        }
    }

    /// Refuses a recipe that names anything out of this client's reach, before any of it is fetched.
    pub fn check<'u>(&self, references: impl IntoIterator<Item = &'u str>) -> Result<(), Refusal> {
        let is_in_reach = |reference| {
            self.routed
                .route_for(&self.exchange.place().resolve(reference))
                .is_some()
        };

        match references.into_iter().all(is_in_reach) {
            true => Ok(()),
            false => Err(out_of_reach()),
        }
    }

    /// The request for a resource, and the reader that is to make it.
    pub fn request(&self, resource: &Resource) -> Result<(Reader, Request), Refusal> {
        let resource = self.resolve(resource);
        let reader = self
            .routed
            .reader_for(&resource.url)
            .ok_or_else(out_of_reach)?;

        let request = reader.request(&resource).ok_or_else(out_of_reach)?;

        Ok((reader, request))
    }

    pub async fn read(&self, resource: &Resource) -> Result<Fetched, Stop> {
        self.read_since(resource, None).await
    }

    /// Reads a resource as the origin has had it at some time since `not_before`.
    pub async fn read_since(
        &self,
        resource: &Resource,
        not_before: Option<Instant>,
    ) -> Result<Fetched, Stop> {
        let (reader, mut request) = self.request(resource)?;
        request.not_before = request.not_before.max(not_before);

        let fetched = reader.get(request.clone()).await?;
        match fetched.head.status.as_u16() {
            200..300 => Ok(fetched),
            401 | 403 | 404 | 410 | 429 => {
                let reply = Reply {
                    head: Arc::new(Head {
                        length: Some(0),
                        ..Head::clone(&fetched.head)
                    }),
                    body: Body::of(""),
                    outcome: Outcome::Pass,
                };

                Err(self.relay(&request, reply))
            }
            _ => {
                let status = fetched.head.status;
                Err(Refusal::bad_gateway(
                    Cause::Origin,
                    format_args!("the origin answered {status} for the segment"),
                )
                .into())
            }
        }
    }

    /// Gives the client the origin's refusal, which says how to authenticate.
    pub fn relay(&self, request: &Request, reply: Reply) -> Stop {
        match relay::respond(self.exchange, request, reply) {
            Ok(response) => Stop::Relayed(Box::new(response)),
            Err(refusal) => Stop::Refused(refusal),
        }
    }
}

fn out_of_reach() -> Refusal {
    Refusal::not_found("the URL names a file outside its title's origin")
}

/// The part of [`Sources`] that owns what it needs, and so can go to another thread.
#[derive(Clone)]
pub struct Routed {
    router: Arc<Router>,
    /// The manifest's route, and a reader through it.
    pub route: Arc<Route>,
    reader: Reader,
    /// The client's.
    host: String,
    headers: HeaderMap,
    hop: Hop,
}

impl Routed {
    /// The route that takes a URL's path, if that leads to the title's own origin.
    fn route_for(&self, url: &str) -> Option<&Arc<Route>> {
        let target = self.route.site.names.target(url)?;
        let path = percent_decode_str(target.split('?').next()?).decode_utf8_lossy();

        let route = self.router.find(&self.host, &path)?;
        (route.config.origins.first() == self.route.config.origins.first()).then_some(route)
    }

    fn reader_for(&self, url: &str) -> Option<Reader> {
        let route = self.route_for(url)?;
        if Arc::ptr_eq(route, &self.route) {
            return Some(self.reader.clone());
        }

        let caller = route.site.forwarding.caller(&self.headers, self.hop);
        Some(self.reader.through(&route.site, caller))
    }
}

#[async_trait::async_trait]
impl Source for Routed {
    async fn read(&self, url: &str, range: ByteRange) -> Result<Piece, Fault> {
        let reader = self
            .reader_for(url)
            .ok_or_else(|| Fault::Foreign(href::redacted(url)))?;
        reader.read(url, range).await
    }
}
