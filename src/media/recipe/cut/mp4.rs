//! Cuts a track out of MP4, and finds out when it starts.

use super::ingredients::Ingredients;
use crate::media::mp4::{self, Movie, MovieFragment, SampleTable};
use crate::media::recipe::clock::TrackClock;
use crate::media::recipe::segment::SegmentRecipe;
use crate::media::{Fault, TrackInit, TrackPart};
use crate::model::Resource;

impl SegmentRecipe {
    /// A track's samples in an MP4 segment, on the source's clock.
    pub(super) fn cut_mp4<'a>(
        &self,
        movie: &Movie,
        track_id: u32,
        init: &TrackInit,
        ingredients: Ingredients<'a>,
    ) -> Result<Vec<MovieFragment<'a>>, Fault> {
        let Ingredients {
            located, segment, ..
        } = ingredients;
        let movie_file = ingredients.movie_file();

        let in_movie = match self.is_first(located) {
            true => SampleTable::read(&movie.trak(track_id)?.sample_table)?,
            false => None,
        };

        // A `tfdt` has counted the samples of the `moov`, and any other clock starts with them.
        let duration_in_movie = in_movie.as_ref().map_or(0, SampleTable::duration);
        let uncounted = if self.clock == TrackClock::Carried {
            0
        } else {
            duration_in_movie
        };
        let start = |opening: &TrackPart| match self.first_decode_time(opening, ingredients) {
            Some(time) => Ok(time.saturating_add(uncounted)),
            None => Err(Fault::damaged(
                "it does not state its time, as the first segment did",
            )),
        };

        let file_offset = |file: &Resource| file.range.map_or(0, |range| range.first);
        let mut fragments = mp4::cut(
            segment,
            file_offset(&located.segment),
            movie,
            track_id,
            init,
            start,
        )?;

        if let Some(table) = in_movie {
            let time = fragments
                .first()
                .map_or(0, |first| first.time.saturating_sub(duration_in_movie));
            let movie_offset = self.init().map_or(0, file_offset);
            fragments.insert(
                0,
                table.into_fragment(time, [movie_file, segment], movie_offset)?,
            );
        }

        Ok(fragments)
    }

    fn first_decode_time(&self, opening: &TrackPart, ingredients: Ingredients<'_>) -> Option<i64> {
        let located = ingredients.located;
        let expected = self.expected(located);

        match &self.clock {
            TrackClock::Carried => opening.start_near(expected),
            TrackClock::Paced(pace) => {
                Some(pace.start(located.index, opening.adjustment, opening.timescale))
            }
            TrackClock::Announced => Some(expected.ticks(opening.timescale)),
            TrackClock::Indexed(_) => ingredients.decode_times?.get(located.index),
        }
    }
}
