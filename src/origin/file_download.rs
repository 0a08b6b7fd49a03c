//! Reading a reply's body from a folder that is the origin, off the request threads.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::time::Duration;

use super::error::OriginError;

const CHUNK_BYTES: u64 = 256 << 10;

pub struct FileDownload {
    file: Arc<File>,
    offset: u64,
    remaining: u64,
    buffer: Vec<u8>,
    timeout: Duration,
}

impl FileDownload {
    pub fn new(file: File, offset: u64, length: u64, timeout: Duration) -> Self {
        Self {
            file: Arc::new(file),
            offset,
            remaining: length,
            buffer: Vec::new(),
            timeout,
        }
    }

    /// The next bytes, which are valid until the next call.
    pub async fn next(&mut self) -> Result<Option<&[u8]>, OriginError> {
        self.read(self.remaining.min(CHUNK_BYTES)).await?;
        Ok(Some(self.buffer.as_slice()).filter(|chunk| !chunk.is_empty()))
    }

    pub async fn rest(&mut self) -> Result<Vec<u8>, OriginError> {
        self.read(self.remaining).await?;
        Ok(std::mem::take(&mut self.buffer))
    }

    /// Fills the buffer with so many of the next bytes.
    async fn read(&mut self, length: u64) -> Result<(), OriginError> {
        if length == 0 {
            self.buffer.clear();
            return Ok(());
        }

        let (file, offset) = (self.file.clone(), self.offset);
        let mut buffer = std::mem::take(&mut self.buffer);
        let reading = tokio::task::spawn_blocking(move || {
            buffer.resize(length as usize, 0);
            file.read_exact_at(&mut buffer, offset).map(|()| buffer)
        });

        let read = tokio::time::timeout(self.timeout, reading)
            .await
            .map_err(|_| OriginError::Timeout("read the file"))?;
        self.buffer = read
            .unwrap_or_else(|lost| Err(lost.into()))
            .map_err(|cause| OriginError::Broken(format!("the file cannot be read: {cause}")))?;

        self.offset += length;
        self.remaining -= length;
        Ok(())
    }
}
