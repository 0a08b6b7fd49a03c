//! Live HAS as dynamic DASH. Everything here follows from the source manifest, so that replicas
//! agree and a restart changes nothing.

use crate::model::{Code, Findings, Period, Presentation, Time, Timeline};

pub fn to_dash(
    presentation: &mut Presentation,
    clock: Option<&str>,
    now: Option<Time>,
    findings: &mut Findings,
) {
    let elapsed = presentation
        .live
        .as_ref()
        .and(presentation.availability_start)
        .zip(now)
        .map(|(start, now)| now - start);

    let is_trimmed = elapsed.is_some_and(|elapsed| trim(presentation, elapsed));
    let step = presentation.segment_duration();
    let version = version(presentation);
    let listed_depth = listed_depth(presentation);
    let Some(live) = &mut presentation.live else {
        return;
    };

    let has_lists = presentation.periods.last().is_some_and(|period| {
        period
            .representations()
            .any(|r| is_listed(period, &r.segments.timeline))
    });

    if is_trimmed || has_lists && live.update_period.is_some() {
        live.update_period = Some(live.update_period.map_or(step, |period| period.min(step)));
    }

    let steps = i64::from(live.update_period.is_none());
    live.publish_time = presentation
        .availability_start
        .map(|start| start + version + Time::millis(steps));

    // Far enough back that a list which is a refresh old still reaches the playhead.
    let delay = presentation
        .min_buffer
        .unwrap_or_default()
        .max(step * (3 + i64::from(has_lists)));

    let window = live.time_shift.into_iter().chain(listed_depth).min();
    live.delay = Some(window.map_or(delay, |window| delay.min(window * 2 / 3)));

    presentation.clock = clock.map(str::to_owned);
    if clock.is_none() {
        findings.add(
            Code::NoClock,
            "MPD",
            "there is no clock to name in UTCTiming, so players will use their own",
        );
    }
}

/// How much the shortest list of picture or sound holds, once its first segments have left it.
fn listed_depth(presentation: &Presentation) -> Option<Time> {
    let (first, last) = presentation
        .periods
        .first()
        .zip(presentation.periods.last())?;
    let timelines = |period: &Period| {
        let played = period
            .representations()
            .filter(|each| each.kind().is_audiovisual());
        played
            .map(|each| each.segments.timeline.clone())
            .collect::<Vec<_>>()
    };

    let start = timelines(first)
        .iter()
        .map(Timeline::start)
        .max()
        .filter(|start| *start > Time::ZERO)?;
    let end = timelines(last).iter().filter_map(Timeline::end).min()?;
    Some(last.start + end - first.start - start).filter(|depth| *depth > Time::ZERO)
}

/// Whether the segments are written out, and not left to a player's clock.
fn is_listed(period: &Period, timeline: &Timeline) -> bool {
    let fills_period = timeline.start() == Time::ZERO
        && period.duration.is_some()
        && timeline.end() >= period.duration;
    !timeline.nominal || timeline.count().is_some() && !fills_period
}

/// HAS lists segments ahead of their time, but a DASH player may take any that is listed for being
/// there. So only those that have ended are kept. Says whether any was not.
fn trim(presentation: &mut Presentation, elapsed: Time) -> bool {
    let mut is_trimmed = false;
    let mut kept = presentation.periods.len();
    for (index, period) in presentation.periods.iter_mut().enumerate() {
        let (listed, elapsed): (Vec<bool>, _) = (
            period
                .representations()
                .map(|r| is_listed(period, &r.segments.timeline))
                .collect(),
            elapsed - period.start,
        );

        for (representation, _) in period
            .representations_mut()
            .zip(listed)
            .filter(|(_, is_listed)| *is_listed)
        {
            let timeline = &representation.segments.timeline;
            let ended = timeline.started_before(elapsed - timeline.step() + Time::from_nanos(1));
            is_trimmed |= Some(ended) < timeline.count();
            kept = if ended == 0 {
                kept.min(index.max(1))
            } else {
                kept
            };

            representation.segments.keep(0, ended.max(1));
        }
    }

    presentation.periods.truncate(kept);
    is_trimmed
}

/// What `@publishTime` adds to the start time. It has to rise whenever the manifest changes, and
/// only then, with no memory of the last one. The middle of what the manifest describes does that:
/// both ends only ever move forward, and it lies in the past even if the end is announced early.
fn version(presentation: &Presentation) -> Time {
    let (Some(first), Some(last)) = (presentation.periods.first(), presentation.periods.last())
    else {
        return Time::ZERO;
    };

    let listed = |period: &Period, edge: fn(&Timeline) -> Option<Time>| {
        let edges: Vec<Time> = period
            .representations()
            .map(|r| &r.segments.timeline)
            .filter(|timeline| is_listed(period, timeline))
            .filter_map(edge)
            .collect();

        // Take the mean, since one Representation's list may slide before another's.
        period.start + edges.iter().fold(Time::ZERO, |sum, edge| sum + *edge) / edges.len() as i64
    };

    let head = listed(first, |timeline| Some(timeline.start()));
    let tail = listed(last, |timeline| {
        Some(timeline.in_period(timeline.last()?.start))
    });
    ((head + tail) / 2).rounded_to(Time::millis(1)) + Time::millis(last.duration.is_some().into())
}

#[cfg(test)]
mod tests {
    use super::{Findings, Presentation, Time, to_dash};
    use crate::formats::fixtures::{first, member, read_has};

    /// A channel that started in 1970 and lists four segments of 2 s, as it is `elapsed` later.
    fn channel(elapsed: Time) -> Presentation {
        let findings = &mut Findings::default();
        let attributes = r#"type="Live" availabilityStartTime="1970-01-01T00:00:00Z" minimumUpdatePeriodMPD="PT30S""#;
        let mut presentation =
            read_has(attributes, &member(r#"bandwidth="1""#, ""), findings).unwrap();
        to_dash(&mut presentation, Some("time"), Some(elapsed), findings);
        presentation
    }

    #[test]
    fn only_segments_that_have_ended_are_listed() {
        let count = |millis| {
            first(&channel(Time::millis(millis)))
                .segments
                .timeline
                .count()
        };
        assert_eq!((count(5999), count(6000)), (Some(2), Some(3)));
    }

    #[test]
    fn a_list_is_refreshed_at_least_once_a_segment() {
        assert_eq!(
            channel(Time::seconds(6)).live.unwrap().update_period,
            Some(Time::seconds(2))
        );
    }

    #[test]
    fn the_publish_time_rises_with_the_content_and_only_then() {
        let published = |seconds| channel(Time::seconds(seconds)).live.unwrap().publish_time;

        assert_eq!(published(4), published(5));
        assert!(published(5) < published(6));
    }

    #[test]
    fn the_delay_lies_inside_a_list_that_has_slid() {
        let mut presentation = channel(Time::seconds(8));
        presentation
            .representations_mut()
            .for_each(|each| each.segments.keep(1, 3));

        to_dash(&mut presentation, None, None, &mut Findings::default());

        assert_eq!(presentation.live.unwrap().delay, Some(Time::seconds(4)));
    }
}
