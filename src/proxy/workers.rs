//! Threads for work that would otherwise keep cache hits waiting.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use tokio::sync::{Notify, Semaphore};
use tokio::task::JoinError;

/// A bounded share of the runtime's blocking threads.
#[derive(Debug, Clone)]
pub struct Workers {
    permits: Arc<Semaphore>,
}

impl Workers {
    /// As many as there are cores, `times` over.
    pub fn per_core(times: usize) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        Self {
            permits: Arc::new(Semaphore::new(cores * times)),
        }
    }

    /// Runs `work` once a thread is free. It fails only if the work panics.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, JoinError> {
        // The permit goes with the work, which outlasts a client who leaves.
        let permit = self.permits.clone().acquire_owned().await;

        tokio::task::spawn_blocking(move || {
            let _permit = permit;
            work()
        })
        .await
    }

    /// Runs work that both computes and waits for an origin. It has a thread only while it computes,
    /// so any number of them can wait without holding up the rest.
    pub async fn drive<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> Result<T, JoinError> {
        let alarm = Arc::new(Alarm::default());
        let mut work = Box::pin(work);

        loop {
            let waker = Waker::from(alarm.clone());
            let step = self.run(move || {
                let progress = work.as_mut().poll(&mut Context::from_waker(&waker));
                (work, progress)
            });

            match step.await? {
                (_, Poll::Ready(result)) => return Ok(result),
                (unfinished, Poll::Pending) => work = unfinished,
            }

            alarm.0.notified().await;
        }
    }
}

/// Says that waiting work can go on. A wake-up that comes before the wait is kept.
#[derive(Default)]
struct Alarm(Notify);

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.0.notify_one();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::thread;

    use tokio::sync::{Semaphore, oneshot};

    use super::Workers;

    fn one_worker() -> Workers {
        Workers {
            permits: Arc::new(Semaphore::new(1)),
        }
    }

    #[tokio::test]
    async fn work_leaves_the_thread_that_asked_for_it() {
        let workers = one_worker();
        let own = thread::current().id();

        assert_ne!(workers.run(|| thread::current().id()).await.unwrap(), own);
        assert_ne!(
            workers
                .drive(async { thread::current().id() })
                .await
                .unwrap(),
            own
        );
    }

    #[tokio::test]
    async fn work_that_waits_holds_no_permit() {
        let workers = one_worker();
        let (origin, answer) = oneshot::channel();

        let (waiting, other) = tokio::join!(workers.drive(answer), workers.run(|| origin.send(7)));

        assert_eq!(waiting.unwrap(), Ok(7));
        assert_eq!(other.unwrap(), Ok(()));
    }
}
