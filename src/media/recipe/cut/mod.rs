//! The first stage: takes one track's samples out of a source segment, and puts them on the derived clock.

mod ingredients;
mod mp4;
mod subtitles;

pub use self::ingredients::Ingredients;

use super::samples::TrackSamples;
use super::segment::{PeriodEdges, SegmentRecipe, SourceTrack};
use super::subtitles::SubtitleRecipe;
use crate::media::mp4::{Movie, MovieFragment, events, kind_of};
use crate::media::{Fault, TrackInit, ts};
use crate::model::Kind;

/// A source segment, with all that its samples borrow from.
pub struct OpenSegment<'a> {
    recipe: &'a SegmentRecipe,
    ingredients: Ingredients<'a>,
    track: OpenTrack<'a>,
}

enum OpenTrack<'a> {
    Mp4 {
        movie: Movie,
        track_id: u32,
        header: TrackInit,
    },
    Ts {
        selection: &'a ts::StreamSelection,
        stream: ts::ElementaryStream,
        placement: ts::SegmentPlacement<'a>,
    },
    Subtitles(&'a SubtitleRecipe),
}

impl<'a> OpenSegment<'a> {
    pub fn new(recipe: &'a SegmentRecipe, ingredients: Ingredients<'a>) -> Result<Self, Fault> {
        let track = match &recipe.track {
            SourceTrack::Mp4 { track, .. } => {
                let movie = Movie::find(ingredients.movie_file())?;
                OpenTrack::Mp4 {
                    header: track.find_in(&movie)?,
                    track_id: track.track_id,
                    movie,
                }
            }
            SourceTrack::Ts { selection, edges } => {
                let placement = placement(recipe, edges, ingredients);
                OpenTrack::Ts {
                    stream: selection.demultiplex(ingredients.segment, placement)?,
                    selection,
                    placement,
                }
            }
            SourceTrack::Subtitles(subtitles) => OpenTrack::Subtitles(subtitles),
        };

        Ok(Self {
            recipe,
            ingredients,
            track,
        })
    }

    pub fn cut(&self) -> Result<TrackSamples<'_>, Fault> {
        let (recipe, located) = (self.recipe, self.ingredients.located);
        let mut samples = self.on_source_clock()?;

        // Subtitles are sparse, and sound may end before the picture does.
        if samples.fragments.is_empty() {
            samples.fragments.push(MovieFragment {
                time: recipe.expected(located).ticks(samples.timescale),
                ..MovieFragment::default()
            });
        }

        if let (OpenTrack::Mp4 { .. }, Some(first)) = (&self.track, samples.fragments.first_mut()) {
            let offset = recipe.event_offset.unwrap_or(recipe.decode_offset);
            let jump = recipe.splices.jump(located.index);
            first.events = events::copy(self.ingredients.segment, offset - jump)?;
        }

        let offset = recipe.offset(located).ticks(samples.timescale);
        for fragment in &mut samples.fragments {
            fragment.time = fragment.time.saturating_add(offset);
        }
        Ok(samples)
    }

    fn on_source_clock(&self) -> Result<TrackSamples<'_>, Fault> {
        let (recipe, ingredients) = (self.recipe, self.ingredients);
        let index = ingredients.located.index;

        Ok(match &self.track {
            OpenTrack::Mp4 {
                movie,
                track_id,
                header,
            } => TrackSamples {
                kind: kind_of(&header.handler),
                timescale: header.timescale,
                fragments: recipe.cut_mp4(movie, *track_id, header, ingredients)?,
                index,
                header: Some(header),
                damaged_frames: 0,
            },
            OpenTrack::Ts {
                selection,
                stream,
                placement,
            } => {
                let repackaged = selection.cut(stream, *placement)?;
                TrackSamples {
                    kind: selection.name.kind,
                    timescale: selection.timescale,
                    fragments: repackaged.fragments,
                    index,
                    header: None,
                    damaged_frames: repackaged.damaged_frames,
                }
            }
            OpenTrack::Subtitles(subtitles) => {
                let converted = recipe.cut_subtitles(subtitles, ingredients)?;
                TrackSamples {
                    kind: Kind::Text,
                    timescale: converted.timescale,
                    fragments: vec![converted.fragment],
                    index,
                    header: None,
                    damaged_frames: converted.damaged_cues,
                }
            }
        })
    }
}

fn placement<'a>(
    recipe: &SegmentRecipe,
    edges: &PeriodEdges,
    ingredients: Ingredients<'a>,
) -> ts::SegmentPlacement<'a> {
    let located = ingredients.located;
    let (expected, is_first) = (recipe.expected(located), recipe.is_first(located));
    let period_start = expected - located.start;
    let end = edges
        .end
        .as_ref()
        .filter(|end| located.following.as_ref() == Some(&end.following));

    ts::SegmentPlacement {
        expected,
        is_first,
        from: (edges.starts_at_cut && is_first).then_some(period_start),
        until: end.map(|end| period_start + end.time),
        following: match located.following {
            Some(_) => ingredients.following,
            None => Some(&[]),
        },
    }
}
