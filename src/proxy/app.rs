//! Between pingora's sessions and a handler: reading a request, and writing its reply.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use bytes::Bytes;
use http::request::Parts;
use http::{HeaderValue, Method, StatusCode, header};
use pingora_core::apps::{
    HttpPersistentSettings, HttpServerApp, HttpServerOptions, ReusedHttpStream,
};
use pingora_core::protocols::http::{HttpTask, ServerSession};
use pingora_core::server::ShutdownWatch;

use super::{Proxy, Response};
use crate::origin::{self, Outcome, Sink, Window};
use crate::telemetry::{metrics, trace};

/// A client has its timeout to take each piece of this size, which sets how slow it may be.
const PIECE: usize = 512 << 10;

/// Something that answers requests.
pub trait Handler: Send + Sync + 'static {
    fn handle(
        &self,
        request: &Parts,
        client: Option<IpAddr>,
    ) -> impl Future<Output = Response> + Send;

    fn client_timeout(&self) -> Duration {
        Duration::from_secs(60)
    }

    /// Where to count the requests that must finish before the process may leave.
    fn in_flight(&self) -> Option<&AtomicUsize> {
        None
    }

    /// Whether clients should take their next request elsewhere.
    fn is_draining(&self) -> bool {
        false
    }
}

impl Handler for Proxy {
    async fn handle(&self, request: &Parts, client: Option<IpAddr>) -> Response {
        let started = Instant::now();
        let span = trace::client_request(&request.method, request.uri.path(), &request.headers);
        let mut response = self.answer(request, client, span.clone()).await;
        let (cache, report) = match response.outcome {
            Some(Outcome::Hit) => ("hit", "hasdash; hit"),
            Some(Outcome::Stale) => ("stale", "hasdash; hit; detail=stale"),
            Some(Outcome::Revalidated) => ("revalidated", "hasdash; fwd=stale; fwd-status=304"),
            Some(Outcome::Collapsed) => ("collapsed", "hasdash; fwd=miss; collapsed"),
            Some(Outcome::Miss) => ("miss", "hasdash; fwd=miss; stored"),
            Some(Outcome::Pass) => ("pass", "hasdash; fwd=miss"),
            None => ("none", "hasdash; detail=own"),
        };

        response
            .headers
            .append(header::CACHE_STATUS, HeaderValue::from_static(report));
        let latency = started.elapsed();
        metrics().request(response.kind, response.status, cache, latency);
        trace::end(span, Some(response.status));
        if self.router.load().config.log.access {
            let method = request.method.as_str();
            let path = request.uri.path();
            let status = response.status.as_u16();
            let client = client.map(tracing::field::display);
            tracing::info!(
                method,
                path,
                status,
                cache,
                bytes = response.length,
                micros = latency.as_micros() as u64,
                client,
                "request"
            );
        }

        response
    }

    fn client_timeout(&self) -> Duration {
        self.router.load().config.client_timeout.0
    }

    fn in_flight(&self) -> Option<&AtomicUsize> {
        Some(&self.in_flight)
    }

    fn is_draining(&self) -> bool {
        self.is_draining.load(Ordering::Relaxed)
    }
}

pub struct App<H> {
    handler: Arc<H>,
    options: HttpServerOptions,
}

impl<H: Handler> App<H> {
    pub fn new(handler: Arc<H>) -> Self {
        let mut options = HttpServerOptions::default();
        options.h2_idle_timeout = Some(handler.client_timeout());
        Self { handler, options }
    }
}

#[async_trait::async_trait]
impl<H: Handler> HttpServerApp for App<H> {
    async fn process_new_http(
        self: &Arc<Self>,
        mut session: ServerSession,
        _: &ShutdownWatch,
    ) -> Option<ReusedHttpStream> {
        let timeout = self.handler.client_timeout();
        // One deadline for the whole head, or a client could keep a connection with a byte a minute.
        match tokio::time::timeout(timeout, session.read_request()).await {
            Ok(Ok(true)) => {}
            Ok(Err(error)) if error.etype == pingora_core::ErrorType::InvalidHTTPHeader => {
                let _ = Box::pin(session.respond_error(400)).await;
                return None;
            }
            _ => return None,
        }

        let _counted = self.handler.in_flight().map(Counted::new);
        session.set_write_timeout(Some(timeout));
        let client = session
            .client_addr()
            .and_then(|address| address.as_inet())
            .map(std::net::SocketAddr::ip);

        let response = self.handler.handle(session.req_header(), client).await;
        if self.handler.is_draining() || !session.is_body_empty() {
            session.set_keepalive(None);
        }
        if send(&mut session, response).await.is_err() {
            // Only a broken connection tells a client that a body which has begun is not whole.
            Box::pin(session.shutdown()).await;
            return None;
        }

        let settings = HttpPersistentSettings::for_session(&session);
        Some(ReusedHttpStream::from_reusable_stream(
            session.finish().await.ok()??,
            settings,
        ))
    }

    fn server_options(&self) -> Option<&HttpServerOptions> {
        Some(&self.options)
    }
}

struct Counted<'a>(&'a AtomicUsize);

impl<'a> Counted<'a> {
    fn new(count: &'a AtomicUsize) -> Self {
        count.fetch_add(1, Ordering::Relaxed);
        Self(count)
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

/// The client went away, or the origin did.
struct Broken;

impl From<origin::Error> for Broken {
    fn from(error: origin::Error) -> Self {
        tracing::warn!("a reply was cut off: {error}");
        Self
    }
}

impl From<Box<pingora_core::Error>> for Broken {
    fn from(_: Box<pingora_core::Error>) -> Self {
        Self
    }
}

async fn send(session: &mut ServerSession, response: Response) -> Result<(), Broken> {
    let Response {
        status,
        mut headers,
        body,
        skip,
        length,
        ..
    } = response;

    let has_body = !matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED);
    match length {
        _ if !has_body => {}
        Some(length) => drop(headers.insert(header::CONTENT_LENGTH, length.into())),
        None if session.req_header().version == http::Version::HTTP_11 => drop(headers.insert(
            header::TRANSFER_ENCODING,
            HeaderValue::from_static("chunked"),
        )),
        None => {}
    }

    let (mut head, ()) = http::Response::new(()).into_parts();
    head.status = status;
    head.headers = headers;
    session.write_response_header(Box::new(head.into())).await?;
    if has_body && session.req_header().method != Method::HEAD {
        body.pour(Window { skip, length }, &mut Client(session))
            .await?;
    }

    Ok(())
}

struct Client<'a>(&'a mut ServerSession);

impl Sink for Client<'_> {
    type Error = Broken;

    /// pingora keeps the tail of a body in its buffer until more comes, and flushes early only when
    /// it is handed a failure. It does no more with that than hand it back.
    async fn flush(&mut self) -> Result<(), Broken> {
        if let ServerSession::H1(session) = &mut *self.0 {
            let tasks = vec![
                HttpTask::Body(None, false),
                HttpTask::Failed(pingora_core::Error::new_str("flush")),
            ];

            let _ = Box::pin(session.response_duplex_vec(tasks)).await;
        }
        Ok(())
    }

    async fn take(&mut self, bytes: &[u8]) -> Result<(), Broken> {
        for piece in bytes.chunks(PIECE) {
            match &mut *self.0 {
                ServerSession::H1(session) => drop(session.write_body(piece).await?),
                other => {
                    Box::pin(other.write_response_body(Bytes::copy_from_slice(piece), false))
                        .await?
                }
            }
        }

        Ok(())
    }
}
