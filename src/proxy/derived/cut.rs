//! All that goes into a segment apart from the init, in a form that can go to another thread.

use std::sync::Arc;

use super::cutting::{CutResult, with_headers, with_inits};
use super::encoding;
use super::sources::RecipeSources;
use crate::cache::Content;
use crate::encoder::EncoderError;
use crate::media::recipe::{DerivedSegment, Earlier, Ingredients, Located, PendingSegment};
use crate::media::{DecodeTimes, Fault};
use crate::model::Resource;
use crate::proxy::stop::Stop;

#[derive(Clone)]
pub struct Cut {
    pub wanted: Arc<DerivedSegment>,
    pub located: Located,
    pub segment: Arc<Content>,
    pub following: Option<Arc<Content>>,
    pub earlier: Vec<(Resource, Arc<Content>)>,
    pub decode_times: Option<DecodeTimes>,
    pub bounds: Option<DecodeTimes>,
}

impl Cut {
    pub async fn run(&self, sources: &RecipeSources) -> Result<CutResult, Stop> {
        match &self.wanted.recipe.encoding {
            Some(_) => Box::pin(self.encode(sources)).await,
            None => {
                self.with_ingredients(sources, |wanted, ingredients| {
                    wanted.make(ingredients).map(with_headers)
                })
                .await
            }
        }
    }

    /// The permit comes first, so that no segment holds the encoder's input while it waits.
    async fn encode(&self, sources: &RecipeSources) -> Result<CutResult, Stop> {
        let permit = encoding::permit(sources).await?;
        let started = self.with_ingredients(sources, |wanted, ingredients| {
            PendingSegment::start(&wanted.recipe, ingredients)
        });
        let (pending, job) = match started.await? {
            Ok(started) => started,
            Err(fault) => return Ok(Err(fault)),
        };

        let output = match job {
            Some(job) => permit.run(job).await?,
            None => Vec::new(),
        };

        let wanted = self.wanted.clone();
        let finishing = move || Some(wanted.finish(pending.finish(&output)?).map(with_headers));
        let made = sources.reader.client.stores.cutters.run(finishing).await?;
        Ok(made.ok_or(EncoderError::Incomplete)?)
    }

    async fn with_ingredients<T: Send + 'static>(
        &self,
        sources: &RecipeSources,
        work: fn(&DerivedSegment, Ingredients<'_>) -> Result<T, Fault>,
    ) -> Result<Result<T, Fault>, Stop> {
        let cut = self.clone();
        let init = self.wanted.recipe.init().map(std::slice::from_ref);

        with_inits(sources, init.unwrap_or_default(), move |files| {
            let earlier = cut.earlier.iter().map(|(resource, content)| Earlier {
                bytes: &content.bytes,
                resource,
            });

            let ingredients = Ingredients {
                earlier: &earlier.collect::<Vec<_>>(),
                located: &cut.located,
                segment: &cut.segment.bytes,
                init: files.first().copied(),
                following: cut.following.as_ref().map(|following| &*following.bytes),
                decode_times: cut.decode_times.as_ref(),
                bounds: cut.bounds.as_ref(),
            };
            work(&cut.wanted, ingredients)
        })
        .await
    }
}
