//! Live HAS as dynamic DASH. Everything here follows from the source manifest, so that replicas
//! agree and a restart changes nothing.

use crate::media::probe::Survey;
use crate::model::{Code, Findings, Period, Presentation, Time};

/// Leaves out Periods at either end that cannot be probed, because they are still to come or have
/// left the window. A Period must not appear without its codecs and then change.
pub fn withhold(presentation: &mut Presentation, surveys: &mut Vec<Survey>) {
    let step = presentation.segment_duration();
    let Some(live) = &mut presentation.live else { return };
    let is_known = |survey: &Survey| survey.values().all(|probed| probed.media.is_some());
    let is_gone = |survey: &Survey| survey.values().all(|probed| probed.media.is_none());
    let (Some(last), Some(first)) =
        (surveys.iter().rposition(is_known), surveys.iter().position(|survey| !is_gone(survey)))
    else {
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

pub fn to_dash(presentation: &mut Presentation, clock: Option<&str>, findings: &mut Findings) {
    let (step, version) = (presentation.segment_duration(), version(presentation));
    let Some(live) = &mut presentation.live else { return };
    live.publish_time = presentation.availability_start.map(|start| start + version);
    // Far enough back that a list which is a refresh old still reaches the playhead.
    let has_lists = presentation
        .periods
        .last()
        .is_some_and(|period| period.representations().any(|r| !r.segments.timeline.nominal));
    let lag = live.update_period.filter(|_| has_lists).unwrap_or_default().min(step * 5);
    let delay = presentation.min_buffer.unwrap_or_default().max(step * 3) + lag;
    live.delay = Some(live.time_shift.map_or(delay, |window| delay.min(window * 2 / 3)));
    presentation.clock = clock.map(str::to_owned);
    if clock.is_none() {
        findings.add(Code::NoClock, "MPD", "there is no clock to name in UTCTiming, so players will use their own");
    }
}

/// What `@publishTime` adds to the start time. It has to rise whenever the manifest changes, and
/// only then, with no memory of the last one. The middle of what the manifest describes does that:
/// both ends only ever move forward, and it lies in the past even if the end is announced early.
fn version(presentation: &Presentation) -> Time {
    let (Some(first), Some(last)) = (presentation.periods.first(), presentation.periods.last()) else {
        return Time::ZERO;
    };
    let listed = |period: &Period, edge: fn(&crate::model::Timeline) -> Option<Time>| {
        let edges: Vec<Time> = period
            .representations()
            .map(|r| &r.segments.timeline)
            .filter(|timeline| !timeline.nominal || timeline.count().is_some())
            .filter_map(edge)
            .collect();
        // The mean, since one Representation's list may move before another's.
        period.start + edges.iter().fold(Time::ZERO, |sum, edge| sum + *edge) / edges.len() as i64
    };
    let head = listed(first, |timeline| Some(timeline.start()));
    let tail = listed(last, |timeline| Some(timeline.in_period(timeline.last()?.start)));
    let is_final = presentation.live.as_ref().is_some_and(|live| live.update_period.is_none());
    let steps = i64::from(last.duration.is_some()) + i64::from(is_final);
    ((head + tail) / 2).rounded_to(Time::millis(1)) + Time::millis(steps)
}
