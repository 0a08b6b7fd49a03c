//! The proxy: routes, manifests, segments, the admin listener, and starting and stopping.

mod admin;
mod app;
mod cache_control;
mod cors;
mod derived;
mod editions;
mod exchange;
mod inspector;

mod launch;
mod manifest;
mod memo;
mod params;
mod refusal;
mod relay;
mod reload;
mod response;
mod router;
mod runs;
mod server;
mod titles;
mod tls;
mod workers;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use arc_swap::ArcSwap;
use http::request::Parts;
use http::{Method, StatusCode, header};

pub use app::{App, Handler};

pub use launch::Launch;
pub use response::Response;
pub use server::{listen, run};

use self::exchange::{Exchange, Rejected, Wanted};
use self::refusal::Refusal;
pub use self::router::Router;
use self::titles::Titles;
use self::workers::Workers;

use crate::origin::Cache;

pub struct Proxy {
    router: ArcSwap<Router>,
    cache: Arc<Cache>,
    titles: Titles,
    /// Where derived segments are made. They never wait for an origin, so all routes share them.
    cutters: Workers,
    is_draining: AtomicBool,
    in_flight: AtomicUsize,
}

impl Proxy {
    fn new(router: Router) -> Self {
        // Origin replies get most of the memory, and what is worked out from them the rest.
        let limits = router.config.cache;
        let share = limits.size.0 / 8;
        Self {
            cache: Cache::new(limits, share),
            titles: Titles::new(share),
            cutters: Workers::per_core(1),
            router: ArcSwap::from_pointee(router),
            is_draining: AtomicBool::new(false),
            in_flight: AtomicUsize::new(0),
        }
    }

    /// Answers one request from a client.
    async fn answer(
        &self,
        request: &Parts,
        client: Option<std::net::IpAddr>,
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

        let (kind, result) = match (&request.method, exchange.wanted) {
            (&Method::OPTIONS, _) => ("other", Ok(cors::preflight(request))),
            (&Method::GET | &Method::HEAD, Wanted::Media) => {
                ("segment", relay::media(self, &exchange).await)
            }
            (&Method::GET | &Method::HEAD, Wanted::Manifest(format)) => {
                ("manifest", manifest::serve(self, &exchange, format).await)
            }
            (&Method::GET | &Method::HEAD, Wanted::Derived(name)) => (
                "derived",
                Box::pin(derived::serve(self, &exchange, name)).await,
            ),
            _ => {
                let refusal = Refusal::new(
                    StatusCode::METHOD_NOT_ALLOWED,
                    "only GET, HEAD and OPTIONS are served",
                );

                (
                    "other",
                    Ok(Response::from(refusal).with(header::ALLOW, "GET, HEAD, OPTIONS")),
                )
            }
        };

        let result = result.and_then(|response| {
            let response = response.narrowed(&request.headers);
            if let Some(content) = response.body.content() {
                self.cache.hold(content)?;
            }

            Ok(response)
        });

        let response = result.unwrap_or_else(|refusal| {
            if refusal.status.is_server_error() {
                tracing::warn!(
                    path = exchange.path,
                    status = refusal.status.as_u16(),
                    "{}",
                    refusal.message
                );
            }

            refusal.into()
        });

        cors::allow(
            Response { kind, ..response },
            Some(&exchange.route),
            request,
        )
    }
}
