//! A route's origin, and what is sent to it.

use std::borrow::Cow;
use std::sync::Weak;
use std::time::Duration;

use http::{HeaderMap, HeaderValue, Method, header};
use pingora_http::ResponseHeader;
use regex::Regex;

use super::bucket::Bucket;
use super::download::{Download, OriginReply, outcome};
use super::error::OriginError;
use super::failover::{Asking, Failover};
use super::folder::Folder;
use super::forwarding::Forwarding;
use super::request::{Caller, ReadRequest};
use super::upload::Write;
use crate::config::{self, Ask, Lifetimes, Origin};
use crate::limits::REQUEST_BODY_BYTES;
use crate::model::{Names, href, lasting_digest};
use crate::telemetry::{metrics, trace};

/// Players report their state in this parameter, with a new value in every request (CTA-5004).
pub const CMCD: &str = "CMCD";

const HEALTH_INTERVAL: Duration = Duration::from_secs(2);

pub struct Site {
    /// The same for routes whose replies are interchangeable, and across reloads.
    pub id: u64,
    pub names: Names,
    pub lifetimes: Lifetimes,
    pub body_timeout: Duration,
    upstream: Upstream,
    headers: HeaderMap,
    pub forwarding: Forwarding,
    ignored_params: Vec<String>,
    withheld_params: Vec<String>,
    health_path: Option<String>,
}

/// What answers a site's requests.
enum Upstream {
    Servers(Failover),
    Folder(Folder),
    Bucket(Box<Bucket>),
}

impl Upstream {
    fn new(route: &config::RouteConfig) -> Result<Self, String> {
        match route.origins.as_slice() {
            [Origin::Folder(path, symlinks)] => {
                return Folder::new(path, *symlinks, route.timeouts.read.0).map(Self::Folder);
            }
            [Origin::Bucket(url)] => return Ok(Self::Bucket(Box::new(Bucket::new(url, route)?))),
            _ => {}
        }

        let urls = route.origins.iter().map(|origin| match origin {
            Origin::Server(url) => Ok(url),
            Origin::Folder(path, _) => Err(format!(
                "{} is no URL, and a folder has to be a route's only origin",
                path.display()
            )),
            Origin::Bucket(url) => Err(format!(
                "{url} is a bucket, which has to be a route's only origin"
            )),
        });
        Failover::new(&urls.collect::<Result<Vec<_>, _>>()?, route).map(Self::Servers)
    }
}

impl Site {
    /// `paths` are those that may be fetched, if not all.
    pub fn new(route: &config::RouteConfig, paths: Option<Vec<Regex>>) -> Result<Self, String> {
        Ok(Self {
            id: Self::id_of(route),
            names: Names::new(&route.urls(), paths),
            lifetimes: route.lifetimes,
            body_timeout: route.timeouts.body.0,
            upstream: Upstream::new(route)?,
            headers: route.header_map(),
            forwarding: Forwarding::new(route),
            ignored_params: route.ignore_params.clone(),
            withheld_params: match route.ask() {
                Some(Ask::Origin) => Vec::new(),
                _ => route.tokens.clone(),
            },
            health_path: route
                .health_path
                .as_ref()
                .map(|path| format!("/{}", path.trim_start_matches('/'))),
        })
    }

    /// Of all in a route that makes a difference to its replies. The cache on disk holds it, so how it is
    /// computed may never change.
    pub fn id_of(route: &config::RouteConfig) -> u64 {
        let origin = route.origins.first().map(|origin| match origin {
            Origin::Server(url) => url.0.to_string().into_bytes(),
            Origin::Bucket(url) => url.to_string().into_bytes(),
            Origin::Folder(path, _) => {
                let absolute = std::path::absolute(path).unwrap_or_else(|_| path.clone());
                absolute.into_os_string().into_encoded_bytes()
            }
        });

        let headers = route.headers.iter();
        let lists = [
            lasting_digest(origin),
            lasting_digest(headers.flat_map(|(name, value)| [name.0.as_ref(), value.0.as_bytes()])),
            lasting_digest(route.credentials.iter().map(|name| &name.0)),
            lasting_digest(&route.ignore_cookies),
            lasting_digest(&route.ignore_params),
        ];
        // What was fetched with credentials is shared only for as long as someone is asked.
        let ask = route.ask().map(|ask| u64::from(*ask == Ask::Origin));
        lasting_digest(lists.into_iter().chain(ask).map(u64::to_be_bytes))
    }

