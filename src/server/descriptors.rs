//! The limit on open files, which is the limit on viewers.

use std::os::fd::RawFd;
use std::sync::OnceLock;
use std::time::Instant;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::telemetry::{Throttle, metrics};

/// One descriptor in so many is kept for the admin listener, the origins and the cache's files.
const RESERVED_SHARE: u64 = 8;
const MOST_RESERVED: u64 = 4096;

static LIMIT_AT_START: OnceLock<u64> = OnceLock::new();

pub fn limit() -> u64 {
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

/// Raises the soft limit to the hard one. A shell and containerd start a process with 1,024.
pub fn raise_limit() {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    let raised = Rlimit {
        current: maximum,
        maximum,
    };

    if let Err(cause) = setrlimit(Resource::Nofile, raised) {
        tracing::warn!("the limit on open files cannot be raised: {cause}");
    }
    LIMIT_AT_START.get_or_init(limit);
}

/// Whether a viewer may keep the connection that has just got this `descriptor`. A refusal is counted and logged.
pub fn admit_viewer(descriptor: RawFd) -> bool {
    static WARNINGS: Throttle = Throttle::new();

    if !is_reserved(descriptor, *LIMIT_AT_START.get_or_init(limit)) {
        return true;
    }

    // An operator may have raised it since.
    let limit = limit();
    if !is_reserved(descriptor, limit) {
        return true;
    }

    metrics().refused_connection();
    if WARNINGS.allows(Instant::now()) {
        tracing::warn!(
            limit,
            "connections are refused, since the limit on open files is nearly reached"
        );
    }
    false
}

/// The kernel gives out the lowest number that is free, so a high one means that all below it are in use.
fn is_reserved(descriptor: RawFd, limit: u64) -> bool {
    let reserved = (limit / RESERVED_SHARE).min(MOST_RESERVED);
    u64::from(descriptor.unsigned_abs()) >= limit - reserved
}

#[cfg(test)]
mod tests {
    use super::is_reserved;

    #[test]
    fn the_highest_eighth_is_reserved_up_to_a_limit() {
        assert!(!is_reserved(895, 1024) && is_reserved(896, 1024));
        assert!(!is_reserved(995_903, 1_000_000) && is_reserved(995_904, 1_000_000));
    }
}
