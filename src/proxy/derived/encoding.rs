//! Which derived URLs may run the encoder.

use super::sources::RecipeSources;
use crate::encoder::EncoderPermit;
use crate::formats::Transcoding;
use crate::proxy::refusal::Refusal;

/// Anyone can write a recipe, and each new one costs a run. So its route has to encode that kind of track,
/// and where URLs are signed, this one has to be.
pub fn admit(sources: &RecipeSources, is_on: impl Fn(Transcoding) -> bool) -> Result<(), Refusal> {
    let client = &sources.reader.client;

    if !is_on(client.route.settings.transcoding) {
        return Err(Refusal::not_found(
            "the route does not encode this track; load the title's manifest again",
        ));
    }
    if !sources.is_signed && !client.router.config.url_secrets.is_empty() {
        return Err(Refusal::not_found(
            "the URL of an encoded track has to be signed; load the title's manifest again",
        ));
    }
    Ok(())
}

/// An audit or an export waits for its turn, however long that takes.
pub async fn permit(sources: &RecipeSources) -> Result<EncoderPermit<'_>, Refusal> {
    let client = &sources.reader.client;
    let encoder = client.router.encoder.as_ref().ok_or_else(Refusal::lost)?;

    Ok(match client.route.config.is_stand_in {
        true => encoder.permit().await?,
        false => encoder.permit_soon().await?,
    })
}
