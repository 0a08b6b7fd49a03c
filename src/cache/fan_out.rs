//! Passes one download on to several viewers, when there is no room to hold it.
//!
//! The quickest viewer sets the pace. One who falls behind gets a download of their own, which has
//! to start with the very bytes that they have had.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::select_all;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::head::Head;
use super::key::Key;
use super::producer::{Producer, ProducerError, ProductBody};
use super::progress::{BodyPiece, RestOfBody, Waiter};
use super::sink::BodyPrefix;
use crate::origin::{Download, OriginError};

/// How many chunks a viewer may be behind the download. Each is at most 64 KiB.
const QUEUED_CHUNKS: usize = 8;
/// How long the slow may hold up the quick, over the whole body.
const PATIENCE: Duration = Duration::from_secs(1);

type PieceSender = mpsc::Sender<BodyPiece>;

/// A body of which the start has been passed on.
pub struct FanOut<P> {
    producer: Arc<P>,
    key: Key,
    head: Arc<Head>,
    sent: BodyPrefix,
}

impl<P: Producer> FanOut<P> {
    /// `held` are the chunks that the viewers get from the fill.
    pub fn new(producer: &Arc<P>, key: &Key, head: &Arc<Head>, held: &[Bytes]) -> Self {
        let mut sent = BodyPrefix::default();
        held.iter().for_each(|chunk| sent.extend(chunk));

        Self {
            producer: producer.clone(),
            key: key.clone(),
            head: head.clone(),
            sent,
        }
    }

    fn fork(&self) -> Self {
        Self {
            sent: self.sent.clone(),
            ..Self::new(&self.producer, &self.key, &self.head, &[])
        }
    }

    pub async fn run(mut self, mut download: Download, mut waiters: Vec<Waiter>) {
        waiters.retain(|waiter| !waiter.is_closed());
        if waiters.len() <= 1 {
            if let Some(waiter) = waiters.pop() {
                drop(waiter.send(RestOfBody::Own(Box::new(download))));
            }

            return;
        }

        let mut viewers: Vec<PieceSender> = waiters.into_iter().map(queue_for).collect();
        let mut patience = PATIENCE;
        while wait_for_quickest(&mut viewers).await {
            let piece = next_piece(&mut download).await;
            let deadline = Instant::now() + patience;

            for viewer in std::mem::take(&mut viewers) {
                let is_in_time = viewer.try_send(piece.clone()).is_ok()
                    || timeout_at(deadline, viewer.send(piece.clone()))
                        .await
                        .is_ok();
                match is_in_time {
                    true => viewers.push(viewer),
                    false => drop(tokio::spawn(self.fork().serve_alone(viewer))),
                }
            }

            patience = deadline.saturating_duration_since(Instant::now());
            match piece {
                Ok(Some(chunk)) => self.sent.extend(&chunk),
                _ => return,
            }
        }
    }

    async fn serve_alone(self, viewer: PieceSender) {
        // One who has stalled for good costs the origin nothing.
        if viewer.reserve_many(QUEUED_CHUNKS).await.is_err() {
            return;
        }

        let (mut download, mut piece) = match self.resume().await {
            Ok((download, chunk)) => (download, Ok(Some(chunk))),
            Err(error) => return drop(viewer.send(Err(error)).await),
        };

        loop {
            let is_last = !matches!(piece, Ok(Some(_)));
            if viewer.send(piece).await.is_err() || is_last {
                return;
            }

            piece = next_piece(&mut download).await;
        }
    }

    /// A new download that has got past what was sent, and its first bytes after that.
    async fn resume(&self) -> Result<(Download, Bytes), OriginError> {
        let changed =
            || OriginError::Broken("it changed while a slow viewer was reading it".into());
        let produced = self.producer.produce(&self.key, None).await;
        let product = produced.map_err(|error| error.shared().unwrap_or_else(changed))?;

        let shape = |head: &Head| (head.status, head.offset, head.length);
        let mut download = match product.body {
            ProductBody::Download(download, _) if shape(&product.head) == shape(&self.head) => {
                *download
            }
            _ => return Err(changed()),
        };

        let mut repeated = BodyPrefix::default();
        let mut rest = Bytes::new();
        while !repeated.is_as_long_as(&self.sent) {
            let chunk = next_piece(&mut download).await?.ok_or_else(changed)?;
            rest = chunk.slice_ref(repeated.catch_up(&self.sent, &chunk).ok_or_else(changed)?);
        }
        Ok((download, rest))
    }
}

fn queue_for(waiter: Waiter) -> PieceSender {
    let (viewer, queue) = mpsc::channel(QUEUED_CHUNKS);
    drop(waiter.send(RestOfBody::Shared(queue)));
    viewer
}

async fn next_piece(download: &mut Download) -> BodyPiece {
    Ok(download.next().await?.map(Bytes::copy_from_slice))
}

/// Waits until one of the viewers can take more. `false` once they have all gone.
async fn wait_for_quickest(viewers: &mut Vec<PieceSender>) -> bool {
    loop {
        viewers.retain(|viewer| !viewer.is_closed());
        if viewers.is_empty() {
            return false;
        }

        let waits = viewers.iter().map(|viewer| Box::pin(viewer.reserve()));
        if select_all(waits).await.0.is_ok() {
            return true;
        }
    }
}
