//! Which titles have failed lately, and why. A title cannot be a metric's label, since there is no
//! bound on their number, so the admin listener lists them.

use std::collections::VecDeque;

use jiff::Timestamp;
use parking_lot::Mutex;
use serde::Serialize;

use crate::limits::{FAILING_TITLES, MISSING_TITLES};
use crate::telemetry::shortened;

/// What a failure is down to. All but the last two get a 5xx.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// It cannot be reached, is too slow, or answers with an error.
    Origin,
    /// It cannot be converted.
    Manifest,
    /// A segment is damaged, or cannot be split.
    Media,
    Plugin,
    /// It fails, takes too long, or is busy.
    Encoder,
    /// The memory for bodies is used up.
    Memory,
    /// The service that decides on access gives no answer.
    Access,
    Proxy,
    /// The origin has no such manifest.
    Missing,
    /// A channel gets no new segments.
    OffAir,
}

impl Cause {
    /// A label for metrics and logs.
    pub fn name(self) -> &'static str {
        match self {
            Self::Origin => "origin",
            Self::Manifest => "manifest",
            Self::Media => "media",
            Self::Plugin => "plugin",
            Self::Encoder => "encoder",
            Self::Memory => "memory",
            Self::Access => "access",
            Self::Proxy => "proxy",
            Self::Missing => "missing",
            Self::OffAir => "off-air",
        }
    }
}

/// One entry of `/failures`, whose fields are a promise.
#[derive(Debug, Clone, Serialize)]
pub struct FailingTitle {
    /// The path of its manifest.
    title: String,
    cause: &'static str,
    count: u64,
    /// The time and the message of the latest failure.
    last: Timestamp,
    message: String,
}

/// The latest comes first.
#[derive(Default)]
pub struct Failures(Mutex<VecDeque<FailingTitle>>);

impl Failures {
    pub fn note(&self, title: &str, cause: Cause, message: &str, now: Timestamp) {
        let (title, cause) = (shortened(title), cause.name());

        let mut titles = self.0.lock();
        let earlier = titles
            .iter()
            .position(|known| known.cause == cause && known.title == title)
            .and_then(|index| titles.remove(index));

        titles.push_front(FailingTitle {
            title,
            cause,
            count: 1 + earlier.map_or(0, |known| known.count),
            last: now,
            message: shortened(message),
        });

        let mut missing = 0;
        titles.retain(|known| {
            let is_missing = known.cause == Cause::Missing.name();
            missing += usize::from(is_missing);
            !is_missing || missing <= MISSING_TITLES
        });
        titles.truncate(FAILING_TITLES);
    }

    pub fn list(&self) -> VecDeque<FailingTitle> {
        self.0.lock().clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_title_that_keeps_failing_is_counted_and_outlasts_those_that_failed_once() {
        let failures = Failures::default();
        for number in 0..2 * FAILING_TITLES {
            failures.note(
                &format!("/{number}.mpd"),
                Cause::Origin,
                "",
                Timestamp::UNIX_EPOCH,
            );
            failures.note(
                "/film.mpd",
                Cause::Media,
                "it is cut off",
                Timestamp::UNIX_EPOCH,
            );
        }

        let list = failures.list();
        assert_eq!(list.len(), FAILING_TITLES);
        assert_eq!(
            (&*list[0].title, list[0].count),
            ("/film.mpd", 2 * FAILING_TITLES as u64)
        );
    }

    #[test]
    fn missing_manifests_do_not_push_other_failures_out() {
        let failures = Failures::default();
        failures.note("/film.mpd", Cause::Media, "", Timestamp::UNIX_EPOCH);
        for number in 0..2 * FAILING_TITLES {
            failures.note(
                &format!("/{number}.xml"),
                Cause::Missing,
                "",
                Timestamp::UNIX_EPOCH,
            );
        }

        let list = failures.list();
        assert_eq!(
            (list.len(), &*list[MISSING_TITLES].title),
            (MISSING_TITLES + 1, "/film.mpd")
        );
    }
}
