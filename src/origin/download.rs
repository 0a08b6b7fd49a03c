//! Reading a reply's body from the origin.

use std::sync::Arc;
use std::time::Duration;

use pingora_core::connectors::http::v1::Connector;
use pingora_core::protocols::http::v1::client::HttpSession;
use pingora_core::upstreams::peer::HttpPeer;

use super::error::Error;
use crate::telemetry::metrics;

const IDLE_TIMEOUT: Duration = Duration::from_secs(30);

/// A body that is still at the origin. Its connection is used again only if it is read to the end.
pub struct Download {
    open: Option<(HttpSession, HttpPeer)>,
    connector: Arc<Connector>,
}

impl Download {
    pub(super) fn new(session: HttpSession, peer: HttpPeer, connector: &Arc<Connector>) -> Self {
        Self {
            open: Some((session, peer)),
            connector: connector.clone(),
        }
    }

    /// Gives the connection back, if the body has been read to its end.
    pub async fn release(&mut self) {
        if let Some((session, peer)) = self.open.take_if(|(session, _)| session.is_body_done()) {
            Box::pin(
                self.connector
                    .release_http_session(session, &peer, Some(IDLE_TIMEOUT)),
            )
            .await;
        }
    }

    /// The next bytes, which are valid until the next call.
    pub async fn next(&mut self) -> Result<Option<&[u8]>, Error> {
        self.release().await;
        let Some((session, _)) = &mut self.open else {
            return Ok(None);
        };

        match session.read_body_ref().await {
            // The next call finds the body done, and gives the connection back.
            Ok(chunk) => Ok(Some(chunk.unwrap_or_default())),
            Err(error) => {
                let error = Error::from_pingora(&error);
                metrics().origin_error(error.cause());
                Err(error)
            }
        }
    }
}
