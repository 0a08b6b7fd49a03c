//! Where an export is written: a folder or a bucket. In both, a file has its name only once it is whole.

mod bucket;
mod folder;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use bytes::Bytes;

use self::bucket::OutputBucket;
use self::folder::{FileWriter, OutputFolder};
use super::failure::ExportFailure;
use crate::config::BucketUrl;
use crate::model::{href, quoted};
use crate::origin::{Location, ObjectWriter};

/// What `--out` names.
#[derive(Debug, Clone)]
pub enum OutputPlace {
    Folder(PathBuf),
    Bucket(BucketUrl),
}

impl OutputPlace {
    pub fn parse(argument: OsString) -> Result<Self, String> {
        let text = argument.to_string_lossy();
        if BucketUrl::has_scheme(&text) {
            return text.parse().map(Self::Bucket);
        }

        let parts = href::parts(text.trim());
        match parts.scheme.is_empty() || parts.authority.is_empty() {
            true => Ok(Self::Folder(argument.into())),
            false => Err(format!(
                "expected a folder or s3://BUCKET/PREFIX, found a URL that starts with {}",
                quoted(parts.scheme)
            )),
        }
    }

    /// Where the file is that has this `path` in it.
    pub fn join(&self, path: &Path) -> Location {
        match self {
            Self::Folder(folder) => Location::File(folder.join(path)),
            Self::Bucket(url) => Location::Bucket(url.join(path)),
        }
    }
}

pub enum ExportOutput {
    Folder(OutputFolder),
    Bucket(OutputBucket),
}

impl ExportOutput {
    pub fn open(place: &OutputPlace) -> Result<Self, String> {
        match place {
            OutputPlace::Folder(path) => OutputFolder::open(path).map(Self::Folder),
            OutputPlace::Bucket(url) => OutputBucket::open(url).map(Self::Bucket),
        }
    }

    /// The size of each of these files that is there.
    pub async fn sizes(&self, paths: Vec<PathBuf>) -> Result<Vec<Option<u64>>, ExportFailure> {
        match self {
            Self::Folder(folder) => folder.sizes(paths).await,
            Self::Bucket(bucket) => bucket.sizes(paths).await,
        }
    }

    /// Writes a manifest, unless it is there with this content.
    pub async fn write_if_changed(&self, path: PathBuf, bytes: Bytes) -> Result<(), ExportFailure> {
        match self {
            Self::Folder(folder) => folder.write_if_changed(path, bytes).await,
            Self::Bucket(bucket) => bucket.write_if_changed(&path, bytes).await,
        }
    }

    pub fn writer<'a>(&'a self, path: &'a Path) -> MediaWriter<'a> {
        match self {
            Self::Folder(folder) => MediaWriter::File(folder.writer(path.to_owned())),
            Self::Bucket(bucket) => MediaWriter::Object {
                writer: bucket.writer(path),
                bucket,
                path,
            },
        }
    }
}

/// Writes one media file, piece by piece.
pub enum MediaWriter<'a> {
    File(FileWriter),
    Object {
        writer: ObjectWriter,
        bucket: &'a OutputBucket,
        path: &'a Path,
    },
}

impl MediaWriter<'_> {
    pub async fn write(&mut self, bytes: Bytes) -> Result<(), ExportFailure> {
        match self {
            Self::File(writer) => writer.write(bytes).await,
            Self::Object {
                writer,
                bucket,
                path,
            } => {
                let written = writer.write(&bytes).await;
                written.map_err(|cause| bucket.failure(path, cause))
            }
        }
    }

    /// Writes the last piece.
    pub async fn finish(&mut self, bytes: Bytes) -> Result<(), ExportFailure> {
        match self {
            Self::File(writer) => writer.finish(bytes).await,
            Self::Object {
                writer,
                bucket,
                path,
            } => {
                let written = writer.finish(&bytes).await;
                written.map_err(|cause| bucket.failure(path, cause))
            }
        }
    }

    /// Removes what there is of a file that has not been finished.
    pub async fn close(self) {
        if let Self::Object { writer, .. } = self {
            writer.abandon().await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::OutputPlace;

    #[test]
    fn no_url_is_taken_for_a_folder() {
        for text in [
            "gs://media/new",
            "https://example.org/new",
            "file:///srv/new",
            "s3:/media",
        ] {
            assert!(OutputPlace::parse(text.into()).is_err(), "{text}");
        }
        for text in ["new", "./s3:", "may:2012", "//srv/new"] {
            assert!(
                matches!(OutputPlace::parse(text.into()), Ok(OutputPlace::Folder(_))),
                "{text}"
            );
        }
    }
}
