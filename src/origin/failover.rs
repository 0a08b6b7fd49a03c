//! Which of an origin's servers answers a request.

use http::{HeaderMap, Method};
use pingora_http::ResponseHeader;

use super::cookies::Ignored;
use super::download::{OriginReply, outcome};
use super::error::OriginError;
use super::headers::redirect_location;
use super::server::{Connection, Server};
use super::trust::connector;
use crate::config::{self, BaseUrl};
use crate::limits::REDIRECTS;
use crate::model::href;
use crate::telemetry::{metrics, trace};

/// What is the same in a request to any of the servers.
pub struct Asking<'a> {
    pub method: Method,
    pub headers: &'a HeaderMap,
    pub ignored_cookies: &'a Ignored,
    pub trace: Option<&'a opentelemetry::Context>,
}

pub struct Failover {
    servers: Vec<Server>,
}

impl Failover {
    pub fn new(urls: &[&BaseUrl], route: &config::RouteConfig) -> Result<Self, String> {
        let connector = connector(route.ca_file.as_deref(), urls)?;
        let server = |url: &&BaseUrl| Server::new(url, connector.clone(), route.timeouts);
        Ok(Self {
            servers: urls.iter().map(server).collect(),
        })
    }

    pub fn has_spare(&self) -> bool {
        self.servers.len() > 1
    }

    pub async fn check_health(&self, path: Option<&str>, headers: &HeaderMap) {
        let checks = self
            .servers
            .iter()
            .map(async |server| server.set_down(!server.is_healthy(path, headers).await));

        futures_util::future::join_all(checks.collect::<Vec<_>>()).await;
    }

    /// Asks the first server that is up, and the others if it fails.
    pub async fn read(
        &self,
        asking: &Asking<'_>,
        target: &str,
    ) -> Result<OriginReply, OriginError> {
        let mut result = Err(no_origin());
        for server in self.by_health() {
            result = self.read_from(server, asking, target).await;
            match &result {
                Ok(answer) if !answer.head.status.is_server_error() => break,
                Ok(_) => metrics().origin_error("status"),
                Err(error) => metrics().origin_error(error.cause()),
            }
        }

        result
    }

    /// The reply of one server, or of another that it sends the request on to. No client could follow
    /// such a redirect, since through the proxy both have the one URL.
    async fn read_from(
        &self,
        server: &Server,
        asking: &Asking<'_>,
        target: &str,
    ) -> Result<OriginReply, OriginError> {
        let mut server = server;
        let mut target = target.to_owned();
        let mut redirects = Vec::new();

        while redirects.len() <= REDIRECTS {
            let span =
                trace::origin_request(asking.trace, &asking.method, Some(&server.url), &target);
            let headers = trace::propagated(span.as_ref(), asking.headers);
            let exchange = Box::pin(server.read(&asking.method, &target, &headers));
            let result = metrics()
                .origin_request(server.url.authority(), exchange)
                .await;
            trace::end(span, outcome(&result));

            let (mut head, download) = result.inspect_err(|_| server.set_down(self.has_spare()))?;
            asking.ignored_cookies.remove_from(&mut head);

            let Some(next) = self.same_file_elsewhere(server, &target, &head) else {
                return Ok(OriginReply {
                    head,
                    download,
                    redirects,
                });
            };

            (server, target) = next;
            redirects.push(*head);
        }

        Err(OriginError::Loop)
    }

    /// The other server to which a reply leads for the same path, and what to ask it for.
    fn same_file_elsewhere(
        &self,
        asked: &Server,
        target: &str,
        reply: &ResponseHeader,
    ) -> Option<(&Server, String)> {
        let location = redirect_location(reply.status, &reply.headers)?;
        let url = href::resolve(&asked.url_of(target), location);
        let others = self.servers.iter().filter(|other| other.url != asked.url);

        others
            .filter_map(|other| Some((other, other.target_of(&url)?)))
            .find(|(_, there)| href::parts(there).path == href::parts(target).path)
    }

    /// A connection to the first server that takes one.
    pub async fn connect_to_write(&self) -> Result<(&Server, Connection), OriginError> {
        let mut failure = no_origin();
        for server in self.by_health() {
            match server.connect_to_write().await {
                Ok(connection) => return Ok((server, connection)),
                Err(error) => failure = error,
            }

            server.set_down(self.has_spare());
        }

        Err(failure)
    }

    /// The servers that are up, and then the others.
    fn by_health(&self) -> Vec<&Server> {
        let mut servers: Vec<&Server> = self.servers.iter().collect();
        servers.sort_by_cached_key(|server| server.is_down());
        servers
    }
}

fn no_origin() -> OriginError {
    OriginError::Connect("the route has no origin".into())
}
