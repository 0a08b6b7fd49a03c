//! A derived segment is made in three stages, which know nothing of each other's kinds.
//!
//! ```text
//! the source's bytes -> cut -> TrackSamples -> transform -> TrackSamples -> package -> bytes
//! ```
//!
//! A track that is encoded anew goes through [`PendingSegment`](super::PendingSegment) in place of the first.

use super::cut::{Ingredients, OpenSegment};
use super::package::Packager;
use super::samples::TrackSamples;
use super::segment::SegmentRecipe;
use super::track::Derived;
use super::transform::Transform;
use crate::media::Fault;

/// One segment that a client asks for.
#[derive(Debug)]
pub struct DerivedSegment {
    /// What is cut.
    pub recipe: SegmentRecipe,
    /// The segment's number or time, as that recipe has it.
    pub name: u64,
    pub transforms: Vec<Transform>,
    pub packager: Box<dyn Packager>,
}

impl DerivedSegment {
    pub fn make(&self, ingredients: Ingredients<'_>) -> Result<Derived, Fault> {
        self.finish(OpenSegment::new(&self.recipe, ingredients)?.cut()?)
    }

    /// The stages after the first.
    pub fn finish(&self, mut samples: TrackSamples<'_>) -> Result<Derived, Fault> {
        for transform in &self.transforms {
            transform.apply(&mut samples)?;
        }

        Ok(Derived {
            kind: samples.kind,
            media_type: self.packager.media_type(samples.kind),
            damaged_frames: samples.damaged_frames,
            bytes: self.packager.write(samples)?,
        })
    }
}
