//! Writes a whole HTTP/1 reply straight to its connection.

use std::cell::RefCell;
use std::time::{Duration, SystemTime};

use bytes::Buf;
use http::{HeaderMap, HeaderName, header};
use pingora_core::protocols::Stream;
use tokio::io::AsyncWriteExt;
use tokio::time::timeout;

use super::response::Response;
use super::send::{Broken, PIECE};
use super::sendfile;
use crate::cache::{Body, BodyWindow, Sink};
use crate::telemetry::Receipt;

/// `Date: `, 29 characters and the end of the line.
const DATE_BYTES: usize = 37;

thread_local! {
    /// The `Date` line, and the second since 1970 that it is for.
    static DATE: RefCell<(u64, [u8; DATE_BYTES])> = const { RefCell::new((0, [b' '; DATE_BYTES])) };
}

/// The status line and the headers.
fn encode_head(response: &Response, keeps_alive: bool, head: &mut Vec<u8>) {
    let (status, mut digits) = (response.status, itoa::Buffer::new());
    let reason = status.canonical_reason().unwrap_or("");
    let start = [
        "HTTP/1.1 ",
        status.as_str(),
        " ",
        reason,
        "\r\nContent-Length: ",
        digits.format(response.length.unwrap_or(0)),
        "\r\n",
    ];

    head.clear();
    for part in start {
        head.extend_from_slice(part.as_bytes());
    }
    if let Some(stored) = &response.stored {
        head.extend_from_slice(stored.encoded_headers(response.is_private, encode));
    }
    encode(&response.headers, head);

    head.extend_from_slice(&date_line());
    head.extend_from_slice(match keeps_alive {
        true => b"Connection: keep-alive\r\n\r\n",
        false => b"Connection: close\r\n\r\n",
    });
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

/// A connection that awaits the reply to a GET.
pub struct Wire<'a> {
    stream: &'a mut Stream,
    /// For each piece of the reply.
    timeout: Duration,
    keeps_alive: bool,
    receipt: Receipt,
}

impl<'a> Wire<'a> {
    pub fn new(stream: &'a mut Stream, timeout: Duration, keeps_alive: bool) -> Self {
        Self {
            stream,
            timeout,
            keeps_alive,
            receipt: Receipt::default(),
        }
    }

    /// Whether it is a success whose body is all there.
    pub fn can_send(response: &Response) -> bool {
        matches!(response.status.as_u16(), 200 | 206)
            && matches!(response.body, Body::Whole(_) | Body::File(_))
            && response.length.is_some()
    }

    /// `None` if no further request may come. `head` is room in which to encode that.
    pub async fn send(mut self, response: Response, head: &mut Vec<u8>) -> Option<()> {
        encode_head(&response, self.keeps_alive, head);
        let window = BodyWindow {
            skip: response.skip,
            length: response.length,
        };
        self.receipt = response.receipt;

        if self.write(head, response.body, window).await.is_ok() && self.keeps_alive {
            return Some(());
        }
        let closing = AsyncWriteExt::shutdown(self.stream);
        let _ = timeout(Duration::from_millis(20), closing).await;
        None
    }

    async fn write(&mut self, head: &[u8], body: Body, window: BodyWindow) -> Result<(), Broken> {
        match body {
            Body::File(stored) if sendfile::can_send_to(self.stream) => {
                let receipt = &mut self.receipt;
                sendfile::send(self.stream, head, stored, window, self.timeout, receipt).await
            }
            Body::Whole(content)
                if content.bytes.len() <= PIECE
                    && window.length == Some(content.bytes.len() as u64) =>
            {
                let mut all = Buf::chain(head, &*content.bytes);
                let writing = async {
                    self.stream.write_all_buf(&mut all).await?;
                    self.stream.flush().await
                };
                timeout(self.timeout, writing).await??;
                self.receipt.add_sent(content.bytes.len());
                Ok(())
            }
            body => {
                timeout(self.timeout, self.stream.write_all(head)).await??;
                Box::pin(body.write_to(window, self)).await?;
                Sink::flush(self).await
            }
        }
    }
}

impl Sink for Wire<'_> {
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

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use http::{HeaderValue, StatusCode};

    use super::*;
    use crate::cache::Head;
    use crate::origin::Caller;

    #[test]
    fn stored_headers_are_sent_as_a_copy_of_them_would_be() {
        let public = HeaderValue::from_static("public, max-age=60");
        let headers = HeaderMap::from_iter([(header::CACHE_CONTROL, public)]);
        let stored = Head::read(StatusCode::OK, &headers, &Caller::default(), Instant::now());
        let stored = std::sync::Arc::new(stored.unwrap());

        for (is_private, line) in [(false, "public, max-age=60"), (true, "private")] {
            for is_copied in [false, true] {
                let mut response = Response::new(StatusCode::OK, Body::of(""));
                response.stored = Some(stored.clone());
                if is_copied {
                    response.own_all_headers();
                }
                if is_private {
                    response.keep_private();
                }

                let mut head = Vec::new();
                encode_head(&response, true, &mut head);
                let head = String::from_utf8(head).unwrap();
                assert!(
                    head.contains(&format!("\r\nCache-Control: {line}\r\n")),
                    "{head}"
                );
                assert_eq!(head.matches("Cache-Control").count(), 1);
            }
        }
    }
}
