//! Makes sure that the title at the origin is still the one that a recipe was written for.

use std::time::Instant;

use super::sources::RecipeSources;
use crate::cache::Head;
use crate::media::recipe::Edition;
use crate::media::{Fault, Fingerprint};
use crate::model::Resource;
use crate::proxy::reader::Fetched;
use crate::proxy::refusal::Refusal;
use crate::proxy::stop::Stop;
use crate::proxy::versions::TitleVersion;

/// The on-demand title that segments are read from, if its version is known.
pub struct KnownEdition<'a>(Option<(&'a Fingerprint, TitleVersion)>);

/// Keeps the `sources` from reading what was cached of an earlier edition.
pub async fn keep_to<'a>(
    sources: &mut RecipeSources,
    edition: &'a Edition,
) -> Result<KnownEdition<'a>, Refusal> {
    let version = match edition.fingerprint() {
        Some(first_segment) => known(sources, first_segment).await?,
        None => None,
    };
    if let Some(version) = &version {
        sources.reader.not_before = version.not_before;
    }

    sources.keep_to_run(edition);
    Ok(KnownEdition(edition.fingerprint().zip(version)))
}

impl KnownEdition<'_> {
    /// Refuses a segment that may have come after the title was replaced, if the title was.
    pub async fn check(&self, sources: &RecipeSources, segment: &Head) -> Result<(), Refusal> {
        if let Some((wanted, version)) = &self.0
            && !version.vouches_for(segment)
        {
            unless_unreadable(sources, wanted, Some(segment.asked)).await?;
        }

        Ok(())
    }
}

/// What this process knows of the version with that first segment, asking the origin if need be.
async fn known(
    sources: &RecipeSources,
    wanted: &Fingerprint,
) -> Result<Option<TitleVersion>, Refusal> {
    let resolved = Fingerprint {
        head: sources.resolve(&wanted.head),
        ..wanted.clone()
    };

    match TitleVersion::known(&sources.reader, &resolved) {
        Some(version) => Ok(Some(version)),
        None => unless_unreadable(sources, wanted, None).await,
    }
}

/// A first segment that cannot be read shows nothing, and must not cost the viewer the others.
async fn unless_unreadable(
    sources: &RecipeSources,
    wanted: &Fingerprint,
    not_before: Option<Instant>,
) -> Result<Option<TitleVersion>, Refusal> {
    match look(&sources.unrecorded(), wanted, not_before).await {
        Ok(version) if version.fingerprint.matches(wanted) => Ok(Some(version)),
        Ok(_) => Err(Fault::Replaced.into()),
        Err(_) => Ok(None),
    }
}

/// Reads the head of the first segment with this client's credentials, so that the origin can
/// refuse them, and refuses a title that has been replaced.
pub async fn confirm(sources: &RecipeSources, wanted: &Fingerprint) -> Result<TitleVersion, Stop> {
    let version = look(sources, wanted, None).await?;

    match version.fingerprint.matches(wanted) {
        true => Ok(version),
        false => Err(Fault::Replaced.into()),
    }
}

/// The version that the origin has. A cached head that differs may be behind the replica that wrote
/// the recipe, so then the origin has the last word.
async fn look(
    sources: &RecipeSources,
    wanted: &Fingerprint,
    not_before: Option<Instant>,
) -> Result<TitleVersion, Stop> {
    let started = Instant::now();
    let fetched = sources.read_since(&wanted.head, not_before).await?;

    let version = observe(sources, &wanted.head, &fetched)?;
    if version.fingerprint.matches(wanted) || fetched.head.asked >= started {
        return Ok(version);
    }

    let current = sources.read_since(&wanted.head, Some(started)).await?;
    Ok(observe(sources, &wanted.head, &current)?)
}

/// Records what a file holds. Titles that were probed on another version of it are then made anew.
pub fn observe(
    sources: &RecipeSources,
    resource: &Resource,
    fetched: &Fetched,
) -> Result<TitleVersion, Refusal> {
    let resource = sources.resolve(resource);
    let fingerprint = Fingerprint::new(&resource, &fetched.content.bytes, fetched.file_size);

    TitleVersion::observe(&sources.reader, &fingerprint, fetched.head.asked, None)
        .ok_or_else(Refusal::lost)
}
