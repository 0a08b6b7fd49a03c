//! Answers the URLs that the proxy made up: split tracks, aliases and the clock.
//!
//! Such a URL is a recipe, and grants nothing. What it names is fetched as if this client had asked
//! the proxy for it.

mod clock;
mod edition;
mod lookup;
mod making;
mod sources;
mod subtitles;

use std::sync::Arc;
use std::time::Duration;

use http::{HeaderValue, StatusCode, header};

use self::making::{Attempt, Made, with_inits};
use self::sources::{Sources, Stop};
use super::exchange::Exchange;
use super::refusal::Refusal;
use super::response::{Response, wanted_part};
use super::{Proxy, cache_control, relay};
use crate::media::recipe::{Earlier, SidecarRecipe};

use crate::media::recipe::url::{self, DerivedFile};
use crate::media::recipe::{
    Derived, Edition, Ingredients, ListName, Located, Packaging, SegmentRecipe,
};
use crate::media::{DecodeTimes, Fault};
use crate::model::Resource;
use crate::origin::{Body, Fetched, Outcome, Request};
use crate::store::{Content, Head};

/// `name` is what follows the marker in the URL.
pub async fn serve(
    proxy: &Proxy,
    exchange: &Exchange<'_>,
    name: &str,
) -> Result<Response, Refusal> {
    if name == url::CLOCK_FILE {
        return Ok(clock::own());
    }

    if name == url::NO_SUBTITLES_FILE {
        return Ok(subtitles::none());
    }

    let file = url::parse(exchange.path, name, &exchange.query)?;
    let mut sources = Sources::new(proxy, exchange);
    let answer = match file {
        DerivedFile::Alias { list, number } => alias(&sources, &list, number).await,
        DerivedFile::Clock(service) => clock::of_origin(&sources, &service).await,
        DerivedFile::Init(recipe) => {
            let files = Vec::from_iter(recipe.description.source().cloned());
            let edition = recipe.edition.clone();
            init(&mut sources, &edition, &files, move |files| {
                recipe.make(first(files))
            })
            .await
        }
        DerivedFile::TrackFileInit(recipe, edition) => {
            let files = Vec::from_iter(recipe.description.source().cloned());
            init(&mut sources, &edition, &files, move |files| {
                recipe.make(first(files))
            })
            .await
        }
        DerivedFile::JoinedInit(recipe) => {
            let (edition, files) = (recipe.edition.clone(), recipe.sources());
            init(&mut sources, &edition, &files, move |files| {
                recipe.make(files)
            })
            .await
        }
        DerivedFile::Sidecar { recipe, source } => sidecar(&sources, *recipe, source).await,
        DerivedFile::Segment {
            recipe,
            name,
            packaging,
        } => segment(&mut sources, recipe.into(), name, packaging).await,
    };

    match answer {
        Ok(response) => Ok(response),
        Err(Stop::Relayed(response)) => Ok(*response),
        Err(Stop::Refused(refusal)) => Err(refusal.retry_after(sources.trust().retry_after)),
    }
}

async fn alias(sources: &Sources<'_>, list: &ListName, number: u64) -> Result<Response, Stop> {
    let Sources {
        proxy, exchange, ..
    } = sources;
    let found = lookup::in_manifest(sources, list, number).await?;
    let resource = found
        .segments()
        .and_then(|list| list.numbered(number))
        .ok_or_else(Refusal::no_such_segment)?;

    let (reader, request) = sources.request(&resource)?;
    let mut request = Request {
        part: wanted_part(&exchange.request.headers),
        ..request
    };

    let reply = proxy.cache.follow(reader.site(), &mut request).await?;

    let mut response = relay::pass(proxy, exchange, &request, reply).await?;
    if found.is_private {
        cache_control::keep_private(&mut response.headers);
        response.shared_for = None;
    }

    Ok(response)
}

fn first<'a>(files: &[&'a [u8]]) -> &'a [u8] {
    files.first().copied().unwrap_or_default()
}

/// `make` is given the bytes of the source's `files`.
async fn init(
    sources: &mut Sources<'_>,
    edition: &Edition,
    files: &[Resource],
    make: impl Fn(&[&[u8]]) -> Result<Derived, Fault> + Send + Sync + 'static,
) -> Result<Response, Stop> {
    let first_segment = edition.fingerprint();
    let named = files.iter().chain(first_segment.map(|first| &first.head));
    sources.check(named.map(|resource| resource.url.as_str()))?;

    if let Some(first_segment) = first_segment {
        let seen = edition::confirm(sources, first_segment).await?;
        sources.set_not_before(seen.since);
    }
    sources.keep_to_run(edition);

    let made = with_inits(sources, files, make).await?;
    Ok(respond(sources, made?, None))
}

async fn sidecar(
    sources: &Sources<'_>,
    recipe: SidecarRecipe,
    file: Resource,
) -> Result<Response, Stop> {
    let url = sources.resolve(&file).url;
    let made = with_inits(sources, &[file], move |files| recipe.make(first(files))).await?;
    Ok(respond(
        sources,
        made.map_err(|fault| fault.of(&url))?,
        None,
    ))
}

