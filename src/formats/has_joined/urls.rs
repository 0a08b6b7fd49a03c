//! Gives the segments their URLs. Those depend on the indexes and durations that HAS arrives at, so
//! until then each segment goes by the bare name that its recipe has for it.

use std::collections::HashMap;

use super::package::Joining;
use super::recipe::{EXTENSION, JoinedRecipe, JoinedSegments, file_name};
use super::traks::JoinedPeriod;
use crate::formats::derived::DerivedUrls;
use crate::formats::tracks::{Plans, SegmentPlan, TrackPlan, Tracks};
use crate::limits::TIMETABLE_SEGMENTS;
use crate::media::recipe::url::{EncodedUrl, INIT_FILE};
use crate::media::recipe::{SegmentRecipe, Timetable};
use crate::model::{Addressing, Budget, Error, Period, Resource, Result, Segments, Template};

/// A template that would be longer becomes a list, since terminals cut long URLs off.
const LONGEST_TEMPLATE: usize = 1024;

pub fn name_segments(period: &mut Period, plans: &Plans) {
    let period_id = period.id.clone();

    for representation in period.representations_mut() {
        let Some(plan) = plans.get(&period_id, &representation.id) else {
            continue;
        };

        representation.segments.addressing = match &plan.segments {
            SegmentPlan::Numbered(_) => Addressing::Template(Template::numbered("", 0, "")),
            SegmentPlan::Timed(_) => Addressing::Template(Template::timed("", 0, "")),
            SegmentPlan::Listed(recipes) => Addressing::List(
                recipes
                    .iter()
                    .map(|recipe| Resource::whole(number(recipe).to_string()))
                    .collect(),
            ),
        };
    }
}

fn number(single: &SegmentRecipe) -> u64 {
    single.segments.schedule.first_number
}

pub fn assign(
    period: &mut Period,
    joined: JoinedPeriod,
    tracks: &Tracks<'_>,
    is_live: bool,
    budget: &mut Budget,
) -> Result<()> {
    let init = tracks
        .urls
        .encode(&JoinedRecipe::Init(joined.init))
        .map_err(|cause| Error::at(period.place(), cause))?;
    let period_id = period.id.clone();

    for representation in period.representations_mut() {
        let id = &representation.id;
        let Some((plan, joining)) = tracks
            .plans
            .get(&period_id, id)
            .zip(joined.joinings.get(id))
        else {
            continue;
        };

        let encoder = UrlEncoder {
            plan,
            joining: *joining,
            urls: tracks.urls,
            is_live,
        };
        let addressing = encoder.address(&representation.segments, budget);

        representation.segments.addressing =
            addressing.map_err(|cause| Error::at(representation.place(), cause))?;
        representation.segments.init = Some(Resource::whole(init.of_file(INIT_FILE)));
    }

    Ok(())
}

/// Writes the URLs of one Representation.
struct UrlEncoder<'a> {
    plan: &'a TrackPlan,
    joining: Joining,
    urls: DerivedUrls<'a>,
    is_live: bool,
}

impl UrlEncoder<'_> {
    fn address(&self, segments: &Segments, budget: &mut Budget) -> Result<Addressing> {
        let names: Option<Vec<u64>> = match &segments.addressing {
            Addressing::List(list) => Some(
                list.iter()
                    .filter_map(|each| each.url.parse().ok())
                    .collect(),
            ),
            _ => None,
        };

        let recipe = match &self.plan.segments {
            SegmentPlan::Numbered(recipe) | SegmentPlan::Timed(recipe) => recipe,
            SegmentPlan::Listed(recipes) => {
                let by_name: HashMap<u64, &SegmentRecipe> =
                    recipes.iter().map(|each| (number(each), each)).collect();
                let encode = |name: u64| {
                    let recipe = by_name
                        .get(&name)
                        .ok_or_else(|| Error::new("it has fewer URLs than segments"))?;
                    self.encode(recipe, None)
                };

                return list(
                    segments.first_number,
                    &names.unwrap_or_default(),
                    encode,
                    budget,
                );
            }
        };

        let shared = self.encode(recipe, None)?;
        let Some(names) = names else {
            return Ok(template(&shared));
        };

        match self.with_names(recipe, &names) {
            Some(url) => Ok(template(&url)),
            None => list(
                segments.first_number,
                &names,
                |_| Ok(shared.clone()),
                budget,
            ),
        }
    }

    /// A URL that holds all the names, where those are final and few enough.
    fn with_names(&self, recipe: &SegmentRecipe, names: &[u64]) -> Option<EncodedUrl> {
        if self.is_live || names.len() as u64 > TIMETABLE_SEGMENTS || !names.is_sorted() {
            return None;
        }

        let names = Timetable {
            timescale: 1,
            starts: names.to_vec(),
        };
        self.encode(recipe, Some(names))
            .ok()
            .filter(|url| url.folder.len() <= LONGEST_TEMPLATE)
    }

    fn encode(&self, recipe: &SegmentRecipe, names: Option<Timetable>) -> Result<EncodedUrl> {
        let segments = JoinedSegments {
            joining: self.joining,
            names,
            segments: recipe.clone(),
        };
        self.urls
            .encode(&JoinedRecipe::Segments(Box::new(segments)))
    }
}

fn template(url: &EncodedUrl) -> Addressing {
    Addressing::Template(Template::numbered(
        &url.folder,
        0,
        &[EXTENSION, &url.query].concat(),
    ))
}

fn list(
    first_index: u64,
    names: &[u64],
    encode: impl Fn(u64) -> Result<EncodedUrl>,
    budget: &mut Budget,
) -> Result<Addressing> {
    let mut list = Vec::new();

    for (position, &name) in (0..).zip(names) {
        let url = encode(name)?.of_file(&file_name(first_index.saturating_add(position), name));
        budget.list(1, url.len(), || "its derived URLs".into())?;
        list.push(Resource::whole(url));
    }

    Ok(Addressing::List(list))
}
