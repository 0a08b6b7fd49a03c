//! One server of an origin, and one exchange with it.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, header};
use pingora_core::connectors::http::v1::Connector;
use pingora_core::protocols::http::v1::client::HttpSession;
use pingora_core::upstreams::peer::HttpPeer;
use pingora_http::{RequestHeader, ResponseHeader};

use super::addresses::Addresses;
use super::download::Download;
use super::error::OriginError;
use super::upload::{Upload, Write};
use crate::config::{BaseUrl, Timeouts};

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
    addresses: Addresses,
    is_down: AtomicBool,
}

impl Server {
    pub fn new(BaseUrl(url): &BaseUrl, connector: Arc<Connector>, timeouts: Timeouts) -> Self {
        Self {
            url: url.clone(),
            connector,
            timeouts,
            addresses: Addresses::new(url, timeouts.connect.0),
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

    async fn connect(&self, pooling: Pooling) -> Result<Connection, OriginError> {
        self.addresses
            .connect(|address| self.connect_to(address, pooling))
            .await
    }

    async fn connect_to(
        &self,
        address: SocketAddr,
        pooling: Pooling,
    ) -> Result<Connection, OriginError> {
        let is_secure = self.url.scheme() == "https";
        let mut peer = HttpPeer::new(address, is_secure, self.addresses.host.clone());
        peer.options.total_connection_timeout = Some(self.timeouts.connect.0);

        // A pool of its own holds no connection that has gone stale.
        peer.group_key = u64::from(pooling == Pooling::Fresh);
        let connected = self.connector.get_http_session(&peer).await;
        let (session, is_reused) = connected.map_err(|error| OriginError::from_pingora(&error))?;

        peer.group_key = 0;
        Ok(Connection {
            session,
            peer,
            is_reused,
        })
    }

    /// Sends a GET or a HEAD for a path and query below this server's URL.
    pub async fn read(
        &self,
        method: &Method,
        target: &str,
        headers: &HeaderMap,
    ) -> Result<(Box<ResponseHeader>, Download), OriginError> {
        self.send(method, target, headers, None).await
    }

    /// The same for any request that does no harm if it arrives twice.
    pub async fn send(
        &self,
        method: &Method,
        target: &str,
        headers: &HeaderMap,
        body: Option<&Bytes>,
    ) -> Result<(Box<ResponseHeader>, Download), OriginError> {
        let mut pooling = Pooling::Reuse;
        loop {
            let Connection {
                mut session,
                peer,
                is_reused,
            } = self.connect(pooling).await?;

            let mut request = self.request(method.clone(), target, headers)?;
            if let Some(body) = body {
                let _ = request.insert_header(header::CONTENT_LENGTH, body.len());
            }

            let upload = body.cloned().map(Upload::whole);
            match self.exchange(&mut session, request, upload).await {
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
