//! Gives each track the URLs of its plan.

use crate::formats::derived::DerivedUrls;
use crate::formats::tracks::{SegmentPlan, TrackPlan, Tracks};
use crate::media::recipe::url::{INIT_FILE, segment_ending};
use crate::media::recipe::{Recipe, SegmentRecipe};
use crate::model::{Addressing, Budget, Error, Presentation, Resource, Result, Segments, Template};

pub fn assign(presentation: &mut Presentation, tracks: &Tracks<'_>) -> Result<()> {
    let mut budget = Budget::default();

    for period in &mut presentation.periods {
        let period_id = period.id.clone();
        for representation in period.representations_mut() {
            let Some(plan) = tracks.plans.get(&period_id, &representation.id) else {
                continue;
            };

            encode(&mut representation.segments, plan, tracks.urls, &mut budget)
                .map_err(|cause| Error::at(representation.place(), cause))?;
        }
    }

    Ok(())
}

fn encode(
    segments: &mut Segments,
    plan: &TrackPlan,
    urls: DerivedUrls<'_>,
    budget: &mut Budget,
) -> Result<()> {
    let around_name = |recipe: &SegmentRecipe| -> Result<(String, String)> {
        let url = urls.encode(&Recipe::Segment(Box::new(recipe.clone())))?;
        Ok((
            url.folder,
            [segment_ending(plan.key_frames), &url.query].concat(),
        ))
    };

    segments.addressing = match &plan.segments {
        SegmentPlan::Numbered(recipe) => {
            let (before, after) = around_name(recipe)?;
            Addressing::Template(Template::numbered(&before, 0, &after))
        }
        SegmentPlan::Timed(recipe) => {
            let (before, after) = around_name(recipe)?;
            Addressing::Template(Template::timed(&before, 0, &after))
        }
        SegmentPlan::Listed(recipes) => {
            let mut list = Vec::new();
            for recipe in recipes {
                let (before, after) = around_name(recipe)?;
                let url = format!("{before}{}{after}", recipe.segments.schedule.first_number);

                budget.list(1, url.len(), || "its derived URLs".into())?;
                list.push(Resource::whole(url));
            }
            Addressing::List(list)
        }
    };

    let init = urls.encode(&Recipe::Init(plan.init.clone()))?;
    segments.init = Some(Resource::whole(init.of_file(INIT_FILE)));
    Ok(())
}
