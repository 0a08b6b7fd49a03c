//! Probes a live channel, whose segments come and go.

use std::sync::Arc;

use super::open::{self, Opening};
use super::source::Source;
use crate::media::{Fault, Media};
use crate::model::{Period, Representation, Time, digest};

/// A live channel's time on the air.
#[derive(Clone, Copy)]
pub struct Run {
    pub start: Time,
    pub now: Time,
}

/// Probes a segment that is surely there, unless that was done before in this run.
pub async fn open(
    period: &Period,
    representation: &Representation,
    source: &dyn Source,
    run: Run,
) -> Result<Arc<Media>, Fault> {
    let elapsed = run.now - run.start - period.start;
    let segments = &representation.segments;
    let key = digest(&(
        run.start,
        &period.id,
        period.start,
        &representation.id,
        segments.resolved_init(),
    ));

    if let Some(media) = source.recall(key) {
        return Ok(media);
    }

    let started = segments.timeline.started_before(
        period
            .duration
            .map_or(elapsed, |length| elapsed.min(length)),
    );

    if started == 0 {
        return Err(Fault::Unavailable(
            "its first segment is not due yet".into(),
        ));
    }

    // The newest has only started, and an origin may run a little behind the clock.
    let media = match open::open(
        representation,
        Opening::Live(started.saturating_sub(3)),
        source,
    )
    .await
    {
        Err(Fault::Missing(_)) if started > 3 => {
            open::open(
                representation,
                Opening::Live(started.saturating_sub(6)),
                source,
            )
            .await
        }
        other => other,
    };

    let media = Arc::new(media?);
    source.remember(key, media.clone());
    Ok(media)
}
