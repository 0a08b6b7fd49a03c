//! A route's origin: its servers, their health, and what is sent to them.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use http::header::{self, HeaderName};
use http::{HeaderMap, HeaderValue};
use pingora_core::connectors::ConnectorOptions;
use pingora_core::connectors::http::v1::Connector;
use pingora_http::ResponseHeader;
use regex::Regex;

use super::error::Error;
use super::forwarding::Forwarding;
use super::reply::Reply;
use super::request::Request;
use super::server::{Download, Server};
use crate::config::{self, Lifetimes};
use crate::model::{Names, digest, href};
use crate::store::{Head, Part};
use crate::telemetry::{metrics, trace};

/// Players report their state in this parameter, with a new value in every request (CTA-5004).
pub const CMCD: &str = "CMCD";

const HEALTH_INTERVAL: Duration = Duration::from_secs(2);
const IDLE_CONNECTIONS: usize = 128;

pub struct Site {
    /// The same for routes whose replies are interchangeable, and across reloads.
    pub id: u64,
    pub names: Names,
    pub lifetimes: Lifetimes,
    pub body_timeout: Duration,
    servers: Vec<Server>,
    headers: HeaderMap,
    pub forwarding: Forwarding,
    ignored_params: Vec<String>,
    health_path: Option<String>,
}

impl Site {
    /// `paths` are those that may be fetched, if not all.
    pub fn new(route: &config::Route, paths: Option<Vec<Regex>>) -> Result<Self, String> {
        let mut options = ConnectorOptions::new(IDLE_CONNECTIONS);
        if let Some(file) = &route.ca_file {
            // pingora would panic on a file that it cannot read.
            let mut store = pingora_core::tls::RootCertStore::empty();
            if pingora_core::tls::load_ca_file_into_store(file, &mut store).is_err()
                || store.is_empty()
            {
                return Err(format!(
                    "{}: expected a readable file of PEM certificates",
                    file.display()
                ));
            }

            options.ca_file = Some(file.to_string_lossy().into_owned());
        }

        let connector = Arc::new(Connector::new(Some(options)));
        Ok(Self {
            id: digest(&(
                route.origins.first(),
                &route.headers,
                &route.credentials,
                &route.ignore_cookies,
                &route.ignore_params,
            )),
            names: Names::new(
                route.origins.iter().chain(&route.aliases).map(|url| &url.0),
                paths,
            ),
            lifetimes: route.lifetimes,
            body_timeout: route.timeouts.body.0,
            servers: route
                .origins
                .iter()
                .map(|url| Server::new(url, connector.clone(), route.timeouts))
                .collect(),
            headers: route
                .headers
                .iter()
                .map(|(name, value)| (name.0.clone(), value.0.clone()))
                .collect(),
            forwarding: Forwarding::new(route),
            ignored_params: route.ignore_params.clone(),
            health_path: route
                .health_path
                .as_ref()
                .map(|path| format!("/{}", path.trim_start_matches('/'))),
        })
    }

    /// A path and query without the parameters that make no difference to the reply.
    pub fn cache_key(&self, target: &str) -> String {
        let is_ignored =
            |name: &str| name == CMCD || self.ignored_params.iter().any(|ignored| ignored == name);

        match target.split_once('?') {
            Some((path, query)) if href::params(query).any(|param| is_ignored(param.name)) => {
                let kept = href::params(query).filter(|param| !is_ignored(param.name));
                href::with_query(path.to_owned(), &href::query_of(kept))
            }
            _ => target.to_owned(),
        }
    }

    /// Asks the first server that is up, and the others if it fails. With `known`, asks only for
    /// something newer than that.
    pub(super) async fn get(
        &self,
        request: &Request,
        known: Option<&Head>,
    ) -> Result<(Box<ResponseHeader>, Download), Error> {
        let mut headers = self.request_headers(request, known);
        let span =
            trace::origin_request(request.caller.trace.as_ref(), &request.target, &mut headers);
        let (up, down): (Vec<&Server>, Vec<&Server>) =
            self.servers.iter().partition(|server| !server.is_down());
        let mut result = Err(Error::Connect("the route has no origin".into()));
        for server in up.into_iter().chain(down) {
            result = server.get(&request.target, &headers).await;
            metrics().origin_request();
            match &result {
                Ok((head, _)) if !head.status.is_server_error() => break,
                Ok(_) => metrics().origin_error("status"),
                Err(error) => {
                    metrics().origin_error(error.cause());
                    server.set_down(self.servers.len() > 1);
                }
            }
        }

        trace::end(span, result.as_ref().ok().map(|(head, _)| head.status));
        result
    }

    /// Asks the origin itself, and leaves the cache as it is.
    pub async fn fetch_uncached(&self, request: &Request) -> Result<Reply, Error> {
        let (head, download) = self.download(request).await?;
        Ok(Reply::passing(head, download))
    }

    pub(super) async fn download(&self, request: &Request) -> Result<(Head, Download), Error> {
        let asked = request.caller.asked(Instant::now());
        let (received, download) = self.get(request, None).await?;
        let head = Head::read(received.status, &received.headers, asked);

        Ok((head.ok_or_else(Error::bad_range)?, download))
    }

    fn request_headers(&self, request: &Request, known: Option<&Head>) -> HeaderMap {
        let mut headers = request.caller.headers.clone();
        headers
            .entry(header::USER_AGENT)
            .or_insert(HeaderValue::from_static(concat!(
                "hasdash/",
                env!("CARGO_PKG_VERSION")
            )));

        headers
            .entry(header::VIA)
            .or_insert(HeaderValue::from_static("1.1 hasdash"));

        headers.extend(self.headers.clone());
        let range = request.part.map(|part| match part {
            Part::Range(range) => format!("bytes={range}"),
            Part::Tail(length) => format!("bytes=-{length}"),
        });

        headers.extend(range.and_then(|range| Some((header::RANGE, range.try_into().ok()?))));
        let validator = |stored: HeaderName, sent: HeaderName| {
            Some((sent, known?.headers.get(stored)?.clone()))
        };

        headers.extend(
            validator(header::ETAG, header::IF_NONE_MATCH)
                .or_else(|| validator(header::LAST_MODIFIED, header::IF_MODIFIED_SINCE)),
        );

        headers
    }

    /// Checks the servers for as long as the site is in use. One server alone is always tried anyway.
    pub async fn watch_health(site: Weak<Self>) {
        while let Some(site) = site.upgrade().filter(|site| site.servers.len() > 1) {
            let checks = site.servers.iter().map(async |server| {
                server.set_down(
                    !server
                        .is_healthy(site.health_path.as_deref(), &site.headers)
                        .await,
                )
            });

            futures_util::future::join_all(checks.collect::<Vec<_>>()).await;
            drop(site);
            tokio::time::sleep(HEALTH_INTERVAL).await;
        }
    }
}
