//! What DECE Common Streaming 2.0 asks of a manifest that claims one of its profiles.

use crate::model::{AdaptationSet, Addressing, Code, Findings, Kind, Presentation, Representation};

pub fn check(presentation: &Presentation, findings: &mut Findings) {
    if !presentation.claims_dece() {
        return;
    }
    if presentation.live.is_some() || presentation.duration().is_none() {
        findings.add(
            Code::DeceGeneral,
            "MPD",
            "6.1: the presentation must be static, and have a duration",
        );
    }
    let claims = |name: &str| {
        presentation
            .profiles
            .iter()
            .any(|profile| profile.ends_with(name))
    };
    let claimed = [claims("/SEQNO_1"), claims("/TIME_1"), claims("/VOD_1")];
    for set in presentation.periods.iter().flat_map(|period| &period.sets) {
        for representation in &set.representations {
            let general = general(set, representation)
                .into_iter()
                .map(|rule| (Code::DeceGeneral, rule));
            let own = profile(representation, claimed)
                .into_iter()
                .map(|rule| (Code::DeceProfile, rule));
            for (code, (_, message)) in general.chain(own).filter(|(_, (is_broken, _))| *is_broken)
            {
                findings.add(code, representation.place(), message);
            }
        }
    }
    if claims("/VOD_1")
        && !presentation
            .representations()
            .any(|r| r.playout_rate.is_some())
    {
        findings.add(
            Code::DeceProfile,
            "MPD",
            "7.2: there must be a trick-mode Representation",
        );
    }
}

/// The group that a track id belongs in (6.3.1).
fn group(track: u32) -> u32 {
    [
        (50, 1),
        (100, 2),
        (1000, 5),
        (2000, 6),
        (10_000, 7),
        (11_000, 3),
    ]
    .into_iter()
    .find(|(below, _)| track < *below)
    .map_or(4, |(_, group)| group)
}

/// Each rule, with whether it is broken.
fn general(set: &AdaptationSet, representation: &Representation) -> [(bool, &'static str); 5] {
    let is_aligned = set.segment_alignment || set.extras.get("subsegmentAlignment") == Some("true");
    let has_key_id = representation.protection.iter().any(|each| {
        each.value.as_deref() == Some("cenc") && each.extras.get("cenc:default_KID").is_some()
    });
    let roles = || {
        representation
            .components
            .iter()
            .flat_map(|component| &component.roles)
    };
    [
        (
            set.representations.len() > 1 && !(is_aligned && set.bitstream_switching),
            "6.3: a set of several must be aligned, with bitstreamSwitching",
        ),
        (
            set.id
                .zip(set.group)
                .is_some_and(|(track, stated)| track > 0 && group(track) != stated),
            "6.3.1: the group does not go with the track id",
        ),
        (
            representation.start_with_sap.map_or(
                representation.kind() == Kind::Video
                    && set.extras.get("subsegmentStartsWithSAP").is_none(),
                |sap| sap > 2,
            ),
            "6.3.2: startWithSAP must be 1 or 2",
        ),
        (
            !representation.protection.is_empty() && !has_key_id,
            "6.3.3: encrypted media needs the cenc descriptor with its default_KID",
        ),
        (
            roles().any(|role| role.value.as_deref() != Some("subtitle")),
            "6.4.4.1: the only roles are main and subtitle",
        ),
    ]
}

fn profile(
    representation: &Representation,
    [by_number, by_time, on_demand]: [bool; 3],
) -> Vec<(bool, &'static str)> {
    let segments = &representation.segments;
    match &segments.addressing {
        Addressing::Template(template) => {
            let spelled = template.spell("Number");
            let variable = if template.uses_time() {
                "$Time%06d$"
            } else {
                "$Number%06d$"
            };
            vec![
                (
                    if template.uses_time() {
                        by_number && !by_time
                    } else {
                        by_time && !by_number
                    },
                    "7.1: the template is that of another profile",
                ),
                (
                    on_demand && !by_number && !by_time,
                    "7.2: each Representation must be one file",
                ),
                (segments.init.is_none(), "7.1.1: there must be an init"),
                (
                    !spelled.contains(&format!("{}_{variable}.", representation.id)),
                    "7.1.2, 7.1.3: segments must be named by id and six digits",
                ),
                (
                    !template.uses_time() && segments.first_number != 1,
                    "7.1.2: startNumber must be 1",
                ),
            ]
        }
        Addressing::Single { index } if on_demand => {
            vec![(index.is_none(), "7.2: there must be an indexRange")]
        }
        _ => vec![(true, "7.1.1: segments must be addressed by a template")],
    }
}
