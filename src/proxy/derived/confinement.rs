//! Keeps a derived URL to its own title's media. A gateway in front judges the URL by its path, and
//! cannot see what the recipe in it names.

use super::manifest;
use crate::cache::ProducerError;
use crate::origin::is_trouble;
use crate::proxy::named_media;
use crate::proxy::reader::OriginReader;
use crate::proxy::refusal::Refusal;
use crate::proxy::stop::Stop;
use crate::title::NamedMedia;

/// Refuses a resolved URL that is neither below the title's folder nor named by its manifest.
pub async fn confine(reader: &OriginReader, url: &str) -> Result<(), Stop> {
    let (client, place) = (&reader.client, reader.place());

    // In `/free/_hasdash/`, which a gateway takes to be below `/free/`, the "manifest" is in the root.
    let is_in_folder = client.route.is_manifest_target(place.path) && place.is_in_folder(url);
    if is_in_folder
        || client.route.config.is_stand_in
        || named_media::is_remembered(client, place, url)
    {
        return Ok(());
    }

    // What is made does not rest on the manifest, which a later viewer may no longer be given.
    let unrecorded = reader.unrecorded();
    let has_it = |named: &NamedMedia| named.include(url, place);
    match Box::pin(manifest::that(&unrecorded, "", has_it)).await {
        Ok(Some(named)) if has_it(&named) => {
            named_media::remember(client, place.path, &named);
            Ok(())
        }
        Err(stop) if is_trouble(stop.status()) => Err(stop),
        _ => {
            let message = "the URL names a file that is not known to be its title's; \
                           load the manifest again, or see url_secrets";
            let refusal = Refusal {
                denial: Some("title"),
                ..Refusal::not_found(message)
            };
            Err(refusal.into())
        }
    }
}
