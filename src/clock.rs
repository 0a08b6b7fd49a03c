//! The system's clocks and meters, for the modules that may read them.

use std::sync::Arc;
use std::time::{Instant, SystemTime};

use nix_socket::sys::resource::{UsageWho, getrusage};

use crate::limits::{PLUGIN_BYTES, PLUGIN_TIME};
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
    Arc::new(move || started.elapsed() > PLUGIN_TIME || bytes_taken_by_thread() > PLUGIN_BYTES)
}

/// The pages that this thread was the first to touch. Each script has a new thread, so they are the script's.
fn bytes_taken_by_thread() -> u64 {
    let faults = getrusage(UsageWho::RUSAGE_THREAD).map_or(0, |usage| usage.minor_page_faults());
    faults
        .unsigned_abs()
        .saturating_mul(rustix::param::page_size() as u64)
}

/// Whole seconds since 1970.
pub fn unix_seconds() -> u64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .as_secs()
}
