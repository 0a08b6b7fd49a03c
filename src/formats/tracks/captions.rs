//! Tells players of the CEA-608 captions in a picture, which stay where they are.

use std::collections::HashSet;

use crate::media::probe::Survey;
use crate::model::{
    AdaptationSet, Descriptor, Kind, Period, Presentation, Representation, shortest_tag,
};

pub const CEA_608: &str = "urn:scte:dash:cc:cea-608:2015";

/// The pictures that have captions, by the ids of their Period and their Representation.
pub type Captioned = HashSet<(String, String)>;

pub fn are_in(representation: &Representation, survey: &Survey) -> bool {
    let media = survey.media(representation);
    media.is_some_and(|media| media.tracks.iter().any(|track| track.has_captions))
}

/// Does [`signal`] for a title that keeps its segments, and says whether that changed it.
pub fn signal_unstated_captions(presentation: &mut Presentation, surveys: &[Survey]) -> bool {
    let is_stated = |each: &Representation| {
        let mut descriptors = each.components.iter().flat_map(|own| &own.accessibility);
        descriptors.any(|descriptor| descriptor.has_scheme(CEA_608))
    };

    let mut unstated = Captioned::new();
    for (period, survey) in presentation.periods.iter().zip(surveys) {
        let pictures = period
            .representations()
            .filter(|each| are_in(each, survey) && !is_stated(each));
        unstated.extend(pictures.map(|each| (period.id.clone(), each.id.clone())));
    }

    signal(presentation, &unstated);
    !unstated.is_empty()
}

/// This comes after the sets have been formed, so that a bitrate without captions stays in its set.
pub fn signal(presentation: &mut Presentation, captioned: &Captioned) {
    for period in &mut presentation.periods {
        let descriptor = Descriptor::new(CEA_608, format!("CC1={}", language(period)));
        let has_captions = |set: &&mut AdaptationSet| {
            let mut ids = set
                .representations
                .iter()
                .map(|each| (period.id.clone(), each.id.clone()));
            !set.is_trick() && ids.any(|id| captioned.contains(&id))
        };

        let members = period
            .sets
            .iter_mut()
            .filter(has_captions)
            .flat_map(|set| &mut set.representations);
        for component in members.flat_map(|member| &mut member.components) {
            if !component
                .accessibility
                .iter()
                .any(|own| own.has_scheme(CEA_608))
            {
                component.accessibility.push(descriptor.clone());
            }
        }
    }
}

/// Captions do not say their language, and the first channel is that of the main sound. SCTE 214
/// wants its three letters.
fn language(period: &Period) -> &'static str {
    let sound = period
        .sets
        .iter()
        .filter(|set| set.kind() == Kind::Audio)
        .min_by_key(|set| !set.main);
    let tag = sound.and_then(|set| {
        set.representations
            .first()?
            .components
            .first()?
            .lang
            .as_deref()
    });
    let tag = shortest_tag(tag.unwrap_or(""));

    let primary = tag.split('-').next().unwrap_or("");
    let language =
        isolang::Language::from_639_1(primary).or_else(|| isolang::Language::from_639_3(primary));
    language.map_or("und", |language| language.to_639_3())
}
