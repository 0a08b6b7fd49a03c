//! A client's connection: the limits on its handshakes, and how it ends when the process stops.

use std::os::fd::RawFd;
use std::sync::Arc;
use std::time::Duration;

use pingora_core::apps::ServerApp;
use pingora_core::listeners::PreTlsProcess;
use pingora_core::protocols::l4::stream::Stream as TcpStream;
use pingora_core::protocols::{ALPN, Stream, UniqueID};
use pingora_core::server::ShutdownWatch;
use pingora_core::{Error, ErrorType};
use tokio::io::AsyncReadExt;
use tokio::time::{sleep, timeout};

use super::app::App;
use super::handler::Handler;
use super::{descriptors, http1};

/// How long a client that has had everything is given to close its connection by itself.
const LINGER: Duration = Duration::from_secs(1);

/// Serves the connections of one listener.
pub struct Connections<H>(pub Arc<H>);

impl<H: Handler> Connections<H> {
    fn admits(&self, descriptor: RawFd) -> bool {
        !self.0.serves_viewers() || descriptors::admit_viewer(descriptor)
    }
}

#[async_trait::async_trait]
impl<H: Handler> ServerApp for Connections<H> {
    async fn process_new(self: &Arc<Self>, stream: Stream, stop: &ShutdownWatch) -> Option<Stream> {
        if !self.admits(stream.id()) {
            return None;
        }

        let handler = &self.0;
        let app = Arc::new(App::new(handler.clone(), &stream));
        if !matches!(stream.selected_alpn_proto(), Some(ALPN::H2)) {
            Box::pin(http1::serve(&app, stream, stop)).await;
            return None;
        }

        // pingora would wait for ever for a preface, and for the answer to its last PING.
        let _counted = handler
            .unfinished()
            .map(|unfinished| unfinished.http2_connections.enter());
        tokio::select! {
            stream = app.process_new(stream, stop) => stream,
            () = stays_silent(&app, handler.client_timeout()) => None,
            () = has_had_everything(&app, stop.clone()) => None,
        }
    }
}

async fn stays_silent<H: Handler>(app: &App<H>, time: Duration) {
    sleep(time).await;
    if app.has_had_request() {
        std::future::pending().await
    }
}

/// Ends once the process is stopping, and the client is owed nothing more.
async fn has_had_everything<H: Handler>(app: &App<H>, mut stop: ShutdownWatch) {
    let _ = stop.wait_for(|is_stopping| *is_stopping).await.map(drop);

    loop {
        app.delivered().await;
        sleep(LINGER).await;
        if app.is_idle() {
            return;
        }
    }
}

/// Gives a client no longer for its TLS hello than for a request. pingora allows the rest of the
/// handshake a minute.
#[async_trait::async_trait]
impl<H: Handler> PreTlsProcess for Connections<H> {
    async fn process(&self, stream: &mut TcpStream) -> pingora_core::Result<()> {
        if !self.admits(stream.id()) {
            return Err(Error::new(ErrorType::AcceptError));
        }

        match timeout(self.0.client_timeout(), first_record(stream)).await {
            Ok(Ok(record)) => {
                stream.rewind(&record);
                Ok(())
            }
            Ok(Err(_)) => Err(Error::new(ErrorType::ConnectionClosed)),
            Err(_) => Err(Error::new(ErrorType::TLSHandshakeTimedout)),
        }
    }
}

/// The first TLS record (RFC 8446, 5.1), or just its first bytes if they are something else.
async fn first_record(stream: &mut TcpStream) -> std::io::Result<Vec<u8>> {
    const HANDSHAKE: u8 = 22;

    let mut header = [0; 5];
    stream.read_exact(&mut header).await?;
    let [HANDSHAKE, _, _, high, low] = header else {
        return Ok(header.into());
    };

    let mut record = header.to_vec();
    let length = u16::from_be_bytes([high, low]);
    stream.take(length.into()).read_to_end(&mut record).await?;
    Ok(record)
}
