//! Serves an HTTP/1 connection. A [`SimpleGet`] for a whole body goes past pingora's session, which
//! has no way to `sendfile`, and takes longer over a request than the cache does over a hit.

use std::net::IpAddr;
use std::pin::pin;

use bytes::{Bytes, BytesMut};
use pingora_core::protocols::Stream;
use pingora_core::protocols::http::ServerSession;
use pingora_core::server::ShutdownWatch;
use tokio::io::AsyncReadExt;
use tokio::time::{Instant, sleep};

use super::app::App;
use super::handler::Handler;
use super::response::Response;
use super::simple_get::SimpleGet;
use super::wire::Wire;

/// What is read at once. A request that does not come whole with that goes to pingora.
const READ_BYTES: usize = 4096;

/// Ends when the connection is of no more use.
pub async fn serve<H: Handler>(
    app: &App<H>,
    mut stream: Stream,
    stop: &ShutdownWatch,
) -> Option<()> {
    let (handler, client) = (&app.handler, peer_of(&stream));
    let (mut received, mut head) = (BytesMut::new(), Vec::new());
    let mut spare_headers = None;
    let mut idle = pin!(sleep(handler.client_timeout()));

    loop {
        let time = handler.client_timeout();
        idle.as_mut().reset(Instant::now() + time);
        received.reserve(READ_BYTES);
        tokio::select! {
            biased;
            read = stream.read_buf(&mut received) => read.ok().filter(|count| *count > 0)?,
            () = &mut idle => return None,
        };

        let bytes = received.split().freeze();
        let Some(mut get) = SimpleGet::parse(&bytes, spare_headers.take()) else {
            let time_left = idle.deadline().saturating_duration_since(Instant::now());
            stream = Box::pin(app.serve(session(stream, &bytes), time_left, stop)).await?;
            continue;
        };

        get.request.is_secure = app.is_secure;
        let _in_process = handler.unfinished().map(|all| all.requests.enter());
        let response = handler.handle(&get.request, client, None).await;

        if Wire::can_send(&response) {
            let wire = Wire::new(&mut stream, time, get.keeps_alive && !handler.is_draining());
            wire.send(response, &mut head).await?;
        } else {
            stream = Box::pin(send_through(app, stream, &bytes, response, stop)).await?;
        }
        spare_headers = get.into_spare_headers();
    }
}

async fn send_through<H: Handler>(
    app: &App<H>,
    stream: Stream,
    request: &Bytes,
    response: Response,
    stop: &ShutdownWatch,
) -> Option<Stream> {
    let mut session = session(stream, request);
    session.read_request().await.ok()?;
    app.send(session, response, stop).await
}

/// One that starts with the bytes that have been `received` already.
fn session(stream: Stream, received: &[u8]) -> ServerSession {
    let mut session = ServerSession::new_http1(stream);
    // The deadline for a head is the app's.
    session.set_keepalive(Some(0));
    session.set_pipelined_prefix(received.into());
    session
}

fn peer_of(stream: &Stream) -> Option<IpAddr> {
    Some(
        stream
            .get_socket_digest()?
            .peer_addr()?
            .as_inet()?
            .ip()
            .to_canonical(),
    )
}
