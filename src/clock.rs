//! The system's clocks, for the modules that may read them.

use std::sync::Arc;
use std::time::{Instant, SystemTime};

use crate::limits::PLUGIN_TIME;
use crate::model::Time;
use crate::plugin::Deadline;

/// The time since the Unix epoch.
pub fn now() -> Time {
    let elapsed = SystemTime::now()
        .duration_since(SystemTime::UNIX_EPOCH)
        .unwrap_or_default();
    Time::from_nanos(elapsed.as_nanos().cast_signed())
}

/// The deadline for plugins that are about to run.
pub fn plugin_deadline() -> Deadline {
    let started = Instant::now();
    Arc::new(move || started.elapsed() > PLUGIN_TIME)
}

/// Whole seconds since 1970.
pub fn unix_seconds() -> u64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .as_secs()
}
