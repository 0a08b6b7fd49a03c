//! The proxy: routes, the producers of what it serves, the admin listener, and starting and stopping.

mod access;
mod access_log;
mod admin;
mod admission;
mod asking;
mod build;
mod client;
mod cors;
mod decode_times;
mod derived;
mod echo;
mod exchange;
mod failures;
mod guard;
mod inspector;
mod launch;
mod lifecycle;
mod making;
mod manifest;
mod named_media;
mod off_air;
mod origin_request;
mod params;
mod probing;
mod reader;
mod refusal;
mod relay;
mod reload;
mod report;
mod router;
mod served;
mod slices;
mod source_manifest;
mod stand_in;
mod stop;
mod stores;
mod titles;
mod versions;
mod visit;
mod watched_channels;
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

use self::admission::Admission;
use self::exchange::{Exchange, Rejected, Wanted};
use self::refusal::Refusal;
use self::router::Router;
use self::stop::Stop;
use crate::cache::OnDisk;
use crate::formats::Format;
use crate::origin::Upload;
use crate::server::{ClientRequest, Response, Unfinished, descriptor_limit};
use crate::title::has_playlist_extension;

pub struct Proxy {
    router: ArcSwap<Router>,
    stores: Arc<Stores>,
    is_draining: AtomicBool,
    /// Whether the latest reload failed.
    has_old_configuration: AtomicBool,
    unfinished: Unfinished,
}

impl Proxy {
    fn new(router: Router) -> Result<Self, String> {
        let limits = &router.config.cache;
        let disk = limits
            .disk
            .as_ref()
            .map(|disk| OnDisk::open(disk, limits, descriptor_limit()));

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
        }
    }

    fn exchange<'a>(
        &self,
        request: &'a ClientRequest,
        client: Option<IpAddr>,
        trace: Option<opentelemetry::Context>,
        admission: Admission,
    ) -> Result<Exchange<'a>, Rejected> {
        let router = self.router.load_full();
        Exchange::new(&self.stores, router, request, client, trace, admission)
    }

    /// Answers one request from a client.
    async fn answer(
        &self,
        request: &ClientRequest,
        client: Option<IpAddr>,
        upload: Option<Upload<'_>>,
        trace: Option<opentelemetry::Context>,
        admission: Admission,
    ) -> Response {
        let exchange = match self.exchange(request, client, trace, admission) {
            Ok(exchange) => exchange,
            Err(Rejected { refusal, route }) => {
                return cors::allow(Response::from(*refusal), route.as_deref(), request);
            }
        };

        let is_read = matches!(request.method, Method::GET | Method::HEAD);
        let result = match is_read {
            true => self.read(&exchange).await,
            false => Box::pin(other_method(&exchange, upload)).await,
        };
        let result = result.or_else(|stop| relay::stopped(&exchange, stop));

        self.report_failure(&exchange, &result);
        let mut response = result.unwrap_or_else(Response::from);
        access::mark_private(&exchange, &mut response);
        if is_read {
            response.labels.kind = exchange.kind();
        }
        if let Wanted::Manifest(format) = exchange.wanted {
            response.labels.format = Some(format);
        }

        cors::allow(response, Some(exchange.route()), request)
    }

    /// The reply to a GET or a HEAD.
    async fn read(&self, exchange: &Exchange<'_>) -> Result<Response, Stop> {
        // A derived file is checked by its sources.
        if !matches!(exchange.wanted, Wanted::Derived(_)) {
            access::require(exchange).await?;
        }

        let whole = match exchange.wanted {
            // The origin's own playlists are passed on, but a live one must not be kept like a segment.
            Wanted::Media if has_playlist_extension(exchange.path) => {
                Box::pin(manifest::serve(exchange, Format::SOURCE)).await?
            }
            Wanted::Media => relay::media(exchange).await?,
            Wanted::Manifest(format) => manifest::serve(exchange, format).await?,
            Wanted::Derived(name) => derived::serve(exchange, name).await?,
        };
        Ok(self.held(whole.narrowed(&exchange.request.headers))?)
    }

    /// A response whose body counts against the cache's memory until the client has had it.
    fn held(&self, response: Response) -> Result<Response, Refusal> {
        if let Some(content) = response.body.content() {
            self.stores.cache.hold(content)?;
        }

        Ok(response)
    }
}

async fn other_method(
    exchange: &Exchange<'_>,
    upload: Option<Upload<'_>>,
) -> Result<Response, Stop> {
    if write_through::takes(exchange) {
        access::require(exchange).await?;
        return Ok(write_through::serve(exchange, upload).await?);
    }

    let allowed = write_through::allowed_methods(exchange);
    if exchange.request.method == Method::OPTIONS {
        return Ok(cors::preflight(exchange.request, allowed));
    }

    let mut response = Response::from(Refusal::new(
        StatusCode::METHOD_NOT_ALLOWED,
        format_args!("only {allowed} are served; see the route's pass_methods"),
    ));
    response.set(header::ALLOW, allowed);
    Ok(response)
}
