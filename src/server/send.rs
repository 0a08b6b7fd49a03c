//! Writes a reply to a client, who has a limited time to take each piece of it.

use std::time::Duration;

use bytes::Bytes;
use http::{HeaderValue, Method, StatusCode, header};
use pingora_core::protocols::http::{HttpTask, ServerSession};

use super::response::Response;
use crate::cache::{BodyWindow, Sink};
use crate::origin;
use crate::telemetry::Receipt;

/// A client has its timeout to take each piece of this size, which sets how slow it may be.
pub const PIECE: usize = 512 << 10;
/// HTTP/2 needs its own copy of what it sends, so this much is all that a stalled stream keeps of a piece.
const HTTP2_COPY: usize = 32 << 10;

/// The client went away or stalled, or the origin did.
pub struct Broken;

impl From<origin::OriginError> for Broken {
    fn from(error: origin::OriginError) -> Self {
        tracing::warn!("a reply was cut off: {error}");
        Self
    }
}

impl From<Box<pingora_core::Error>> for Broken {
    fn from(_: Box<pingora_core::Error>) -> Self {
        Self
    }
}

impl From<std::io::Error> for Broken {
    fn from(_: std::io::Error) -> Self {
        Self
    }
}

impl From<tokio::time::error::Elapsed> for Broken {
    fn from(_: tokio::time::error::Elapsed) -> Self {
        Self
    }
}

pub async fn send(
    session: &mut ServerSession,
    mut response: Response,
    timeout: Duration,
) -> Result<(), Broken> {
    response.own_all_headers();
    let Response {
        status,
        mut headers,
        body,
        skip,
        length,
        receipt,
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
    tokio::time::timeout(
        timeout,
        session.write_response_header(Box::new(head.into())),
    )
    .await??;

    if has_body && session.req_header().method != Method::HEAD {
        body.write_to(
            BodyWindow { skip, length },
            &mut SessionSink {
                session,
                timeout,
                receipt,
            },
        )
        .await?;
    }

    Ok(())
}

struct SessionSink<'a> {
    session: &'a mut ServerSession,
    timeout: Duration,
    receipt: Receipt,
}

impl Sink for SessionSink<'_> {
    type Error = Broken;

    /// pingora keeps the tail of a body in its buffer until more comes, and flushes early only when
    /// it is handed a failure. It does no more with that than hand it back.
    async fn flush(&mut self) -> Result<(), Broken> {
        if let ServerSession::H1(session) = &mut *self.session {
            let tasks = vec![
                HttpTask::Body(None, false),
                HttpTask::Failed(pingora_core::Error::new_str("flush")),
            ];

            let flushing = Box::pin(session.response_duplex_vec(tasks));
            let _handed_back = tokio::time::timeout(self.timeout, flushing).await?;
        }

        Ok(())
    }

    async fn take(&mut self, bytes: &[u8]) -> Result<(), Broken> {
        for piece in bytes.chunks(PIECE) {
            match &mut *self.session {
                ServerSession::H1(session) => drop(session.write_body(piece).await?),
                other => {
                    tokio::time::timeout(self.timeout, Box::pin(copy_to(other, piece))).await??
                }
            }
            self.receipt.add_sent(piece.len());
        }

        Ok(())
    }
}

async fn copy_to(session: &mut ServerSession, piece: &[u8]) -> Result<(), Broken> {
    for part in piece.chunks(HTTP2_COPY) {
        let copy = Bytes::copy_from_slice(part);
        session.write_response_body(copy, false).await?;
    }

    Ok(())
}
