//! An origin that gets viewers' tokens may write them into a manifest or a redirect, and not say that
//! this is private. Sharing it would give one viewer's token to the next.

use http::StatusCode;
use memchr::memmem;

use super::client::Client;
use crate::cache::{Body, Product, ProductBody};
use crate::limits::MANIFEST_BYTES;
use crate::model::href;
use crate::origin::OriginError;
use crate::xml;

/// Makes an origin's reply private if it repeats one of the client's tokens.
pub async fn keep_private(
    client: &Client,
    mut product: Product,
    is_manifest: bool,
) -> Result<Product, OriginError> {
    let marks: Vec<String> = client
        .values_of(&client.route.config.tokens)
        .filter_map(mark_of)
        .collect();
    let has_token = |text: &[u8]| {
        marks
            .iter()
            .any(|mark| memmem::find(text, mark.as_bytes()).is_some())
    };

    let head = &mut product.head;
    let mut is_repeated = head
        .headers
        .values()
        .any(|value| has_token(value.as_bytes()));

    product.body = match product.body {
        ProductBody::Download(download, _)
            if is_manifest && head.status == StatusCode::OK && !marks.is_empty() =>
        {
            let (site, body) = (&client.route.site, Body::Direct(download));
            let content = client
                .cache()
                .collect(site, head, body, MANIFEST_BYTES)
                .await?;

            is_repeated |=
                xml::gunzip(&content.bytes, MANIFEST_BYTES).is_ok_and(|text| has_token(&text));
            ProductBody::Whole(content)
        }
        other => other,
    };

    if is_repeated {
        head.cacheability = head.cacheability.private();
    }
    Ok(product)
}

/// A token's longest run of letters and digits, which no escaping changes. A short one would be found
/// by chance, and so the whole token is taken then.
fn mark_of(token: &str) -> Option<String> {
    const SHORTEST_RUN: usize = 12;

    let decoded = href::decoded(token);
    let runs = decoded.split(|letter: char| !letter.is_ascii_alphanumeric());
    match runs.max_by_key(|run| run.len())? {
        run if run.len() >= SHORTEST_RUN => Some(run.to_owned()),
        _ => (!token.is_empty()).then(|| format!("={token}")),
    }
}
