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
use xxhash_rust::xxh3::Xxh3Default;

use super::download::Download;
use super::error::Error;
use super::progress::{Piece, Rest, Seat};
use super::request::Request;
use super::site::Site;
use crate::store::Head;

/// How many chunks a viewer may be behind the download. Each is at most 64 KiB.
const QUEUED_CHUNKS: usize = 8;
/// How long the slow may hold up the quick, over the whole body.
const PATIENCE: Duration = Duration::from_secs(1);

type Viewer = mpsc::Sender<Piece>;

/// A body of which the start has been passed on.
#[derive(Clone)]
pub struct FanOut {
    site: Arc<Site>,
    request: Request,
    head: Arc<Head>,
    sent: Prefix,
}

/// The bytes from the start of a body, by their number and their digest.
#[derive(Clone, Default)]
struct Prefix {
    length: usize,
    hasher: Box<Xxh3Default>,
}

impl Prefix {
    fn extend(&mut self, bytes: &[u8]) {
        self.length += bytes.len();
        self.hasher.update(bytes);
    }
}

impl FanOut {
    /// `held` are the chunks that the viewers get from the fill.
    pub fn new(site: &Arc<Site>, request: &Request, head: &Arc<Head>, held: &[Bytes]) -> Self {
        let mut sent = Prefix::default();
        held.iter().for_each(|chunk| sent.extend(chunk));

        Self {
            site: site.clone(),
            request: request.clone(),
            head: head.clone(),
            sent,
        }
    }

    pub async fn run(mut self, mut download: Download, mut seats: Vec<Seat>) {
        seats.retain(|seat| !seat.is_closed());
        if seats.len() <= 1 {
            if let Some(seat) = seats.pop() {
                drop(seat.send(Rest::Own(Box::new(download))));
            }

            return;
        }

        let mut viewers: Vec<Viewer> = seats.into_iter().map(seated).collect();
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
                    false => drop(tokio::spawn(self.clone().serve_alone(viewer))),
                }
            }

            patience = deadline.saturating_duration_since(Instant::now());
            match piece {
                Ok(Some(chunk)) => self.sent.extend(&chunk),
                _ => return,
            }
        }
    }

    async fn serve_alone(self, viewer: Viewer) {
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
    async fn resume(&self) -> Result<(Download, Bytes), Error> {
        let changed = || Error::Broken("it changed while a slow viewer was reading it".into());
        let (head, mut download) = self.site.download(&self.request).await?;
        let shape = |head: &Head| (head.status, head.offset, head.length);
        if shape(&head) != shape(&self.head) {
            return Err(changed());
        }

        let mut passed = Prefix::default();
        let mut rest = Bytes::new();
        while passed.length < self.sent.length {
            rest = next_piece(&mut download).await?.ok_or_else(changed)?;
            passed.extend(&rest.split_to(rest.len().min(self.sent.length - passed.length)));
        }

        match passed.hasher.digest() == self.sent.hasher.digest() {
            true => Ok((download, rest)),
            false => Err(changed()),
        }
    }
}

fn seated(seat: Seat) -> Viewer {
    let (viewer, queue) = mpsc::channel(QUEUED_CHUNKS);
    drop(seat.send(Rest::Shared(queue)));
    viewer
}

async fn next_piece(download: &mut Download) -> Piece {
    Ok(download.next().await?.map(Bytes::copy_from_slice))
}

/// Waits until one of the viewers can take more. `false` once they have all gone.
async fn wait_for_quickest(viewers: &mut Vec<Viewer>) -> bool {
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
