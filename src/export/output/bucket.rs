//! The prefix of a bucket that is written to.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};

use crate::config::{BucketUrl, RouteConfig};
use crate::export::failure::ExportFailure;
use crate::origin::{Bucket, BucketError, ObjectWriter};

/// Media keeps its name if a title is deleted and exported again, so it does not last for ever.
const MEDIA_LIFETIME: &str = "max-age=86400";
const MANIFEST_LIFETIME: &str = "max-age=60";
/// How many objects are asked about at a time.
const LOOKUPS: usize = 16;

pub struct OutputBucket {
    bucket: Arc<Bucket>,
    url: BucketUrl,
}

impl OutputBucket {
    pub fn open(url: &BucketUrl) -> Result<Self, String> {
        Ok(Self {
            bucket: Arc::new(Bucket::new(url, &RouteConfig::default())?),
            url: url.clone(),
        })
    }

    fn key(&self, path: &Path) -> String {
        self.url.join(path).key
    }

    pub fn failure(&self, path: &Path, cause: BucketError) -> ExportFailure {
        ExportFailure::Bucket {
            url: self.url.join(path).to_string(),
            cause,
        }
    }

    /// It does not list, so that the right to read and to write will do.
    pub async fn sizes(&self, paths: Vec<PathBuf>) -> Result<Vec<Option<u64>>, ExportFailure> {
        let lookups = stream::iter(paths).map(async |path| {
            let size = self.bucket.size(&self.key(&path)).await;
            size.map_err(|cause| self.failure(&path, cause))
        });

        lookups.buffered(LOOKUPS).try_collect().await
    }

    pub async fn write_if_changed(&self, path: &Path, bytes: Bytes) -> Result<(), ExportFailure> {
        let key = self.key(path);
        if self.bucket.size(&key).await.ok().flatten() == Some(bytes.len() as u64)
            && self
                .bucket
                .read(&key, bytes.len())
                .await
                .is_ok_and(|old| old == bytes)
        {
            return Ok(());
        }

        let mut writer = ObjectWriter::new(&self.bucket, key, MANIFEST_LIFETIME);
        let written = writer.finish(&bytes).await;
        writer.abandon().await;
        written.map_err(|cause| self.failure(path, cause))
    }

    pub fn writer(&self, path: &Path) -> ObjectWriter {
        ObjectWriter::new(&self.bucket, self.key(path), MEDIA_LIFETIME)
    }
}
