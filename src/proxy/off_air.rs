//! Notices that a channel gets no new segments. Its viewers only see 404s, which look like early requests.

use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;

use super::client::Client;
use super::failures::Cause;
use super::reader::OriginReader;
use super::watched_channels::Turn;
use crate::cache::Content;
use crate::clock;
use crate::media::Fault;
use crate::media::probe::MediaSource;
use crate::model::{ByteRange, Findings, Presentation, href};
use crate::title::{self, Sniff, channel};

/// One dead bitrate does not take a channel off the air, so up to this many are tried.
const TRIED_REPRESENTATIONS: usize = 3;

/// Looks at a `manifest` that a client is being served, if it is a channel's and that is due. Nobody waits for it.
pub fn watch(client: &Arc<Client>, target: &str, manifest: &Arc<Content>) {
    if !matches!(manifest.sniff(), Sniff::Live { .. }) || client.route.config.is_stand_in {
        return;
    }

    let path = href::parts(target).path;
    if let Some(turn) = client.stores.channels.take_turn(path, Instant::now()) {
        tokio::spawn(look(
            client.clone(),
            target.to_owned(),
            manifest.clone(),
            turn,
        ));
    }
}

async fn look(client: Arc<Client>, target: String, manifest: Arc<Content>, turn: Turn) {
    let (route, path) = (&client.route, href::parts(&target).path);
    let (url, first_segment) = (route.site.names.url(&target), route.config.first_segment);

    let read = move || {
        title::read(
            &manifest.bytes,
            &url,
            first_segment,
            &mut Findings::default(),
        )
    };
    let Ok(Ok(source)) = route.workers.run(read).await else {
        return;
    };

    let cause = why_off_air(&source, OriginReader::new(&client, path), turn).await;
    if let Some(cause) = &cause {
        client
            .stores
            .failures
            .note(path, Cause::OffAir, cause, Timestamp::now());
    }

    match (
        client.stores.channels.set_off_air(path, cause.is_some()),
        cause,
    ) {
        (true, Some(cause)) => tracing::warn!(path, "the channel is off air: {cause}"),
        (true, None) => tracing::info!(path, "the channel is no longer off air"),
        (false, _) => {}
    }
}

async fn why_off_air(source: &Presentation, reader: OriginReader, turn: Turn) -> Option<String> {
    let now = clock::now();
    if channel::is_over(source, now) {
        return None;
    }

    // A viewer who only glances at a channel costs the origin nothing more.
    let stopped = channel::has_stopped(source, now);
    if stopped.is_some() || turn == Turn::First {
        return stopped;
    }

    let mut cause = None;
    for segment in channel::overdue_segments(source, now)
        .iter()
        .take(TRIED_REPRESENTATIONS)
    {
        match reader.read(&segment.url, ByteRange::new(0, 1)).await {
            Err(fault @ Fault::Missing(_)) => {
                cause = Some(format!("a segment is long overdue: {fault}"))
            }
            _ => return None,
        }
    }
    cause
}
