//! Gives each Representation DECE's name, and the URLs of a track file (Common Streaming 6.4.1 and 7.1).

use std::collections::HashMap;

use super::recipe::{DIGITS, EXTENSION, SegmentNaming, TrackFile};
use super::timing::{self, Profile};
use crate::formats::derived::DerivedUrls;
use crate::formats::tracks::{Bitrates, SegmentPlan, TrackPlan, Tracks};
use crate::media::recipe::url::INIT_FILE;
use crate::model::{
    Addressing, Base, Error, Kind, Period, Representation, Resource, Result, Template, Time,
};

pub fn assign(period: &mut Period, tracks: &Tracks<'_>, profile: Profile) -> Result<()> {
    let names = names(period);
    let length = period.duration.unwrap_or_default();

    for set in &mut period.sets {
        let members = set.representations.iter();
        let plans: Vec<&TrackPlan> = members
            .filter_map(|each| tracks.plans.get(&period.id, &each.id))
            .collect();
        let track = SetTrack {
            id: set.id.unwrap_or(1),
            bitrates: Bitrates::new(plans.iter().copied()),
            length,
            profile,
            urls: tracks.urls,
        };

        for (representation, plan) in set.representations.iter_mut().zip(plans) {
            let place = representation.place();
            for id in representation
                .depends_on
                .iter_mut()
                .chain([&mut representation.id])
            {
                *id = names.get(id).unwrap_or(id).clone();
            }

            track
                .address(representation, plan)
                .map_err(|cause| Error::at(place, cause))?;
        }
    }

    Ok(())
}

/// The new id of each Representation, by its old one. Those of a set are in order of falling bitrate.
fn names(period: &Period) -> HashMap<String, String> {
    let mut counts: HashMap<Kind, usize> = HashMap::new();
    let mut next = |kind: Kind| {
        let count = counts.entry(kind).or_default();
        std::mem::replace(count, *count + 1)
    };

    let mut names = HashMap::new();
    for set in &period.sets {
        let kind = set.kind();
        let position = if kind.is_audiovisual() { next(kind) } else { 0 };

        for (quality, representation) in set.representations.iter().enumerate() {
            let name = match kind {
                Kind::Video => format!("V{position}_Q{quality}"),
                Kind::Audio => format!("A{position}_Q{quality}"),
                Kind::Text | Kind::Other => format!("S{}", next(Kind::Text)),
            };
            names.insert(representation.id.clone(), name);
        }
    }

    names
}

/// The track that all the Representations of a set share.
struct SetTrack<'a> {
    id: u32,
    bitrates: Bitrates<'a>,
    /// The Period's duration.
    length: Time,
    profile: Profile,
    urls: DerivedUrls<'a>,
}

impl SetTrack<'_> {
    fn address(&self, representation: &mut Representation, plan: &TrackPlan) -> Result<()> {
        let (recipe, is_timed) = match &plan.segments {
            SegmentPlan::Numbered(recipe) => (recipe, false),
            SegmentPlan::Timed(recipe) => (recipe, true),
            SegmentPlan::Listed(_) => {
                return Err(Error::new(
                    "no template can address its segments, as DECE Common Streaming 7.1.1 requires",
                ));
            }
        };

        let segments = &mut representation.segments;
        let skipped = self.bitrates.skipped();
        let remap = self.bitrates.remap(plan, self.id, skipped);
        let (naming, timetable) = match self.profile {
            Profile::SequenceNumbers => {
                let timetable = is_timed
                    .then(|| timing::timetable(&segments.timeline))
                    .transpose()?;
                if let Some(regular) = timing::by_one_duration(&segments.timeline, self.length) {
                    segments.timeline = regular;
                }
                (SegmentNaming::Numbers, timetable)
            }
            Profile::Times => {
                let by_time = timing::by_time(&segments.timeline, plan, remap)?;
                segments.timeline = by_time.timeline;
                (
                    SegmentNaming::Times {
                        shift: by_time.shift,
                    },
                    Some(by_time.timetable),
                )
            }
        };

        let url = self.urls.encode(&TrackFile {
            stem: representation.id.clone(),
            description: plan.init.description.clone(),
            remap,
            media_time: skipped.unsigned_ticks(remap.timescale),
            naming,
            timetable,
            segments: (**recipe).clone(),
        })?;

        let stem = format!("{}_", representation.id);
        let ending = [EXTENSION, &url.query].concat();
        segments.addressing = Addressing::Template(match naming {
            SegmentNaming::Numbers => Template::numbered(&stem, DIGITS, &ending),
            SegmentNaming::Times { .. } => Template::timed(&stem, DIGITS, &ending),
        });
        segments.init = Some(Resource::whole([&stem, INIT_FILE, &url.query].concat()));
        segments.bases = vec![Base {
            url: url.folder,
            ..Base::default()
        }];
        segments.first_number = 1;
        Ok(())
    }
}
