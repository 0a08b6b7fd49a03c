//! Gives a picture thumbnails, as the image set of DASH-IF IOP 6.2.6.

use super::urls;
use crate::formats::derived::DerivedUrls;
use crate::formats::output::Shaping;
use crate::formats::tracks::{self, Plans, SegmentPlan, TrackPlan};
use crate::limits::SEGMENTS;
use crate::media::recipe::url::SHEET_EXTENSION;
use crate::media::recipe::{
    Grid, Recipe, SegmentRecipe, SheetRecipe, SourceCodec, TileSize, TrackClock,
};
use crate::model::{
    AdaptationSet, Budget, Code, Component, Container, Descriptor, Error, Findings, Kind, Period,
    Picture, Presentation, Representation, Result, Segments, Timeline, quoted,
};

const TILE_SCHEME: &str = "http://dashif.org/guidelines/thumbnail_tile";

/// Above those that other sets are given.
const FIRST_SET_ID: u32 = 10_000;

/// Whether a Period has a picture, and no thumbnails of its own.
pub fn are_lacking(period: &Period) -> bool {
    let is_image = |each: &Representation| each.media_type().starts_with("image/");

    period
        .representations()
        .any(|each| each.kind() == Kind::Video)
        && !period.representations().any(is_image)
}

pub fn add(
    presentation: &mut Presentation,
    plans: &Plans,
    shaping: &Shaping<'_>,
    findings: &mut Findings,
) {
    let Some(urls) = shaping.derived_urls else {
        return;
    };
    let mut sheets = Sheets {
        urls,
        encoder: shaping.settings.transcoding.encoder,
        has_grid: presentation.live.is_none() && !shaping.is_for_clips,
        budget: Budget::default(),
    };

    for period in presentation
        .periods
        .iter_mut()
        .filter(|period| are_lacking(period))
    {
        let Some((picture, plan)) = cheapest_picture(period, plans) else {
            continue;
        };

        match sheets.of(picture, plan) {
            Ok(images) => period.sets.push(set_of(images, period)),
            Err(cause) => {
                let message = format_args!("{} gets no thumbnails: {cause}", quoted(&picture.id));
                findings.add(Code::NotEncoded, picture.place(), message);
            }
        }
    }
}

/// Of the view that a player starts with.
fn cheapest_picture<'a>(
    period: &'a Period,
    plans: &'a Plans,
) -> Option<(&'a Representation, &'a TrackPlan)> {
    let set = period.sets.iter().find(|set| set.kind() == Kind::Video)?;
    let planned = set
        .representations
        .iter()
        .filter_map(|each| Some((each, plans.get(&period.id, &each.id)?)));

    planned
        .min_by_key(|(each, _)| tracks::cost(&each.picture, each.bandwidth, TileSize::SHORT_SIDE))
}

fn set_of(images: Representation, period: &Period) -> AdaptationSet {
    let mut set = AdaptationSet {
        id: (FIRST_SET_ID..).find(|id| period.sets.iter().all(|set| set.id != Some(*id))),
        representations: vec![images],
        ..AdaptationSet::default()
    };

    set.extras.set("contentType", "image".into());
    // dash.js looks for the tiles' layout there alone.
    set.placement.on_representations.push("EssentialProperty");
    set
}

struct Sheets<'a> {
    urls: DerivedUrls<'a>,
    encoder: u32,
    /// A channel's sheet would not be full until its first tile was old, and a clip starts at any segment.
    has_grid: bool,
    budget: Budget,
}

impl Sheets<'_> {
    fn of(&mut self, picture: &Representation, plan: &TrackPlan) -> Result<Representation> {
        if plan.track.encryption.is_some() || !picture.protection.is_empty() {
            return Err(Error::new("it is encrypted"));
        }

        let tile =
            TileSize::of(&picture.picture).ok_or_else(|| Error::new("its size is unknown"))?;
        let (grid, timeline) = grid(&picture.segments, &plan.segments)
            .filter(|_| self.has_grid)
            .unzip();
        let encoder = if plan.is_live { 0 } else { self.encoder };

        let recipe = |source: &SegmentRecipe| {
            let own = plan.track.coding.codec.as_deref().and_then(SourceCodec::of);
            let codec = source.encoding.as_ref().map(|twin| twin.source).or(own);

            Ok(Recipe::Sheet(Box::new(SheetRecipe {
                // A still picture has no time, so no index has to be read for it.
                picture: SegmentRecipe {
                    clock: TrackClock::Announced,
                    encoding: None,
                    ..source.clone()
                },
                codec: codec.ok_or_else(|| Error::new("hasdash has no decoder for it"))?,
                tile,
                grid,
                encoder,
            })))
        };

        let mut files = urls::Files {
            urls: self.urls,
            ending: SHEET_EXTENSION,
            budget: &mut self.budget,
        };
        let segments = match (timeline, &plan.segments) {
            (Some(timeline), SegmentPlan::Numbered(source) | SegmentPlan::Timed(source)) => {
                Segments {
                    addressing: files.numbered(&recipe(source)?)?,
                    timeline,
                    ..Segments::default()
                }
            }
            _ => Segments {
                init: None,
                addressing: files.addressing(&plan.segments, recipe)?,
                ..picture.segments.clone()
            },
        };

        Ok(images(
            picture,
            tile,
            grid.map_or(1, |grid| grid.side),
            segments,
        ))
    }
}

