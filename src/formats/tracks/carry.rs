//! Which of a source's further attributes and elements hold for one track on derived segments. The
//! rest becomes a finding.

use super::candidate::Candidate;
use crate::media::mp4::events::replaces_manifest;
use crate::model::{Code, Container, Findings, Kind, Time};
use crate::xml::{Element, Extras, Node};

/// What describes the origin's segments, and is untrue of derived ones.
const OF_SOURCE_SEGMENTS: [&str; 17] = [
    "profiles",
    "segmentProfiles",
    "containerProfiles",
    "subsegmentAlignment",
    "subsegmentStartsWithSAP",
    "mediaStreamStructureId",
    "associationId",
    "associationType",
    "initializationSetRef",
    "initializationPrincipal",
    "SubRepresentation",
    "ExtendedBandwidth",
    "Switching",
    "RandomAccess",
    "Resync",
    "ProducerReferenceTime",
    "ContentPopularityRate",
];
/// What holds however a track is encoded.
const OF_CONTENT: [&str; 2] = ["Rating", "InbandEventStream"];
const OF_VIDEO: [&str; 11] = [
    "par",
    "minWidth",
    "maxWidth",
    "minHeight",
    "maxHeight",
    "minFrameRate",
    "maxFrameRate",
    "maximumSAPPeriod",
    "codingDependency",
    "FramePacking",
    "OutputProtection",
];

/// What a derived track keeps of its source's `extras`, or of its set's. `shift` takes times from
/// the source's clock to the derived one.
pub fn kept(
    extras: &Extras,
    candidate: &Candidate<'_>,
    shift: Time,
    findings: &mut Findings,
) -> Extras {
    let mut note = |name: String| {
        let message = format_args!("{name} does not hold for derived segments");
        findings.add(Code::Dropped, candidate.source.place(), message);
    };
    let mut kept = extras.clone();
    kept.verbatim.clear();

    // The rest may describe the source's coding, and the source's own track keeps it.
    if candidate.twin().is_some() {
        kept.attributes.clear();
        kept.children.retain(|node| matches!(node, Node::Element(each) if OF_CONTENT.iter().any(|name| each.name.is(name))));
    }

    kept.attributes.retain(|attribute| {
        let is_one_of = |names: &[&str]| names.iter().any(|name| attribute.name.is(name));
        if is_one_of(&OF_SOURCE_SEGMENTS) {
            note(format!("@{}", attribute.name));
            return false;
        }
        candidate.track.kind == Kind::Video || !is_one_of(&OF_VIDEO)
    });

    kept.children.retain_mut(|node| {
        let Node::Element(element) = node else {
            return false;
        };
        if !holds_when_derived(element, candidate) {
            note(element.name.to_string());
            return false;
        }
        if element.name.is("InbandEventStream") {
            shift_offset(element, shift);
        }
        is_about(element, candidate)
    });
    kept
}

/// Names what a source's addressing says beyond the URLs and times of its segments.
pub fn note_addressing(candidate: &Candidate<'_>, findings: &mut Findings) {
    let segments = &candidate.source.segments;
    let of_bases = segments.bases.iter().map(|base| &base.extras);
    let extras = segments
        .details
        .extras()
        .chain(of_bases)
        .chain([&segments.extras]);
    let second_base = segments.bases.get(1).map(|_| "a second BaseURL".to_owned());

    for name in extras.flat_map(Extras::names).chain(second_base) {
        let message = format_args!("{name} does not hold for derived segments");
        findings.add(Code::Dropped, candidate.source.place(), message);
    }
}

fn holds_when_derived(element: &Element<'_>, candidate: &Candidate<'_>) -> bool {
    if element.name.is("InbandEventStream") {
        let [scheme, value] = ["schemeIdUri", "value"].map(|name| element.get(name).unwrap_or(""));
        return candidate.source.container == Container::Mp4
            && !replaces_manifest(scheme.as_bytes(), value.as_bytes());
    }
    !OF_SOURCE_SEGMENTS.iter().any(|name| element.name.is(name))
}

/// Whether an element of a muxed source is about this one of its tracks.
fn is_about(element: &Element<'_>, candidate: &Candidate<'_>) -> bool {
    let kind = candidate.track.kind;
    match &element.name {
        // Every track carries the events, and one announces them, so that players fire each once.
        name if name.is("InbandEventStream") => candidate.position == 0,
        name if name.is("AudioChannelConfiguration") => kind == Kind::Audio,
        name => kind == Kind::Video || !OF_VIDEO.iter().any(|video| name.is(video)),
    }
}

/// An event stream that has an offset of its own moves with the events.
fn shift_offset(stream: &mut Element<'_>, shift: Time) {
    let timescale = stream
        .get("timescale")
        .and_then(|text| text.parse().ok())
        .unwrap_or(1);
    for attribute in &mut stream.attributes {
        if let (true, Ok(offset)) = (
            attribute.name.is("presentationTimeOffset"),
            attribute.value.parse::<u64>(),
        ) {
            attribute.value = offset
                .saturating_add_signed(shift.ticks(timescale))
                .to_string()
                .into();
        }
    }
}
