//! What OIPF 5.2 to 5.6 ask of a HAS manifest. A title that breaks these may well play.

use std::collections::HashMap;

use crate::model::protection::ca_system;
use crate::model::{
    AdaptationSet, Addressing, Code, Component, Container, Findings, Kind, Period, Presentation,
    Representation, Time, codec_family, quoted,
};

/// Whose manifest is checked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CheckedManifest {
    /// The origin's, as it was read.
    Source,
    /// One that hasdash is about to write.
    Result,
}

impl CheckedManifest {
    /// The code for a breach of OIPF 5.3.
    fn segmentation(self) -> Code {
        match self {
            Self::Source => Code::HasSegments,
            Self::Result => Code::OutsideHas,
        }
    }
}

pub fn check(presentation: &Presentation, subject: CheckedManifest, findings: &mut Findings) {
    let is_final = presentation
        .live
        .as_ref()
        .is_some_and(|live| live.update_period.is_none());

    if is_final
        && presentation.duration().is_none()
        && presentation
            .representations()
            .any(|r| matches!(r.segments.addressing, Addressing::List(_)))
    {
        findings.add(
            Code::HasUpdates,
            "MPD",
            "a live list of segments is never updated, and has no end either",
        );
    }

    for period in &presentation.periods {
        for (set, representation) in period.members() {
            check_components(set, representation, subject, findings);
            check_segments(set, representation, subject, findings);
        }

        check_groups(period, subject, findings);
        check_ids(period, findings);
    }
}

fn check_components(
    set: &AdaptationSet,
    representation: &Representation,
    subject: CheckedManifest,
    findings: &mut Findings,
) {
    let components = &representation.components;
    let is_partial = set.group != Some(0);
    let mut require = |holds: bool, code: Code, otherwise: &str| {
        if !holds {
            findings.add(code, representation.place(), otherwise);
        }
    };

    require(
        !is_partial || !components.is_empty(),
        Code::HasGroups,
        "a Representation in a non-zero group has no Component",
    );

    require(
        !is_partial || components.iter().all(|each| each.id.is_some()),
        match subject {
            CheckedManifest::Source => Code::HasComponents,
            CheckedManifest::Result => Code::NoComponentId,
        },
        "a Component has no id",
    );

    require(
        components
            .iter()
            .all(|each| each.kind == Kind::Audio || each.channels.is_none()),
        Code::HasComponents,
        "only audio may have audioChannels",
    );

    let is_set = |each: &Component, name| {
        subject == CheckedManifest::Source
            && each
                .extras
                .as_written(name)
                .is_some_and(|text| ["true", "1"].contains(&text.trim()))
    };
    require(
        components
            .iter()
            .all(|each| each.kind != Kind::Video || !is_set(each, "impaired")),
        Code::HasComponents,
        "only audio and subtitles may be impaired",
    );

    require(
        components
            .iter()
            .all(|each| each.kind == Kind::Audio || !is_set(each, "adMix")),
        Code::HasComponents,
        "only audio may have adMix",
    );
}

fn check_segments(
    set: &AdaptationSet,
    representation: &Representation,
    subject: CheckedManifest,
    findings: &mut Findings,
) {
    let (segments, container) = (&representation.segments, &representation.container);
    let mut require = |holds: bool, code: Code, otherwise: &str| {
        if !holds {
            findings.add(code, representation.place(), otherwise);
        }
    };

    require(
        representation.starts_with_rap(),
        subject.segmentation(),
        "startWithRAP is not true",
    );

    require(
        !segments.has_ranges(),
        subject.segmentation(),
        "segments are addressed by byte range",
    );

    require(
        set.segment_alignment && set.bitstream_switching,
        subject.segmentation(),
        "segmentAlignmentFlag and bitstreamSwitchingFlag are not both true",
    );

    require(
        *container != Container::Mp4 || segments.init.is_some(),
        Code::HasFormat,
        "an MP4 Representation has no InitialisationSegmentURL",
    );

    require(
        !matches!(container, Container::Other(_)),
        Code::HasFormat,
        "a Representation is neither MP4 nor TS",
    );

    for unknown in representation.protection.iter().filter(|each| {
        ca_system(each).is_none() || each.scheme.to_ascii_lowercase().starts_with("urn:uuid:")
    }) {
        findings.add(
            Code::HasProtection,
            representation.place(),
            format_args!("{} is no DRMSystemID", quoted(&unknown.scheme)),
        );
    }
}

