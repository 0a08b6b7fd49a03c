//! One server of an origin, and one exchange with it.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use http::{HeaderMap, HeaderValue, Method, header};
use pingora_core::connectors::ConnectorOptions;
use pingora_core::connectors::http::v1::Connector;
use pingora_core::protocols::http::v1::client::HttpSession;
use pingora_core::upstreams::peer::HttpPeer;
use pingora_http::{RequestHeader, ResponseHeader};

use super::download::Download;
use super::error::OriginError;
use super::upload::{Upload, Write};
use crate::config::{BaseUrl, RouteConfig, Timeouts};

/// How long a name's addresses are used before they are looked up again.
const NAME_LIFETIME: Duration = Duration::from_secs(10);
const MOST_ADDRESSES: usize = 4;
const IDLE_CONNECTIONS: usize = 128;

/// A pool of connections that trusts the route's authorities.
pub fn connector(route: &RouteConfig) -> Result<Arc<Connector>, String> {
    let mut options = ConnectorOptions::new(IDLE_CONNECTIONS);
    if let Some(file) = &route.ca_file {
        // pingora would panic on a file that it cannot read.
        let mut store = pingora_core::tls::RootCertStore::empty();
        if pingora_core::tls::load_ca_file_into_store(file, &mut store).is_err() || store.is_empty()
        {
            return Err(format!(
                "{}: expected a readable file of PEM certificates",
                file.display()
            ));
        }

        options.ca_file = Some(file.to_string_lossy().into_owned());
    }

    Ok(Arc::new(Connector::new(Some(options))))
}

/// Whether a connection may be one that was used before.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Pooling {
    Reuse,
    Fresh,
}

pub struct Connection {
    session: HttpSession,
    /// What it goes back into the pool under.
    peer: HttpPeer,
    is_reused: bool,
}

pub struct Server {
    pub url: url::Url,
    connector: Arc<Connector>,
    timeouts: Timeouts,
    addresses: ArcSwapOption<(Instant, Vec<SocketAddr>)>,
    is_down: AtomicBool,
}

impl Server {
    pub fn new(BaseUrl(url): &BaseUrl, connector: Arc<Connector>, timeouts: Timeouts) -> Self {
        Self {
            url: url.clone(),
            connector,
            timeouts,
            addresses: ArcSwapOption::empty(),
            is_down: AtomicBool::new(false),
        }
    }

    pub fn is_down(&self) -> bool {
        self.is_down.load(Ordering::Relaxed)
    }

    pub fn set_down(&self, is_down: bool) {
        if self.is_down.swap(is_down, Ordering::Relaxed) != is_down {
            tracing::warn!(origin = %self.url, "origin is {}", if is_down { "down" } else { "up again" });
        }
    }

    fn host(&self) -> &str {
        self.url.host_str().unwrap_or("").trim_matches(['[', ']'])
    }

    async fn addresses(&self) -> Result<Arc<(Instant, Vec<SocketAddr>)>, OriginError> {
        let known = self.addresses.load_full();
        if let Some(known) = known
            .as_ref()
            .filter(|known| known.0.elapsed() < NAME_LIFETIME)
        {
            return Ok(known.clone());
        }

        // Others go on with the old addresses meanwhile, and so do we if the lookup fails.
        let known = known.map(|known| Arc::new((Instant::now(), known.1.clone())));
        self.addresses.store(known.clone());
        let lookup =
            tokio::net::lookup_host((self.host(), self.url.port_or_known_default().unwrap_or(80)));
        match tokio::time::timeout(self.timeouts.connect.0, lookup).await {
            Ok(Ok(found)) => {
                let found = Arc::new((Instant::now(), found.take(MOST_ADDRESSES).collect()));
                self.addresses.store(Some(found.clone()));
                Ok(found)
            }
            _ => known.ok_or_else(|| {
                OriginError::Connect(format!("the name {} does not resolve", self.host()))
            }),
        }
    }

    async fn connect(&self, pooling: Pooling) -> Result<Connection, OriginError> {
        let mut failure = OriginError::Connect(format!("the name {} has no address", self.host()));
        for address in &self.addresses().await?.1 {
            let mut peer = HttpPeer::new(
                address,
                self.url.scheme() == "https",
                self.host().to_owned(),
            );

            peer.options.total_connection_timeout = Some(self.timeouts.connect.0);
            // A pool of its own holds no connection that has gone stale.
            peer.group_key = u64::from(pooling == Pooling::Fresh);
            match self.connector.get_http_session(&peer).await {
                Ok((session, is_reused)) => {
                    peer.group_key = 0;
                    return Ok(Connection {
                        session,
                        peer,
                        is_reused,
                    });
                }
                Err(error) => failure = OriginError::from_pingora(&error),
            }
        }

        Err(failure)
    }

