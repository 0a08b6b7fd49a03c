//! Fetches the source segments before the one that is being made, for the recipes that look back.

use std::sync::Arc;

use futures_util::future::join_all;
use http::StatusCode;

use super::manifest;
use super::sources::RecipeSources;
use crate::cache::Content;
use crate::media::recipe::{EarlierInManifest, Located, SegmentRecipe};
use crate::model::{Resource, Segments, href};
use crate::proxy::stop::Stop;
use crate::title::Lists;

/// Fetches the segments before one, the nearest first, for as far back as they exist.
pub async fn fetch(
    sources: &RecipeSources,
    recipe: &SegmentRecipe,
    located: &Located,
    name: u64,
    list: Option<&Segments>,
) -> Result<Vec<(Resource, Arc<Content>)>, Stop> {
    let resources = match in_manifest(sources, recipe, &located.segment).await {
        Some(listed) => listed,
        None => recipe.earlier(name, list),
    };
    let replies = join_all(resources.iter().map(|each| sources.read(each))).await;

    let mut found = Vec::new();
    for (resource, reply) in resources.into_iter().zip(replies) {
        match reply {
            Ok(fetched) => found.push((resource, fetched.content)),
            // An object store answers 403 for what it does not have.
            Err(stop) if stop.is_answer(&[403, 404, 410]) => break,
            // The Period before may have left the manifest.
            Err(Stop::Refused(refusal)) if refusal.status == StatusCode::NOT_FOUND => break,
            Err(stop) => return Err(stop),
        }
    }
    Ok(found)
}

/// The segments that the manifest has before `segment`, if the recipe says to ask it. A manifest that
/// cannot be had costs the look-back, and not the segment.
async fn in_manifest(
    sources: &RecipeSources,
    recipe: &SegmentRecipe,
    segment: &Resource,
) -> Option<Vec<Resource>> {
    let look_back = recipe.look_back()?;
    let EarlierInManifest {
        query,
        representation,
    } = look_back.in_manifest.as_ref()?;

    let place = sources.reader.place();
    let reference = |listed: &Resource| {
        Some(Resource {
            url: place.reference(&listed.url)?,
            range: listed.range,
        })
    };
    let path = |each: &Resource| (href::redacted(&each.url), each.range);

    let count = look_back.count as usize;
    let before = |lists: &Lists| {
        let find = |is_same: &dyn Fn(Resource) -> bool| {
            lists.before(representation, count, |listed| {
                reference(listed).is_some_and(is_same)
            })
        };

        // A query may be all that tells segments apart, or a token that is new in each refresh.
        find(&|listed| listed == *segment)
            .or_else(|| find(&|listed| path(&listed) == path(segment)))
    };

    let lists = manifest::that(&sources.reader, query, |lists| before(lists).is_some()).await;
    let listed = before(&*lists.ok()??)?;
    Some(listed.iter().map_while(reference).collect())
}
