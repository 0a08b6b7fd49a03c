//! Runs the title pipeline for the proxy. Each of its two halves leaves a value in the cache: the
//! prepared title, which all requests share, and the document that is rendered for some of them.

mod conversion;
mod gzip;
mod memories;
mod prepare;
mod rendered;

use std::sync::Arc;

pub use self::conversion::ConversionRequest;
pub use self::rendered::{Rendered, ServedDocument, Tagged};

use self::prepare::Preparation;
use self::rendered::Rendering;
use super::client::Client;
use super::making::{CachedValue, Making};
use super::refusal::Refusal;
use super::stop::Stop;
use crate::cache::Content;
use crate::model::digest;
use crate::title::Title;

/// The document that a client gets for a `manifest`, which the origin has just given it.
pub async fn render(
    client: &Arc<Client>,
    conversion: &Arc<ConversionRequest>,
    manifest: &Arc<Content>,
) -> Result<CachedValue<Rendered>, Refusal> {
    let key = conversion.key(client, digest(&("rendered", manifest.digest())));
    let rendering = Rendering::new(conversion, manifest);

    let rendered = Making::new(client, rendering).value(key).await;
    rendered.map_err(Stop::into_refusal)
}

/// The same, with the title that it was written from. The document is not kept.
pub async fn try_out(
    client: &Arc<Client>,
    conversion: &Arc<ConversionRequest>,
    manifest: &Arc<Content>,
) -> Result<(Option<Title>, Rendered), Refusal> {
    let prepared = Preparation::get(client, conversion, manifest).await;
    let prepared = prepared.map_err(Stop::into_refusal)?.value;

    let title = prepared.title.clone().ok();
    let mut rendering = Rendering::new(conversion, manifest);
    rendering.keeps_title = true;
    Ok((title, rendering.run(client, prepared).await?))
}
