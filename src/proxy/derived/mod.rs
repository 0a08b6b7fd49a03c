//! Answers the URLs that the proxy made up: split tracks, aliases and the clock.
//!
//! Such a URL is a recipe, and grants nothing. What it names is fetched as if this client had asked
//! the proxy for it, and only if it is its own title's.

mod clock;
mod confinement;
mod cut;
mod cutting;
mod earlier;
mod edition;
mod encoding;
mod file;
mod lookup;
mod manifest;
mod sources;
mod subtitles;
mod thumbnails;

use http::HeaderMap;

use self::file::DerivedMaker;
use self::sources::RecipeSources;
use super::access;
use super::exchange::Exchange;
use super::making::{self, Making};
use super::reader::OriginReader;
use super::refusal::Refusal;
use super::relay;
use super::stop::Stop;
use crate::cache::{Lookup, Miss};
use crate::formats;
use crate::media::recipe::ListName;
use crate::media::recipe::url::{self, DerivedFile};
use crate::server::Response;

/// `name` is what follows the marker in the URL.
pub async fn serve(exchange: &Exchange<'_>, name: &str) -> Result<Response, Stop> {
    let response = match name {
        url::CLOCK_FILE => clock::own(),
        url::NO_SUBTITLES_FILE => subtitles::none(),
        _ => {
            // Only what the cache lacks has its recipe decoded.
            let (client, key) = (&exchange.client, DerivedMaker::key(exchange, name));
            match client
                .cache()
                .get(key, Making::new(client, DerivedMaker))
                .await
            {
                Lookup::Hit(reply) => making::respond(reply),
                Lookup::Miss(miss) => return Box::pin(make(exchange, name, miss)).await,
            }
        }
    };
    if_allowed(exchange, response).await
}

async fn make(exchange: &Exchange<'_>, name: &str, miss: Miss<Making>) -> Result<Response, Stop> {
    access::require_title_token(exchange)?;

    let key = DerivedMaker::key(exchange, name);
    let reader = OriginReader::new(&exchange.client, exchange.path);
    let sources = RecipeSources::new(reader, file::name_in(&key, exchange.path));

    let response = match formats::derived_file(exchange.path, name, &exchange.query)? {
        DerivedFile::Alias { list, number } => {
            Box::pin(alias(exchange, &sources, &list, number)).await?
        }
        DerivedFile::Clock(service) => Box::pin(clock::of_origin(&sources, &service)).await?,
        _ => {
            let reply = Box::pin(miss.answer()).await?;
            return if_allowed(exchange, making::respond(reply)).await;
        }
    };

    let provenance = sources.reader.record().provenance.clone();
    let made = provenance.into_head(HeaderMap::new(), None);
    access::require_sources(exchange, Some(&made)).await?;
    Ok(response)
}

async fn if_allowed(exchange: &Exchange<'_>, response: Response) -> Result<Response, Stop> {
    access::require_sources(exchange, response.stored.as_deref()).await?;
    Ok(response)
}

/// An alias stands for one of the origin's own files, which is cached under its own name.
async fn alias(
    exchange: &Exchange<'_>,
    sources: &RecipeSources,
    list: &ListName,
    number: u64,
) -> Result<Response, Stop> {
    let list = lookup::in_manifest(sources, list, number).await?;
    let resource = list.and_then(|list| list.numbered(number));

    let resource = resource.ok_or_else(Refusal::no_such_segment)?;
    let request = sources.admit(&resource).await?;
    Ok(relay::following(exchange, &sources.reader, request).await?)
}
