//! Makes a sheet of thumbnails from the starts of its segments.

use std::sync::Arc;

use futures_util::future::try_join_all;

use super::cutting::{with_headers, with_inits};
use super::sources::RecipeSources;
use super::{edition, encoding, lookup};
use crate::cache::Head;
use crate::encoder::EncoderError;
use crate::media::recipe::{Derived, Ingredients, KeyFrame, Located, SheetRecipe};
use crate::model::{ByteRange, Kind};
use crate::proxy::making::Made;
use crate::proxy::reader::Fetched;
use crate::proxy::refusal::Refusal;
use crate::proxy::stop::Stop;

/// How much of a segment is read at first. That is multiplied until a key frame fits.
const FIRST_READ_BYTES: u64 = 32 << 10;
const GROWTH: u64 = 4;

pub async fn sheet(
    sources: &mut RecipeSources,
    recipe: Arc<SheetRecipe>,
    name: u64,
) -> Result<Made, Stop> {
    encoding::admit(sources, |transcoding| transcoding.thumbnails)?;
    let (picture, names) = (&recipe.picture, recipe.segments_of(name));
    sources.check(picture.urls().iter().map(String::as_str))?;

    let first = *names.first().ok_or_else(Refusal::no_such_segment)?;
    let list = lookup::list(sources, &picture.segments, first).await?;
    let segments = Vec::from_iter(
        names
            .iter()
            .map_while(|name| picture.locate(*name, list.as_deref())),
    );

    let first = &segments
        .first()
        .ok_or_else(Refusal::no_such_segment)?
        .segment;
    sources.admit(first).await?;
    let edition = edition::keep_to(sources, &picture.edition).await?;

    let reading = segments
        .iter()
        .map(|located| key_frame(sources, &recipe, located));
    let (tiles, heads): (Vec<_>, Vec<_>) = try_join_all(reading).await?.into_iter().unzip();
    for head in heads {
        edition.check(sources, &head).await?;
    }

    let job = recipe
        .job(&tiles)
        .map_err(|fault| fault.of(&sources.resolve(first).url))?;
    let bytes = encoding::permit(sources).await?.run(job).await?;
    if bytes.is_empty() {
        return Err(EncoderError::Incomplete.into());
    }

    Ok(with_headers(Derived {
        kind: Kind::Video,
        media_type: SheetRecipe::MEDIA_TYPE,
        bytes,
        damaged_frames: 0,
    }))
}

/// A segment's first key frame, with the head of the reply that it came in.
async fn key_frame(
    sources: &RecipeSources,
    recipe: &Arc<SheetRecipe>,
    located: &Located,
) -> Result<(Option<KeyFrame>, Arc<Head>), Stop> {
    let init = recipe
        .picture
        .init()
        .map(std::slice::from_ref)
        .unwrap_or_default();
    let whole = located.segment.range.unwrap_or(ByteRange::WHOLE).length();
    let mut length = FIRST_READ_BYTES;

    loop {
        let Fetched { head, content, .. } = sources.read(&located.segment.start(length)).await?;
        let is_whole = length >= whole || content.bytes.len() as u64 != length;

        let (recipe, own) = (recipe.clone(), located.clone());
        let found = with_inits(sources, init, move |files| {
            let ingredients = Ingredients {
                init: files.first().copied(),
                ..Ingredients::alone(&own, &content.bytes)
            };
            match is_whole {
                true => recipe.key_frame(ingredients),
                false => Ok(recipe.early_key_frame(ingredients)),
            }
        });

        let found = found
            .await?
            .map_err(|fault| fault.of(&sources.resolve(&located.segment).url))?;
        if found.is_some() || is_whole {
            return Ok((found, head));
        }
        length = length.saturating_mul(GROWTH);
    }
}
