//! What a player needs in order to choose between sets (OIPF 4.6.1).

use std::collections::HashSet;

use crate::model::{
    ANGLE_SCHEME, AdaptationSet, Descriptor, Kind, Period, Purpose, Representation, shortest_tag,
};

/// The sets are already in order of preference.
pub fn assign(period: &mut Period) {
    choose_main(period);
    name_viewpoints(period);
    link_receiver_mix(period);
}

fn choose_main(period: &mut Period) {
    for kind in [Kind::Video, Kind::Audio, Kind::Text] {
        let rivals = || {
            period
                .sets
                .iter()
                .filter(|set| set.carries(kind) && !set.is_trick())
        };

        // Audio that is muxed with the main video is the main audio.
        if rivals().count() < 2 || rivals().any(|set| set.main) {
            continue;
        }

        let settled: Vec<Kind> = period
            .sets
            .iter()
            .filter(|set| set.main)
            .map(AdaptationSet::kind)
            .collect();

        if let Some(first) = period
            .sets
            .iter_mut()
            .find(|set| set.carries(kind) && !set.is_trick() && !settled.contains(&set.kind()))
        {
            first.main = true;
        }
    }
}

fn name_viewpoints(period: &mut Period) {
    let is_partial_video =
        |set: &&AdaptationSet| set.carries(Kind::Video) && !set.is_trick() && set.group != Some(0);
    let views = period
        .sets
        .iter()
        .filter(is_partial_video)
        .filter_map(|set| {
            Some((
                set.group,
                set.representations.first()?.components.first()?.identity(),
            ))
        });

    let are_several = views.collect::<HashSet<_>>().len() > 1;
    for set in &mut period.sets {
        let members = set.representations.iter_mut();
        for video in members.flat_map(|each| &mut each.components) {
            if video.kind != Kind::Video {
                continue;
            }

            let angle = video
                .viewpoint
                .take_if(|view| view.has_scheme(ANGLE_SCHEME))
                .and_then(|view| view.value);

            video.label = video.label.take().or(angle.clone());
            let says_more = angle.is_some() && angle != video.label;
            let name = angle
                .or(video.label.clone())
                .or(set.group.map(|group| group.to_string()));
            if let Some(name) = name.filter(|_| are_several || says_more) {
                video
                    .viewpoint
                    .get_or_insert(Descriptor::new(ANGLE_SCHEME, name));
            }
        }
    }
}

/// Description that the receiver mixes depends on the main audio, in its own language if there is one.
fn link_receiver_mix(period: &mut Period) {
    let language = |r: &Representation, purpose: Purpose| {
        let audio = r
            .components
            .iter()
            .find(|c| c.kind == Kind::Audio && c.purpose() == purpose)?;

        Some(audio.lang.as_deref().map(shortest_tag))
    };

    let firsts = period
        .sets
        .iter()
        .filter(|set| !set.is_trick())
        .filter_map(|set| set.representations.first());

    let mains: Vec<_> = firsts
        .filter_map(|r| Some((language(r, Purpose::Everyone)?, r.id.clone())))
        .collect();
    for representation in period.representations_mut().filter(|r| r.is_receiver_mix()) {
        let own = language(representation, Purpose::ReceiverMix).flatten();
        let main = mains
            .iter()
            .find(|(lang, _)| *lang == own)
            .or(mains.first());

        representation.depends_on = main.map(|(_, id)| id.clone()).into_iter().collect();
    }
}

#[cfg(test)]
mod tests {
    use super::{Period, assign};
    use crate::formats::fixtures::{has, partial};

    fn with_roles(components: &[&str]) -> Period {
        let members: Vec<_> = (1..)
            .zip(components)
            .map(|(group, each)| partial(&format!("r{group}"), group, each))
            .collect();
        let mut period = has(&members).periods.remove(0);
        assign(&mut period);
        period
    }

    #[test]
    fn exactly_one_of_several_sets_of_a_kind_is_main() {
        let period = with_roles(&[
            r#"type="Video""#,
            r#"type="Audio" lang="en""#,
            r#"type="Audio" lang="fr""#,
        ]);
        assert_eq!(
            period.sets.iter().map(|set| set.main).collect::<Vec<_>>(),
            [false, true, false]
        );
    }

    #[test]
    fn a_receiver_mix_depends_on_the_audio_of_its_own_language() {
        let period = with_roles(&[
            r#"type="Audio" lang="en""#,
            r#"type="Audio" lang="fr""#,
            r#"type="Audio" lang="fra" adMix="true""#,
        ]);
        assert_eq!(period.sets[2].representations[0].depends_on, ["r2"]);
    }

    #[test]
    fn an_angle_is_a_viewpoint_only_among_several() {
        let viewpoints = |components: &[&str]| {
            with_roles(components)
                .representations()
                .filter(|each| each.components[0].viewpoint.is_some())
                .count()
        };

        assert_eq!(viewpoints(&[r#"type="Video" angle="pit""#]), 0);
        assert_eq!(
            viewpoints(&[r#"type="Video" angle="pit""#, r#"type="Video" angle="car""#]),
            2
        );
    }
}
