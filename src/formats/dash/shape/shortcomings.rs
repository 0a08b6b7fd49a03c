//! What a correct manifest cannot mend: faults of the segments themselves.

use crate::media::Media;
use crate::media::probe::Survey;
use crate::model::{Code, Container, Findings, Period, Representation, codec_family};

/// Notes what keeps browser players from taking the origin's segments as they are.
pub fn note(period: &Period, survey: &Survey, findings: &mut Findings) {
    for representation in period.representations() {
        let media = survey.media(representation);
        let is_mp4 = representation.container == Container::Mp4;
        for (holds, code, message) in [
            (
                representation.container == Container::Ts,
                Code::TransportStream,
                "the segments are MPEG-2 TS",
            ),
            (
                representation.components.len() > 1,
                Code::Muxed,
                "several components share one segment",
            ),
            (
                is_mp4 && media.is_some_and(|media| !media.has_tfdt),
                Code::NoTfdt,
                "the segments have no tfdt box",
            ),
            (
                media.is_some_and(|media| media.shares_init()),
                Code::SharedInit,
                "the init describes streams that the segments lack",
            ),
        ] {
            if holds {
                findings.add(code, representation.place(), message);
            }
        }
    }
}

/// Whether a manifest names a codec so wrongly that a player would refuse it. Players overlook a
/// wrong profile or level.
pub fn misnames_codec(representation: &Representation, media: &Media) -> bool {
    let is_named = |found: &String| {
        representation.codecs.iter().any(|declared| {
            let has_details = declared.contains('.') || !found.contains('.');
            // Dolby Vision has names of its own for what is H.264 or HEVC to a probe.
            codec_family(declared) == codec_family(found) && has_details
                || declared.starts_with("dv")
        })
    };

    let played = media
        .tracks
        .iter()
        .filter(|track| track.kind.is_audiovisual());
    !played
        .filter_map(|track| track.coding.codec.as_ref())
        .all(is_named)
}
