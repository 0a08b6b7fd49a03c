//! Where probes get their bytes. They do no input or output of their own.

use std::sync::Arc;

use bytes::Bytes;

use crate::media::{Fault, Media};
use crate::model::ByteRange;

/// Some bytes of a file.
#[derive(Debug, Clone)]
pub struct Piece {
    /// Fewer than were asked for only where the file ends.
    pub bytes: Bytes,
    /// The size of the whole file, if that is known.
    pub file_size: Option<u64>,
}

/// Where probes get their bytes, and keep results that were dear to get.
#[async_trait::async_trait]
pub trait Source: Sync {
    /// The bytes in `range` of the file at a resolved `url`.
    async fn read(&self, url: &str, range: ByteRange) -> Result<Piece, Fault>;

    /// What [`Self::remember`] was given for this key, if it is still kept.
    fn recall(&self, _key: u64) -> Option<Arc<Media>> {
        None
    }

    fn remember(&self, _key: u64, _media: Arc<Media>) {}
}
