//! What a correct manifest cannot mend: faults of the segments themselves.

use crate::media::probe::Survey;
use crate::model::{Code, Container, Findings, Period};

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
