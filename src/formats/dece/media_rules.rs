//! What DECE Common Streaming 2.0 asks of a manifest and its media together.

use super::rules::{Claims, UNEVEN_FRAGMENTS};
use super::timing;
use crate::media::Track;
use crate::media::probe::Survey;
use crate::model::{AdaptationSet, Addressing, Code, Findings, Kind, Presentation, Representation};

/// The `presentation` is as its manifest has it, with the segments of its indexed files listed.
pub fn check(presentation: &Presentation, surveys: &[Survey], findings: &mut Findings) {
    if !presentation.claims_dece() {
        return;
    }
    let claims = Claims::of(presentation);

    for (period, survey) in presentation.periods.iter().zip(surveys) {
        for (set, each) in period.members() {
            let Some(track) = survey.media(each).and_then(|media| media.reference()) else {
                continue;
            };

            for rule in broken_general_rules(set, each, track) {
                findings.add(Code::DeceGeneral, each.place(), rule);
            }
            for rule in broken_profile_rules(each, track, claims) {
                findings.add(Code::DeceProfile, each.place(), rule);
            }
        }
    }
}

fn broken_general_rules(
    set: &AdaptationSet,
    representation: &Representation,
    track: &Track,
) -> Vec<String> {
    let mut broken = Vec::new();

    if set.id != Some(track.id) {
        broken.push(format!(
            "5.4: the set's id must be its track's, {}",
            track.id
        ));
    }

    let stated = representation
        .picture
        .width
        .zip(representation.picture.height);
    if let (Kind::Video, Ok(init), Some(stated)) = (track.kind, &track.init, stated) {
        let [width, height] =
            [init.tkhd.width, init.tkhd.height].map(|side| u32::from(side.integer()));
        if stated != (width, height) {
            broken.push(format!(
                "6.4.2: the size must be that of the tkhd, {width}x{height}"
            ));
        }
    }
    broken
}

/// `track` has been probed in its first segment.
fn broken_profile_rules(
    representation: &Representation,
    track: &Track,
    claims: Claims,
) -> Vec<String> {
    let (segments, first) = (&representation.segments, &track.first);
    let is_numbered_alike = first.sequence_number.map(u64::from) == Some(segments.first_number);
    let mut broken = Vec::new();

    match &segments.addressing {
        Addressing::Template(template) if template.uses_time() && claims.time_1 => {
            let name = segments
                .timeline
                .get(0)
                .and_then(|span| i64::try_from(span.start).ok());

            if segments.timeline.timescale != first.timescale {
                broken.push(format!(
                    "7.1.3: the timescale must be that of the mdhd, {}",
                    first.timescale
                ));
            } else if name != first.start {
                broken.push("7.1.3: a segment must be named by the time in its tfdt".into());
            }
        }
        Addressing::Template(template)
            if !template.uses_time() && claims.seqno_1 && !is_numbered_alike =>
        {
            broken.push("7.1.2: a segment must be named by the number in its mfhd".into());
        }
        Addressing::List(_) if claims.vod_1 && timing::even_step(&segments.timeline).is_none() => {
            broken.push(UNEVEN_FRAGMENTS.into());
        }
        _ => {}
    }
    broken
}