async fn segment(
    sources: &mut Sources<'_>,
    recipe: Arc<SegmentRecipe>,
    name: u64,
    packaging: Packaging,
) -> Result<Response, Stop> {
    sources.check(recipe.urls().iter().map(String::as_str))?;
    let list = lookup::list(sources, &recipe.segments, name).await?;
    let located = recipe
        .locate(name, list.segments())
        .ok_or_else(Refusal::no_such_segment)?;

    sources.check(
        [&located.segment]
            .into_iter()
            .chain(&located.following)
            .map(|each| each.url.as_str()),
    )?;

    let first_segment = recipe.edition.fingerprint();
    let seen = edition::known(sources, first_segment).await?;
    if let Some(seen) = &seen {
        sources.set_not_before(seen.since);
    }

    sources.keep_to_run(&recipe.edition);

    let Fetched {
        mut head, content, ..
    } = sources.read(&located.segment).await?;
    let mut cut = Cut {
        recipe: recipe.clone(),
        decode_times: lookup::decode_times(sources, recipe.clock.index()).await?,
        bounds: lookup::decode_times(sources, recipe.bounds_index()).await?,
        located: located.clone(),
        packaging,
        segment: content,
        following: None,
        earlier: subtitles::earlier(sources, &recipe, &located, name, list.segments()).await?,
    };

    let mut made = match located.following {
        Some(_) if recipe.needs_following() => Err(Fault::Incomplete),
        _ => cut.run(sources).await?,
    };

    if let (Err(Fault::Incomplete), Some(following)) = (&made, &located.following) {
        // A live channel's next segment is on its way, and a title's may be missing for good.
        cut.following = Some(match sources.read(following).await {
            Err(stop) if stop.is_not_found() && first_segment.is_some() => Content::new(Vec::new()),
            fetched => {
                let following = fetched?;
                head = std::cmp::max_by_key(head, following.head, |head| head.asked);
                following.content
            }
        });

        made = cut.run(sources).await?;
    }

    // A fault in the cut comes second, since it may only show that the title was replaced.
    if let (Some(first_segment), Some(seen)) = (first_segment, seen) {
        edition::check_segment(sources, first_segment, &seen, &head).await?;
    }

    let made = made.map_err(|fault| fault.of(&sources.resolve(&located.segment).url))?;

    let mut response = respond(sources, made, Some(&head));
    if list.is_private {
        cache_control::keep_private(&mut response.headers);
        response.shared_for = None;
    }

    Ok(response)
}

/// All that goes into a segment apart from the init, in a form that can go to another thread.
#[derive(Clone)]
struct Cut {
    recipe: Arc<SegmentRecipe>,
    located: Located,
    packaging: Packaging,
    segment: Arc<Content>,
    following: Option<Arc<Content>>,
    earlier: Vec<(Resource, Arc<Content>)>,
    decode_times: Option<Arc<DecodeTimes>>,
    bounds: Option<Arc<DecodeTimes>>,
}

impl Cut {
    async fn run(&self, sources: &Sources<'_>) -> Result<Attempt, Stop> {
        let cut = self.clone();

        let init = self.recipe.init().map(std::slice::from_ref);

        with_inits(sources, init.unwrap_or_default(), move |files| {
            let earlier = cut.earlier.iter().map(|(resource, content)| Earlier {
                bytes: &content.bytes,
                file_offset: resource.range.map_or(0, |range| range.first),
            });

            cut.recipe.make(Ingredients {
                earlier: &earlier.collect::<Vec<_>>(),
                located: &cut.located,
                packaging: &cut.packaging,
                segment: &cut.segment.bytes,
                init: files.first().copied(),
                following: cut.following.as_ref().map(|following| &*following.bytes),
                decode_times: cut.decode_times.as_deref(),
                bounds: cut.bounds.as_deref(),
            })
        })
        .await
    }
}

fn respond(sources: &Sources<'_>, made: Made, source: Option<&Head>) -> Response {
    let trust = sources.trust();
    let directives = match trust.is_private {
        true if trust.lifetime == Some(Duration::ZERO) => {
            HeaderValue::from_static("private, no-cache")
        }
        true => HeaderValue::from_static("private"),
        false => cache_control::max_age(
            trust
                .lifetime
                .unwrap_or(sources.exchange.route.site.lifetimes.segment.0),
        ),
    };

    let tag = format!("\"{:016x}\"", made.content.digest());

    let mut response = Response::new(StatusCode::OK, Body::Whole(made.content))
        .with(header::CONTENT_TYPE, made.media_type)
        .with(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    response.outcome = Some(if trust.has_missed {
        Outcome::Miss
    } else {
        Outcome::Hit
    });

    response.shared_for = trust
        .lifetime
        .filter(|_| !trust.is_private && !trust.varies);
    response.set(header::ETAG, tag);
    response.set(header::CACHE_CONTROL, directives);

    for (name, value) in source.into_iter().flat_map(|head| &head.headers) {
        if matches!(*name, header::VARY | header::SET_COOKIE) {
            response.headers.append(name, value.clone());
        }
    }

    response
}
