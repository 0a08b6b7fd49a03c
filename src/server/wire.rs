//! Writes a whole HTTP/1 reply straight to its connection. That is for the two things which pingora's
//! sessions have no way to do: sending a head that is encoded already, and `sendfile`.

use std::cell::RefCell;
use std::time::{Duration, SystemTime};

use http::{HeaderMap, StatusCode};
use pingora_core::apps::{HttpPersistentSettings, ReusedHttpStream};
use pingora_core::protocols::Stream;
use pingora_core::protocols::http::ServerSession;
use pingora_http::ResponseHeader;
use tokio::io::AsyncWriteExt;
use tokio::time::timeout;

use super::send::{Broken, PIECE};
use super::sendfile;
use crate::cache::{Body, Sink, Window};
use crate::telemetry::Receipt;

/// `Date: `, 29 characters and the end of the line.
const DATE_BYTES: usize = 37;

thread_local! {
    /// The `Date` line, and the second since 1970 that it is for.
    static DATE: RefCell<(u64, [u8; DATE_BYTES])> = const { RefCell::new((0, [b' '; DATE_BYTES])) };
}

/// The status line and the headers, apart from those that [`Connection::send`] adds.
pub fn head(status: StatusCode, headers: &HeaderMap, length: u64) -> Vec<u8> {
    let reason = status.canonical_reason().unwrap_or("");
    let mut head = format!(
        "HTTP/1.1 {} {reason}\r\nContent-Length: {length}\r\n",
        status.as_str()
    )
    .into_bytes();

    let (mut parts, ()) = http::Response::new(()).into_parts();
    parts.headers = headers.clone();
    ResponseHeader::from(parts).header_to_h1_wire(&mut head);
    head
}

fn date_line() -> [u8; DATE_BYTES] {
    let now = SystemTime::now();
    let second = now
        .duration_since(SystemTime::UNIX_EPOCH)
        .unwrap_or_default()
        .as_secs();

    DATE.with_borrow_mut(|(known, line)| {
        if std::mem::replace(known, second) != second {
            let text = format!("Date: {}\r\n", httpdate::fmt_http_date(now));
            *line = text.as_bytes().try_into().unwrap_or(*line);
        }
        *line
    })
}

/// A connection whose request has been read, and has no body.
pub struct Connection {
    stream: Stream,
    /// `None` if it is to be closed after the reply.
    settings: Option<HttpPersistentSettings>,
    /// For each piece of the reply.
    timeout: Duration,
    receipt: Receipt,
}

impl Connection {
    /// `None` for HTTP/2, or if it has broken.
    pub async fn of(session: ServerSession, timeout: Duration, receipt: Receipt) -> Option<Self> {
        let settings = HttpPersistentSettings::for_session(&session);
        let ServerSession::H1(mut session) = session else {
            return None;
        };

        // Only this way does pingora say whether it has read a further request, and still give the
        // stream back. As elsewhere, a client that pipelines gets one reply.
        let (stream, is_kept) = if session.will_keepalive() {
            session.set_pipelining_enabled(true);
            let (stream, further) = session.reuse().await.ok()??.into_parts();
            (stream, further.is_none())
        } else {
            (session.into_inner(), false)
        };

        Some(Self {
            stream,
            settings: is_kept.then_some(settings),
            timeout,
            receipt,
        })
    }

    /// Gives the connection back, if another request may come on it.
    pub async fn send(
        mut self,
        head: &[u8],
        body: Body,
        window: Window,
    ) -> Option<ReusedHttpStream> {
        let sent = self.write(head, body, window).await;

        match self.settings.filter(|_| sent.is_ok()) {
            Some(settings) => Some(ReusedHttpStream::new(self.stream, Some(settings))),
            None => {
                let closing = AsyncWriteExt::shutdown(&mut self.stream);
                let _ = timeout(Duration::from_millis(20), closing).await;
                None
            }
        }
    }

    async fn write(&mut self, head: &[u8], body: Body, window: Window) -> Result<(), Broken> {
        let end: &[u8] = match self.settings {
            Some(_) => b"Connection: keep-alive\r\n\r\n",
            None => b"Connection: close\r\n\r\n",
        };
        let parts = [head, &date_line(), end];

        match body {
            Body::File(stored) if sendfile::can_send_to(&self.stream) => {
                let head = parts.concat();
                Box::pin(sendfile::send(
                    &mut self.stream,
                    &head,
                    stored,
                    window,
                    self.timeout,
                    &mut self.receipt,
                ))
                .await
            }
            Body::Whole(content)
                if content.bytes.len() <= PIECE
                    && window.length == Some(content.bytes.len() as u64) =>
            {
                let stream = &mut self.stream;
                let writing = async {
                    for part in parts.into_iter().chain([&*content.bytes]) {
                        stream.write_all(part).await?;
                    }
                    stream.flush().await
                };
                timeout(self.timeout, writing).await??;
                self.receipt.add_sent(content.bytes.len());
                Ok(())
            }
            body => {
                timeout(self.timeout, self.stream.write_all(&parts.concat())).await??;
                Box::pin(body.write_to(window, self)).await?;
                Sink::flush(self).await
            }
        }
    }
}

impl Sink for Connection {
    type Error = Broken;

    async fn take(&mut self, bytes: &[u8]) -> Result<(), Broken> {
        for piece in bytes.chunks(PIECE) {
            timeout(self.timeout, self.stream.write_all(piece)).await??;
            self.receipt.add_sent(piece.len());
        }
        Ok(())
    }

    async fn flush(&mut self) -> Result<(), Broken> {
        Ok(timeout(self.timeout, self.stream.flush()).await??)
    }
}
