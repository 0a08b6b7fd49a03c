//! What a listener needs of the thing that answers its requests.

use std::net::IpAddr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use super::request::ClientRequest;
use super::response::Response;
use crate::origin::Upload;

/// Something that answers requests.
pub trait Handler: Send + Sync + 'static {
    fn handle(
        &self,
        request: &ClientRequest,
        client: Option<IpAddr>,
        upload: Option<Upload<'_>>,
    ) -> impl Future<Output = Response> + Send;

    fn client_timeout(&self) -> Duration {
        Duration::from_secs(60)
    }

    /// Where to count what must finish before the process may leave.
    fn unfinished(&self) -> Option<&Unfinished> {
        None
    }

    /// Whether its connections are refused when descriptors run short.
    fn serves_viewers(&self) -> bool {
        false
    }

    /// Whether clients should take their next request elsewhere.
    fn is_draining(&self) -> bool {
        false
    }
}

#[derive(Debug, Default)]
pub struct Unfinished {
    pub requests: OpenCount,
    /// Such a connection still has frames to write when its last request has been answered.
    pub http2_connections: OpenCount,
}

#[derive(Debug, Default)]
pub struct OpenCount(AtomicUsize);

impl OpenCount {
    pub fn get(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }

    /// Counts one more, until the result is dropped.
    pub fn enter(&self) -> Counted<'_> {
        self.0.fetch_add(1, Ordering::Relaxed);
        Counted(self)
    }
}

pub struct Counted<'a>(&'a OpenCount);

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.0.fetch_sub(1, Ordering::Relaxed);
    }
}
