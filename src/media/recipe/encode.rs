//! The stage between cutting and transforming, for a recipe that has an encoding. It is in two halves,
//! since the encoder is a program that its caller runs.

use super::clock::TrackClock;
use super::cut::{Ingredients, OpenSegment};
use super::encoding::{
    EncodedFormat, EncodedFrames, EncoderJob, EncodingRecipe, FramePlan, SoundPlace, SourceSamples,
};
use super::listing::{Listing, Located};
use super::samples::TrackSamples;
use super::segment::{SegmentRecipe, SourceTrack};
use crate::limits::ENCODED_SECONDS;
use crate::media::Fault;
use crate::media::mp4::MovieFragment;
use crate::model::{Resource, Time};

/// What has to be kept of a segment while the encoder runs.
#[derive(Debug)]
pub struct PendingSegment {
    /// `None` if it has nothing to encode.
    plan: Option<FramePlan>,
    /// All but the frames.
    samples: TrackSamples<'static>,
}

impl PendingSegment {
    /// Cuts the source, and gives the job that the segment waits for.
    pub fn start(
        recipe: &SegmentRecipe,
        ingredients: Ingredients<'_>,
    ) -> Result<(Self, Option<EncoderJob>), Fault> {
        let encoding = recipe.encoding.as_deref().ok_or(Fault::Replaced)?;
        let source = OpenSegment::new(recipe, ingredients)?;
        let mut cut = source.cut()?;
        if cut.kind != encoding.format.kind() {
            return Err(Fault::Replaced);
        }

        let own = SourceSamples::new(&cut, encoding.source)?;
        let previous = previous(recipe, encoding, ingredients, &own);
        let place = place(recipe, encoding, ingredients.located);

        let encoded = match encoding.format {
            EncodedFormat::Sound(sound) => {
                sound.encode(encoding.source, &own, previous.as_ref(), &place)?
            }
            EncodedFormat::Picture(picture) => {
                picture.encode(encoding.source, &own, previous.as_ref())?
            }
        };
        let (job, plan) = encoded
            .map(|EncodedFrames { job, plan }| (job, plan))
            .unzip();
        if job
            .as_ref()
            .is_some_and(|job| job.duration > Time::seconds(ENCODED_SECONDS))
        {
            return Err(Fault::Unsupported(format!(
                "the segment is too long to be encoded: the limit is {ENCODED_SECONDS} s"
            )));
        }

        let timescale = encoding.format.timescale();
        let empty = MovieFragment {
            time: own.start().unwrap_or(place.expected.start).ticks(timescale),
            events: cut
                .fragments
                .first_mut()
                .map(|first| std::mem::take(&mut first.events))
                .unwrap_or_default(),
            ..MovieFragment::default()
        };
        let samples = TrackSamples {
            kind: cut.kind,
            timescale,
            fragments: vec![empty],
            index: cut.index,
            header: None,
            damaged_frames: cut.damaged_frames,
        };
        Ok((Self { plan, samples }, job))
    }

    /// The segment's samples, with the job's `output`. `None` if that lacks some.
    pub fn finish(self, output: &[u8]) -> Option<TrackSamples<'_>> {
        let mut samples: TrackSamples<'_> = self.samples;

        if let (Some(plan), Some(fragment)) = (self.plan, samples.fragments.first_mut()) {
            *fragment = MovieFragment {
                events: std::mem::take(&mut fragment.events),
                ..plan.fragment(output)?
            };
        }
        Some(samples)
    }
}

fn place(recipe: &SegmentRecipe, encoding: &EncodingRecipe, located: &Located) -> SoundPlace {
    let start = recipe.expected(located) + recipe.offset(located);
    let ends_at_cut = match &recipe.track {
        SourceTrack::Ts { edges, .. } => edges
            .end
            .as_ref()
            .is_some_and(|end| located.following.as_ref() == Some(&end.following)),
        _ => false,
    };

    SoundPlace {
        expected: start..start + encoding.look_back.step,
        is_scheduled: !recipe.is_live(),
        is_first: recipe.is_first(located),
        is_last: !recipe.is_live() && (ends_at_cut || recipe.segments.is_last(located)),
    }
}

/// The segment before, cut just as it is for itself. `None` if there is none, or it is damaged.
fn previous(
    recipe: &SegmentRecipe,
    encoding: &EncodingRecipe,
    ingredients: Ingredients<'_>,
    own: &SourceSamples,
) -> Option<SourceSamples> {
    let earlier = ingredients.earlier.first()?;
    let located = located_before(
        recipe,
        ingredients.located,
        earlier.resource,
        encoding.look_back.step,
    );

    let cut = |following: Option<&[u8]>| {
        let ingredients = Ingredients {
            located: &located,
            segment: earlier.bytes,
            following,
            earlier: &[],
            ..ingredients
        };
        SourceSamples::new(
            &OpenSegment::new(recipe, ingredients)?.cut()?,
            encoding.source,
        )
    };

    let mut samples = match cut(None) {
        Err(Fault::Incomplete) => cut(Some(ingredients.segment)).ok()?,
        whole => whole.ok()?,
    };
    if recipe.clock == TrackClock::Announced {
        samples.move_before(own);
    }
    Some(samples)
}

fn located_before(
    recipe: &SegmentRecipe,
    next: &Located,
    segment: &Resource,
    step: Time,
) -> Located {
    let start = next.start - step;

    Located {
        segment: segment.clone(),
        following: Some(next.segment.clone()),
        index: match recipe.segments.listing {
            Listing::Timed(_) => Located::index_by_time(start),
            _ => next.index.saturating_sub(1),
        },
        start,
    }
}
