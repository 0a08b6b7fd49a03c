//! What OIPF section 4 asks of the segments of a DASH title, as far as probing has read them.

use std::collections::HashSet;
use std::hash::Hash;

use crate::formats::transport;
use crate::media::probe::Survey;
use crate::model::{AdaptationSet, Code, Findings, Kind, Period, Representation, quoted};

/// The `period` has been completed from its media.
pub fn check(period: &Period, survey: &Survey, findings: &mut Findings) {
    for each in period.representations() {
        if survey
            .media(each)
            .is_some_and(|media| media.overall_condition().has_marlin_pssh)
        {
            let message = "4.3.2.1: Marlin's pssh box must be in the init, and a segment has one";
            findings.add(Code::DashProtection, each.place(), message);
        }
    }

    for (each, other) in transport::with_moved_ecm(period, survey) {
        let message = format_args!(
            "4.2.2: an ECM stream has another PID than in {}",
            quoted(&other.id)
        );
        findings.add(Code::DashProtection, each.place(), message);
    }

    for set in &period.sets {
        let place = set
            .representations
            .first()
            .map(Representation::place)
            .unwrap_or_default();
        for mixed in mixes(set) {
            findings.add(
                Code::DashMix,
                &place,
                format_args!("one Adaptation Set has {mixed}"),
            );
        }
    }
}

/// What 4.5 advises against having in one set.
fn mixes(set: &AdaptationSet) -> Vec<&'static str> {
    let scan = |each: &Representation| each.picture.height.map(|_| each.picture.interlaced);
    let channels = |each: &Representation| {
        let sound = each
            .components
            .iter()
            .find(|component| component.kind == Kind::Audio);
        sound?.channels
    };

    let all = [
        (varies(set, scan), "interlaced and progressive pictures"),
        (
            varies(set, |each| each.picture.frame_rate),
            "several frame rates",
        ),
        (varies(set, channels), "several numbers of channels"),
        (
            varies(set, |each| each.sampling_rate),
            "several sampling rates",
        ),
    ];
    all.into_iter()
        .filter_map(|(is_mixed, what)| is_mixed.then_some(what))
        .collect()
}

/// Among the Representations of normal speed that have the `property`.
fn varies<T: Eq + Hash>(
    set: &AdaptationSet,
    property: impl Fn(&Representation) -> Option<T>,
) -> bool {
    let members = set
        .representations
        .iter()
        .filter(|each| each.playout_rate.is_none());
    members.filter_map(property).collect::<HashSet<_>>().len() > 1
}
