//! Groups and components (OIPF 5.2.1). Sets that hold the same component share a group, and different
//! components never do. DASH's own `@group` means something else: that sets exclude each other.

use std::collections::HashSet;

use crate::model::switching::{can_concatenate, may_be_aligned};
use crate::model::{
    AdaptationSet, Component, Container, Kind, Period, Representation, Time, codec_family,
    codec_kind,
};
use crate::xml::decimal;

pub fn assign(period: &mut Period, is_dece: bool, is_live: bool) {
    // Old terminals start with what comes first.
    period
        .sets
        .sort_by_key(|set| (set.kind(), set.is_trick(), !set.main));

    let mut groups = number(&period.sets);
    if is_complete_ladder(&period.sets, &groups) {
        groups.fill(0);
    }
    for (set, group) in period.sets.iter_mut().zip(groups) {
        set.group = Some(group);
        describe(set, is_dece);
    }
    settle_flags(&mut period.sets, is_live);
}

/// The group of each set. It is the one that the source states, where that is free.
fn number(sets: &[AdaptationSet]) -> Vec<u32> {
    let stated: HashSet<u32> = sets.iter().filter_map(|set| set.group).collect();
    let mut groups: Vec<u32> = Vec::new();

    for set in sets {
        let placed = || sets.iter().zip(&groups);
        let shown =
            placed().find(|(other, _)| other.id.is_some_and(|id| set.trick_for.contains(&id)));
        let sharing = || placed().find(|(other, _)| share_a_component(set, other));
        let is_free = |group: &u32| !groups.contains(group);

        groups.push(match shown.or_else(sharing) {
            _ if set.group == Some(0) => 0,
            Some((_, group)) => *group,
            None => set
                .group
                .filter(is_free)
                .or_else(|| (1..).filter(is_free).find(|group| !stated.contains(group)))
                .unwrap_or(1),
        });
    }
    groups
}

/// In doubt they do not: a terminal that cannot change bitrate does less harm than one that changes
/// language.
fn share_a_component(set: &AdaptationSet, other: &AdaptationSet) -> bool {
    let (Some(own), Some(theirs)) = (set.representations.first(), other.representations.first())
    else {
        return false;
    };
    let is_alike = |component: &&Component| {
        theirs
            .components
            .iter()
            .any(|each| identity(each) == identity(component))
    };
    let Some(shared) = own
        .components
        .iter()
        .find(is_alike)
        .filter(|_| set.group == other.group)
    else {
        return false;
    };

    // OIPF 5.3 has one format for a component. A group that the source states stands even so, since
    // that is how a HAS group with two codecs comes back from DASH.
    let format = |each: &Representation| {
        let codec = each
            .codecs
            .iter()
            .find(|codec| codec_kind(codec) == Some(shared.kind));
        (
            each.container.clone(),
            codec.map(|codec| codec_family(codec)),
        )
    };
    if format(own) != format(theirs) {
        return set.group.is_some();
    }

    let identities =
        |each: &Representation| each.components.iter().map(identity).collect::<Vec<_>>();
    if identities(own) != identities(theirs) {
        return true;
    }

    // Two components without a language or a name look alike, though the source keeps them apart.
    let is_unnamed = shared.kind != Kind::Video && shared.lang.is_none() && shared.name().is_none();
    let mut ids = own
        .components
        .iter()
        .zip(&theirs.components)
        .filter_map(|(one, other)| one.id.zip(other.id));
    !is_unnamed && ids.all(|(one, other)| one == other) && !have_a_quality_in_common(set, other)
}

/// Stereo and 5.1 are two components in HAS, which states the channels for each.
fn identity(component: &Component) -> String {
    format!(
        "{}|{}",
        component.identity(),
        component.channels.unwrap_or(0)
    )
}

/// No ladder has the same rung twice.
fn have_a_quality_in_common(set: &AdaptationSet, other: &AdaptationSet) -> bool {
    set.representations.iter().any(|own| {
        other.representations.iter().any(|theirs| {
            let apart = u64::from(own.bandwidth.abs_diff(theirs.bandwidth));
            own.picture.height == theirs.picture.height && apart * 10 <= u64::from(own.bandwidth)
        })
    })
}