    /// Sends a GET or a HEAD for a path and query below this server's URL.
    pub async fn read(
        &self,
        method: &Method,
        target: &str,
        headers: &HeaderMap,
    ) -> Result<(Box<ResponseHeader>, Download), OriginError> {
        let mut pooling = Pooling::Reuse;
        loop {
            let Connection {
                mut session,
                peer,
                is_reused,
            } = self.connect(pooling).await?;

            let request = self.request(method.clone(), target, headers)?;
            match self.exchange(&mut session, request, None).await {
                Ok(head) => return Ok((head, Download::new(session, peer, &self.connector))),
                // The origin may have closed an idle connection just as we took it.
                Err(OriginError::Broken(_)) if is_reused && pooling == Pooling::Reuse => {
                    pooling = Pooling::Fresh
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// Connects for a request that must not be sent twice, and so cannot risk an idle connection.
    pub async fn connect_to_write(&self) -> Result<Connection, OriginError> {
        self.connect(Pooling::Fresh).await
    }

    pub async fn write(
        &self,
        connection: Connection,
        write: Write<'_>,
        headers: &HeaderMap,
    ) -> Result<(Box<ResponseHeader>, Download), OriginError> {
        let Connection {
            mut session, peer, ..
        } = connection;
        let mut request = self.request(write.method, &write.target, headers)?;

        // The origin may answer before it has had the whole body, so the connection is not used again.
        let _ = request.insert_header(header::CONNECTION, "close");
        let _ = match write
            .upload
            .as_ref()
            .map_or(Some(0), |upload| upload.length)
        {
            Some(length) => request.insert_header(header::CONTENT_LENGTH, length),
            None => request.insert_header(header::TRANSFER_ENCODING, "chunked"),
        };

        let head = self.exchange(&mut session, request, write.upload).await?;
        Ok((head, Download::new(session, peer, &self.connector)))
    }

    async fn exchange(
        &self,
        session: &mut HttpSession,
        request: Box<RequestHeader>,
        upload: Option<Upload<'_>>,
    ) -> Result<Box<ResponseHeader>, OriginError> {
        let failed = |error: Box<pingora_core::Error>| OriginError::from_pingora(&error);
        session.read_timeout = Some(self.timeouts.read.0);
        session.write_timeout = Some(self.timeouts.read.0);
        session
            .write_request_header(request)
            .await
            .map_err(failed)?;

        match upload {
            Some(upload) => {
                let sending = Box::pin(upload.send(session));
                let sent = tokio::time::timeout(self.timeouts.body.0, sending).await;
                sent.map_err(|_| OriginError::UploadStalled)??;
            }
            None => drop(session.finish_body().await.map_err(failed)?),
        }

        for _ in 0..8 {
            let head = session.read_resp_header_parts().await.map_err(failed)?;
            if !head.status.is_informational() {
                return Ok(head);
            }
        }

        Err(OriginError::Broken(
            "it never gets past its interim replies".into(),
        ))
    }

    /// The URL of a path and query on this server.
    pub fn url_of(&self, target: &str) -> String {
        [self.url.as_str().trim_end_matches('/'), target].concat()
    }

    /// The path and query of a URL that is on this server.
    pub fn target_of(&self, url: &str) -> Option<String> {
        let mut url = url::Url::parse(url).ok()?;
        url.set_fragment(None);

        let target = url.as_str().strip_prefix(&self.url_of(""))?;
        target.starts_with('/').then(|| target.to_owned())
    }

    fn request(
        &self,
        method: Method,
        target: &str,
        headers: &HeaderMap,
    ) -> Result<Box<RequestHeader>, OriginError> {
        let build = || -> pingora_core::Result<_> {
            let path = [self.url.path().trim_end_matches('/'), target].concat();
            let mut request =
                RequestHeader::build_no_case(method, path.as_bytes(), Some(headers.len() + 1))?;
            if let (false, Ok(host)) = (
                headers.contains_key(header::HOST),
                HeaderValue::from_str(self.url.authority()),
            ) {
                request.insert_header(header::HOST, host)?;
            }

            headers
                .iter()
                .try_for_each(|(name, value)| request.append_header(name, value).map(drop))?;
            Ok(Box::new(request))
        };

        build().map_err(|_| OriginError::Broken("the URL cannot be put into a request".into()))
    }

    /// Whether the server answers on `path`, or without one, accepts a connection.
    pub async fn is_healthy(&self, path: Option<&str>, headers: &HeaderMap) -> bool {
        match path {
            Some(path) => self
                .read(&Method::GET, path, headers)
                .await
                .is_ok_and(|(head, _)| head.status.as_u16() < 400),
            None => self.connect(Pooling::Fresh).await.is_ok(),
        }
    }
}
