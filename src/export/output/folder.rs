//! The folder that is written to. No path and no link leads out of it, and a file has its name only
//! once it is whole and on the disk.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use cap_std::fs::{Dir, OpenOptions};

use crate::export::failure::ExportFailure;

#[derive(Clone)]
pub struct OutputFolder {
    folder: Arc<Dir>,
    /// Held for as long as the run lasts, since two would write the same drafts.
    _lock: Arc<File>,
}

impl OutputFolder {
    pub fn open(path: &Path) -> Result<Self, String> {
        let named = |cause: io::Error| format!("--out {}: {cause}", path.display());

        fs::create_dir_all(path).map_err(named)?;
        let lock = File::open(path).map_err(named)?;
        // Some network volumes have no locks, which is no reason not to write.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Err(format!("another export is writing to {}", path.display()));
        }

        Ok(Self {
            folder: Arc::new(
                Dir::open_ambient_dir(path, cap_std::ambient_authority()).map_err(named)?,
            ),
            _lock: Arc::new(lock),
        })
    }

    /// The size of each of these files that is there.
    pub async fn sizes(&self, paths: Vec<PathBuf>) -> Result<Vec<Option<u64>>, ExportFailure> {
        let folder = self.folder.clone();
        let size = move |path: PathBuf| {
            let found = folder.symlink_metadata(path).ok()?;
            found.is_file().then(|| found.len())
        };

        off_thread(PathBuf::new(), move || {
            Ok(paths.into_iter().map(size).collect())
        })
        .await
    }

    /// Leaves a file alone that has this content already.
    pub async fn write_if_changed(&self, path: PathBuf, bytes: Bytes) -> Result<(), ExportFailure> {
        let folder = self.folder.clone();

        off_thread(path.clone(), move || {
            let is_as_long = folder
                .symlink_metadata(&path)
                .is_ok_and(|old| old.is_file() && old.len() == bytes.len() as u64);
            if is_as_long && folder.read(&path)? == bytes {
                return Ok(());
            }

            let mut draft = DraftFile::create(folder, path)?;
            draft.file.write_all(&bytes)?;
            draft.finish()
        })
        .await
    }

    pub fn writer(&self, path: PathBuf) -> FileWriter {
        FileWriter {
            folder: self.folder.clone(),
            path,
            draft: None,
        }
    }
}

/// Writes one file, piece by piece. If it is dropped before it has finished, nothing is left.
pub struct FileWriter {
    folder: Arc<Dir>,
    path: PathBuf,
    draft: Option<DraftFile>,
}

impl FileWriter {
    pub async fn write(&mut self, bytes: Bytes) -> Result<(), ExportFailure> {
        let append = self.append(bytes);
        self.draft = Some(off_thread(self.path.clone(), append).await?);
        Ok(())
    }

    /// Writes the last piece.
    pub async fn finish(&mut self, bytes: Bytes) -> Result<(), ExportFailure> {
        let append = self.append(bytes);
        off_thread(self.path.clone(), move || append()?.finish()).await
    }

    /// The work of adding `bytes`, for another thread.
    fn append(&mut self, bytes: Bytes) -> impl FnOnce() -> io::Result<DraftFile> + use<> {
        let (draft, folder, path) = (self.draft.take(), self.folder.clone(), self.path.clone());

        move || {
            let mut draft = draft.map_or_else(|| DraftFile::create(folder, path), Ok)?;
            draft.file.write_all(&bytes)?;
            Ok(draft)
        }
    }
}

/// A file under a hidden name. That is the same in every run, so a killed one leaves nothing for good.
struct DraftFile {
    folder: Arc<Dir>,
    file: cap_std::fs::File,
    hidden: PathBuf,
    path: PathBuf,
    is_finished: bool,
}

impl DraftFile {
    fn create(folder: Arc<Dir>, path: PathBuf) -> io::Result<Self> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let hidden = path.with_file_name(format!(".{name}.part"));

        let create = || folder.open_with(&hidden, OpenOptions::new().write(true).create_new(true));
        let file = create().or_else(|cause| {
            match cause.kind() {
                ErrorKind::NotFound => folder.create_dir_all(path.parent().unwrap_or(&path))?,
                ErrorKind::AlreadyExists => folder.remove_file(&hidden)?,
                _ => return Err(cause),
            }
            create()
        })?;

        Ok(Self {
            folder,
            file,
            hidden,
            path,
            is_finished: false,
        })
    }

    fn finish(mut self) -> io::Result<()> {
        // A full disk may show only now, and a crash must not leave a name without its bytes.
        self.file.sync_data()?;
        self.folder.rename(&self.hidden, &self.folder, &self.path)?;
        self.is_finished = true;
        Ok(())
    }
}

impl Drop for DraftFile {
    fn drop(&mut self) {
        if !self.is_finished {
            let _ = self.folder.remove_file(&self.hidden);
        }
    }
}

/// Runs `work` on the file at `path` where it may block.
async fn off_thread<T: Send + 'static>(
    path: PathBuf,
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> Result<T, ExportFailure> {
    let result = tokio::task::spawn_blocking(work).await;

    result
        .unwrap_or_else(|lost| Err(lost.into()))
        .map_err(|cause| ExportFailure::Disk {
            path: path.display().to_string(),
            cause,
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(folder: &Path) -> Vec<String> {
        let entries = fs::read_dir(folder).unwrap();
        entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect()
    }

    #[tokio::test]
    async fn a_file_has_its_name_only_when_it_is_whole() {
        let out = tempfile::tempdir().unwrap();
        let output = OutputFolder::open(out.path()).unwrap();

        let mut abandoned = output.writer("a/1.ts".into());
        abandoned.write("half".into()).await.unwrap();
        assert_eq!(names(&out.path().join("a")), [".1.ts.part"]);
        drop(abandoned);
        assert!(names(&out.path().join("a")).is_empty());

        fs::write(
            out.path().join("a/.1.ts.part"),
            "left by a run that was killed",
        )
        .unwrap();
        let mut writer = output.writer("a/1.ts".into());
        writer.write("one ".into()).await.unwrap();
        writer.finish("two".into()).await.unwrap();
        assert_eq!(names(&out.path().join("a")), ["1.ts"]);
        assert_eq!(fs::read(out.path().join("a/1.ts")).unwrap(), b"one two");
    }

    #[tokio::test]
    async fn neither_a_path_nor_a_link_leads_outside() {
        let outer = tempfile::tempdir().unwrap();
        let output = OutputFolder::open(&outer.path().join("out")).unwrap();
        std::os::unix::fs::symlink(outer.path(), outer.path().join("out/link")).unwrap();

        for path in ["../1.ts", "link/1.ts", "link/new/1.ts"] {
            assert!(
                output.writer(path.into()).finish("x".into()).await.is_err(),
                "{path}"
            );
        }
        assert_eq!(names(outer.path()), ["out"]);
    }

    #[test]
    fn a_second_run_into_one_folder_is_refused() {
        let out = tempfile::tempdir().unwrap();
        let _first = OutputFolder::open(out.path()).unwrap();

        assert!(
            OutputFolder::open(out.path()).is_err_and(|cause| cause.starts_with("another export"))
        );
    }
}