    /// A path and query without the parameters that make no difference to the reply.
    pub fn cache_key(&self, target: &str) -> String {
        if let Upstream::Bucket(_) = self.upstream {
            return href::without_params(target, |_| true).into_owned();
        }

        let is_ignored =
            |name: &str| name == CMCD || self.ignored_params.iter().any(|ignored| ignored == name);

        href::without_params(target, is_ignored).into_owned()
    }

    /// A path and query without the tokens that are not meant for the origin.
    fn without_withheld<'a>(&self, target: &'a str) -> Cow<'a, str> {
        href::without_params(target, |name| {
            self.withheld_params.iter().any(|withheld| withheld == name)
        })
    }

    /// Sends a GET or a HEAD.
    pub async fn read(
        &self,
        method: Method,
        request: ReadRequest<'_>,
    ) -> Result<OriginReply, OriginError> {
        let target = self.without_withheld(request.target);
        let mut headers = self.own_headers(request.caller);
        headers.extend(request.selection());

        match &self.upstream {
            Upstream::Servers(servers) => {
                let asking = Asking {
                    method,
                    headers: &headers,
                    ignored_cookies: &self.forwarding.ignored_cookies,
                    trace: request.caller.trace.as_ref(),
                };
                servers.read(&asking, &target).await
            }
            Upstream::Folder(folder) => observed(None, &method, request, folder.get(request)).await,
            Upstream::Bucket(bucket) => {
                let reading = Box::pin(bucket.serve(request));
                observed(Some(bucket.endpoint()), &method, request, reading).await
            }
        }
    }

    /// Sends a request to the first server that takes a connection, and to no other after that.
    pub async fn write(&self, mut write: Write<'_>) -> Result<OriginReply, OriginError> {
        let Upstream::Servers(servers) = &self.upstream else {
            return Err(OriginError::ReadOnly);
        };

        let length = write.upload.as_ref().and_then(|upload| upload.length);
        if length > Some(REQUEST_BODY_BYTES) {
            return Err(OriginError::UploadTooLarge);
        }

        write.target = self.without_withheld(&write.target).into_owned();
        let caller = write.caller;
        let headers = self.own_headers(caller);

        let result = match servers.connect_to_write().await {
            Ok((server, connection)) => {
                let parent = caller.trace.as_ref();
                let span =
                    trace::origin_request(parent, &write.method, Some(&server.url), &write.target);
                let result = server
                    .write(
                        connection,
                        write,
                        &trace::propagated(span.as_ref(), &headers),
                    )
                    .await;
                trace::end(span, outcome(&result));
                result
            }
            Err(error) => Err(error),
        };

        metrics().origin_write();
        result.map(OriginReply::direct).inspect_err(|error| {
            if !error.is_clients() {
                metrics().origin_error(error.cause());
            }
        })
    }

    /// The caller's headers, with the proxy's and the route's.
    fn own_headers(&self, caller: &Caller) -> HeaderMap {
        let mut headers = caller.headers.clone();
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
        headers
    }

    /// Checks the servers for as long as the site is in use. One server alone is always tried anyway.
    pub async fn watch_health(site: Weak<Self>) {
        while let Some(site) = site.upgrade()
            && let Upstream::Servers(servers) = &site.upstream
            && servers.has_spare()
        {
            servers
                .check_health(site.health_path.as_deref(), &site.headers)
                .await;
            drop(site);
            tokio::time::sleep(HEALTH_INTERVAL).await;
        }
    }
}

/// Traces and counts the `reading` of a file from a bucket's `endpoint`, or from a folder.
async fn observed(
    endpoint: Option<&url::Url>,
    method: &Method,
    request: ReadRequest<'_>,
    reading: impl Future<Output = Result<(Box<ResponseHeader>, Download), OriginError>>,
) -> Result<OriginReply, OriginError> {
    let parent = request.caller.trace.as_ref();
    let span = trace::origin_request(parent, method, endpoint, request.target);
    let name = endpoint.map_or("folder", url::Url::authority);
    let result = metrics().origin_request(name, reading).await;
    trace::end(span, outcome(&result));

    match &result {
        Ok((head, _)) if head.status.is_server_error() => metrics().origin_error("status"),
        Ok(_) => {}
        Err(error) => metrics().origin_error(error.cause()),
    }
    result.map(OriginReply::direct)
}

#[cfg(test)]
mod tests {
    use super::{Site, config};

    #[test]
    fn a_routes_id_stays_what_it_is() {
        let route: config::RouteConfig = toml::from_str(
            "origins = ['http://origin.example/vod']\nheaders.X-Key = 'k'\nignore_params = ['t']",
        )
        .unwrap();

        assert_eq!(Site::id_of(&route), 17_745_592_788_035_797_835);
    }
}
