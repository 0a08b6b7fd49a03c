//! Finds what a recipe refers to because it is too long for a URL: a list of segments, or the decode
//! times of an uneven track.

use std::sync::Arc;

use super::manifest;
use super::sources::RecipeSources;
use crate::cache::{Content, Key, Placement};
use crate::media::recipe::{IndexRecipe, ListName, Listing, SourceSegments};
use crate::media::{DecodeTimes, Fault, probe};
use crate::model::{Addressing, Base, Resource, Segments, digest};
use crate::proxy::making::{CachedValue, Made, Maker, Making};
use crate::proxy::reader::OriginReader;
use crate::proxy::refusal::Refusal;
use crate::proxy::stop::Stop;
use crate::proxy::{access, decode_times};
use crate::title::Lists;

/// The list in which to look for the segment with this `number`, if the recipe refers to one and that
/// exists.
pub async fn list(
    sources: &RecipeSources,
    segments: &SourceSegments,
    number: u64,
) -> Result<Option<Arc<Segments>>, Stop> {
    match &segments.listing {
        Listing::InManifest(name) => in_manifest(sources, name, number).await,
        Listing::InFile { url, index } => in_file(sources, url, index.as_ref()).await.map(Some),
        _ => Ok(None),
    }
}

pub async fn in_manifest(
    sources: &RecipeSources,
    name: &ListName,
    number: u64,
) -> Result<Option<Arc<Segments>>, Stop> {
    let has_it = |lists: &Lists| {
        let list = lists.get(name);
        list.is_some_and(|list| list.numbered(number).is_some())
    };

    access::before_reading(&sources.reader.client, &sources.reader.title).await?;
    let lists = manifest::that(&sources.reader, "", has_it).await?;
    Ok(lists.and_then(|lists| lists.get(name).cloned()))
}

async fn in_file(
    sources: &RecipeSources,
    url: &str,
    index: Option<&Resource>,
) -> Result<Arc<Segments>, Stop> {
    for reference in index.map(|index| &*index.url).into_iter().chain([url]) {
        sources.admit(&Resource::whole(reference)).await?;
    }

    let OriginReader { client, title, .. } = &sources.reader;
    let target = format!("{title}#{url:?}{index:?}");
    let expansion = IndexExpansion(Segments {
        bases: vec![base(sources, url)],
        addressing: Addressing::Single {
            index: index.map(|index| sources.resolve(index)),
        },
        ..Segments::default()
    });

    let key = client.key(digest(&"index"), target);
    let CachedValue { value, head, .. } = Making::new(client, expansion).value(key).await?;
    sources.reader.record().provenance.inherit(&head);
    Ok(value)
}

/// The reading of the index that a file has of its own segments.
struct IndexExpansion(Segments);

#[async_trait::async_trait]
impl Maker for IndexExpansion {
    fn placement(&self) -> Placement {
        Placement::Value
    }

    async fn make(&self, _: &Key, reader: OriginReader) -> Result<Made, Stop> {
        let (mut segments, route) = (self.0.clone(), reader.client.route.clone());
        let expansion = async move {
            let result = probe::expand_index(&mut segments, &reader).await;
            result.map(|()| segments)
        };

        let segments = route.workers.drive(expansion).await??;
        let weight = segments.weight();
        Ok(Made::new(Content::of_value(segments, weight)))
    }
}

/// The decode times that a recipe names, if there is one.
pub async fn decode_times(
    sources: &RecipeSources,
    recipe: Option<&IndexRecipe>,
) -> Result<Option<DecodeTimes>, Stop> {
    let Some(recipe) = recipe else {
        return Ok(None);
    };

    let indexing = Indexing {
        recipe: recipe.clone(),
        is_signed: sources.is_signed,
    };
    let times = decode_times::get(&sources.reader, recipe.digest, indexing);
    times.await.map(Some)
}

/// The reading of every header of one track.
struct Indexing {
    recipe: IndexRecipe,
    is_signed: bool,
}

#[async_trait::async_trait]
impl Maker for Indexing {
    fn placement(&self) -> Placement {
        Placement::Index
    }

    async fn make(&self, _: &Key, reader: OriginReader) -> Result<Made, Stop> {
        let recipe = &self.recipe;
        let sources = RecipeSources {
            reader: reader.clone(),
            is_signed: self.is_signed,
        };

        let first = recipe.segments.schedule.first_number;
        let list = list(&sources, &recipe.segments, first).await?;
        let segments = Segments {
            bases: vec![base(&sources, "")],
            ..recipe
                .to_segments(list.as_deref())
                .ok_or_else(Refusal::no_such_segment)?
        };

        for resource in segments.resolved_init().into_iter().chain(segments.get(0)) {
            sources.admit(&resource).await?;
        }

        let (route, track_id) = (&reader.client.route, recipe.track_id);
        let _permit = route.title_permits.acquire().await;
        let reading = async move { probe::decode_times(segments, track_id, &sources.reader).await };

        let times = route.workers.drive(reading).await??;
        let times = times.filter(|times| times.digest() == recipe.digest);
        Ok(decode_times::made(&reader, &times.ok_or(Fault::Replaced)?))
    }
}

fn base(sources: &RecipeSources, reference: &str) -> Base {
    Base {
        url: sources.reader.place().resolve(reference),
        ..Base::default()
    }
}
