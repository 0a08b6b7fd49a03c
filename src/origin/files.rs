//! Hands probes the bytes that they ask for, from the folder that a manifest is in.

use std::ffi::OsStr;
use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::media::Fault;
use crate::media::probe::{MediaSource, Piece};
use crate::model::{ByteRange, Names, href};

pub struct Files {
    folder: PathBuf,
    /// The names under which the folder, or one above it, is published.
    aliases: Names,
}

impl Files {
    pub fn new(manifest: &Path, aliases: Names) -> Self {
        let folder = manifest
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));

        Self {
            folder: folder.to_owned(),
            aliases,
        }
    }

    fn path(&self, url: &str) -> Option<PathBuf> {
        let rooted = if href::is_absolute(url) {
            Some(self.aliases.local(url)?)
        } else {
            url.starts_with('/').then(|| url.to_owned())
        };

        let decoded: Vec<u8> = percent_encoding::percent_decode_str(
            href::parts(rooted.as_deref().unwrap_or(url))
                .path
                .trim_start_matches('/'),
        )
        .collect();
        let path = Path::new(OsStr::from_bytes(&decoded));
        if rooted.is_none() {
            return Some(self.folder.join(path));
        }

        // Nothing says which folder is the site's root, so it is the nearest in which the path starts.
        let folder = std::path::absolute(&self.folder).ok()?;
        let first = path.components().next()?;
        let root = folder
            .ancestors()
            .find(|root| root.join(path).is_file())
            .or_else(|| folder.ancestors().find(|root| root.join(first).exists()));

        Some(root.unwrap_or(&folder).join(path))
    }
}

#[async_trait::async_trait]
impl MediaSource for Files {
    async fn read(&self, url: &str, range: ByteRange) -> Result<Piece, Fault> {
        let shown = href::redacted(url);
        let path = self
            .path(url)
            .ok_or_else(|| Fault::Foreign(shown.clone()))?;
        let read = || {
            // Opening a pipe or a device could block for ever.
            let size = Some(std::fs::metadata(&path)?)
                .filter(std::fs::Metadata::is_file)
                .ok_or(ErrorKind::NotFound)?
                .len();

            let mut file = std::fs::File::open(&path)?;
            file.seek(SeekFrom::Start(range.first.min(size)))?;
            let mut bytes = Vec::with_capacity(range.length().min(size).try_into().unwrap_or(0));
            file.take(range.length()).read_to_end(&mut bytes)?;
            Ok(Piece {
                bytes: bytes.into(),
                file_size: Some(size),
            })
        };

        read().map_err(|error: std::io::Error| match error.kind() {
            ErrorKind::NotFound | ErrorKind::NotADirectory => Fault::Missing(shown),
            _ => Fault::Unavailable(format!("{shown}: {error}")),
        })
    }
}
