//! Reading a reply's body from the origin.

use std::sync::Arc;
use std::time::Duration;

use http::{StatusCode, header};
use pingora_core::connectors::http::v1::Connector;
use pingora_core::protocols::http::v1::client::HttpSession;
use pingora_core::upstreams::peer::HttpPeer;
use pingora_http::ResponseHeader;

use super::error::OriginError;
use super::file_download::FileDownload;
use crate::telemetry::metrics;

const IDLE_TIMEOUT: Duration = Duration::from_secs(30);
/// A longer body costs more to read than a new connection does.
const DISCARDED_BYTES: usize = 16 << 10;

/// An origin's reply, as it came.
pub struct OriginReply {
    pub head: Box<ResponseHeader>,
    pub download: Download,
    /// Those by which one of the origin's servers sent the request on to another.
    pub redirects: Vec<ResponseHeader>,
}

impl OriginReply {
    pub(super) fn direct((head, download): (Box<ResponseHeader>, Download)) -> Self {
        Self {
            head,
            download,
            redirects: Vec::new(),
        }
    }
}

/// How a request ended, for its span.
pub(super) fn outcome(
    result: &Result<(Box<ResponseHeader>, Download), OriginError>,
) -> Result<StatusCode, &'static str> {
    match result {
        Ok((head, _)) => Ok(head.status),
        Err(error) => Err(error.cause()),
    }
}

/// A body that is still at the origin.
pub struct Download(Channel);

enum Channel {
    /// The connection is used again only if the body is read to the end.
    Http {
        open: Option<Box<(HttpSession, HttpPeer)>>,
        connector: Arc<Connector>,
    },
    /// `None` for a reply without a body.
    File(Option<FileDownload>),
}

impl Download {
    pub(super) fn new(session: HttpSession, peer: HttpPeer, connector: &Arc<Connector>) -> Self {
        Self(Channel::Http {
            open: Some(Box::new((session, peer))),
            connector: connector.clone(),
        })
    }

    pub(super) fn of_file(body: Option<FileDownload>) -> Self {
        Self(Channel::File(body))
    }

    /// Gives the connection back, if the body has been read to its end.
    pub async fn release(&mut self) {
        if let Channel::Http { open, connector } = &mut self.0
            && let Some(done) = open.take_if(|open| open.0.is_body_done())
        {
            let (session, peer) = *done;
            Box::pin(connector.release_http_session(session, &peer, Some(IDLE_TIMEOUT))).await;
        }
    }

    /// Reads a short body that nobody wants, so that its connection can be used again.
    pub async fn discard(mut self) {
        let mut bytes = 0;
        while let Channel::Http {
            open: Some(open), ..
        } = &mut self.0
            && !open.0.is_body_done()
        {
            match open.0.read_body_ref().await {
                Ok(chunk) if bytes < DISCARDED_BYTES => bytes += chunk.map_or(1, <[u8]>::len),
                _ => return,
            }
        }
        self.release().await;
    }

    /// All of a body that the cache does not keep, if it has at most `limit` bytes.
    pub async fn collect(mut self, limit: usize) -> Result<Vec<u8>, OriginError> {
        let mut bytes = Vec::new();
        while let Some(chunk) = self.next().await? {
            if bytes.len() + chunk.len() > limit {
                return Err(OriginError::TooLarge(limit));
            }
            bytes.extend_from_slice(chunk);
        }
        Ok(bytes)
    }

    /// All that is left, if it is a file.
    pub async fn whole_file(&mut self) -> Option<Result<Vec<u8>, OriginError>> {
        match &mut self.0 {
            Channel::File(Some(body)) => {
                let rest = body.rest().await;
                Some(rest.inspect(|bytes| metrics().origin_bytes(bytes.len())))
            }
            _ => None,
        }
    }

    /// The next bytes, which are valid until the next call.
    pub async fn next(&mut self) -> Result<Option<&[u8]>, OriginError> {
        self.release().await;

        let chunk = match &mut self.0 {
            Channel::Http { open: None, .. } | Channel::File(None) => Ok(None),
            Channel::File(Some(body)) => body.next().await,
            Channel::Http {
                open: Some(open), ..
            } => match open.0.read_body_ref().await {
                // The next call finds the body done, and gives the connection back.
                Ok(chunk) => Ok(Some(chunk.unwrap_or_default())),
                Err(error) => Err(OriginError::from_pingora(&error)),
            },
        };

        if let Ok(Some(bytes)) = chunk {
            metrics().origin_bytes(bytes.len());
        }
        chunk.inspect_err(|error| metrics().origin_error(error.cause()))
    }
}

/// The head of a reply that hasdash writes in an origin's place. Its body is empty unless `fields` say otherwise.
pub(super) fn head(
    status: StatusCode,
    fields: impl IntoIterator<Item = (header::HeaderName, String)>,
) -> Result<Box<ResponseHeader>, OriginError> {
    let build = || -> pingora_core::Result<_> {
        let mut head = ResponseHeader::build_no_case(status, None)?;
        head.insert_header(header::CONTENT_LENGTH, 0)?;
        for (name, value) in fields {
            head.insert_header(name, value)?;
        }
        Ok(Box::new(head))
    };

    build().map_err(|error| OriginError::from_pingora(&error))
}

pub(super) fn without_body(
    head: Box<ResponseHeader>,
) -> Result<(Box<ResponseHeader>, Download), OriginError> {
    Ok((head, Download::of_file(None)))
}
