//! What is recorded of a reply once it has ended, when it is known how much of it was sent.

use std::net::IpAddr;
use std::time::Duration;

use http::StatusCode;
use prometheus::IntCounter;

/// It is recorded when it is dropped, so a reply that breaks off counts too. The default records nothing.
#[derive(Default)]
pub struct Receipt {
    /// Of the body, as far as it has been handed to the connection.
    bytes: u64,
    counter: Option<&'static IntCounter>,
    line: Option<Box<AccessLine>>,
}

/// A line of the access log, without its bytes.
pub struct AccessLine {
    pub method: String,
    pub host: String,
    pub path: String,
    pub format: Option<&'static str>,
    pub status: StatusCode,
    pub cache: &'static str,
    /// Until the reply could start.
    pub latency: Duration,
    /// The other end of the connection, which may be a gateway.
    pub client: Option<IpAddr>,
    pub viewer: Option<IpAddr>,
    pub user_agent: Option<String>,
}

impl Receipt {
    pub fn new(tally: Option<&'static super::Tally>, line: Option<AccessLine>) -> Self {
        Self {
            bytes: 0,
            counter: tally.map(|tally| &tally.bytes),
            line: line.map(Box::new),
        }
    }

    pub fn add_sent(&mut self, bytes: usize) {
        self.bytes += bytes as u64;
    }
}

impl Drop for Receipt {
    fn drop(&mut self) {
        if let Some(counter) = &self.counter {
            counter.inc_by(self.bytes);
        }

        if let Some(line) = &self.line {
            tracing::info!(
                method = line.method,
                host = line.host,
                path = line.path,
                format = line.format,
                status = line.status.as_u16(),
                cache = line.cache,
                bytes = self.bytes,
                micros = line.latency.as_micros() as u64,
                client = line.client.map(tracing::field::display),
                viewer = line.viewer.map(tracing::field::display),
                user_agent = line.user_agent,
                "request"
            );
        }
    }
}
