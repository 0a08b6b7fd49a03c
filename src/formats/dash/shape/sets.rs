//! Turns HAS groups into Adaptation Sets.

use std::collections::HashSet;

use crate::model::switching::{can_concatenate, may_be_aligned};
use crate::model::{
    AdaptationSet, Code, Component, Container, Findings, Kind, Period, Purpose, Representation,
    digest, quoted,
};

/// What two Representations must share to be in one set, apart from their codecs.
#[derive(Debug, PartialEq, Eq, Hash)]
struct SetKey {
    group: Option<u32>,
    container: Container,
    is_trick: bool,
    components: Vec<String>,
    languages: Vec<String>,
}

/// Merges the Period's sets where their Representations can be switched between, and names and
/// orders the result by its content alone.
pub fn regroup(period: &mut Period, is_live: bool, findings: &mut Findings) {
    align_labels(period, findings);
    let mut sets = merge(period);

    for (_, set) in &mut sets {
        set.representations.sort_by(|one, other| {
            other
                .bandwidth
                .cmp(&one.bandwidth)
                .then_with(|| one.id.cmp(&other.id))
        });

        set.segment_alignment |= set.representations.len() == 1;
        set.segment_alignment &= may_be_aligned(&set.representations, is_live);
        set.bitstream_switching &= set.segment_alignment && can_concatenate(&set.representations);
    }

    // Partial Representations are the recommended ones (OIPF Appendix C). Among equals, the order
    // of the document stands, unless the next refresh might change it.
    sets.sort_by_cached_key(|(key, set)| {
        let first = set.representations.first();
        let purpose = first
            .and_then(|r| r.components.iter().map(Component::purpose).max())
            .unwrap_or(Purpose::Everyone);
        (
            set.kind(),
            key.is_trick,
            purpose,
            !set.main,
            key.group == Some(0),
            key.group,
            first.filter(|_| is_live).map(|r| r.id.clone()),
        )
    });

    name(&mut sets);
    link_trick_modes(&mut sets);
    period.sets = sets.into_iter().map(|(_, set)| set).collect();
}

/// Takes the Period's Representations, and puts those that can be switched between into one set.
fn merge(period: &mut Period) -> Vec<(SetKey, AdaptationSet)> {
    let has_main_video = period
        .representations()
        .any(|r| r.kind() == Kind::Video && r.playout_rate.is_none());
    let mut sets: Vec<(SetKey, AdaptationSet)> = Vec::new();
    for mut source in std::mem::take(&mut period.sets) {
        for representation in std::mem::take(&mut source.representations) {
            let key = SetKey {
                group: source.group,
                container: representation.container.clone(),
                is_trick: source.is_trick()
                    || has_main_video
                        && representation.playout_rate.is_some()
                        && representation.kind() == Kind::Video,
                components: representation
                    .components
                    .iter()
                    .map(Component::identity)
                    .collect(),
                languages: representation.languages.clone(),
            };

            let fits = |set: &AdaptationSet| {
                set.source == source.source
                    && set
                        .representations
                        .iter()
                        .all(|member| can_switch(member, &representation))
            };

            match sets.iter_mut().find(|(own, set)| *own == key && fits(set)) {
                Some((_, set)) => {
                    set.segment_alignment &= source.segment_alignment;
                    set.bitstream_switching &= source.bitstream_switching;
                    set.representations.push(representation);
                }
                None => sets.push((
                    key,
                    AdaptationSet {
                        representations: vec![representation],
                        ..source.clone()
                    },
                )),
            }
        }
    }

    sets
}

/// A trick mode that names no picture is for that of its own group, or else for the first.
fn link_trick_modes(sets: &mut [(SetKey, AdaptationSet)]) {
    let shown: Vec<_> = sets
        .iter()
        .filter(|(key, set)| !key.is_trick && set.kind() == Kind::Video)
        .map(|(_, set)| (set.group, set.id))
        .collect();

    for (key, set) in sets {
        let main = shown
            .iter()
            .find(|(group, _)| *group == set.group)
            .or(shown.first())
            .filter(|_| key.is_trick);

        let is_known = |id: &u32| shown.iter().any(|(_, known)| *known == Some(*id));
        if !set.trick_for.iter().any(is_known) {
            set.trick_for = main.and_then(|(_, id)| *id).into_iter().collect();
        }
    }
}

