//! Names what the model understands of a DASH manifest, and HAS has no word for.

use crate::model::{
    AdaptationSet, Code, Findings, Presentation, Purpose, Representation, href, quoted,
};

pub fn note(presentation: &Presentation, findings: &mut Findings) {
    let live = presentation.live.as_ref();
    let spelled = |name: &str| presentation.extras.as_written(name).is_some();
    let of_mpd = [
        ("@profiles", !presentation.profiles.is_empty()),
        ("@maxSegmentDuration", presentation.max_segment.is_some()),
        (
            "@publishTime",
            spelled("publishTime") || live.is_some_and(|live| live.publish_time.is_some()),
        ),
        (
            "@suggestedPresentationDelay",
            spelled("suggestedPresentationDelay") || live.is_some_and(|live| live.delay.is_some()),
        ),
        ("@minimumUpdatePeriod", spelled("minimumUpdatePeriod")),
        ("@timeShiftBufferDepth", spelled("timeShiftBufferDepth")),
    ];
    note_any(&of_mpd, "MPD", "the MPD", findings);

    if !presentation.locations.is_empty() {
        let message = "HAS has no Location, so the manifest is refreshed from its own URL";
        findings.add(Code::Dropped, "MPD", message);
    }

    for set in presentation.periods.iter().flat_map(|period| &period.sets) {
        for representation in &set.representations {
            note_representation(set, representation, findings);
        }
    }
}

fn note_representation(
    set: &AdaptationSet,
    representation: &Representation,
    findings: &mut Findings,
) {
    let place = representation.place();
    let picture = &representation.picture;
    let is_stated = |name: &str| {
        let placement = &set.placement;
        placement.on_set.contains(&name) || placement.on_representations.contains(&name)
    };
    let traits = [
        ("@id", true),
        (
            "@frameRate",
            is_stated("frameRate") && picture.frame_rate.is_some(),
        ),
        ("@sar", is_stated("sar")),
        ("@scanType", is_stated("scanType")),
        ("@audioSamplingRate", is_stated("audioSamplingRate")),
        (
            "@presentationTimeOffset",
            representation.segments.timeline.offset > 0,
        ),
        ("the Role main", set.main),
    ];
    note_any(&traits, &place, "a Representation", findings);

    if let Some(second) = representation.segments.bases.get(1) {
        let url = quoted(&href::redacted(&second.url));
        findings.add(
            Code::Dropped,
            &place,
            format_args!("HAS has one base URL, so {url} is not used"),
        );
    }

    for component in &representation.components {
        for lost in component.further_descriptors() {
            let value = quoted(lost.value.as_deref().unwrap_or(""));
            let message = format_args!("HAS cannot say {value} in {}", quoted(&lost.scheme));
            findings.add(Code::Dropped, &place, message);
        }
        if component.purpose() == Purpose::CleanAudio {
            let message = "HAS cannot say that audio is for the hard of hearing (Accessibility), except in its description";
            findings.add(Code::Dropped, &place, message);
        }
        if component.viewpoint.is_some() && component.name().is_some() {
            findings.add(
                Code::Dropped,
                &place,
                "HAS has no Viewpoint beside a description",
            );
        }
    }
}

/// One finding for all the `traits` that are present, since no terminal needs any of them.
fn note_any(traits: &[(&str, bool)], place: &str, owner: &str, findings: &mut Findings) {
    let present = traits.iter().filter(|(_, is_present)| *is_present);
    let names: Vec<&str> = present.map(|(name, _)| *name).collect();
    if !names.is_empty() {
        findings.add(
            Code::Dropped,
            place,
            format_args!("HAS does not state {} of {owner}", names.join(", ")),
        );
    }
}
