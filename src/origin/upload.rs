//! A request that is written through to the origin, with its body.

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use http::Method;
use pingora_core::protocols::http::v1::client::HttpSession;

use super::error::OriginError;
use super::request::Caller;
use crate::limits::REQUEST_BODY_BYTES;

pub struct Write<'a> {
    pub method: Method,
    /// The path and query, as the client asked for them.
    pub target: String,
    pub caller: &'a Caller,
    pub upload: Option<Upload<'a>>,
}

/// A body that is still at the client.
pub struct Upload<'a> {
    /// If it was announced.
    pub length: Option<u64>,
    pub chunks: BoxStream<'a, Result<Bytes, OriginError>>,
}

impl Upload<'_> {
    pub(super) fn whole(bytes: Bytes) -> Self {
        Self {
            length: Some(bytes.len() as u64),
            chunks: futures_util::stream::iter([Ok(bytes)]).boxed(),
        }
    }

    /// Passes it on as it comes. An origin that stops taking it has usually said why, so that is no
    /// error yet. A body that breaks off is, and the origin never sees it end.
    pub(super) async fn send(mut self, session: &mut HttpSession) -> Result<(), OriginError> {
        let mut sent = 0;
        while let Some(chunk) = self.chunks.next().await.transpose()? {
            sent += chunk.len() as u64;
            if sent > REQUEST_BODY_BYTES {
                return Err(OriginError::UploadTooLarge);
            }

            // An empty chunk would end a chunked body.
            if !chunk.is_empty() && session.write_body(&chunk).await.is_err() {
                return Ok(());
            }
        }

        match session.finish_body().await {
            Ok(_) => Ok(()),
            Err(error) => Err(OriginError::from_pingora(&error)),
        }
    }
}
