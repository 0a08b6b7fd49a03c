//! Decides how a derived Representation names its segments: by number or time wherever one recipe
//! can stand for all of them, and otherwise by a list in which each has a recipe of its own.

use super::plan::{SegmentPlan, TrackPlan};
use super::recipes::Recipes;
use crate::media::recipe::{
    Listing, Schedule, SegmentRecipe, SourceSegments, TimeAddressing, TrackClock,
};
use crate::media::{Clock, MediaLayout, Splices};
use crate::model::{Addressing, Budget, Error, Result, Run, Segments, Time, Timeline};

/// A candidate's plan, and its segments with their numbers and times.
pub fn plan(recipes: &Recipes<'_>, budget: &mut Budget) -> Result<(TrackPlan, Segments)> {
    let Recipes {
        candidate, clocks, ..
    } = recipes;
    let source = &candidate.source.segments;
    let mut timeline = clocks.timeline(candidate);

    // Given only a duration, ffmpeg asks for one segment more than an on-demand title has.
    timeline.nominal &=
        recipes.source.is_live() && matches!(source.addressing, Addressing::Template(_));

    let named = if let Some(recipe) = recipes.numbered()? {
        SegmentPlan::Numbered(Box::new(recipe))
    } else if let Some(timed) = timed(recipes)? {
        timeline = timed.timeline;
        SegmentPlan::Timed(Box::new(timed.recipe))
    } else {
        timeline.nominal = false;
        SegmentPlan::Listed(listed(recipes, budget)?)
    };

    let plan = TrackPlan {
        init: recipes.init()?,
        segments: named,
        track: candidate.served_track().into_owned(),
        header: candidate.init.clone(),
        clock: candidate.clock.clone(),
        clock_offset: clocks.derived_offset,
        first_decode_time: clocks.first_decode_time(candidate),
        is_live: recipes.source.is_live(),
        key_frames: candidate.key_frames,
    };
    let segments = Segments {
        addressing: Addressing::List(Vec::new()),
        first_number: source.first_number,
        timeline,
        sequence: source.sequence,
        ..Segments::default()
    };

    Ok((plan, segments))
}

/// Segments that are named by their times, with the timeline that holds those names.
struct TimedSegments {
    recipe: SegmentRecipe,
    timeline: Timeline,
}

fn timed(recipes: &Recipes<'_>) -> Result<Option<TimedSegments>> {
    let source = &recipes.candidate.source.segments;
    let Addressing::Template(template) = &source.addressing else {
        return Ok(None);
    };

    let schedule = if recipes.source.is_live() {
        // A live segment is found by the time in its URL, which must not change as the window slides.
        Schedule {
            first_number: 0,
            first_index: 0,
            count: None,
            start: Time::ZERO,
            step: Time::ZERO,
        }
    } else {
        recipes.schedule(source)
    };

    if template.uses_number() || recipes.is_cut_anywhere() && !schedule.is_kept_by(&source.timeline)
    {
        return Ok(None);
    }

    let timeline = rescaled(&source.timeline, recipes.clocks.derived_offset);
    let listing = Listing::Timed(TimeAddressing {
        template: recipes.urls.template(source, template)?,
        timescale: source.timeline.timescale,
        source_offset: source.timeline.offset,
        factor: timeline.timescale / source.timeline.timescale,
        offset: timeline.offset,
    });

    let clock = match recipes.candidate.clock {
        Clock::Carried => TrackClock::Carried,
        _ => TrackClock::Announced,
    };

    // An encoded segment needs the one before, which a list can name.
    let segments = SourceSegments { listing, schedule };
    if recipes.candidate.twin().is_some()
        && !recipes.source.is_live()
        && !recipes.earlier(&segments).can_be_found()
    {
        return Ok(None);
    }

    let recipe = recipes.segment(segments, clock, Splices::default())?;
    Ok(Some(TimedSegments { recipe, timeline }))
}

