//! The threads that wait for the disk. There are few, so a disk that hangs cannot take those that
//! conversions need.

use std::io;
use std::sync::Arc;

use tokio::sync::Semaphore;

#[derive(Debug, Clone)]
pub struct Readers(Arc<Semaphore>);

impl Readers {
    pub fn new(threads: usize) -> Self {
        Self(Arc::new(Semaphore::new(threads)))
    }

    /// Waits for a thread, and then for `work`. The thread stays taken until the work ends, even if
    /// the caller has stopped waiting.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let permit = self.0.clone().acquire_owned().await;
        let working = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            work()
        });

        working.await.unwrap_or_else(|lost| Err(lost.into()))
    }
}
