//! Whether a live channel is still on the air.

use crate::model::{Presentation, Resource, Time};
use crate::xml::{Instant, XmlValue};

/// How far a channel's newest segment may lag before the channel counts as stopped, apart from its
/// own update period and segments.
const GRACE: Time = Time::seconds(60);

/// Why a player that tunes in `now` would get nothing, if it would.
pub fn has_stopped(channel: &Presentation, now: Time) -> Option<String> {
    let live = channel.live.as_ref()?;
    let date = |time: Time| Instant(time.rounded_to(Time::seconds(1))).encode();

    if let Some(end) = channel.availability_end.filter(|end| *end < now) {
        return Some(format!("its availability ended at {}", date(end)));
    }

    // An event that is over can be watched for as long as its window reaches back.
    let patience = match live.update_period {
        Some(period) => patience(channel, period),
        None => live.time_shift?,
    };

    let end = channel.availability_start? + newest_end(channel)?;
    (end + patience < now).then(|| format!("its newest segment ended at {}", date(end)))
}

fn patience(channel: &Presentation, update_period: Time) -> Time {
    GRACE + (update_period + channel.segment_duration()) * 3
}

/// Whether its manifest says that no more segments will come.
pub fn is_over(channel: &Presentation, now: Time) -> bool {
    let is_updated = channel
        .live
        .as_ref()
        .is_some_and(|live| live.update_period.is_some());
    let has_ended = channel.availability_end.is_some_and(|end| end < now);

    has_ended || !is_updated && newest_end(channel).is_some()
}

/// A template goes on whether or not its encoder does. These are the segments of its Representations that are
/// long due, and still well inside the window.
pub fn overdue_segments(channel: &Presentation, now: Time) -> Vec<Resource> {
    let (Some(live), Some(start)) = (&channel.live, channel.availability_start) else {
        return Vec::new();
    };

    let patience = patience(channel, Time::ZERO);
    let lag = live
        .time_shift
        .map_or(patience, |window| patience.min(window / 2));
    let moment = now - start - lag;

    let running = channel
        .periods
        .iter()
        .rfind(|period| period.start <= moment);
    let running =
        running.filter(|period| period.duration.is_none() && lag >= channel.segment_duration() * 2);
    let Some(period) = running else {
        return Vec::new();
    };

    let mut overdue = Vec::new();
    for each in period.representations().filter(|each| !each.is_sidecar()) {
        let timeline = &each.segments.timeline;
        let index = timeline
            .started_before(moment - period.start)
            .checked_sub(1);
        overdue.extend(
            index
                .filter(|_| timeline.end().is_none())
                .and_then(|index| each.segments.get(index)),
        );
    }
    overdue
}

/// In time since the channel's start. `None` if a template goes on for ever.
fn newest_end(channel: &Presentation) -> Option<Time> {
    let mut newest = None;

    for period in &channel.periods {
        for representation in period.representations().filter(|each| !each.is_sidecar()) {
            let listed = representation.segments.timeline.end();
            newest = newest.max(Some(period.start + listed.or(period.duration)?));
        }
    }
    newest
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Findings;

    /// A channel that started in 1970, and has `segments` of 2 s each.
    fn channel(attributes: &str, segments: &str) -> Presentation {
        let text = format!(
            r#"<MPD type="Live" availabilityStartTime="1970-01-01T00:00:00Z" {attributes}><Period start="PT0S">
            <Representation bandwidth="1" mimeType="video/mp2t"><SegmentInfo duration="PT2S">{segments}</SegmentInfo>
            </Representation></Period></MPD>"#
        );
        crate::title::read(text.as_bytes(), "", None, &mut Findings::default()).unwrap()
    }

    fn stopped_at(seconds: i32, attributes: &str, segments: &str) -> Option<String> {
        has_stopped(&channel(attributes, segments), Time::seconds(seconds))
    }

    const TEMPLATE: &str = r#"<UrlTemplate sourceURL="$Index$.ts"/>"#;
    const LIST: &str = r#"<Url sourceURL="1.ts"/><Url sourceURL="2.ts"/>"#;
    const UPDATED: &str = r#"minimumUpdatePeriodMPD="PT2S""#;

    #[test]
    fn a_list_that_no_longer_grows_has_stopped() {
        assert_eq!(stopped_at(30, UPDATED, LIST), None);
        assert_eq!(
            stopped_at(300, UPDATED, LIST).unwrap(),
            "its newest segment ended at 1970-01-01T00:00:04Z"
        );
    }

    #[test]
    fn an_event_lasts_as_long_as_its_window() {
        assert_eq!(stopped_at(9000, "", LIST), None);
        assert!(stopped_at(9000, r#"timeShiftBufferDepth="PT1H""#, LIST).is_some());
    }

    #[test]
    fn only_its_availability_ends_a_template() {
        assert_eq!(stopped_at(9000, UPDATED, TEMPLATE), None);
        assert!(
            stopped_at(
                9000,
                r#"availabilityEndTime="1970-01-01T01:00:00Z""#,
                TEMPLATE
            )
            .is_some()
        );
    }

    #[test]
    fn an_event_or_an_ended_channel_is_over() {
        let is_over =
            |attributes, segments| is_over(&channel(attributes, segments), Time::seconds(9000));

        assert!(
            is_over("", LIST) && is_over(r#"availabilityEndTime="1970-01-01T01:00:00Z""#, TEMPLATE)
        );
        assert!(!is_over(UPDATED, LIST) && !is_over("", TEMPLATE));
    }

    #[test]
    fn a_templates_overdue_segment_is_inside_its_window() {
        let overdue = |window: u32, segments, seconds| {
            let channel = channel(&format!(r#"timeShiftBufferDepth="PT{window}S""#), segments);
            let found = overdue_segments(&channel, Time::seconds(seconds));
            Vec::from_iter(found.into_iter().map(|each| each.url))
        };

        assert_eq!(overdue(3600, TEMPLATE, 167), ["51.ts"]);
        assert_eq!(overdue(20, TEMPLATE, 111), ["51.ts"]);
        assert!(overdue(3600, TEMPLATE, 60).is_empty() && overdue(6, TEMPLATE, 111).is_empty());
        assert!(overdue(3600, LIST, 69).is_empty());
    }
}
