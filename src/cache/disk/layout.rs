//! Where the files are. This is version 1 of the layout, and may never change:
//!
//! ```text
//! PATH/hasdash.lock
//! PATH/hasdash-1/3f/3f09c1d2a4b5e677        an entry, under the id of its key
//! PATH/hasdash-1/3f/3f09c1d2a4b5e677.part   one that is being written
//! PATH/hasdash-1/purges.json                the purges that are under way, if any are
//! PATH/hasdash-1/outdated                   when paths were last written to, if any were
//! ```
//!
//! Whatever else is in those folders is not ours, and is left alone.

use std::fs::{self, DirBuilder, DirEntry, File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, IoSlice, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

const DRAFT_SUFFIX: &str = ".part";

pub struct DiskLayout {
    root: PathBuf,
    open_root: File,
    /// The kernel gives it up when the process ends, however it does.
    _lock: File,
}

pub enum NotOpened {
    InUse,
    Failed(io::Error),
}

impl DiskLayout {
    pub fn open(path: &Path) -> Result<Self, NotOpened> {
        let root = path.join("hasdash-1");
        make_folder(&root).map_err(NotOpened::Failed)?;

        let lock = own_file()
            .truncate(false)
            .open(path.join("hasdash.lock"))
            .map_err(NotOpened::Failed)?;
        match lock.try_lock() {
            Ok(()) => Ok(Self {
                open_root: File::open(&root).map_err(NotOpened::Failed)?,
                root,
                _lock: lock,
            }),
            Err(TryLockError::WouldBlock) => Err(NotOpened::InUse),
            Err(TryLockError::Error(cause)) => Err(NotOpened::Failed(cause)),
        }
    }

    pub fn journal(&self) -> PathBuf {
        self.root.join("purges.json")
    }

    pub fn marks(&self) -> PathBuf {
        self.root.join("outdated")
    }

    fn folder(&self, first_byte: u8) -> PathBuf {
        self.root.join(format!("{first_byte:02x}"))
    }

    pub fn path(&self, id: u64) -> PathBuf {
        self.folder((id >> 56) as u8).join(format!("{id:016x}"))
    }

    /// This blocks.
    pub fn open_entry(&self, id: u64) -> io::Result<File> {
        let file = File::open(self.path(id))?;
        spare_access_time(&file);
        Ok(file)
    }

    /// Opens a file if the kernel can find it without waiting for the disk.
    #[cfg(target_os = "linux")]
    pub fn open_without_waiting(&self, id: u64) -> Option<File> {
        use rustix::fs::{Mode, OFlags, ResolveFlags, openat2};

        let path = format!("{:02x}/{id:016x}", id >> 56);
        let flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK | OFlags::NOATIME;
        let opened = openat2(
            &self.open_root,
            path,
            flags,
            Mode::empty(),
            ResolveFlags::CACHED,
        );
        opened.ok().map(File::from)
    }

    #[cfg(not(target_os = "linux"))]
    pub fn open_without_waiting(&self, _: u64) -> Option<File> {
        None
    }

    /// Writes the `parts` of a file under another name. Nothing is synced: a checksum finds what a
    /// crash has lost.
    pub fn draft(&self, id: u64, parts: [&[u8]; 2]) -> io::Result<DraftEntry> {
        let path = self.path(id);
        let draft = DraftEntry {
            written: path.with_file_name(format!("{id:016x}{DRAFT_SUFFIX}")),
            path,
        };

        let create = || own_file().truncate(true).open(&draft.written);
        let mut file = create()
            .or_else(|_| make_folder(&self.folder((id >> 56) as u8)).and_then(|()| create()))?;
        // In one call, the kernel keeps the file in fewer pieces, which are quicker to send.
        let mut slices = parts.map(IoSlice::new);
        let mut rest = slices.as_mut_slice();
        while !rest.is_empty() {
            match file.write_vectored(rest)? {
                0 => return Err(ErrorKind::WriteZero.into()),
                count => IoSlice::advance_slices(&mut rest, count),
            }
        }
        Ok(draft)
    }

    pub fn delete(&self, id: u64) -> io::Result<()> {
        delete_if_present(&self.path(id))
    }

    /// Every file of ours, with its id, or why some may be missing.
    pub fn files(&self) -> impl Iterator<Item = io::Result<(u64, DirEntry)>> {
        self.named("")
    }

    /// Removes those that a run which was killed has left.
    pub fn delete_drafts(&self) {
        for (_, draft) in self.named(DRAFT_SUFFIX).flatten() {
            let _ = fs::remove_file(draft.path());
        }
    }

    fn named(&self, suffix: &'static str) -> impl Iterator<Item = io::Result<(u64, DirEntry)>> {
        (0..=u8::MAX).flat_map(move |first_byte| {
            let (entries, failure) = match fs::read_dir(self.folder(first_byte)) {
                Ok(entries) => (Some(entries), None),
                Err(cause) if is_absence(&cause) => (None, None),
                Err(cause) => (None, Some(Err(cause))),
            };

            let ours = move |entry: DirEntry| Some((id_of(&entry, first_byte, suffix)?, entry));
            let entries = entries.into_iter().flatten();
            entries
                .filter_map(move |entry| entry.map(ours).transpose())
                .chain(failure)
        })
    }
}

/// `None` unless it is a file of ours with that `suffix`, in the folder for its first byte.
fn id_of(entry: &DirEntry, first_byte: u8, suffix: &str) -> Option<u64> {
    let name = entry.file_name();
    let digits = name.to_str()?.strip_suffix(suffix)?;
    let id = u64::from_str_radix(digits, 16).ok()?;

    let is_ours = format!("{id:016x}") == digits && (id >> 56) as u8 == first_byte;
    (is_ours && entry.file_type().ok()?.is_file()).then_some(id)
}

pub fn is_absence(cause: &io::Error) -> bool {
    matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}

/// A file that is whole, and does not have its name yet. It is removed unless it gets that.
pub struct DraftEntry {
    written: PathBuf,
    path: PathBuf,
}

impl DraftEntry {
    pub fn publish(mut self) -> io::Result<()> {
        fs::rename(&self.written, &self.path)?;
        self.written.clear();
        Ok(())
    }
}

impl Drop for DraftEntry {
    fn drop(&mut self) {
        if !self.written.as_os_str().is_empty() {
            let _ = fs::remove_file(&self.written);
        }
    }
}

/// A key may hold a token, so nobody else may read these.
pub fn own_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.write(true).create(true).mode(0o600);
    options
}

pub fn delete_if_present(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
        other => other,
    }
}

fn make_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

/// Saves the kernel a look at the time with every reply.
fn spare_access_time(_file: &File) {
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fcntl_setfl(_file, rustix::fs::OFlags::NOATIME);
}
