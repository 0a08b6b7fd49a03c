//! Makes sure that the title at the origin is still the one that a recipe was written for.

use std::sync::Arc;
use std::time::Instant;

use super::sources::{Sources, Stop};
use crate::media::{Fault, Fingerprint};
use crate::model::Resource;
use crate::origin::Fetched;
use crate::proxy::editions::{Key, Seen};
use crate::proxy::refusal::Refusal;
use crate::store::Head;

/// What this process knows of the version with that first segment, asking the origin if need be.
pub async fn known(
    sources: &Sources<'_>,
    first_segment: Option<&Fingerprint>,
) -> Result<Option<Arc<Seen>>, Refusal> {
    let Some(wanted) = first_segment else {
        return Ok(None);
    };

    let last_seen = sources
        .proxy
        .titles
        .editions()
        .get(&key(sources, &wanted.head)?);

    match last_seen.filter(|seen| seen.fingerprint.matches(wanted)) {
        Some(seen) => Ok(Some(seen)),
        None => unless_unreadable(sources, wanted, None).await,
    }
}

/// Refuses a segment that may have come after the title was replaced, if the title was.
pub async fn check_segment(
    sources: &Sources<'_>,
    wanted: &Fingerprint,
    seen: &Seen,
    segment: &Head,
) -> Result<(), Refusal> {
    if !seen.vouches_for(segment) {
        unless_unreadable(sources, wanted, Some(segment.asked)).await?;
    }

    Ok(())
}

/// A first segment that cannot be read shows nothing, and must not cost the viewer the others.
async fn unless_unreadable(
    sources: &Sources<'_>,
    wanted: &Fingerprint,
    not_before: Option<Instant>,
) -> Result<Option<Arc<Seen>>, Refusal> {
    match look(sources, wanted, not_before).await {
        Ok(seen) if seen.fingerprint.matches(wanted) => Ok(Some(seen)),
        Ok(_) => Err(Fault::Replaced.into()),
        Err(_) => Ok(None),
    }
}

/// Reads the head of the first segment with this client's credentials, so that the origin can
/// refuse them, and refuses a title that has been replaced.
pub async fn confirm(sources: &Sources<'_>, wanted: &Fingerprint) -> Result<Arc<Seen>, Stop> {
    let seen = look(sources, wanted, None).await?;

    match seen.fingerprint.matches(wanted) {
        true => Ok(seen),
        false => Err(Fault::Replaced.into()),
    }
}

/// The version that the origin has. A cached head that differs may be behind the replica that wrote
/// the recipe, so then the origin has the last word.
async fn look(
    sources: &Sources<'_>,
    wanted: &Fingerprint,
    not_before: Option<Instant>,
) -> Result<Arc<Seen>, Stop> {
    let started = Instant::now();
    let fetched = sources.read_since(&wanted.head, not_before).await?;

    let seen = observe(sources, &wanted.head, &fetched)?;
    if seen.fingerprint.matches(wanted) || fetched.head.asked >= started {
        return Ok(seen);
    }

    let current = sources.read_since(&wanted.head, Some(started)).await?;
    Ok(observe(sources, &wanted.head, &current)?)
}

/// Records what a file holds. Titles that were probed on another version of it are then made anew.
pub fn observe(
    sources: &Sources<'_>,
    resource: &Resource,
    fetched: &Fetched,
) -> Result<Arc<Seen>, Refusal> {
    let fingerprint = Fingerprint::new(resource, &fetched.content.bytes, fetched.file_size);
    let key = key(sources, &fingerprint.head)?;

    Ok(sources
        .proxy
        .titles
        .editions()
        .observe(key, &fingerprint, fetched.head.asked, None))
}

fn key(sources: &Sources<'_>, head: &Resource) -> Result<Key, Refusal> {
    // The manifest's site, which is the one that probes go through.
    let (_, request) = sources.request(head)?;
    Ok(Key::new(&sources.exchange.route.site, &request))
}
