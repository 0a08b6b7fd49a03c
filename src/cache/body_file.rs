//! A whole body in a file that is open.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::content::Content;
use super::readers::Readers;

/// For so long after a body was seen in the kernel's memory, it is taken to be there still.
const STAYS_RESIDENT: Duration = Duration::from_secs(5);

/// Where the disk has a body, which is enough to open it again.
#[derive(Debug, Clone, Copy)]
pub struct BodyLocation {
    /// The id of its file, and the version of that.
    pub id: u64,
    pub version: u32,
    /// Where the body starts in it.
    pub start: u64,
    pub length: u64,
    /// The [digest](Content::digest) of the body.
    pub checksum: u64,
}

#[derive(Debug)]
pub struct BodyFile {
    file: File,
    pub(super) location: BodyLocation,
    has_failed: AtomicBool,
    seen_resident: Mutex<Option<Instant>>,
    readers: Readers,
}

impl BodyFile {
    pub(super) fn new(file: File, location: BodyLocation, readers: Readers) -> Self {
        Self {
            file,
            location,
            has_failed: AtomicBool::new(false),
            seen_resident: Mutex::default(),
            readers,
        }
    }

    pub fn length(&self) -> u64 {
        self.location.length
    }

    /// Whether `content` has the very bytes that were written to it.
    pub fn holds(&self, content: &Content) -> bool {
        content.bytes.len() as u64 == self.length() && content.digest() == self.location.checksum
    }

    /// The file, and the position in it of the body's byte at `offset`.
    pub fn locate(&self, offset: u64) -> (&File, u64) {
        (&self.file, self.location.start + offset)
    }

    /// Whether a read has failed or taken too long, after which it is not given out again.
    pub fn has_failed(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed)
    }

    pub fn fail(&self) {
        self.has_failed.store(true, Ordering::Relaxed);
    }

    /// Reads here what is short and in the kernel's memory, and else on a thread that may block.
    pub async fn read(self: &Arc<Self>, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        const SHORT: usize = 256 << 10;

        // Allocated here, since every thread that allocates keeps some of what is freed.
        let mut bytes = self.buffer(offset, length)?;
        let (file, position) = self.locate(offset);
        if bytes.len() <= SHORT && read_without_waiting(file, &mut bytes, position) {
            return Ok(bytes);
        }

        let own = self.clone();
        self.readers.run(move || own.fill(bytes, offset)).await
    }

    pub fn read_here(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        self.fill(self.buffer(offset, length)?, offset)
    }

    fn buffer(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        let length = length.min(self.length().saturating_sub(offset));
        Ok(vec![0; usize::try_from(length).map_err(io::Error::other)?])
    }

    fn fill(&self, mut bytes: Vec<u8>, offset: u64) -> io::Result<Vec<u8>> {
        let read = self
            .file
            .read_exact_at(&mut bytes, self.location.start + offset);
        read.inspect_err(|_| self.fail()).map(|()| bytes)
    }

    /// Whether the kernel has the bytes from `first` to `last` in memory.
    pub fn is_resident(&self, first: u64, last: u64) -> bool {
        let now = Instant::now();
        if self
            .seen_resident
            .lock()
            .is_some_and(|seen| now < seen + STAYS_RESIDENT)
        {
            return true;
        }

        let start = self.location.start;
        let is_resident = is_resident(&self.file, start + first, start + last);
        if is_resident && first == 0 && last + 1 == self.length() {
            *self.seen_resident.lock() = Some(now);
        }
        is_resident
    }
}

/// Whether the kernel has a file's bytes from `first` to `last` in memory, by those two.
pub(super) fn is_resident(file: &File, first: u64, last: u64) -> bool {
    read_without_waiting(file, &mut [0], first) && read_without_waiting(file, &mut [0], last)
}

/// `false` unless the kernel has all those bytes in memory. Some file systems will not say, such as
/// those over FUSE, and reading from them may always wait.
#[cfg(target_os = "linux")]
fn read_without_waiting(file: &File, bytes: &mut [u8], position: u64) -> bool {
    use rustix::io::{ReadWriteFlags, preadv2};

    let length = bytes.len();
    let buffers = &mut [io::IoSliceMut::new(bytes)];
    preadv2(file, buffers, position, ReadWriteFlags::NOWAIT) == Ok(length)
}

#[cfg(not(target_os = "linux"))]
fn read_without_waiting(_: &File, _: &mut [u8], _: u64) -> bool {
    false
}
