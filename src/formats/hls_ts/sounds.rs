//! Sorts a Period's multiplexes into variants and audio renditions.
//!
//! The variants are those with the main sound. Every sound, that one too, also gets a Representation
//! that is described as nothing else, so that a playlist finds it in each Period. Players pass over the
//! picture in an audio rendition.

use crate::model::{
    AdaptationSet, Code, Component, Findings, Kind, Period, Picture, Representation, quoted,
};

pub fn arrange(period: &mut Period, findings: &mut Findings) {
    let main = period
        .representations()
        .find_map(muxed_sound)
        .map(Component::identity);
    let sounds = apart(period, main.as_deref());

    for each in period.representations() {
        let mut own = each.components.iter().filter(|own| own.kind == Kind::Audio);
        if let Some(second) = own.nth(1) {
            let message = format_args!(
                "a playlist names only the first sound of a multiplex, so not every player offers {}",
                second.audience()
            );
            findings.add(Code::Dropped, each.place(), message);
        }
    }

    period.retain(|_, each| {
        let own = muxed_sound(each).map(Component::identity);
        let is_variant = each.kind() == Kind::Video && own == main;
        if each.kind() == Kind::Video && !is_variant {
            let message = format_args!(
                "the picture of {} is left out: it lacks the main sound",
                quoted(&each.id)
            );
            findings.add(Code::LeftOut, each.place(), message);
        }
        is_variant || each.kind() == Kind::Audio
    });

    period.sets.extend(sounds);
}

/// The sound that players take from a Representation with a picture.
pub fn muxed_sound(representation: &Representation) -> Option<&Component> {
    let mut components = representation.components.iter();
    components
        .find(|each| each.kind == Kind::Audio)
        .filter(|_| representation.kind() == Kind::Video)
}

/// A set for each muxed sound that has no Representation of its own, from its cheapest multiplex. The
/// `main` one is marked so, in place of any other.
fn apart(period: &mut Period, main: Option<&str>) -> Vec<AdaptationSet> {
    let mut known = Vec::new();
    for set in period
        .sets
        .iter_mut()
        .filter(|set| set.kind() == Kind::Audio)
    {
        let own = Vec::from_iter(
            set.representations
                .iter()
                .map(|each| each.component().identity()),
        );
        set.main = main.map_or(set.main, |main| own.iter().any(|each| each == main));
        known.extend(own);
    }

    let mut sets = Vec::new();
    for set in &period.sets {
        let cheapest = set.representations.iter().min_by_key(|each| each.bandwidth);
        let Some(sound) = cheapest.and_then(as_sound) else {
            continue;
        };

        let identity = sound.component().identity();
        if !known.contains(&identity) {
            sets.push(AdaptationSet {
                main: main == Some(&identity),
                representations: vec![sound],
                ..AdaptationSet::default()
            });
            known.push(identity);
        }
    }
    sets
}

fn as_sound(multiplex: &Representation) -> Option<Representation> {
    let sound = muxed_sound(multiplex)?;
    let position = multiplex.components.iter().position(|each| each == sound)?;

    Some(Representation {
        id: format!("{}-sound", multiplex.id),
        components: vec![sound.clone()],
        codecs: Vec::from_iter(multiplex.codecs.get(position).cloned()),
        picture: Picture::default(),
        ..multiplex.clone()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::fixtures::{has, member, messages};

    fn multiplex(id: &str, bandwidth: u32, language: &str) -> String {
        member(
            &format!(r#"id="{id}" group="0" bandwidth="{bandwidth}""#),
            &format!(r#"<Component type="Video"/><Component type="Audio" lang="{language}"/>"#),
        )
    }

    #[test]
    fn the_first_language_has_the_variants_and_each_has_a_sound() {
        let mut period = has(&[multiplex("en", 900, "en"), multiplex("fr", 900, "fr")])
            .periods
            .remove(0);

        let found = messages(|findings| arrange(&mut period, findings));
        let kept = period
            .members()
            .map(|(set, each)| (each.id.as_str(), each.kind(), set.main));
        assert_eq!(
            Vec::from_iter(kept),
            [
                ("en", Kind::Video, false),
                ("en-sound", Kind::Audio, true),
                ("fr-sound", Kind::Audio, false)
            ]
        );
        assert_eq!(
            found,
            [r#"the picture of "fr" is left out: it lacks the main sound"#]
        );
    }
}
