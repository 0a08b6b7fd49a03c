//! The admin listener: health, metrics, failing titles, purging and the inspector.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use http::{Method, StatusCode, header};
use subtle::ConstantTimeEq;

use super::exchange::without_port;
use super::refusal::Refusal;
use super::{Proxy, inspector};
use crate::cache::{Purge, PurgeScope};
use crate::origin::Upload;
use crate::server::{ClientRequest, Handler, Response};
use crate::telemetry::metrics;

pub struct AdminHandler {
    proxy: Arc<Proxy>,
    /// Where players connect.
    listen: SocketAddr,
    is_on_loopback: bool,
}

impl Handler for AdminHandler {
    async fn handle(
        &self,
        request: &ClientRequest,
        client: Option<IpAddr>,
        _: Option<Upload<'_>>,
    ) -> Response {
        let result = match request.uri.path() {
            "/healthz" => Ok(Response::text(StatusCode::OK, "ok\n")),
            "/readyz" if self.proxy.is_draining() => Ok(Response::text(
                StatusCode::SERVICE_UNAVAILABLE,
                "draining\n",
            )),
            "/readyz" => Ok(Response::text(StatusCode::OK, "ok\n")),
            "/metrics" => Ok(Response::own(
                StatusCode::OK,
                "text/plain; version=0.0.4; charset=utf-8",
                metrics().render(),
            )),
            "/failures" => self.failures(request),
            "/purge" => self.purge(request).await,
            path if inspector::is_action(path) => match self.authorise(request) {
                Ok(()) => inspector::act(&self.proxy, request, client).await,
                Err(refusal) => Err(refusal),
            },
            path => inspector::page(&self.proxy, self.listen, path).ok_or_else(|| {
                Refusal::not_found(
                    "the admin listener has /, /healthz, /readyz, /metrics, /failures and /purge",
                )
            }),
        };

        result.unwrap_or_else(|refusal| match refusal.status {
            StatusCode::UNAUTHORIZED => {
                Response::from(refusal).with(header::WWW_AUTHENTICATE, "Bearer")
            }
            _ => refusal.into(),
        })
    }
}

impl AdminHandler {
    pub fn new(proxy: Arc<Proxy>, listen: SocketAddr, address: SocketAddr) -> Self {
        Self {
            proxy,
            listen,
            is_on_loopback: address.ip().is_loopback(),
        }
    }

    /// An action needs the token if there is one, and there has to be one off loopback.
    fn authorise(&self, request: &ClientRequest) -> Result<(), Refusal> {
        let text = |name: header::HeaderName| {
            request
                .headers
                .get(name)
                .and_then(|value| value.to_str().ok())
        };

        let forbidden = |message: &str| Err(Refusal::new(StatusCode::FORBIDDEN, message));
        let router = self.proxy.router.load();
        let token = router.config.admin.token.as_ref();
        if let Some(token) = token.map(|token| token.0.trim())
            && !token.is_empty()
        {
            let given = text(header::AUTHORIZATION)
                .and_then(|value| value.strip_prefix("Bearer "))
                .unwrap_or("");

            let refusal = match given {
                _ if bool::from(given.as_bytes().ct_eq(token.as_bytes())) => return Ok(()),
                "" => "send the admin token as Authorization: Bearer TOKEN",
                _ => "that is not the admin token, which is in HASDASH_ADMIN_TOKEN or admin.token",
            };
            return Err(Refusal::new(StatusCode::UNAUTHORIZED, refusal));
        }

        if !self.is_on_loopback {
            return forbidden(
                "the admin listener is not on loopback, so its actions need a token; set HASDASH_ADMIN_TOKEN",
            );
        }

        // A page in the operator's browser reaches loopback too, but not under these names.
        let host = text(header::HOST).unwrap_or("localhost");
        let name = without_port(host).trim_matches(['[', ']']);
        let is_local = name == "localhost"
            || name
                .parse::<IpAddr>()
                .is_ok_and(|address| address.is_loopback());

        let is_own_page =
            text(header::ORIGIN).is_none_or(|origin| origin.strip_prefix("http://") == Some(host));
        if is_local && is_own_page {
            Ok(())
        } else {
            forbidden("without a token, actions are taken only from localhost")
        }
    }

    /// It needs the token, since a path may hold one.
    fn failures(&self, request: &ClientRequest) -> Result<Response, Refusal> {
        self.authorise(request)?;
        let json = serde_json::json!({ "titles": self.proxy.stores.failures.list() });

        Ok(Response::own(
            StatusCode::OK,
            "application/json",
            json.to_string(),
        ))
    }

    /// It answers once the disk has nothing of that left.
    async fn purge(&self, request: &ClientRequest) -> Result<Response, Refusal> {
        self.authorise(request)?;
        if request.method != Method::POST {
            return Ok(
                Response::text(StatusCode::METHOD_NOT_ALLOWED, "purging takes a POST\n")
                    .with(header::ALLOW, "POST"),
            );
        }

        let selection = PurgeScope::of(request.uri.query().unwrap_or(""))
            .ok_or_else(|| Refusal::bad_request("give either ?url=/PATH or ?prefix=/PATH"))?;
        let purge = Purge {
            site: None,
            selection,
        };

        let purged = self.proxy.stores.cache.purge(purge).await.map_err(|cause| {
            let message = format!(
                "the purge holds, but its files are not all deleted yet, which is tried again: {cause}"
            );
            Refusal::new(StatusCode::SERVICE_UNAVAILABLE, message)
        })?;
        tracing::info!(purged, "the cache was purged");
        Ok(Response::own(
            StatusCode::OK,
            "application/json",
            serde_json::json!({ "purged": purged }).to_string(),
        ))
    }
}
