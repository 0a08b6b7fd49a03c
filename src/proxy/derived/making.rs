//! Follows a recipe off the request threads.

use std::sync::Arc;
use std::time::Instant;

use super::edition;
use super::sources::{Sources, Stop};
use crate::media::Fault;
use crate::media::recipe::Derived;
use crate::model::Resource;
use crate::store::Content;
use crate::telemetry::metrics;

/// What came of following a recipe, with the digest for its `ETag` already worked out.
pub struct Made {
    pub media_type: &'static str,
    pub content: Arc<Content>,
}

/// The bytes were all there, and a recipe may still find fault with them.
pub type Attempt = Result<Made, Fault>;

/// Runs `make` with the bytes of the source's inits. If they are not the ones that the recipe was
/// written for, this cache may be behind the replica that wrote it.
pub async fn with_inits(
    sources: &Sources<'_>,
    inits: &[Resource],
    make: impl Fn(&[&[u8]]) -> Result<Derived, Fault> + Send + Sync + 'static,
) -> Result<Attempt, Stop> {
    let make = Arc::new(make);
    let run = |files: Vec<Arc<Content>>| {
        let make = make.clone();
        sources.proxy.cutters.run(move || {
            let files: Vec<&[u8]> = files.iter().map(|file| &*file.bytes).collect();
            make(&files).map(Made::new)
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

impl Made {
    fn new(derived: Derived) -> Self {
        if derived.damaged_frames > 0 {
            metrics().damaged_frames(derived.kind.name(), derived.damaged_frames as u64);
        }

        let content = Content::new(derived.bytes);
        content.digest();
        Self {
            media_type: derived.media_type,
            content,
        }
    }
}
