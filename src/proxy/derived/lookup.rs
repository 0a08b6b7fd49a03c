//! Finds what a recipe refers to because it is too long for a URL: a list of segments, or the decode
//! times of an uneven track.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::sources::Sources;
use crate::cache::{Content, Key, NotBefore, Placement};
use crate::media::recipe::{IndexRecipe, ListName, Listing, SourceSegments};
use crate::media::{DecodeTimes, Fault, probe};
use crate::model::{Addressing, Base, Resource, Segments, digest};
use crate::proxy::decode_times;
use crate::proxy::making::{Known, Made, Maker, Making};
use crate::proxy::origin_request::{Class, OriginRequest};
use crate::proxy::reader::Reader;
use crate::proxy::refusal::Refusal;
use crate::proxy::source_manifest::{self, ManifestReply};
use crate::proxy::stop::Stop;
use crate::title::Lists;

/// How old a live manifest may be when a client asks for a segment that it does not list yet.
const LIVE_EDGE: Duration = Duration::from_millis(250);

/// The list in which to look for the segment with this `number`, if the recipe refers to one and that
/// exists.
pub async fn list(
    sources: &Sources,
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
    sources: &Sources,
    name: &ListName,
    number: u64,
) -> Result<Option<Arc<Segments>>, Stop> {
    let has_it = |lists: &Lists| {
        let list = lists.get(name);
        list.is_some_and(|list| list.numbered(number).is_some())
    };

    Ok(manifest_that(sources, "", has_it).await?.get(name).cloned())
}

/// The lists of the manifest under this `query`: the cached one if `will_do` holds for it, or else a
/// new one.
pub async fn manifest_that(
    sources: &Sources,
    query: &str,
    will_do: impl Fn(&Lists) -> bool,
) -> Result<Arc<Lists>, Stop> {
    let cached = read_manifest(sources, query, None).await?;
    if will_do(&cached) {
        return Ok(cached);
    }

    // The replica that wrote the URL may have had a newer manifest than this cache has.
    read_manifest(sources, query, Instant::now().checked_sub(LIVE_EDGE)).await
}

async fn read_manifest(
    sources: &Sources,
    query: &str,
    not_before: Option<Instant>,
) -> Result<Arc<Lists>, Stop> {
    let Reader { client, title, .. } = &sources.reader;
    let request = OriginRequest {
        not_before: NotBefore::always(not_before),
        ..OriginRequest::new(
            client,
            client.carrying([title, query].concat()),
            Class::Manifest,
        )
    };

    let source = match source_manifest::fetch(&request).await? {
        ManifestReply::Manifest(source) => source,
        ManifestReply::Other(reply) if reply.head.status.is_redirection() => {
            return Ok(Arc::default());
        }
        ManifestReply::Other(reply) => return Err(Stop::relayed(request, reply)),
    };
    sources.reader.note_access(&request, &source.head);

    // They hold nothing but what this client has just been given, so all who are given it share them.
    let kind = ("lists", client.route.reach.id, source.content.digest());
    let key = Key::new(digest(&kind), title.to_string());
    Ok(Making::new(client, ListReading(source.content))
        .value(key)
        .await?
        .value)
}

/// The reading of one version of a manifest for its lists.
struct ListReading(Arc<Content>);

#[async_trait::async_trait]
impl Maker for ListReading {
    fn placement(&self) -> Placement {
        match self.0.sniff().is_live() {
            true => Placement::Value,
            false => Placement::CostlyValue,
        }
    }

    async fn make(&self, _: &Key, reader: Reader) -> Result<Made, Stop> {
        let (manifest, route) = (self.0.clone(), reader.client.route.clone());
        let first_segment = route.config.first_segment;

        let read = move || Lists::read(&manifest.bytes, Sources { reader }.place(), first_segment);
        let lists = route.workers.run(read).await??;
        let weight = lists.weight();
        Ok(Made::new(Content::of_value(lists, weight)))
    }
}

async fn in_file(
    sources: &Sources,
    url: &str,
    index: Option<&Resource>,
) -> Result<Arc<Segments>, Stop> {
    let Reader { client, title, .. } = &sources.reader;
    let target = format!("{title}#{url:?}{index:?}");
    let expansion = IndexExpansion(Segments {
        bases: vec![base(sources, url)],
        addressing: Addressing::Single {
            index: index.map(|index| sources.resolve(index)),
        },
        ..Segments::default()
    });

    let key = client.key(digest(&"index"), target);
    let Known { value, head, .. } = Making::new(client, expansion).value(key).await?;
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

    async fn make(&self, _: &Key, reader: Reader) -> Result<Made, Stop> {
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
    sources: &Sources,
    recipe: Option<&IndexRecipe>,
) -> Result<Option<DecodeTimes>, Stop> {
    let Some(recipe) = recipe else {
        return Ok(None);
    };

    let times = decode_times::get(&sources.reader, recipe.digest, Indexing(recipe.clone()));
    times.await.map(Some)
}

/// The reading of every header of one track.
struct Indexing(IndexRecipe);

#[async_trait::async_trait]
impl Maker for Indexing {
    fn placement(&self) -> Placement {
        Placement::Index
    }

    async fn make(&self, _: &Key, reader: Reader) -> Result<Made, Stop> {
        let recipe = &self.0;
        let sources = Sources {
            reader: reader.clone(),
        };

        let first = recipe.segments.schedule.first_number;
        let list = list(&sources, &recipe.segments, first).await?;
        let segments = Segments {
            bases: vec![base(&sources, "")],
            ..recipe
                .to_segments(list.as_deref())
                .ok_or_else(Refusal::no_such_segment)?
        };

        let (route, track_id) = (&reader.client.route, recipe.track_id);
        let _permit = route.title_permits.acquire().await;
        let reading = async move { probe::decode_times(segments, track_id, &sources.reader).await };

        let times = route.workers.drive(reading).await??;
        let times = times.filter(|times| times.digest() == recipe.digest);
        Ok(decode_times::made(&reader, &times.ok_or(Fault::Replaced)?))
    }
}

fn base(sources: &Sources, reference: &str) -> Base {
    Base {
        url: sources.place().resolve(reference),
        ..Base::default()
    }
}
