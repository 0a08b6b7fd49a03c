//! Tells players of the closed captions in a picture, which stay where they are.

use std::collections::HashMap;

use crate::media::Captions;
use crate::media::probe::Survey;
use crate::model::{Descriptor, Kind, Period, Presentation, Representation, shortest_tag};

/// What each picture has, by the ids of its Period and its Representation.
pub type Captioned = HashMap<(String, String), Captions>;

pub fn captions_in(representation: &Representation, survey: &Survey) -> Captions {
    let tracks = survey
        .media(representation)
        .into_iter()
        .flat_map(|media| &media.tracks);
    tracks.map(|track| track.captions).max().unwrap_or_default()
}

/// Does [`signal`] for a title that keeps its segments, and says whether that changed it.
pub fn signal_unstated_captions(presentation: &mut Presentation, surveys: &[Survey]) -> bool {
    let mut unstated = Captioned::new();

    for (period, survey) in presentation.periods.iter().zip(surveys) {
        for each in period.representations() {
            let found = captions_in(each, survey);
            let mut descriptors = each.components.iter().flat_map(|own| &own.accessibility);
            let is_stated = descriptors.any(|own| Captions::announced_by(own) == Some(found));

            if found.scheme().is_some() && !is_stated {
                unstated.insert((period.id.clone(), each.id.clone()), found);
            }
        }
    }

    signal(presentation, &unstated);
    !unstated.is_empty()
}

/// This comes after the sets have been formed, so that a bitrate without captions stays in its set.
pub fn signal(presentation: &mut Presentation, captioned: &Captioned) {
    for period in &mut presentation.periods {
        let language = language(period);

        for set in period.sets.iter_mut().filter(|set| !set.is_trick()) {
            let of_member = |each: &Representation| {
                captioned
                    .get(&(period.id.clone(), each.id.clone()))
                    .copied()
            };
            let found = set.representations.iter().filter_map(of_member).max();
            let Some(descriptor) = descriptor(found.unwrap_or_default(), language) else {
                continue;
            };

            for component in set
                .representations
                .iter_mut()
                .flat_map(|member| &mut member.components)
            {
                if !component
                    .accessibility
                    .iter()
                    .any(|own| own.has_scheme(&descriptor.scheme))
                {
                    component.accessibility.push(descriptor.clone());
                }
            }
        }
    }
}

/// Announces the first channel or service.
fn descriptor(captions: Captions, language: &str) -> Option<Descriptor> {
    let value = match captions {
        Captions::Cea708 => format!("1=lang:{language}"),
        _ => format!("CC1={language}"),
    };
    Some(Descriptor::new(captions.scheme()?, value))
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
