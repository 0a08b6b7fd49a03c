//! Makes an init, a segment or a subtitle file by its recipe.

use std::sync::Arc;

use http::header;

use super::cut::Cut;
use super::cutting::{with_headers, with_inits};
use super::sources::RecipeSources;
use super::{earlier, edition, encoding, lookup, thumbnails};
use crate::cache::{Content, Key, Placement};
use crate::encoder::EncoderError;
use crate::formats;
use crate::media::Fault;
use crate::media::recipe::url::{self, DerivedFile};
use crate::media::recipe::{DerivedSegment, InitRecipe, Located, SidecarRecipe, TransportRecipe};
use crate::model::{DERIVED_MARKER, Resource, digest, href};
use crate::proxy::exchange::Exchange;
use crate::proxy::making::{Made, Maker};
use crate::proxy::reader::{Fetched, OriginReader};
use crate::proxy::refusal::Refusal;
use crate::proxy::stop::Stop;

/// The recipe is in its key.
pub struct DerivedMaker;

impl DerivedMaker {
    /// For the URL that has `name` after its marker.
    pub fn key(exchange: &Exchange<'_>, name: &str) -> Key {
        let mut target = [exchange.path, DERIVED_MARKER, name].concat();
        if let Some(own) = href::params(&exchange.query).find(|each| each.name == url::PARAMETER) {
            target.extend(["?", own.text]);
        }
        exchange.client.key(digest(&"derived"), target)
    }
}

/// What follows the marker in a key's URL, with the recipe's own query.
pub fn name_in<'k>(key: &'k Key, title: &str) -> &'k str {
    let url = key.target.split('#').next().unwrap_or_default();
    url.get(title.len() + DERIVED_MARKER.len()..)
        .unwrap_or_default()
}

#[async_trait::async_trait]
impl Maker for DerivedMaker {
    fn placement(&self) -> Placement {
        Placement::Media
    }

    async fn make(&self, key: &Key, reader: OriginReader) -> Result<Made, Stop> {
        let whole_name = name_in(key, &reader.title);
        let (name, query) = whole_name.split_once('?').unwrap_or((whole_name, ""));
        let file = formats::derived_file(&reader.title, name, query)?;
        let sources = &mut RecipeSources::new(reader, whole_name);

        let made = match file {
            DerivedFile::Init(recipe) => init(sources, recipe).await,
            DerivedFile::Sidecar { recipe, source } => sidecar(sources, *recipe, source).await,
            DerivedFile::Segment(wanted) => segment(sources, wanted.into()).await,
            DerivedFile::Sheet { recipe, name } => {
                thumbnails::sheet(sources, recipe.into(), name).await
            }
            DerivedFile::Tables(map) => Ok(with_headers(TransportRecipe::init(&map))),
            DerivedFile::Transport { recipe, located } => {
                transport(sources, *recipe, located).await
            }
            DerivedFile::Alias { .. } | DerivedFile::Clock(_) => Err(Refusal::lost().into()),
        };

        // A recipe may hold all that goes into an init.
        let lifetime = sources.reader.client.route.site.lifetimes.segment.0;
        sources
            .reader
            .record()
            .provenance
            .cacheability
            .lifetime
            .get_or_insert(lifetime);
        made
    }
}

async fn init(sources: &mut RecipeSources, mut recipe: InitRecipe) -> Result<Made, Stop> {
    let (edition, files) = (&recipe.edition, recipe.sources());
    let first_segment = edition.fingerprint();
    let named = files.iter().chain(first_segment.map(|first| &first.head));
    sources.check(named.map(|resource| resource.url.as_str()))?;

    if let Some(first_segment) = first_segment {
        sources.reader.not_before = edition::confirm(sources, first_segment).await?.not_before;
    }
    sources.keep_to_run(edition);

    if let Some(job) = recipe.encoder_job() {
        encoding::admit(sources, |transcoding| transcoding.picture)?;
        let output = encoding::permit(sources).await?.run(job).await?;
        recipe = recipe
            .with_encoder_output(&output)
            .ok_or(EncoderError::Incomplete)?;
    }

    Ok(with_inits(sources, &files, move |files| {
        recipe.make(files).map(with_headers)
    })
    .await??)
}

