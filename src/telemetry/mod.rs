//! Logs, metrics and traces. None of them ever holds a query or a credential.

mod client_kind;
mod library_log;
mod metrics;
mod receipt;
mod requests;
mod throttle;
pub mod trace;

use std::io::IsTerminal;

use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Layer, SubscriberExt};

pub use metrics::metrics;
pub use receipt::{AccessLine, Receipt};
pub use requests::Tally;
pub use throttle::Throttle;

use crate::config::{Log, LogFormat};
use crate::limits::LOGGED_CHARACTERS;

/// As much of a client's or an origin's text as is recorded.
pub fn shortened(text: &str) -> String {
    text.chars().take(LOGGED_CHARACTERS).collect()
}

/// Sends the log to standard error.
pub fn start_log(settings: &Log) {
    let is_terminal = std::io::stderr().is_terminal();
    let layer = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_ansi(is_terminal)
        .with_target(false);

    let layer = match settings.format {
        LogFormat::Text => layer.boxed(),
        LogFormat::Auto if is_terminal => layer.boxed(),
        _ => layer.json().flatten_event(true).boxed(),
    };

    library_log::start();
    let ours = Targets::new()
        .with_target("hasdash", settings.level.0)
        .with_target("opentelemetry", tracing::Level::WARN);
    let _ = tracing::subscriber::set_global_default(
        tracing_subscriber::registry().with(layer.with_filter(ours)),
    );
}
