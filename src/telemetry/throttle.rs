//! Keeps a message that every request could cause from filling the log.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

const INTERVAL: Duration = Duration::from_secs(10);

#[derive(Debug, Default)]
pub struct Throttle(Mutex<Option<Instant>>);

impl Throttle {
    pub const fn new() -> Self {
        Self(Mutex::new(None))
    }

    /// Whether the message may be written `now`. If so, it counts as written.
    pub fn allows(&self, now: Instant) -> bool {
        let mut written = self.0.lock();
        let is_due = written.is_none_or(|written| now >= written + INTERVAL);
        if is_due {
            *written = Some(now);
        }
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_is_written_at_once_and_then_every_ten_seconds() {
        let (throttle, start) = (Throttle::new(), Instant::now());
        let written =
            (0..25).filter(|second| throttle.allows(start + Duration::from_secs(*second)));

        assert_eq!(Vec::from_iter(written), [0, 10, 20]);
    }
}