/// One track of one group is one component, even if each bitrate describes it in other words.
fn align_labels(period: &mut Period, findings: &mut Findings) {
    let place = period.place();
    let mut first: Vec<(Option<u32>, Component)> = Vec::new();
    for set in period.sets.iter_mut().filter(|set| set.source.is_none()) {
        let members = set.representations.iter_mut();
        for component in members.flat_map(|each| &mut each.components) {
            if component.id.is_none() {
                continue;
            }

            let traits = |c: &Component| (c.kind, c.id, c.lang.clone(), c.purpose());
            match first
                .iter()
                .find(|(group, known)| *group == set.group && traits(known) == traits(component))
            {
                Some((_, known)) => {
                    if let Some(label) = component
                        .label
                        .as_ref()
                        .filter(|own| known.label.as_ref() != Some(own))
                    {
                        let message = format_args!(
                            "a component has one Label, so its other @description {} is not used",
                            quoted(label)
                        );
                        findings.add(Code::Dropped, &place, message);
                    }
                    (component.label, component.viewpoint) =
                        (known.label.clone(), known.viewpoint.clone())
                }
                None if set.group.is_some_and(|group| group > 0) => {
                    first.push((set.group, component.clone()))
                }
                None => {}
            }
        }
    }
}

/// OIPF 4.5: one video codec and one audio codec in a set. Unknown codecs divide nothing.
fn can_switch(one: &Representation, other: &Representation) -> bool {
    one.codecs.is_empty()
        || other.codecs.is_empty()
        || one.codec_families() == other.codec_families()
}

/// A set keeps the id that it had in a DASH source. Otherwise the first of a group is named after
/// the group, and the others after what they hold.
fn name(sets: &mut [(SetKey, AdaptationSet)]) {
    let mut taken = HashSet::new();
    for (_, set) in sets.iter_mut() {
        set.id = set.id.filter(|id| taken.insert(*id));
    }
    for (key, set) in sets.iter_mut().filter(|(_, set)| set.id.is_none()) {
        set.id = key.group.filter(|group| *group > 0 && taken.insert(*group));
    }

    for (key, set) in sets.iter_mut().filter(|(_, set)| set.id.is_none()) {
        set.id = (1000 + (digest(key) % 9000) as u32..).find(|id| taken.insert(*id));
    }
}

#[cfg(test)]
mod tests {
    use super::{Period, regroup};
    use crate::formats::fixtures::{has, member, partial};

    fn regrouped(members: &[String]) -> Period {
        let mut period = has(members).periods.remove(0);
        regroup(&mut period, false, &mut crate::model::Findings::default());
        period
    }

    fn video(bandwidth: u32, codec: &str) -> String {
        member(
            &format!(r#"group="1" bandwidth="{bandwidth}" codecs="{codec}""#),
            r#"<Component type="Video"/>"#,
        )
    }

    #[test]
    fn a_group_becomes_a_set_of_that_id_with_its_best_bitrate_first() {
        let period = regrouped(&[video(100, "avc1.42c00c"), video(900, "avc1.4d401e")]);

        assert_eq!((period.sets.len(), period.sets[0].id), (1, Some(1)));
        assert_eq!(period.sets[0].representations[0].bandwidth, 900);
    }

    #[test]
    fn two_codecs_in_a_group_are_two_sets() {
        assert_eq!(
            regrouped(&[video(100, "avc1"), video(900, "hvc1")])
                .sets
                .len(),
            2
        );
    }

    #[test]
    fn video_comes_first_and_description_last() {
        let period = regrouped(&[
            partial("described", 2, r#"type="Audio" impaired="true""#),
            partial("audio", 3, r#"type="Audio""#),
            partial("video", 4, r#"type="Video""#),
        ]);

        let ids: Vec<_> = period
            .representations()
            .map(|each| each.id.as_str())
            .collect();
        assert_eq!(ids, ["video", "audio", "described"]);
    }

    #[test]
    fn a_trick_mode_is_a_set_that_names_the_picture_it_shows() {
        let trick = member(
            r#"group="1" bandwidth="9""#,
            r#"<Component type="Video"/><TrickMode alternatePlayoutRate="8"/>"#,
        );
        assert_eq!(
            regrouped(&[trick, video(100, "avc1")]).sets[1].trick_for,
            [1]
        );
    }
}
