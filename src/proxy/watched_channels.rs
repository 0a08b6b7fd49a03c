//! Which of the channels that have viewers are off air.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::{Duration, Instant};

use lru::LruCache;
use parking_lot::Mutex;

use crate::limits::WATCHED_CHANNELS;

/// How often a channel is looked at, for as long as its manifest is asked for.
const INTERVAL: Duration = Duration::from_secs(10);
/// How long a channel still counts as off air when nobody asks for it. Players give up on such a channel.
const REMEMBERED: Duration = Duration::from_secs(300);

/// What the latest look at each channel found, by its manifest's path.
pub struct WatchedChannels(Mutex<LruCache<Arc<str>, Look>>);

#[derive(Clone, Copy)]
struct Look {
    time: Instant,
    is_off_air: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Turn {
    First,
    Later,
}

impl Default for WatchedChannels {
    fn default() -> Self {
        Self(Mutex::new(LruCache::sparse(
            NonZeroUsize::new(WATCHED_CHANNELS).unwrap_or(NonZeroUsize::MIN),
        )))
    }
}

impl WatchedChannels {
    /// `None` if the channel has been looked at lately. Otherwise the caller is to look.
    pub fn take_turn(&self, path: &str, now: Instant) -> Option<Turn> {
        let mut channels = self.0.lock();

        match channels.get_mut(path) {
            Some(look) if now < look.time + INTERVAL => None,
            Some(look) => {
                look.time = now;
                Some(Turn::Later)
            }
            None => {
                let look = Look {
                    time: now,
                    is_off_air: false,
                };
                channels.put(path.into(), look);
                Some(Turn::First)
            }
        }
    }

    /// Gives whether that is a change.
    pub fn set_off_air(&self, path: &str, is_off_air: bool) -> bool {
        let mut channels = self.0.lock();
        let look = channels.peek_mut(path);
        look.is_some_and(|look| std::mem::replace(&mut look.is_off_air, is_off_air) != is_off_air)
    }

    pub fn off_air(&self, now: Instant) -> u64 {
        let counts = |look: &Look| look.is_off_air && now < look.time + REMEMBERED;
        self.0
            .lock()
            .iter()
            .filter(|(_, look)| counts(look))
            .count() as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_channel_is_looked_at_now_and_then_and_forgotten_without_viewers() {
        let (channels, start) = (WatchedChannels::default(), Instant::now());
        let after = |seconds| start + Duration::from_secs(seconds);

        let turns = [0, 9, 10].map(|seconds| channels.take_turn("/news.mpd", after(seconds)));
        assert_eq!(turns, [Some(Turn::First), None, Some(Turn::Later)]);

        assert!(
            channels.set_off_air("/news.mpd", true) && !channels.set_off_air("/news.mpd", true)
        );
        assert_eq!(
            [channels.off_air(after(309)), channels.off_air(after(310))],
            [1, 0]
        );
    }
}
