//! The rules that only a manifest and its media together can break.

use crate::formats::dash::shape::shortcomings;
use crate::formats::has::rules::CheckedManifest;
use crate::formats::{dash, has};
use crate::media::Media;
use crate::media::probe::Survey;
use crate::model::{
    Code, Container, Dialect, Findings, Kind, Period, Representation, Time, quoted,
};
use crate::title::describe;

/// `period` is as the origin's manifest has it.
pub fn check(period: &Period, survey: &Survey, dialect: Dialect, findings: &mut Findings) {
    for representation in period.representations() {
        let Some(media) = survey.media(representation) else {
            continue;
        };

        check_protection(representation, media, dialect, findings);
        if dialect == Dialect::Dash {
            check_codecs(representation, media, findings);
            check_pids(representation, media, findings);
            check_duration(representation, media, findings);
        }
    }

    let mut described = period.clone();
    describe::apply(&mut described, survey, dialect, &mut Findings::default());

    match dialect {
        Dialect::Has => {
            has::rules::check_ids(&described, findings);
            has::media_rules::check(period, survey, CheckedManifest::Source, findings);
            check_clocks(&described, survey, findings);
        }
        Dialect::Dash => dash::media_rules::check(&described, survey, findings),
    }
}

/// OIPF 4.3.2 and 5.4.
fn check_protection(
    representation: &Representation,
    media: &Media,
    dialect: Dialect,
    findings: &mut Findings,
) {
    let is_encrypted = media.tracks.iter().any(|track| track.encryption.is_some());
    let code = match dialect {
        Dialect::Dash => Code::DashProtection,
        Dialect::Has => Code::HasProtection,
    };

    if is_encrypted && representation.protection.is_empty() {
        let message = "the media is encrypted, and the manifest has no ContentProtection";
        findings.add(code, representation.place(), message);
    }
}

/// DASH is served as it is, so what it fails to say counts.
fn check_codecs(representation: &Representation, media: &Media, findings: &mut Findings) {
    if representation.codecs.is_empty() && representation.kind().is_audiovisual() {
        findings.add(
            Code::NoCodecs,
            representation.place(),
            "the manifest states no codecs",
        );
    } else if shortcomings::misnames_codec(representation, media) {
        let message = format_args!(
            "{} is not the codec of its media",
            quoted(&representation.codecs.join(","))
        );
        findings.add(Code::CodecsWrong, representation.place(), message);
    }
}

/// OIPF 4.2.1.1: in a transport stream, a `ContentComponent`'s id is its PID.
fn check_pids(representation: &Representation, media: &Media, findings: &mut Findings) {
    let components = representation.components.iter();

    for component in components.filter(|_| representation.container == Container::Ts) {
        let of_kind = || {
            media
                .tracks
                .iter()
                .filter(|track| track.kind == component.kind)
        };
        let (Some(id), Some(first)) = (component.id, of_kind().next()) else {
            continue;
        };

        if of_kind().all(|track| track.id != id) {
            let kind = component.kind.name();
            let message = format_args!(
                "the {kind} ContentComponent has the id {id}, and its PID is {}",
                first.id
            );
            findings.add(Code::DashProfile, representation.place(), message);
        }
    }
}

fn check_duration(representation: &Representation, media: &Media, findings: &mut Findings) {
    let timeline = &representation.segments.timeline;
    let real = media
        .reference()
        .map(|track| track.first.time(track.first.duration))
        .filter(|real| *real > Time::ZERO);

    let declared = timeline
        .get(timeline.started_before(media.position))
        .map(|span| timeline.length(span.duration));
    if let Some((real, declared)) = real.zip(declared).filter(|(real, declared)| {
        real.distance(*declared) * 2 > *declared && timeline.count() != Some(1)
    }) {
        findings.add(
            Code::DurationDiffers,
            representation.place(),
            format_args!("a segment is declared as {declared:.3} s, and lasts {real:.3} s"),
        );
    }
}

/// OIPF 5.6.1.4: timestamps are aligned across Representations.
fn check_clocks(period: &Period, survey: &Survey, findings: &mut Findings) {
    let mut offsets = period.representations().filter_map(|each| {
        let media = survey
            .media(each)
            .filter(|_| each.kind().is_audiovisual())?;
        Some((each, media.probed_offset()?))
    });
    let Some((first, usual)) = offsets.next() else {
        return;
    };

    for (other, offset) in offsets {
        // A muxer may hold sound back, and an encoder reorders more pictures at one bitrate than at another.
        let tolerance = match (first.kind(), other.kind()) {
            (Kind::Video, Kind::Video) => Time::millis(250),
            _ => other.segments.timeline.step().max(Time::seconds(1)),
        };

        let distance = offset.distance(usual);
        if distance > tolerance {
            let message = format_args!(
                "its clock is {distance:.3} s from that of {}",
                quoted(&first.id)
            );
            findings.add(Code::HasFormat, other.place(), message);
        }
    }
}
