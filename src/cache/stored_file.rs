//! Reads a body from the cache on disk, and goes on from its producer if the disk lets it down.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::BoxFuture;

use super::body_file::BodyFile;
use super::content::Content;
use crate::limits::{DISK_LAST_RESORT_TIME, DISK_READ_TIME};
use crate::origin::OriginError;
use crate::telemetry::metrics;

/// Gets the whole body once more, without its file.
pub type Refetch = Box<dyn FnOnce() -> BoxFuture<'static, Option<Arc<Content>>> + Send + Sync>;

pub struct StoredFile {
    file: Arc<BodyFile>,
    fallback: Fallback,
}

enum Fallback {
    Untried(Refetch),
    /// The same bytes as the file's, from which the rest is read.
    Fetched(Arc<Content>),
    /// There is no other way to the body: the origin has failed too, or now has other bytes.
    None,
}

impl StoredFile {
    pub fn new(file: Arc<BodyFile>, refetch: Refetch) -> Self {
        Self {
            file,
            fallback: Fallback::Untried(refetch),
        }
    }

    pub fn file(&self) -> &Arc<BodyFile> {
        &self.file
    }

    /// The bytes at `offset`, which are always those that the file was written with.
    pub async fn read(&mut self, offset: u64, length: u64) -> Result<Bytes, OriginError> {
        if matches!(self.fallback, Fallback::Untried(_)) {
            match self.read_unless_failed(offset, length).await {
                Some(bytes) => return Ok(bytes),
                None => self.refetch().await,
            }
        }

        if let Fallback::Fetched(content) = &self.fallback {
            let within = |position: u64| position.min(self.file.length()) as usize;
            let end = offset.saturating_add(length);
            return Ok(content.bytes.slice(within(offset)..within(end)));
        }

        let result = self.read_within(DISK_LAST_RESORT_TIME, offset, length);
        result.await.map_err(|cause| {
            OriginError::Broken(format!("its copy on disk cannot be read: {cause}"))
        })
    }

    async fn read_unless_failed(&self, offset: u64, length: u64) -> Option<Bytes> {
        if self.file.has_failed() {
            return None;
        }

        let result = self.read_within(DISK_READ_TIME, offset, length).await;
        let give_up = |error: &io::Error| {
            self.file.fail();
            metrics().disk_error(match error.kind() {
                ErrorKind::TimedOut => "slow",
                _ => "read",
            });
        };
        result.inspect_err(give_up).ok()
    }

    async fn read_within(&self, time: Duration, offset: u64, length: u64) -> io::Result<Bytes> {
        let bytes = tokio::time::timeout(time, self.file.read(offset, length)).await??;
        Ok(bytes.into())
    }

    async fn refetch(&mut self) {
        if let Fallback::Untried(refetch) = std::mem::replace(&mut self.fallback, Fallback::None)
            && let Some(content) = refetch().await.filter(|content| self.file.holds(content))
        {
            self.fallback = Fallback::Fetched(content);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use futures_util::FutureExt;

    use super::*;
    use crate::cache::body_file::BodyLocation;
    use crate::cache::readers::Readers;

    const BODY: &str = "0123456789";

    /// A file that was written with [`BODY`] and now has `on_disk`, and an origin that has `at_origin`.
    fn stored(on_disk: &str, readers: &Readers, at_origin: Option<&'static str>) -> StoredFile {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(on_disk.as_bytes()).unwrap();

        let location = BodyLocation {
            id: 1,
            version: 0,
            start: 0,
            length: BODY.len() as u64,
            checksum: Content::new(BODY).digest(),
        };
        let file = BodyFile::new(file, location, readers.clone());
        let refetch = move || std::future::ready(at_origin.map(Content::new)).boxed();
        StoredFile::new(Arc::new(file), Box::new(refetch))
    }

    #[tokio::test]
    async fn a_read_that_fails_goes_on_from_the_origin() {
        let mut body = stored("01234", &Readers::new(1), Some(BODY));

        assert_eq!(body.read(0, 4).await.unwrap(), "0123");
        assert_eq!(body.read(4, 4).await.unwrap(), "4567");
        assert_eq!(body.read(8, 4).await.unwrap(), "89");
        assert!(body.file().has_failed());
    }

    #[tokio::test]
    async fn so_does_one_that_never_ends() {
        let mut body = stored("", &Readers::new(0), Some(BODY));

        assert_eq!(body.read(2, 3).await.unwrap(), "234");
    }

    #[tokio::test]
    async fn two_versions_are_never_mixed() {
        let mut body = stored("01234", &Readers::new(1), Some("abcdefghij"));

        assert!(body.read(4, 4).await.is_err());
    }

    #[tokio::test]
    async fn without_the_origin_a_disk_that_was_slow_is_tried_again() {
        let mut body = stored(BODY, &Readers::new(1), None);
        body.file().fail();

        assert_eq!(body.read(2, 3).await.unwrap(), "234");
    }
}