fn check_groups(period: &Period, subject: CheckedManifest, findings: &mut Findings) {
    let partial = || period.members().filter(|(set, _)| set.group != Some(0));
    let mut leaders: HashMap<Option<u32>, &Representation> = HashMap::new();
    for (set, representation) in partial().filter(|(_, r)| r.playout_rate.is_none()) {
        leaders.entry(set.group).or_insert(representation);
    }

    let first_init = partial()
        .next()
        .map(|(_, first)| first.segments.resolved_init());
    for (set, representation) in partial() {
        let mut note =
            |code: Code, message: &str| findings.add(code, representation.place(), message);
        if Some(representation.segments.resolved_init()) != first_init {
            note(
                subject.segmentation(),
                "partial Representations do not share one init",
            );
        }

        let Some(leader) = leaders.get(&set.group) else {
            note(
                subject.segmentation(),
                "a group has only trick-mode Representations",
            );

            continue;
        };

        let own = representation.segments.timeline.step();
        let usual = leader.segments.timeline.step();
        if own != usual
            && (representation.playout_rate.is_none()
                || own.rounded_to(usual).distance(own) > Time::ZERO)
        {
            note(
                subject.segmentation(),
                "segment durations differ within a group",
            );
        }

        let traits = |r: &Representation| {
            r.components
                .iter()
                .map(|c| (c.kind, c.lang.clone(), c.purpose()))
                .collect::<Vec<_>>()
        };

        if !representation.components.is_empty()
            && !traits(representation)
                .iter()
                .any(|own| traits(leader).contains(own))
        {
            note(
                Code::HasGroups,
                "Representations with no Component in common share a group",
            );
        }

        let families = |r: &Representation| {
            r.codecs
                .iter()
                .map(|codec| codec_family(codec))
                .collect::<Vec<_>>()
        };

        if traits(representation) == traits(leader)
            && families(representation)
                .iter()
                .zip(families(leader))
                .any(|(own, usual)| *own != usual)
        {
            note(
                subject.segmentation(),
                "one Component is in more than one codec",
            );
        }
    }
}

/// 5.6.1.1 and 5.6.2: one component has one id and no other has it, in whichever Representation.
pub fn check_ids(period: &Period, findings: &mut Findings) {
    let mut by_id = HashMap::new();
    let mut by_component = HashMap::new();

    for (set, representation) in period.members() {
        let mut note =
            |code: Code, message: String| findings.add(code, representation.place(), message);
        let is_partial = set.group != Some(0);
        // Two tracks of one Representation are two components, however alike they are described.
        let mut seen: HashMap<String, usize> = HashMap::new();

        for component in &representation.components {
            let Some(id) = component.id else { continue };
            let traits = (component.kind, component.lang.clone(), component.purpose());
            match by_id
                .entry((is_partial, id))
                .or_insert((traits.clone(), set.group))
            {
                (known, _) if *known != traits => note(
                    Code::HasFormat,
                    format!("different Components have the id {id}"),
                ),
                (_, group) if *group != set.group => note(
                    Code::HasGroups,
                    format!("Component {id} is in more than one group"),
                ),
                _ => {}
            }

            let rank = *seen
                .entry(component.identity())
                .and_modify(|count| *count += 1)
                .or_default();
            if *by_component
                .entry((set.group, component.identity(), rank))
                .or_insert(id)
                != id
            {
                note(
                    Code::HasFormat,
                    format!("one {} Component has several ids", component.kind.name()),
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::check;
    use crate::formats::fixtures::{has, messages, partial};

    fn broken(members: &[String]) -> Vec<String> {
        messages(|findings| check(&has(members), super::CheckedManifest::Source, findings))
    }

    #[test]
    fn a_title_in_the_specifications_shape_breaks_no_rule() {
        assert!(
            broken(&[
                partial("v", 1, r#"type="Video" id="1""#),
                partial("a", 2, r#"type="Audio" id="2""#)
            ])
            .is_empty()
        );
    }

    #[test]
    fn two_components_may_not_share_an_id() {
        assert_eq!(
            broken(&[
                partial("v", 1, r#"type="Video" id="1""#),
                partial("a", 2, r#"type="Audio" id="1""#)
            ]),
            ["different Components have the id 1"]
        );
    }

    #[test]
    fn a_picture_has_none_of_the_attributes_of_sound() {
        assert_eq!(
            broken(&[partial(
                "v",
                1,
                r#"type="Video" id="1" impaired="true" adMix="1""#
            )]),
            [
                "only audio and subtitles may be impaired",
                "only audio may have adMix"
            ]
        );
    }

    #[test]
    fn a_group_holds_one_component() {
        assert_eq!(
            broken(&[
                partial("v", 1, r#"type="Video" id="1""#),
                partial("a", 1, r#"type="Audio" id="2""#)
            ]),
            ["Representations with no Component in common share a group"]
        );
    }
}
