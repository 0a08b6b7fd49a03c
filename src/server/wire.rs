//! Writes a whole HTTP/1 reply straight to its connection. pingora's sessions have no way to
//! `sendfile`, and take longer over a head than the cache does over a hit.

use std::cell::RefCell;
use std::time::{Duration, SystemTime};

use bytes::Buf;
use http::{HeaderMap, HeaderName, header};
use pingora_core::apps::{HttpPersistentSettings, ReusedHttpStream};
use pingora_core::protocols::Stream;
use pingora_core::protocols::http::ServerSession;
use tokio::io::AsyncWriteExt;
use tokio::time::timeout;

use super::response::Response;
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
pub fn head(response: &Response, length: u64) -> Vec<u8> {
    let (status, mut digits) = (response.status, itoa::Buffer::new());
    let reason = status.canonical_reason().unwrap_or("");
    let start = [
        "HTTP/1.1 ",
        status.as_str(),
        " ",
        reason,
        "\r\nContent-Length: ",
        digits.format(length),
        "\r\n",
    ];

    let mut head = Vec::with_capacity(1024);
    for part in start {
        head.extend_from_slice(part.as_bytes());
    }
    if let Some(stored) = &response.stored {
        head.extend_from_slice(stored.encoded_headers(encode));
    }
    encode(&response.headers, &mut head);
    head
}

fn encode(headers: &HeaderMap, lines: &mut Vec<u8>) {
    for (name, value) in headers {
        lines.extend_from_slice(encode_name(name).as_bytes());
        lines.extend_from_slice(b": ");
        lines.extend_from_slice(value.as_bytes());
        lines.extend_from_slice(b"\r\n");
    }
}

/// As pingora writes it, for old terminals that look for the usual names in their usual case.
fn encode_name(name: &HeaderName) -> &str {
    match *name {
        header::ACCEPT_RANGES => "Accept-Ranges",
        header::AGE => "Age",
        header::CACHE_CONTROL => "Cache-Control",
        header::CONTENT_ENCODING => "Content-Encoding",
        header::CONTENT_TYPE => "Content-Type",
        header::SET_COOKIE => "Set-Cookie",
        _ => name.as_str(),
    }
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
        head: Vec<u8>,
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

    async fn write(&mut self, mut head: Vec<u8>, body: Body, window: Window) -> Result<(), Broken> {
        let end: &[u8] = match self.settings {
            Some(_) => b"Connection: keep-alive\r\n\r\n",
            None => b"Connection: close\r\n\r\n",
        };
        head.extend_from_slice(&date_line());
        head.extend_from_slice(end);

        match body {
            Body::File(stored) if sendfile::can_send_to(&self.stream) => {
                let (stream, receipt) = (&mut self.stream, &mut self.receipt);
                sendfile::send(stream, &head, stored, window, self.timeout, receipt).await
            }
            Body::Whole(content)
                if content.bytes.len() <= PIECE
                    && window.length == Some(content.bytes.len() as u64) =>
            {
                let mut all = Buf::chain(&*head, &*content.bytes);
                let writing = async {
                    self.stream.write_all_buf(&mut all).await?;
                    self.stream.flush().await
                };
                timeout(self.timeout, writing).await??;
                self.receipt.add_sent(content.bytes.len());
                Ok(())
            }
            body => {
                timeout(self.timeout, self.stream.write_all(&head)).await??;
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
