//! What OIPF 5.6 asks of the segments of a HAS title, as far as probing has read them.

use std::collections::{BTreeSet, HashMap};

use super::rules::CheckedManifest;
use crate::formats::transport;
use crate::media::probe::Survey;
use crate::media::{Media, MediaLayout};
use crate::model::{Code, Findings, Period, Representation, quoted};

pub fn check(period: &Period, survey: &Survey, subject: CheckedManifest, findings: &mut Findings) {
    let code = match subject {
        CheckedManifest::Source => Code::HasFormat,
        CheckedManifest::Result => Code::OutsideHas,
    };
    let mut note =
        |each: &Representation, message: String| findings.add(code, each.place(), message);

    for each in period.representations() {
        let condition = survey
            .media(each)
            .map(Media::overall_condition)
            .unwrap_or_default();
        let rules = [
            (
                condition.lacks_indicator,
                "5.6.1.3: a segment's key frame lacks the random_access_indicator",
            ),
            (
                condition.cuts_pes,
                "5.6.1.4: a PES packet is cut between two segments",
            ),
            (
                condition.repeats_number,
                "5.6.2: the numbers in its mfhd boxes do not rise",
            ),
        ];

        for (_, rule) in rules.into_iter().filter(|(is_broken, _)| *is_broken) {
            note(each, rule.into());
        }
    }

    for (each, missing) in with_partial_program_map(period, survey) {
        note(
            each,
            format!(
                "5.6.1.2: its PMT does not list PID {missing}, which another Representation's does"
            ),
        );
    }
    for (each, other) in transport::with_moved_ecm(period, survey) {
        note(
            each,
            format!(
                "5.6.1.5: an ECM stream has another PID than in {}",
                quoted(&other.id)
            ),
        );
    }
    for (each, other) in with_number_of_another_group(period, survey) {
        note(
            each,
            format!(
                "5.6.2: its first mfhd has the number of that in {}, which is played with it",
                quoted(&other.id)
            ),
        );
    }
}

/// Each Representation whose PMT lacks a stream of another's, with the PID of one.
fn with_partial_program_map<'a>(
    period: &'a Period,
    survey: &Survey,
) -> Vec<(&'a Representation, u32)> {
    let pids = |each: &'a Representation| {
        let streams = &transport::program(each, survey)?.streams;
        Some((
            each,
            BTreeSet::from_iter(streams.iter().map(|stream| stream.name.pid)),
        ))
    };

    let listed = Vec::from_iter(period.representations().filter_map(pids));
    let all = BTreeSet::from_iter(listed.iter().flat_map(|(_, own)| own).copied());
    listed
        .into_iter()
        .filter_map(|(each, own)| Some((each, *all.difference(&own).next()?)))
        .collect()
}

/// The segments of partial Representations have to make one file, in which no number comes twice.
fn with_number_of_another_group<'a>(
    period: &'a Period,
    survey: &Survey,
) -> Vec<(&'a Representation, &'a Representation)> {
    let mut first_users = HashMap::new();
    let mut found = Vec::new();

    for (set, each) in period
        .members()
        .filter(|(set, _)| set.group.is_some_and(|group| group > 0))
    {
        let media = survey
            .media(each)
            .filter(|media| matches!(media.layout, MediaLayout::Mp4(_)));
        let Some(number) = media.and_then(|media| media.reference()?.first.sequence_number) else {
            continue;
        };

        let (group, other) = *first_users.entry(number).or_insert((set.group, each));
        found.extend((group != set.group).then_some((each, other)));
    }
    found
}
