//! Answers the URLs that the proxy made up: split tracks, aliases and the clock.
//!
//! Such a URL is a recipe, and grants nothing. What it names is fetched as if this client had asked
//! the proxy for it.

mod clock;
mod edition;
mod lookup;
mod sources;

use std::sync::Arc;
use std::time::{Duration, Instant};

use http::{HeaderValue, StatusCode, header};

use self::sources::{Sources, Stop};
use super::exchange::Exchange;
use super::refusal::Refusal;
use super::response::{Response, wanted_part};
use super::{Proxy, cache_control, relay};

use crate::media::recipe::url::{self, DerivedFile};
use crate::media::recipe::{Derived, Ingredients, InitRecipe, ListName, Located, SegmentRecipe};
use crate::media::{DecodeTimes, Fault};
use crate::model::{Kind, Resource};
use crate::origin::{Body, Fetched, Outcome, Request};
use crate::store::{Content, Head};
use crate::telemetry::metrics;

/// `name` is what follows the marker in the URL.
pub async fn serve(
    proxy: &Proxy,
    exchange: &Exchange<'_>,
    name: &str,
) -> Result<Response, Refusal> {
    if name == url::CLOCK_FILE {
        return Ok(clock::own());
    }

    let file = url::parse(exchange.path, name, &exchange.query)?;
    let mut sources = Sources::new(proxy, exchange);
    let answer = match file {
        DerivedFile::Alias { list, number } => alias(&sources, &list, number).await,
        DerivedFile::Clock(service) => clock::of_origin(&sources, &service).await,
        DerivedFile::Init(recipe) => init(&mut sources, recipe).await,
        DerivedFile::Segment { recipe, name } => segment(&mut sources, recipe.into(), name).await,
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
    }

    Ok(response)
}

async fn init(sources: &mut Sources<'_>, recipe: InitRecipe) -> Result<Response, Stop> {
    let first_segment = recipe.edition.fingerprint();
    let named = recipe
        .source()
        .into_iter()
        .chain(first_segment.map(|first| &first.head));

    sources.check(named.map(|resource| resource.url.as_str()))?;

    if let Some(first_segment) = first_segment {
        let seen = edition::confirm(sources, first_segment).await?;
        sources.set_not_before(seen.since);
    }

    sources.keep_to_run(&recipe.edition);

    let source = recipe.source().cloned();
    let made = with_init(sources, source.as_ref(), move |init| {
        recipe.make(init.unwrap_or_default())
    })
    .await?;
    Ok(respond(sources, made?, None))
}

async fn segment(
    sources: &mut Sources<'_>,
    recipe: Arc<SegmentRecipe>,
    name: u64,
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
        decode_times: lookup::decode_times(sources, &recipe.clock).await?,
        located: located.clone(),
        segment: content,
        following: None,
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
    }

    Ok(response)
}

/// All that goes into a segment apart from the init, in a form that can go to another thread.
#[derive(Clone)]
struct Cut {
    recipe: Arc<SegmentRecipe>,
    located: Located,
    segment: Arc<Content>,
    following: Option<Arc<Content>>,
    decode_times: Option<Arc<DecodeTimes>>,
}

/// What came of following a recipe, with the digest for its `ETag` already worked out.
struct Made {
    kind: Kind,
    content: Arc<Content>,
}

/// The bytes were all there, and a recipe may still find fault with them.
type Attempt = Result<Made, Fault>;

impl Cut {
    async fn run(&self, sources: &Sources<'_>) -> Result<Attempt, Stop> {
        let cut = self.clone();

        with_init(sources, self.recipe.init(), move |init| {
            cut.recipe.make(Ingredients {
                located: &cut.located,
                segment: &cut.segment.bytes,
                init,
                following: cut.following.as_ref().map(|following| &*following.bytes),
                decode_times: cut.decode_times.as_deref(),
            })
        })
        .await
    }
}

/// Runs `make` off the request threads, with the bytes of the source's init. If they are not the
/// ones that the recipe was written for, this cache may be behind the replica that wrote it.
async fn with_init(
    sources: &Sources<'_>,
    init: Option<&Resource>,
    make: impl Fn(Option<&[u8]>) -> Result<Derived, Fault> + Send + Sync + 'static,
) -> Result<Attempt, Stop> {
    let make = Arc::new(make);
    let run = |init: Option<Arc<Content>>| {
        let make = make.clone();
        sources.proxy.cutters.run(move || {
            let Derived {
                kind,
                bytes,
                damaged_frames,
            } = make(init.as_ref().map(|init| &*init.bytes))?;
            if damaged_frames > 0 {
                metrics().damaged_frames(kind.name(), damaged_frames as u64);
            }
            let content = Content::new(bytes);
            content.digest();
            Ok(Made { kind, content })
        })
    };

    let Some(init) = init else {
        return Ok(run(None).await?);
    };

    let attempt = run(Some(sources.read(init).await?.content)).await?;
    if !matches!(attempt, Err(Fault::Replaced)) {
        return Ok(attempt);
    }

    let current = sources.read_since(init, Some(Instant::now())).await?;
    edition::observe(sources, init, &current)?;
    Ok(run(Some(current.content)).await?)
}

fn respond(sources: &Sources<'_>, made: Made, source: Option<&Head>) -> Response {
    let media_type = match made.kind {
        Kind::Video => "video/mp4",
        Kind::Audio => "audio/mp4",
        Kind::Text | Kind::Other => "application/mp4",
    };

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
        .with(header::CONTENT_TYPE, media_type)
        .with(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    response.outcome = Some(if trust.has_missed {
        Outcome::Miss
    } else {
        Outcome::Hit
    });

    response.set(header::ETAG, tag);
    response.set(header::CACHE_CONTROL, directives);

    for (name, value) in source.into_iter().flat_map(|head| &head.headers) {
        if matches!(*name, header::VARY | header::SET_COOKIE) {
            response.headers.append(name, value.clone());
        }
    }

    response
}
