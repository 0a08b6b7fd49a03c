//! Groups and components (OIPF 5.2.1). Sets that hold the same component share a group, and different
//! components never do. DASH's own `@group` means something else: that sets exclude each other.

use std::collections::HashSet;

use crate::model::{AdaptationSet, Code, Component, Findings, Kind, Period, Time, quoted};
use crate::xml::decimal;

/// A set that has been given its group.
struct Placed {
    id: Option<u32>,
    stated_group: Option<u32>,
    components: Vec<String>,
    group: u32,
}

pub fn assign(period: &mut Period, is_dece: bool, findings: &mut Findings) {
    // Old terminals start with what comes first.
    period
        .sets
        .sort_by_key(|set| (set.kind(), set.is_trick(), !set.main));
    let mut placed: Vec<Placed> = Vec::new();
    let stated: HashSet<u32> = period.sets.iter().filter_map(|set| set.group).collect();
    for set in &mut period.sets {
        let own: Vec<String> = set
            .representations
            .iter()
            .take(1)
            .flat_map(|r| &r.components)
            .map(identity)
            .collect();

        let is_taken = |group: u32| placed.iter().any(|other| other.group == group);
        let shown = placed
            .iter()
            .find(|other| other.id.is_some_and(|id| set.trick_for.contains(&id)));
        let sharing = || {
            placed.iter().find(|other| {
                other.stated_group == set.group
                    && other
                        .components
                        .iter()
                        .any(|component| own.contains(component))
            })
        };

        let group = match shown.or_else(sharing) {
            _ if set.group == Some(0) => 0,
            Some(other) => other.group,
            None => set
                .group
                .filter(|group| !is_taken(*group))
                .or_else(|| (1..).find(|group| !is_taken(*group) && !stated.contains(group)))
                .unwrap_or(1),
        };

        placed.push(Placed {
            id: set.id,
            stated_group: set.group,
            components: own,
            group,
        });

        set.group = Some(group);
        describe(set, is_dece, findings);
    }
}

/// Stereo and 5.1 are two components in HAS, which states the channels for each.
fn identity(component: &Component) -> String {
    format!(
        "{}|{}",
        component.identity(),
        component.channels.unwrap_or(0)
    )
}

fn describe(set: &mut AdaptationSet, is_dece: bool, findings: &mut Findings) {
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
        // Every audio frame and subtitle is an access point.
        let implied = (representation.kind() != Kind::Video).then_some(1);
        representation.start_with_sap = representation
            .start_with_sap
            .filter(|sap| *sap > 0)
            .or(subsegment_sap)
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

        for lost in representation
            .components
            .iter()
            .flat_map(Component::further_descriptors)
        {
            let message = format_args!(
                "HAS cannot say {} in {}",
                quoted(lost.value.as_deref().unwrap_or("")),
                quoted(&lost.scheme)
            );

            findings.add(Code::Dropped, representation.place(), message);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Findings, assign};
    use crate::formats::fixtures::{dash, set};

    fn groups(attributes: &[&str]) -> Vec<u32> {
        let sets: Vec<_> = attributes.iter().map(|each| set(each, "")).collect();
        let mut period = dash(&sets).periods.remove(0);
        assign(&mut period, false, &mut Findings::default());
        period.sets.iter().filter_map(|set| set.group).collect()
    }

    #[test]
    fn sets_of_one_component_share_a_group() {
        assert_eq!(
            groups(&[r#"codecs="avc1""#, r#"codecs="hvc1""#, r#"codecs="mp4a""#]),
            [1, 1, 2]
        );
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
