//! Keeps back the Periods of a live channel that cannot be described yet, or any more.

use crate::media::probe::Survey;
use crate::model::Presentation;

/// Leaves out Periods at either end that cannot be probed, because they are still to come or have
/// left the window. A Period must not appear without its codecs and then change.
pub fn unprobed_periods(presentation: &mut Presentation, surveys: &mut Vec<Survey>) {
    let step = presentation.segment_duration();
    let Some(live) = &mut presentation.live else {
        return;
    };

    let is_known = |survey: &Survey| survey.results().all(|probed| probed.media.is_some());
    let is_gone = |survey: &Survey| survey.results().all(|probed| probed.media.is_none());
    let (Some(last), Some(first)) = (
        surveys.iter().rposition(is_known),
        surveys.iter().position(|survey| !is_gone(survey)),
    ) else {
        return;
    };

    if last + 1 < surveys.len() {
        // Players have to come back soon for it.
        live.update_period = Some(live.update_period.map_or(step, |period| period.min(step)));
    }

    presentation.periods.truncate(last + 1);
    surveys.truncate(last + 1);
    presentation.periods.drain(..first.min(last));
    surveys.drain(..first.min(last));
}
