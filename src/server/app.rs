//! Between pingora's sessions and a handler: reading a request, and seeing its reply off.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::StreamExt;
use http::request::Parts;
use http::{HeaderMap, header};
use pingora_core::apps::{HttpServerApp, HttpServerOptions, ReusedHttpStream};
use pingora_core::protocols::http::ServerSession;
use pingora_core::protocols::http::v2::server::{H2Options, default_h2_options};
use pingora_core::protocols::{SocketDigest, Stream};
use pingora_core::server::ShutdownWatch;
use tokio::time::{sleep, timeout};

use super::handler::{Handler, OpenCount};
use super::request::ClientRequest;
use super::response::Response;
use super::send::send;
use crate::origin::{self, Upload};

/// What one HTTP/2 stream may have waiting for its socket.
const STREAM_BUFFER: usize = 64 << 10;
const POLL: Duration = Duration::from_millis(20);

/// Serves the requests of one connection.
pub struct App<H> {
    pub handler: Arc<H>,
    options: HttpServerOptions,
    socket: Option<Arc<SocketDigest>>,
    pub is_secure: bool,
    requests: OpenCount,
    has_had_request: AtomicBool,
}

impl<H: Handler> App<H> {
    pub fn new(handler: Arc<H>, stream: &Stream) -> Self {
        let mut options = HttpServerOptions::default();
        options.h2_idle_timeout = Some(handler.client_timeout());

        Self {
            handler,
            options,
            socket: stream.get_socket_digest(),
            is_secure: stream.get_ssl_digest().is_some(),
            requests: OpenCount::default(),
            has_had_request: AtomicBool::new(false),
        }
    }

    pub fn has_had_request(&self) -> bool {
        self.has_had_request.load(Ordering::Relaxed)
    }

    pub fn is_idle(&self) -> bool {
        self.requests.get() == 0
    }

    /// Waits until the client has acknowledged all that was written, or its time is up. A socket that is
    /// closed before then is reset by the client's next frame, and the rest is lost.
    pub async fn delivered(&self) {
        let is_sending = || {
            let tcp = self.socket.as_ref().and_then(|socket| socket.tcp_info());
            tcp.is_some_and(|tcp| tcp.tcpi_unacked > 0 || tcp.tcpi_notsent_bytes > 0)
        };

        let waiting = async {
            sleep(POLL).await;
            while is_sending() {
                sleep(POLL).await;
            }
        };

        let _ = timeout(self.handler.client_timeout(), waiting).await;
    }

    /// Reads a request, whose head has to come within `head_time`, and answers it. It gives an HTTP/1
    /// connection back if that can be used again.
    pub async fn serve(
        &self,
        mut session: ServerSession,
        head_time: Duration,
        stop: &ShutdownWatch,
    ) -> Option<Stream> {
        let time = self.handler.client_timeout();
        // One deadline for the whole head, or a client could keep a connection with a byte a minute.
        match timeout(head_time, session.read_request()).await {
            Ok(Ok(true)) => {}
            Ok(Err(error)) if error.etype == pingora_core::ErrorType::InvalidHTTPHeader => {
                let _ = timeout(time, Box::pin(session.respond_error(400))).await;
                return None;
            }
            _ => return None,
        }

        let _in_process = self.handler.unfinished().map(|all| all.requests.enter());
        let _on_connection = self.requests.enter();
        self.has_had_request.store(true, Ordering::Relaxed);

        // The state of that work is large, and would be moved about with every request.
        let response = Box::pin(self.answer(&mut session, time)).await;
        Box::pin(self.send(session, response, stop)).await
    }

    /// Sends the reply to a session's request.
    pub async fn send(
        &self,
        mut session: ServerSession,
        response: Response,
        stop: &ShutdownWatch,
    ) -> Option<Stream> {
        let time = self.handler.client_timeout();
        if self.handler.is_draining() || !(session.is_body_empty() || session.is_body_done()) {
            session.set_keepalive(None);
        }

        session.set_write_timeout(Some(time));
        if send(&mut session, response, time).await.is_err() {
            // Only a broken connection tells a client that a body which has begun is not whole.
            let _ = timeout(POLL, Box::pin(session.shutdown())).await;
            return None;
        }

        // After a stop, the connection closes as soon as its last stream ends.
        if session.is_http2() && *stop.borrow() {
            Box::pin(self.delivered()).await;
        }

        let reusable = timeout(time, session.finish()).await.ok()?.ok()??;
        Some(reusable.into_parts().0)
    }

    async fn answer(&self, session: &mut ServerSession, time: Duration) -> Response {
        let client = client_of(session);
        let request = ClientRequest::new(Parts::clone(session.req_header()), self.is_secure);
        if session.is_body_empty() {
            return self.handler.handle(&request, client, None).await;
        }

        session.set_write_timeout(Some(time));
        let upload = upload(session, &request.headers, time);
        Box::pin(self.handler.handle(&request, client, Some(upload))).await
    }
}

#[async_trait::async_trait]
impl<H: Handler> HttpServerApp for App<H> {
    async fn process_new_http(
        self: &Arc<Self>,
        session: ServerSession,
        stop: &ShutdownWatch,
    ) -> Option<ReusedHttpStream> {
        let stream = self
            .serve(session, self.handler.client_timeout(), stop)
            .await?;
        Some(ReusedHttpStream::new(stream, None))
    }

    fn h2_options(&self) -> Option<H2Options> {
        let mut options = default_h2_options();
        options.max_send_buffer_size(STREAM_BUFFER);
        Some(options)
    }

    fn server_options(&self) -> Option<&HttpServerOptions> {
        Some(&self.options)
    }
}

fn client_of(session: &ServerSession) -> Option<IpAddr> {
    Some(session.client_addr()?.as_inet()?.ip().to_canonical())
}

/// A request's body, of which nothing is read or invited until it is wanted.
fn upload<'a>(session: &'a mut ServerSession, headers: &HeaderMap, time: Duration) -> Upload<'a> {
    let text = |name| headers.get(name)?.to_str().ok();
    let is_waiting = text(header::EXPECT).is_some_and(|it| it.eq_ignore_ascii_case("100-continue"));

    let read = move |(session, is_waiting): (&'a mut ServerSession, bool)| async move {
        if is_waiting {
            let invited = session.write_continue_response().await;
            invited.map_err(|_| origin::OriginError::UploadBroken)?;
        }

        match timeout(time, session.read_request_body()).await {
            Ok(Ok(chunk)) => Ok(chunk.map(|chunk| (chunk, (session, false)))),
            Ok(Err(_)) => Err(origin::OriginError::UploadBroken),
            Err(_) => Err(origin::OriginError::UploadStalled),
        }
    };

    Upload {
        length: text(header::CONTENT_LENGTH)
            .filter(|_| !headers.contains_key(header::TRANSFER_ENCODING))
            .and_then(|length| length.parse().ok()),
        chunks: futures_util::stream::try_unfold((session, is_waiting), read).boxed(),
    }
}
