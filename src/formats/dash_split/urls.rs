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
    let ending = segment_ending(plan.key_frames);
    let recipe = |source: &SegmentRecipe| Ok(Recipe::Segment(Box::new(source.clone())));
    segments.addressing = Files {
        urls,
        ending,
        budget,
    }
    .addressing(&plan.segments, recipe)?;

    let init = urls.encode(&Recipe::Init(plan.init.clone()))?;
    segments.init = Some(Resource::whole(init.of_file(INIT_FILE)));
    Ok(())
}

/// Names files of one kind.
pub struct Files<'a> {
    pub urls: DerivedUrls<'a>,
    /// What follows a file's number or time.
    pub ending: &'static str,
    pub budget: &'a mut Budget,
}

impl Files<'_> {
    /// One for each planned segment, by the `recipe` that is made of the segment's.
    pub fn addressing(
        &mut self,
        plan: &SegmentPlan,
        recipe: impl Fn(&SegmentRecipe) -> Result<Recipe>,
    ) -> Result<Addressing> {
        match plan {
            SegmentPlan::Numbered(source) => self.numbered(&recipe(source)?),
            SegmentPlan::Timed(source) => {
                let (before, after) = self.around_name(&recipe(source)?)?;
                Ok(Addressing::Template(Template::timed(&before, 0, &after)))
            }
            SegmentPlan::Listed(sources) => {
                let mut list = Vec::new();
                for source in sources {
                    let (before, after) = self.around_name(&recipe(source)?)?;
                    let url = format!("{before}{}{after}", source.segments.schedule.first_number);

                    self.budget
                        .list(1, url.len(), || "its derived URLs".into())?;
                    list.push(Resource::whole(url));
                }
                Ok(Addressing::List(list))
            }
        }
    }

    pub fn numbered(&self, recipe: &Recipe) -> Result<Addressing> {
        let (before, after) = self.around_name(recipe)?;
        Ok(Addressing::Template(Template::numbered(&before, 0, &after)))
    }

    fn around_name(&self, recipe: &Recipe) -> Result<(String, String)> {
        let url = self.urls.encode(recipe)?;
        Ok((url.folder, [self.ending, &url.query].concat()))
    }
}
