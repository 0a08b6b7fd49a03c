//! The proxy: routes, the producers of what it serves, the admin listener, and starting and stopping.

mod access_log;
mod admin;
mod build;
mod client;
mod cors;
mod decode_times;
mod derived;
mod exchange;
mod failures;
mod inspector;
mod launch;
mod lifecycle;
mod making;
mod manifest;
mod named_media;
mod origin_request;
mod params;
mod probing;
mod reader;
mod refusal;
mod relay;
mod reload;
mod report;
mod router;
mod slices;
mod source_manifest;
mod stand_in;
mod stop;
mod stores;
mod titles;
mod versions;
mod visit;
mod workers;
mod write_through;

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arc_swap::ArcSwap;
use http::{Method, StatusCode, header};

pub use launch::Launch;
pub use lifecycle::run;
pub use stand_in::StandIn;
pub use stores::Stores;
pub use visit::{Served, Visit};

use self::exchange::{Exchange, Rejected, Wanted};
use self::failures::Failures;
use self::refusal::Refusal;
use self::router::Router;
use crate::cache::OnDisk;
use crate::formats::Format;
use crate::origin::Upload;
use crate::server::{ClientRequest, Response, Unfinished};
use crate::title::has_playlist_extension;

pub struct Proxy {
    router: ArcSwap<Router>,
    stores: Arc<Stores>,
    is_draining: AtomicBool,
    /// Whether the latest reload failed.
    has_old_configuration: AtomicBool,
    unfinished: Unfinished,
    failures: Failures,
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

    fn with(stores: Arc<Stores>, router: Router) -> Self {
        Self {
            stores,
            router: ArcSwap::from_pointee(router),
            is_draining: AtomicBool::new(false),
            has_old_configuration: AtomicBool::new(false),
            unfinished: Unfinished::default(),
            failures: Failures::default(),
        }
    }

    fn exchange<'a>(
        &self,
        request: &'a ClientRequest,
        client: Option<IpAddr>,
        trace: Option<opentelemetry::Context>,
    ) -> Result<Exchange<'a>, Rejected> {
        Exchange::new(
            &self.stores,
            self.router.load_full(),
            request,
            client,
            trace,
        )
    }

    /// Answers one request from a client.
    async fn answer(
        &self,
        request: &ClientRequest,
        client: Option<IpAddr>,
        upload: Option<Upload<'_>>,
        trace: Option<opentelemetry::Context>,
    ) -> Response {
        let exchange = match self.exchange(request, client, trace) {
            Ok(exchange) => exchange,
            Err(Rejected { refusal, route }) => {
                return cors::allow(refusal.into(), route.as_deref(), request);
            }
        };

        let (kind, result) = if write_through::takes(&exchange) {
            let passed = Box::pin(write_through::serve(&exchange, upload));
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

        cors::allow(response, Some(exchange.route()), request)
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
                    Box::pin(manifest::serve(exchange, Format::SOURCE)).await,
                )
            }
            (&Method::GET | &Method::HEAD, Wanted::Media) => {
                ("segment", relay::media(exchange).await)
            }
            (&Method::GET | &Method::HEAD, Wanted::Manifest(format)) => {
                ("manifest", manifest::serve(exchange, format).await)
            }
            (&Method::GET | &Method::HEAD, Wanted::Derived(name)) => {
                ("derived", derived::serve(exchange, name).await)
            }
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
            self.stores.cache.hold(content)?;
        }

        Ok(response)
    }
}
