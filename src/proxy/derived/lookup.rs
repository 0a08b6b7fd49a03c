//! Finds what a recipe refers to because it is too long for a URL: a list of segments, or the decode
//! times of an uneven track.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::sources::{Routed, Sources, Stop};
use crate::media::recipe::{IndexRecipe, ListName, Listing, SourceSegments};
use crate::media::{DecodeTimes, Fault, probe};
use crate::model::{Addressing, Base, Place, Resource, Segments, href};
use crate::origin::Request;
use crate::proxy::manifest::{self, Answer};
use crate::proxy::refusal::Refusal;
use crate::proxy::titles::ListsKey;
use crate::store::Class;
use crate::title::Lists;

/// How old a live manifest may be when a client asks for a segment that it does not list yet.
const LIVE_EDGE: Duration = Duration::from_millis(250);

/// The list that a recipe refers to, if it refers to one and that exists.
#[derive(Default)]
pub struct Found {
    list: Option<Arc<Segments>>,
    /// Whether it came from a manifest that is for this client alone.
    pub is_private: bool,
}

impl Found {
    pub fn segments(&self) -> Option<&Segments> {
        self.list.as_deref()
    }
}

/// The list in which to look for the segment with this `number`.
pub async fn list(
    sources: &Sources<'_>,
    segments: &SourceSegments,
    number: u64,
) -> Result<Found, Stop> {
    match &segments.listing {
        Listing::InManifest(name) => in_manifest(sources, name, number).await,
        Listing::InFile { url, index } => in_file(sources, url, index.as_ref()).await,
        _ => Ok(Found::default()),
    }
}

pub async fn in_manifest(
    sources: &Sources<'_>,
    name: &ListName,
    number: u64,
) -> Result<Found, Stop> {
    let has_it = |lists: &Lists| {
        let list = lists.get(name);
        list.is_some_and(|list| list.numbered(number).is_some())
    };

    let manifest = manifest_that(sources, "", has_it).await?;
    Ok(Found {
        list: manifest.lists.get(name).cloned(),
        is_private: manifest.is_private,
    })
}

/// The lists of the title's manifest.
#[derive(Default)]
pub struct Manifest {
    pub lists: Arc<Lists>,
    pub is_private: bool,
}

/// The manifest under this `query`: the cached one if `will_do` holds for it, or else a new one.
pub async fn manifest_that(
    sources: &Sources<'_>,
    query: &str,
    will_do: impl Fn(&Lists) -> bool,
) -> Result<Manifest, Stop> {
    let cached = read_manifest(sources, query, None).await?;
    if will_do(&cached.lists) {
        return Ok(cached);
    }

    // The replica that wrote the URL may have had a newer manifest than this cache has.
    read_manifest(sources, query, Instant::now().checked_sub(LIVE_EDGE)).await
}

async fn read_manifest(
    sources: &Sources<'_>,
    query: &str,
    not_before: Option<Instant>,
) -> Result<Manifest, Stop> {
    let Sources {
        proxy, exchange, ..
    } = sources;
    let target = href::with_query([exchange.path, query].concat(), &exchange.carried());
    let request = Request {
        not_before,
        ..Request::new(target, Class::Manifest, &exchange.caller)
    };

    let source = match manifest::fetch(proxy, exchange, &request).await? {
        Answer::Manifest(source) => source,
        Answer::Other(reply) if reply.head.status.is_redirection() => {
            return Ok(Manifest::default());
        }
        Answer::Other(reply) => return Err(sources.relay(&request, reply)),
    };

    let key = ListsKey {
        route: exchange.route.id,
        path: exchange.path.to_owned(),
        manifest_digest: source.content.digest(),
    };

    let lists = match proxy.titles.lists.get(&key) {
        Some(lists) => lists,
        None => {
            let route = exchange.route.clone();
            let path = key.path.clone();
            let manifest = source.content;
            let workers = route.workers.clone();
            let read = move || {
                let place = Place {
                    names: &route.site.names,
                    path: &path,
                };

                Lists::read(&manifest.bytes, place, route.config.first_segment)
            };

            proxy
                .titles
                .lists
                .make(key, async move { Ok(workers.run(read).await??) })
                .await?
        }
    };

    Ok(Manifest {
        lists,
        is_private: source.head.policy.is_private,
    })
}

async fn in_file(
    sources: &Sources<'_>,
    url: &str,
    index: Option<&Resource>,
) -> Result<Found, Stop> {
    let mut segments = Segments {
        bases: vec![base(sources, url)],
        addressing: Addressing::Single {
            index: index.map(|index| sources.resolve(index)),
        },
        ..Segments::default()
    };

    let routed = sources.routed.clone();
    let expansion = async move {
        probe::expand_index(&mut segments, &routed)
            .await
            .map(|()| segments)
    };

    let list = sources.exchange.route.workers.drive(expansion).await??;

    Ok(Found {
        list: Some(Arc::new(list)),
        is_private: false,
    })
}

/// The decode times that a recipe names, if there is one. They are kept by their digest, so only a
/// process that has not met the title reads its headers.
pub async fn decode_times(
    sources: &Sources<'_>,
    recipe: Option<&IndexRecipe>,
) -> Result<Option<Arc<DecodeTimes>>, Stop> {
    let Some(recipe) = recipe else {
        return Ok(None);
    };

    let kept = sources.proxy.titles.decode_times();
    if let Some(times) = kept.get(&recipe.digest) {
        return Ok(Some(times));
    }

    let list = list(
        sources,
        &recipe.segments,
        recipe.segments.schedule.first_number,
    )
    .await?;
    let segments = recipe
        .to_segments(list.segments())
        .ok_or_else(Refusal::no_such_segment)?;
    let indexing = Indexing {
        routed: sources.routed.clone(),
        segments: Segments {
            bases: vec![base(sources, "")],
            ..segments
        },
        track_id: recipe.track_id,
        digest: recipe.digest,
    };

    let was_tried = Arc::new(AtomicBool::new(false));
    let own = indexing.clone();
    let tried = was_tried.clone();
    let shared = kept.make(recipe.digest, async move {
        tried.store(true, Ordering::Relaxed);
        own.run().await
    });

    match shared.await {
        // Another client's recipe or credentials failed, which says nothing of this one's.
        Err(_) if !was_tried.load(Ordering::Relaxed) => {
            let times = indexing.run().await?;
            kept.insert(recipe.digest, times.clone());
            Ok(Some(Arc::new(times)))
        }
        result => Ok(Some(result?)),
    }
}

/// The reading of every header of one track.
#[derive(Clone)]
struct Indexing {
    routed: Routed,
    segments: Segments,
    track_id: u32,
    digest: u64,
}

impl Indexing {
    async fn run(self) -> Result<DecodeTimes, Refusal> {
        let Self {
            routed,
            segments,
            track_id,
            digest,
        } = self;

        let route = routed.route.clone();
        let _turn = route.title_turns.acquire().await;

        let reading = async move { probe::decode_times(segments, track_id, &routed).await };
        let times = route.workers.drive(reading).await??;
        Ok(times
            .filter(|times| times.digest() == digest)
            .ok_or(Fault::Replaced)?)
    }
}

fn base(sources: &Sources<'_>, reference: &str) -> Base {
    Base {
        url: sources.exchange.place().resolve(reference),
        ..Base::default()
    }
}
