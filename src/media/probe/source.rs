//! Where probes get their bytes. They do no input or output of their own.

use std::sync::Arc;

use bytes::Bytes;

use crate::media::{Fault, Media};
use crate::model::{ByteRange, Time};

/// Some bytes of a file.
#[derive(Debug, Clone)]
pub struct Piece {
    /// Fewer than were asked for only where the file ends.
    pub bytes: Bytes,
    /// The size of the whole file, if that is known.
    pub file_size: Option<u64>,
}

/// The result of a probe that was dear, or that is wanted at every refresh.
#[derive(Debug, Clone)]
pub struct Learned {
    pub outcome: Result<Arc<Media>, Fault>,
    /// When a live channel's segments were last looked at, and when its init.
    pub at: Time,
    pub init_checked_at: Time,
}

impl Learned {
    pub fn new(outcome: Result<Arc<Media>, Fault>, at: Time) -> Self {
        Self {
            outcome,
            at,
            init_checked_at: at,
        }
    }
}

/// Where probes get their bytes, and keep results that were dear to get.
#[async_trait::async_trait]
pub trait MediaSource: Sync {
    /// The bytes in `range` of the file at a resolved `url`.
    async fn read(&self, url: &str, range: ByteRange) -> Result<Piece, Fault>;

    /// Whether to read so many `bytes` at once where fewer might do. It saves waiting for the origin
    /// again, and a player is about to ask for them. A probe finds the same either way.
    fn may_read_ahead(&self, _bytes: u64) -> bool {
        false
    }

    /// What [`Self::remember`] was given for this key, if it is still kept.
    fn recall(&self, _key: u64) -> Option<Learned> {
        None
    }

    fn remember(&self, _key: u64, _learned: Learned) {}
}
