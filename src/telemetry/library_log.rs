//! Passes pingora's warnings on to our log.

use std::collections::HashMap;
use std::sync::LazyLock;
use std::time::Instant;

use parking_lot::Mutex;

use super::throttle::Throttle;
use crate::limits::LOGGED_CHARACTERS;

/// Any client can cause these, as a balancer's check of the TLS port does all day.
const CLIENTS_FAULTS: [&str; 3] = ["Downstream handshake", "H2 handshake", "TLS shutdown"];

/// A file and a line.
type CallSite = (Option<&'static str>, Option<u32>);

#[derive(Default)]
struct LibraryLog(Mutex<HashMap<CallSite, Throttle>>);

pub fn start() {
    static LOG: LazyLock<LibraryLog> = LazyLock::new(LibraryLog::default);

    if log::set_logger(&*LOG).is_ok() {
        log::set_max_level(log::LevelFilter::Warn);
    }
}

impl log::Log for LibraryLog {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.target().starts_with("pingora")
    }

    fn log(&self, record: &log::Record<'_>) {
        let place = (record.file_static(), record.line());
        let is_due = || {
            self.0
                .lock()
                .entry(place)
                .or_default()
                .allows(Instant::now())
        };
        if !self.enabled(record.metadata()) || !is_due() {
            return;
        }

        let message = without_query(&record.args().to_string());
        if CLIENTS_FAULTS
            .iter()
            .any(|start| message.starts_with(start))
        {
            tracing::debug!(library = "pingora", "{message}");
        } else {
            tracing::warn!(library = "pingora", "{message}");
        }
    }

    fn flush(&self) {}
}

/// A message may quote a request.
fn without_query(message: &str) -> String {
    let start = message
        .chars()
        .take_while(|each| !matches!(each, '?' | '\r' | '\n'));
    start.take(LOGGED_CHARACTERS).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn neither_a_query_nor_a_header_is_quoted() {
        assert_eq!(super::without_query("bad: GET /a?token=1"), "bad: GET /a");
        assert_eq!(
            super::without_query("bad: GET /a\r\nCookie: 1"),
            "bad: GET /a"
        );
    }
}