fn images(
    picture: &Representation,
    tile: TileSize,
    side: u32,
    segments: Segments,
) -> Representation {
    Representation {
        id: format!("{}-thumbnails", picture.id),
        line: picture.line,
        // About a bit for each pixel, and a tile for every two seconds.
        bandwidth: tile.width * tile.height / 2,
        container: Container::Other(SheetRecipe::MEDIA_TYPE.into()),
        components: vec![Component::new(Kind::Other)],
        picture: Picture {
            width: Some(tile.width * side),
            height: Some(tile.height * side),
            ..Picture::default()
        },
        essential: vec![Descriptor::new(TILE_SCHEME, format!("{side}x{side}"))],
        segments,
        ..Representation::default()
    }
}

/// The grid of a picture's sheets, and their times. A player takes tiles to be spread evenly, so
/// there is none unless each segment starts within half a step of its tile.
fn grid(segments: &Segments, plan: &SegmentPlan) -> Option<(Grid, Timeline)> {
    let timeline = &segments.timeline;
    let (count, first) = (timeline.count()?, timeline.get(0)?);

    let (recipe, first_name, name_step) = match plan {
        SegmentPlan::Numbered(recipe) => (recipe, segments.first_number, 1),
        SegmentPlan::Timed(recipe) if recipe.segments.schedule.is_kept_by(timeline) => {
            (recipe, first.start, first.duration)
        }
        _ => return None,
    };

    let step = recipe.segments.schedule.step;
    let mut starts = timeline.spans().zip(0..).take(SEGMENTS as usize);
    if !starts
        .all(|(span, position)| timeline.in_period(span.start).distance(step * position) < step / 2)
    {
        return None;
    }

    let side = (1..Grid::LONGEST_SIDE)
        .find(|side| u64::from(side * side) >= count)
        .unwrap_or(Grid::LONGEST_SIDE);
    let tiles = side * side;
    let sheets = Timeline::regular(step * tiles.into(), 0, count.div_ceil(tiles.into()));

    Some((
        Grid {
            side,
            first_name,
            name_step,
        },
        sheets,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::recipe_fixtures;
    use crate::media::recipe::url::wire::{Streams, WireReader};

    fn sheet(side: u32, width: u32) -> SheetRecipe {
        SheetRecipe {
            picture: recipe_fixtures::segments(),
            codec: SourceCodec::H264,
            tile: TileSize { width, height: 180 },
            grid: Some(Grid {
                side,
                first_name: 7,
                name_step: 1,
            }),
            encoder: 9,
        }
    }

    fn written(recipe: &impl crate::media::recipe::url::wire::WireFormat) -> Streams {
        let mut streams = Streams::default();
        streams.put(recipe);
        streams
    }

    #[test]
    fn the_encoding_of_a_sheet_never_changes() {
        let recipe = Recipe::Sheet(sheet(4, 320).into());
        let streams = written(&recipe);
        let picture = hex::encode(written(&recipe_fixtures::segments()).path);

        assert_eq!(
            hex::encode(&streams.path),
            format!("080ac002b4010104070109{picture}")
        );
        assert_eq!(WireReader::read_all(&streams), Some(recipe));
    }

    #[test]
    fn a_url_cannot_ask_for_a_larger_sheet() {
        for too_large in [sheet(5, 320), sheet(4, 322)] {
            assert_eq!(
                WireReader::read_all::<SheetRecipe>(&written(&too_large)),
                None
            );
        }
    }

    #[test]
    fn sheets_follow_on_from_each_other() {
        let names = [0, 1, 2].map(|name| sheet(2, 320).segments_of(name));
        assert_eq!(names, [vec![], vec![7, 8, 9, 10], vec![11, 12, 13, 14]]);
    }

    #[test]
    fn uneven_segments_have_no_grid() {
        let plan = SegmentPlan::Numbered(recipe_fixtures::segments().into());
        let side = |step_millis| {
            let segments = Segments {
                timeline: Timeline::regular(crate::model::Time::millis(step_millis), 0, 3),
                ..Segments::default()
            };
            grid(&segments, &plan).map(|(grid, sheets)| (grid.side, sheets.count()))
        };

        assert_eq!([side(2100), side(3000)], [Some((2, Some(1))), None]);
    }
}
