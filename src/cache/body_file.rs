//! A whole body in a file that is open.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::content::Content;
use super::readers::Readers;

#[derive(Debug)]
pub struct BodyFile {
    file: File,
    /// Where the body starts in it.
    start: u64,
    length: u64,
    /// The [digest](Content::digest) of the body.
    checksum: u64,
    has_failed: AtomicBool,
    readers: Readers,
}

impl BodyFile {
    pub fn new(file: File, start: u64, length: u64, checksum: u64, readers: Readers) -> Self {
        Self {
            file,
            start,
            length,
            checksum,
            has_failed: AtomicBool::new(false),
            readers,
        }
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    pub fn checksum(&self) -> u64 {
        self.checksum
    }

    /// Whether `content` has the very bytes that were written to it.
    pub fn holds(&self, content: &Content) -> bool {
        content.bytes.len() as u64 == self.length && content.digest() == self.checksum
    }

    /// The file, and the position in it of the body's byte at `offset`.
    pub fn locate(&self, offset: u64) -> (&File, u64) {
        (&self.file, self.start + offset)
    }

    /// Whether a read has failed or taken too long, after which it is not given out again.
    pub fn has_failed(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed)
    }

    pub fn fail(&self) {
        self.has_failed.store(true, Ordering::Relaxed);
    }

    /// Reads on a thread that may block.
    pub async fn read(self: &Arc<Self>, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        // Allocated here, since every thread that allocates keeps some of what is freed.
        let (own, bytes) = (self.clone(), self.buffer(offset, length)?);
        self.readers.run(move || own.fill(bytes, offset)).await
    }

    pub fn read_here(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        self.fill(self.buffer(offset, length)?, offset)
    }

    fn buffer(&self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        let length = length.min(self.length.saturating_sub(offset));
        Ok(vec![0; usize::try_from(length).map_err(io::Error::other)?])
    }

    fn fill(&self, mut bytes: Vec<u8>, offset: u64) -> io::Result<Vec<u8>> {
        let read = self.file.read_exact_at(&mut bytes, self.start + offset);
        read.inspect_err(|_| self.fail()).map(|()| bytes)
    }

    /// Whether the kernel has the byte at `offset` in memory. Some file systems will not say, such as
    /// those over FUSE, and reading from them may always wait.
    #[cfg(target_os = "linux")]
    pub fn is_resident(&self, offset: u64) -> bool {
        use rustix::io::{ReadWriteFlags, preadv2};

        let mut byte = [0];
        let buffers = &mut [io::IoSliceMut::new(&mut byte)];
        preadv2(
            &self.file,
            buffers,
            self.start + offset,
            ReadWriteFlags::NOWAIT,
        )
        .is_ok()
    }
}