/// Whether each Representation is all that a viewer needs, and has an init of its own. OIPF 5.3 allows
/// that in group 0 alone.
fn is_complete_ladder(sets: &[AdaptationSet], groups: &[u32]) -> bool {
    let all = || sets.iter().flat_map(|set| &set.representations);
    let played = || {
        sets.iter()
            .filter(|set| !set.is_trick())
            .flat_map(|set| &set.representations)
    };
    let kinds = |each: &Representation| {
        each.components
            .iter()
            .map(|component| component.kind)
            .collect::<Vec<_>>()
    };
    let Some(first) = played().next() else {
        return false;
    };

    sets.iter().all(|set| set.group.is_none())
        && groups.iter().all(|group| Some(group) == groups.first())
        && played().all(|each| kinds(each) == kinds(first))
        && all().any(|each| each.segments.resolved_init() != first.segments.resolved_init())
}

/// In HAS the flags are about a whole group. One Representation has nothing to be aligned with.
fn settle_flags(sets: &mut [AdaptationSet], is_live: bool) {
    let settled: Vec<GroupFlags> = sets
        .iter()
        .map(|set| group_flags(set, sets, is_live))
        .collect();

    for (set, flags) in sets.iter_mut().zip(settled) {
        set.segment_alignment = flags.is_aligned;
        set.bitstream_switching = flags.can_switch;
    }
}

struct GroupFlags {
    is_aligned: bool,
    can_switch: bool,
}

fn group_flags(set: &AdaptationSet, sets: &[AdaptationSet], is_live: bool) -> GroupFlags {
    let mut peers = Vec::new();
    for other in sets {
        if other.group == set.group && !other.is_trick() {
            peers.extend(&other.representations);
        }
    }
    if set.is_trick() || peers.len() < 2 {
        return GroupFlags {
            is_aligned: true,
            can_switch: true,
        };
    }

    let is_aligned = set.segment_alignment && may_be_aligned(peers.iter().copied(), is_live);
    let is_one_set = peers.len() == set.representations.len();
    let is_ts = peers.iter().all(|each| each.container == Container::Ts);
    let fit_together = is_one_set && !is_ts || can_concatenate(peers.iter().copied());
    GroupFlags {
        is_aligned,
        can_switch: is_aligned && set.bitstream_switching && fit_together,
    }
}

fn describe(set: &mut AdaptationSet, is_dece: bool) {
    set.segment_alignment |= set
        .extras
        .get("subsegmentAlignment")
        .is_some_and(|flag| !["false", "0"].contains(&flag));

    let subsegment_sap = set
        .extras
        .get("subsegmentStartsWithSAP")
        .and_then(|sap| sap.parse().ok());

    let is_trick = set.is_trick();
    for representation in &mut set.representations {
        let is_refuted = representation.start_with_sap == Some(0)
            && representation.extras.as_written("startWithSAP") != Some("0");
        // Every audio frame and subtitle is an access point.
        let implied = (representation.kind() != Kind::Video).then_some(1);
        representation.start_with_sap = representation
            .start_with_sap
            .filter(|sap| *sap > 0)
            .or(subsegment_sap.filter(|_| !is_refuted))
            .or(implied);

        let is_trick = is_trick || !representation.essential.is_empty();
        let is_fast = |rate: &String| decimal(rate).is_some_and(|rate| rate > Time::seconds(1));
        representation.playout_rate = representation
            .playout_rate
            .take()
            .filter(is_fast)
            .or(is_trick.then(|| "1".into()));

        // DECE Common Streaming 5.4: a set's id is the id of its track.
        if let ([only], true) = (representation.components.as_mut_slice(), is_dece) {
            only.id = only.id.or(set.id.filter(|id| *id > 0));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::assign;
    use crate::formats::fixtures::{dash, set};

    fn groups(attributes: &[&str]) -> Vec<u32> {
        let sets: Vec<_> = attributes.iter().map(|each| set(each, "")).collect();
        let mut period = dash(&sets).periods.remove(0);
        assign(&mut period, false, false);
        period.sets.iter().filter_map(|set| set.group).collect()
    }

    #[test]
    fn two_codecs_share_a_group_only_if_the_source_says_so() {
        assert_eq!(
            groups(&[r#"codecs="avc1""#, r#"codecs="hvc1""#, r#"codecs="mp4a""#]),
            [1, 2, 3]
        );
        assert_eq!(
            groups(&[r#"codecs="avc1" group="4""#, r#"codecs="hvc1" group="4""#]),
            [4, 4]
        );
    }

    #[test]
    fn two_sounds_of_which_nothing_is_said_are_two_components() {
        assert_eq!(groups(&[r#"codecs="mp4a""#, r#"codecs="mp4a""#]), [1, 2]);
    }

    #[test]
    fn two_languages_never_share_one_whatever_dash_said() {
        assert_eq!(
            groups(&[
                r#"codecs="mp4a" lang="en" group="5""#,
                r#"codecs="mp4a" lang="fr" group="5""#
            ]),
            [5, 1]
        );
    }
}
