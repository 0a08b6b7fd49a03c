//! Whether a live channel is still on the air.

use crate::model::{Presentation, Time};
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
        Some(period) => GRACE + (period + channel.segment_duration()) * 3,
        None => live.time_shift?,
    };

    let end = channel.availability_start? + newest_end(channel)?;
    (end + patience < now).then(|| format!("its newest segment ended at {}", date(end)))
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
    fn stopped_at(seconds: i32, attributes: &str, segments: &str) -> Option<String> {
        let text = format!(
            r#"<MPD type="Live" availabilityStartTime="1970-01-01T00:00:00Z" {attributes}><Period start="PT0S">
            <Representation bandwidth="1" mimeType="video/mp2t"><SegmentInfo duration="PT2S">{segments}</SegmentInfo>
            </Representation></Period></MPD>"#
        );
        let channel = crate::title::read(text.as_bytes(), "", None, &mut Findings::default());
        has_stopped(&channel.unwrap(), Time::seconds(seconds))
    }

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
        let template = r#"<UrlTemplate sourceURL="$Index$.ts"/>"#;

        assert_eq!(stopped_at(9000, UPDATED, template), None);
        assert!(
            stopped_at(
                9000,
                r#"availabilityEndTime="1970-01-01T01:00:00Z""#,
                template
            )
            .is_some()
        );
    }
}
