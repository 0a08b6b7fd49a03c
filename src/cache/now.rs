//! Between the clock that the cache counts by, which starts anew with the machine, and the dates that
//! the disk holds.

use std::time::{Duration, Instant, SystemTime};

/// One moment on both clocks.
#[derive(Clone, Copy)]
pub struct Now {
    pub instant: Instant,
    pub date: SystemTime,
}

impl Now {
    pub fn read() -> Self {
        Self {
            instant: Instant::now(),
            date: SystemTime::now(),
        }
    }

    pub fn since_1970(self) -> Duration {
        self.date
            .duration_since(SystemTime::UNIX_EPOCH)
            .unwrap_or_default()
    }

    /// The time since 1970 at an `instant`.
    pub fn to_date(self, instant: Instant) -> Duration {
        let later = self.since_1970() + instant.saturating_duration_since(self.instant);
        later.saturating_sub(self.instant.saturating_duration_since(instant))
    }

    pub fn to_instant(self, since_1970: Duration) -> Option<Instant> {
        match since_1970.checked_sub(self.since_1970()) {
            Some(ahead) => self.instant.checked_add(ahead),
            None => self.instant.checked_sub(self.since_1970() - since_1970),
        }
    }
}
