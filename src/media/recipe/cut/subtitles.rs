//! Cuts subtitles, whose samples are newly made.

use std::ops::Range;

use super::ingredients::Ingredients;
use crate::media::mp4::Movie;
use crate::media::recipe::clock::TrackClock;
use crate::media::recipe::segment::SegmentRecipe;
use crate::media::recipe::subtitles::{
    self, Bounds, ConvertedSubtitles, Division, EarlierTimes, Mp4Subtitles, Setting,
    SubtitleRecipe, SubtitleSource,
};
use crate::media::recipe::track::MovieTrack;
use crate::media::{Fault, ts};
use crate::model::Time;

impl SegmentRecipe {
    pub(super) fn cut_subtitles(
        &self,
        recipe: &SubtitleRecipe,
        ingredients: Ingredients<'_>,
    ) -> Result<ConvertedSubtitles, Fault> {
        let located = ingredients.located;
        let start = self.expected(located);
        let setting = Setting {
            expected: start..start + recipe.look_back.step,
            offset: self.offset(located),
            is_first: self.is_first(located),
            is_last: !self.is_live() && self.segments.is_last(located),
        };

        Ok(match &recipe.source {
            SubtitleSource::Mp4 { track, bounds, .. } => {
                self.convert_mp4(track, bounds, &setting, ingredients)?
            }
            SubtitleSource::Ts {
                stream,
                page,
                language,
            } => {
                let earlier: Vec<_> = ingredients.earlier.iter().map(|each| each.bytes).collect();
                let around = ts::Neighbourhood {
                    earlier: &earlier,
                    segment: ingredients.segment,
                    sequel: match ingredients.following {
                        _ if self.is_live() => ts::Sequel::Unknown,
                        Some(following) => ts::Sequel::Segment(following),
                        None => ts::Sequel::Nothing,
                    },
                    expected: setting.expected.clone(),
                };
                subtitles::from_ts(stream, *page, language.as_deref(), around, &setting)
            }
        })
    }

    fn convert_mp4(
        &self,
        track: &MovieTrack,
        bounds: &Bounds,
        setting: &Setting,
        ingredients: Ingredients<'_>,
    ) -> Result<ConvertedSubtitles, Fault> {
        let Ingredients {
            segment, earlier, ..
        } = ingredients;
        let movie = &Movie::find(ingredients.movie_file())?;
        let init = &track.find_in(movie)?;
        let own = self.cut_mp4(movie, track.track_id, init, ingredients);

        let subtitles = Mp4Subtitles {
            movie,
            track: track.track_id,
            init,
            division: division(bounds, setting, init.timescale, ingredients),
            earlier_times: self.earlier_times(init.timescale, ingredients),
        };
        let fragments = own.as_deref().unwrap_or_default();
        let converted = subtitles.convert(fragments, segment, earlier, setting);

        Ok(ConvertedSubtitles {
            damaged_cues: converted.damaged_cues + usize::from(own.is_err()),
            ..converted
        })
    }

    fn earlier_times(&self, timescale: u32, ingredients: Ingredients<'_>) -> EarlierTimes {
        let index = ingredients.located.index;
        let announced = self.expected(ingredients.located).ticks(timescale);

        match self.clock {
            TrackClock::Carried => EarlierTimes::Stated,
            TrackClock::Paced(pace) => EarlierTimes::Paced { pace, index },
            TrackClock::Announced => EarlierTimes::EndingAt(announced),
            TrackClock::Indexed(_) => {
                let indexed = ingredients.decode_times.and_then(|times| times.get(index));
                EarlierTimes::EndingAt(indexed.unwrap_or(announced))
            }
        }
    }
}

fn division(
    bounds: &Bounds,
    setting: &Setting,
    timescale: u32,
    ingredients: Ingredients<'_>,
) -> Division {
    let index = ingredients.located.index;
    let next = index.saturating_add(1);
    let ticks = |range: Range<Time>| range.start.ticks(timescale)..range.end.ticks(timescale);

    match bounds {
        Bounds::Own => Division::Own,
        Bounds::Track(id) => Division::ByTrack(*id),
        Bounds::Schedule => Division::Nominal(ticks(setting.expected.clone())),
        Bounds::Cadence(cadence) => {
            Division::Exact(ticks(cadence.start(index)..cadence.start(next)))
        }
        Bounds::Stated(range) => Division::Exact(ticks(range.clone())),
        Bounds::Indexed {
            timescale: of_index,
            ..
        } => {
            let time = |index| Some(Time::from_ticks(ingredients.bounds?.get(index)?, *of_index));
            let range = time(index).zip(time(next));
            range.map_or(Division::Own, |(start, end)| {
                Division::Exact(ticks(start..end))
            })
        }
    }
}
