//! The proxy: routes, manifests, segments, the admin listener, and starting and stopping.

mod access_log;
mod admin;
mod app;
mod cache_control;
mod connection;
mod cors;
mod derived;
mod editions;
mod exchange;
mod failures;
mod handler;
mod inspector;
mod launch;
mod manifest;
mod memo;
mod params;
mod ready;
mod refusal;
mod relay;
mod reload;
mod report;
mod response;
mod router;
mod runs;
mod send;
mod sendfile;
mod server;
mod stand_in;
mod titles;
mod tls;
mod visit;
mod wire;
mod workers;
mod write_through;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arc_swap::ArcSwap;
use http::request::Parts;
use http::{Method, StatusCode, header};

pub use handler::Handler;

pub use launch::Launch;
pub use response::Response;
pub use server::{listen, run};
pub use stand_in::StandIn;
pub use visit::{Served, Visit};

use self::exchange::{Exchange, Rejected, Wanted};
use self::failures::Failures;
use self::handler::Unfinished;
use self::refusal::Refusal;
pub use self::router::Router;
use self::titles::Titles;
use self::workers::Workers;
use crate::config;
use crate::formats::Format;
use crate::store::OnDisk;
use crate::title::has_playlist_extension;

use crate::origin::{Cache, Upload};

/// The kind of a reply to a URL that the proxy made up.
const DERIVED: &str = "derived";

pub struct Proxy {
    router: ArcSwap<Router>,
    cache: Arc<Cache>,
    titles: Arc<Titles>,
    /// Where derived segments are made. They never wait for an origin, so all routes share them.
    cutters: Workers,
    is_draining: AtomicBool,
    /// Whether the latest reload failed.
    has_old_configuration: AtomicBool,
    unfinished: Unfinished,
    failures: Failures,
}

/// What a proxy keeps, apart from its routes.
#[derive(Clone)]
pub struct Stores {
    cache: Arc<Cache>,
    titles: Arc<Titles>,
    cutters: Workers,
}

impl Stores {
    /// See [`Cache::new`] for `reads`.
    pub fn new(limits: &config::Cache, disk: Option<OnDisk>, reads: Option<usize>) -> Self {
        // Origin replies get most of the memory, and what is worked out from them the rest.
        let share = limits.size.0 / 8;
        Self {
            cache: Cache::new(limits, disk, share, reads),
            titles: Arc::new(Titles::new(share)),
            cutters: Workers::per_core(1),
        }
    }
}

impl Proxy {
    fn new(router: Router) -> Result<Self, String> {
        let limits = &router.config.cache;
        let disk = limits
            .disk
            .as_ref()
            .map(|disk| OnDisk::open(disk, limits.in_flight.0 / 2));

        let stores = Stores::new(limits, disk.transpose()?.flatten(), None);
        Ok(Self::with(stores, router))
    }

    fn with(stores: Stores, router: Router) -> Self {
        Self {
            cache: stores.cache,
            titles: stores.titles,
            cutters: stores.cutters,
            router: ArcSwap::from_pointee(router),
            is_draining: AtomicBool::new(false),
            has_old_configuration: AtomicBool::new(false),
            unfinished: Unfinished::default(),
            failures: Failures::default(),
        }
    }

    /// Answers one request from a client.
    async fn answer(
        &self,
        request: &Parts,
        client: Option<std::net::IpAddr>,
        upload: Option<Upload<'_>>,
        trace: Option<opentelemetry::Context>,
    ) -> Response {
        let router = self.router.load();
        let exchange = Exchange::new(&router, request, client, trace);
        drop(router);
        let exchange = match exchange {
            Ok(exchange) => exchange,
            Err(Rejected { refusal, route }) => {
                return cors::allow(refusal.into(), route.as_deref(), request);
            }
        };

        let (kind, result) = if write_through::takes(&exchange) {
            let passed = Box::pin(write_through::serve(self, &exchange, upload));
            ("other", passed.await)
        } else {
            let (kind, result) = self.serve(&exchange).await;
            (
                kind,
                result.and_then(|whole| self.held(whole.narrowed(&request.headers))),
            )
        };

        self.report_failure(&exchange, &result);
        let mut response = result.unwrap_or_else(Response::from);
        response.labels.kind = kind;
        if let Wanted::Manifest(format) = exchange.wanted {
            response.labels.format = Some(format);
        }

        cors::allow(response, Some(&exchange.route), request)
    }

    /// The reply to a request that is not written through, and its kind for the metrics.
    async fn serve(&self, exchange: &Exchange<'_>) -> (&'static str, Result<Response, Refusal>) {
        let request = exchange.request;
        let allowed = || write_through::allowed_methods(exchange);

        match (&request.method, exchange.wanted) {
            (&Method::OPTIONS, _) => ("other", Ok(cors::preflight(request, allowed()))),
            // The origin's own playlists are passed on, but a live one must not be kept like a segment.
            (&Method::GET | &Method::HEAD, Wanted::Media)
                if has_playlist_extension(exchange.path) =>
            {
                (
                    "manifest",
                    Box::pin(manifest::serve(self, exchange, Format::SOURCE)).await,
                )
            }
            (&Method::GET | &Method::HEAD, Wanted::Media) => {
                ("segment", relay::media(self, exchange).await)
            }
            (&Method::GET | &Method::HEAD, Wanted::Manifest(format)) => {
                ("manifest", manifest::serve(self, exchange, format).await)
            }
            (&Method::GET | &Method::HEAD, Wanted::Derived(name)) => (
                DERIVED,
                Box::pin(derived::serve(self, exchange, name)).await,
            ),
            _ => {
                let allowed = allowed();
                let mut response = Response::from(Refusal::new(
                    StatusCode::METHOD_NOT_ALLOWED,
                    format_args!("only {allowed} are served; see the route's pass_methods"),
                ));

                response.set(header::ALLOW, allowed);
                ("other", Ok(response))
            }
        }
    }

    /// A response whose body counts against the cache's memory until the client has had it.
    fn held(&self, response: Response) -> Result<Response, Refusal> {
        if let Some(content) = response.body.content() {
            self.cache.hold(content)?;
        }

        Ok(response)
    }
}