async fn sidecar(
    sources: &RecipeSources,
    recipe: SidecarRecipe,
    file: Resource,
) -> Result<Made, Stop> {
    let url = sources.resolve(&file).url;
    let made = with_inits(sources, &[file], move |files| {
        recipe
            .make(files.first().copied().unwrap_or_default())
            .map(with_headers)
    })
    .await?;
    Ok(made.map_err(|fault| fault.of(&url))?)
}

async fn transport(
    sources: &mut RecipeSources,
    recipe: TransportRecipe,
    located: Located,
) -> Result<Made, Stop> {
    sources.admit(&located.segment).await?;
    let (url, edition) = (
        sources.resolve(&located.segment).url,
        recipe.edition.clone(),
    );
    let edition = edition::keep_to(sources, &edition).await?;

    let Fetched { head, content, .. } = sources.read(&located.segment).await?;
    edition.check(sources, &head).await?;

    let cutters = &sources.reader.client.stores.cutters;
    let made = cutters.run(move || recipe.make(&located, &content.bytes).map(with_headers));
    Ok(made.await?.map_err(|fault| fault.of(&url))?)
}

async fn segment(sources: &mut RecipeSources, wanted: Arc<DerivedSegment>) -> Result<Made, Stop> {
    let (recipe, name) = (&wanted.recipe, wanted.name);
    if let Some(encoding) = &recipe.encoding {
        encoding::admit(sources, |transcoding| {
            transcoding.includes(encoding.format.kind())
        })?;
    }

    sources.check(recipe.urls().iter().map(String::as_str))?;
    let list = lookup::list(sources, &recipe.segments, name).await?;
    let located = recipe
        .locate(name, list.as_deref())
        .ok_or_else(Refusal::no_such_segment)?;

    sources.check(
        [&located.segment]
            .into_iter()
            .chain(&located.following)
            .map(|each| each.url.as_str()),
    )?;

    sources.admit(&located.segment).await?;

    let edition = edition::keep_to(sources, &recipe.edition).await?;

    let Fetched {
        mut head, content, ..
    } = sources.read(&located.segment).await?;
    let mut cut = Cut {
        wanted: wanted.clone(),
        decode_times: lookup::decode_times(sources, recipe.clock.index()).await?,
        bounds: lookup::decode_times(sources, recipe.bounds_index()).await?,
        located: located.clone(),
        segment: content,
        following: None,
        earlier: earlier::fetch(sources, recipe, &located, name, list.as_deref()).await?,
    };

    let mut made = match located.following {
        Some(_) if recipe.needs_following() => Err(Fault::Incomplete),
        _ => cut.run(sources).await?,
    };

    if let (Err(Fault::Incomplete), Some(following)) = (&made, &located.following) {
        // A live channel's next segment is on its way, and a title's may be missing for good.
        cut.following = Some(match sources.read(following).await {
            Err(stop) if stop.is_answer(&[404, 410]) && recipe.edition.fingerprint().is_some() => {
                Content::new(Vec::new())
            }
            fetched => {
                let following = fetched?;
                head = std::cmp::max_by_key(head, following.head, |head| head.asked);
                following.content
            }
        });

        made = cut.run(sources).await?;
    }

    // A fault in the cut comes second, since it may only show that the title was replaced.
    edition.check(sources, &head).await?;

    let mut made = made.map_err(|fault| fault.of(&sources.resolve(&located.segment).url))?;
    for cookie in head.headers.get_all(header::SET_COOKIE) {
        made.headers.append(header::SET_COOKIE, cookie.clone());
    }
    Ok(made)
}
