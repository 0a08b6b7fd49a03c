//! Follows a recipe off the request threads.

use std::sync::Arc;
use std::time::Instant;

use http::{HeaderMap, HeaderValue, header};

use super::edition;
use super::sources::RecipeSources;
use crate::cache::Content;
use crate::media::Fault;
use crate::media::recipe::Derived;
use crate::model::Resource;
use crate::proxy::making::Made;
use crate::proxy::stop::Stop;
use crate::telemetry::metrics;

/// The bytes were all there, and a recipe may still find fault with them.
pub type CutResult = Result<Made, Fault>;

/// Runs `make` with the bytes of the source's inits. If they are not the ones that the recipe was
/// written for, this cache may be behind the replica that wrote it.
pub async fn with_inits<T: Send + 'static>(
    sources: &RecipeSources,
    inits: &[Resource],
    make: impl Fn(&[&[u8]]) -> Result<T, Fault> + Send + Sync + 'static,
) -> Result<Result<T, Fault>, Stop> {
    let make = Arc::new(make);
    let run = |files: Vec<Arc<Content>>| {
        let make = make.clone();
        sources.reader.client.stores.cutters.run(move || {
            let files: Vec<&[u8]> = files.iter().map(|file| &*file.bytes).collect();
            make(&files)
        })
    };

    let mut cached = Vec::new();
    for init in inits {
        cached.push(sources.read(init).await?.content);
    }

    let attempt = run(cached).await?;
    if inits.is_empty() || !matches!(attempt, Err(Fault::Replaced)) {
        return Ok(attempt);
    }

    let mut current = Vec::new();
    for init in inits {
        let fetched = sources.read_since(init, Some(Instant::now())).await?;
        edition::observe(sources, init, &fetched)?;
        current.push(fetched.content);
    }

    Ok(run(current).await?)
}

pub fn with_headers(mut derived: Derived) -> Made {
    if derived.damaged_frames > 0 {
        metrics().damaged_frames(derived.kind.name(), derived.damaged_frames as u64);
    }

    // The cache would hold any spare capacity, and not count it.
    derived.bytes.shrink_to_fit();
    let content = Content::new(derived.bytes);

    let mut headers = HeaderMap::from_iter([
        (
            header::CONTENT_TYPE,
            HeaderValue::from_static(derived.media_type),
        ),
        (
            header::X_CONTENT_TYPE_OPTIONS,
            HeaderValue::from_static("nosniff"),
        ),
    ]);
    let tag = HeaderValue::try_from(format!("\"{:016x}\"", content.digest()));
    headers.extend(tag.map(|tag| (header::ETAG, tag)));

    Made {
        headers,
        ..Made::new(content)
    }
}
