//! What OIPF asks of transport streams alike in HAS and in DASH.

use std::collections::HashMap;

use crate::media::MediaLayout;
use crate::media::probe::Survey;
use crate::media::ts::Program;
use crate::model::{Period, Representation};

/// The program of a Representation's first segment, if that is a transport stream.
pub fn program<'a>(representation: &Representation, survey: &'a Survey) -> Option<&'a Program> {
    match &survey.media(representation)?.layout {
        MediaLayout::Ts(multiplex) => Some(&multiplex.program),
        MediaLayout::Mp4(_) => None,
    }
}

/// Each Representation in which a system's ECMs for a stream have another PID than in an earlier
/// one, with that (OIPF 4.2.2 and 5.6.1.5).
pub fn with_moved_ecm<'a>(
    period: &'a Period,
    survey: &Survey,
) -> Vec<(&'a Representation, &'a Representation)> {
    let mut first_seen = HashMap::new();
    let mut found = Vec::new();

    for each in period.representations() {
        for stream in program(each, survey)
            .iter()
            .flat_map(|program| &program.streams)
        {
            for (system, pid) in stream.systems.iter().zip(&stream.ecm_pids) {
                let (usual, other) = *first_seen
                    .entry((stream.name.pid, *system))
                    .or_insert((*pid, each));
                found.extend((usual != *pid && other.id != each.id).then_some((each, other)));
            }
        }
    }
    found
}