/// The same segments on a clock that reads `offset` when the Period starts. It ticks a whole number
/// of times for each of the source's ticks, so that a derived time leads back to the source's.
fn rescaled(source: &Timeline, offset: Time) -> Timeline {
    let timescale = Some(offset.timescale(source.timescale))
        .filter(|finer| finer.is_multiple_of(source.timescale))
        .unwrap_or(source.timescale);
    let factor = u64::from(timescale / source.timescale);
    let offset = offset.unsigned_ticks(timescale);

    let runs = source.runs.iter().map(|run| {
        let since_period = (i128::from(run.start) - i128::from(source.offset)) * i128::from(factor);
        Run {
            start: u64::try_from(since_period + i128::from(offset)).unwrap_or(0),
            duration: run.duration.saturating_mul(factor),
            count: run.count,
        }
    });

    Timeline {
        timescale,
        offset,
        runs: runs.collect(),
        nominal: source.nominal,
    }
}

fn listed(recipes: &Recipes<'_>, budget: &mut Budget) -> Result<Vec<SegmentRecipe>> {
    let timeline = &recipes.candidate.source.segments.timeline;
    if timeline.count().is_none() {
        return Err(Error::new(
            "its segments fit no template, and have no end to be listed to",
        ));
    }

    let mut list = Vec::new();
    for (position, span) in (0..).zip(timeline.spans()) {
        let recipe = single(recipes, position, timeline.in_period(span.start))?;
        let bytes = size_of_val(&recipe) + recipe.urls().iter().map(String::len).sum::<usize>();

        budget.list(1, bytes, || "its derived URLs".into())?;
        list.push(recipe);
    }

    Ok(list)
}

/// The recipe of the one segment at `position`, which is announced to begin at `start`.
fn single(recipes: &Recipes<'_>, position: u64, mut start: Time) -> Result<SegmentRecipe> {
    let candidate = recipes.candidate;
    let source = &candidate.source.segments;
    let is_live = recipes.source.is_live();
    let resource = |position: u64| {
        source
            .get(position)
            .map(|each| recipes.urls.resource(&each))
            .transpose()
    };

    // A live segment's URL may not change once the next one is known.
    let may_run_on = (matches!(candidate.media.layout, MediaLayout::Ts(_))
        || candidate.subtitles.is_some()
        || candidate.twin().is_some())
        && !is_live;
    let listing = Listing::Single {
        segment: resource(position)?
            .ok_or_else(|| Error::new("it has fewer URLs than segments"))?,
        following: if may_run_on {
            resource(position + 1)?
        } else {
            None
        },
    };

    let clock = match &candidate.clock {
        Clock::Carried => TrackClock::Carried,
        Clock::Paced(pace) => TrackClock::Paced(*pace),
        Clock::Indexed(times) => {
            let decoded = candidate.track.first.time(times.get(position).unwrap_or(0));
            start = decoded - recipes.clocks.source_offset(candidate);
            TrackClock::Announced
        }
    };

    let schedule = Schedule {
        first_number: source.first_number.saturating_add(position),
        first_index: if is_live {
            start.round_in(source.timeline.step()).max(0).unsigned_abs()
        } else {
            position
        },
        count: Some(1),
        start,
        step: Time::ZERO,
    };

    let splice = recipes.splices().and_then(|splices| splices.at(position));
    recipes.segment(
        SourceSegments { listing, schedule },
        clock,
        Splices(Vec::from_iter(splice)),
    )
}

#[cfg(test)]
mod tests {
    use super::{Run, Time, Timeline, rescaled};

    fn source(timescale: u32, offset: u64) -> Timeline {
        let runs = vec![Run {
            start: offset + 4,
            duration: 2,
            count: 3,
        }];

        Timeline {
            timescale,
            offset,
            runs,
            nominal: false,
        }
    }

    #[test]
    fn a_timeline_keeps_its_timescale_where_that_can_state_the_offset() {
        let derived = rescaled(&source(10, 114), Time::seconds(1));

        assert_eq!((derived.timescale, derived.offset), (10, 10));
        assert_eq!(
            derived.runs,
            [Run {
                start: 14,
                duration: 2,
                count: 3
            }]
        );
    }

    #[test]
    fn a_finer_offset_takes_a_multiple_of_the_timescale() {
        let derived = rescaled(&source(1, 0), Time::millis(250));

        assert_eq!((derived.timescale, derived.offset), (4, 1));
        assert_eq!(derived.start(), Time::seconds(4));
    }
}
