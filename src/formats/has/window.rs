//! The ways in which a channel's window slides, read so that each segment keeps its index and its
//! time from one manifest to the next (OIPF 5.5).

use crate::model::{Addressing, Period, Time, Timeline};
use crate::xml::Element;

/// Whether an element or any inside it says at which index segments start.
pub fn states_index(element: &Element<'_>) -> bool {
    element.get("startIndex").is_some() || element.elements().any(states_index)
}

/// Lists without a `startIndex` can only slide by their Period's `start`. DASH allows no Period to
/// move, so this one goes back to where it started, and its lists slide by index.
pub fn undo_slide(period: &mut Period, start: &mut Time) {
    let is_listed = period
        .representations()
        .all(|each| matches!(each.segments.addressing, Addressing::List(_)));
    let steps = || {
        period
            .representations()
            .map(|each| each.segments.timeline.step())
    };
    let Some(longest) = steps().max().filter(|step| is_listed && *step > Time::ZERO) else {
        return;
    };

    // A packager may state the real start of the first segment, which jitters around the nominal one.
    let jitter = longest / 4;
    let by_names = slide_by_names(period).filter(|slide| *slide <= *start + jitter);
    let slide = by_names.unwrap_or(longest * (*start + jitter).floor_in(longest));
    if slide == Time::ZERO || steps().any(|step| slide.rounded_to(step) != slide) {
        return;
    }

    for representation in period.representations_mut() {
        let segments = &mut representation.segments;
        let skipped = slide.round_in(segments.timeline.step()).unsigned_abs();
        segments.first_number = skipped.saturating_add(1);
        segments.timeline = moved(&segments.timeline, skipped);
    }

    let original = Some(*start - slide)
        .filter(|original| *original > jitter)
        .unwrap_or_default();
    period.duration = period.duration.map(|length| length + *start - original);
    *start = original;
}

/// How much has left a list whose files are numbered from the Period's start. Where the names say
/// nothing, the Period is taken to have started with the channel.
fn slide_by_names(period: &Period) -> Option<Time> {
    let segments = &period.representations().next()?.segments;
    let gone = segments
        .inferred_template(false)?
        .first_number
        .saturating_sub(1);
    Some(segments.timeline.step() * gone.cast_signed())
}

/// On demand, the first listed segment usually starts the Period. But an event whose lists had slid
/// by the time it ended states a duration that only the live reading of its indexes fills.
pub fn keep_times_of_event(period: &mut Period) {
    let Some(length) = period.duration else {
        return;
    };

    for representation in period.representations_mut() {
        let segments = &mut representation.segments;
        let timeline = &segments.timeline;
        let by_index = moved(timeline, segments.first_number.saturating_sub(1));

        let misfit = |timeline: &Timeline| timeline.end().map(|end| end.distance(length));
        if misfit(&by_index) < misfit(timeline).min(Some(timeline.step()))
            && timeline.count().is_some()
        {
            segments.timeline = by_index;
        }
    }
}

fn moved(timeline: &Timeline, skipped: u64) -> Timeline {
    Timeline::regular(
        timeline.step(),
        skipped,
        timeline.count().unwrap_or(u64::MAX),
    )
}

#[cfg(test)]
mod tests {
    use crate::formats::has::read;
    use crate::model::{Findings, Time};
    use crate::xml;

    const LIVE: &str = r#"type="Live" availabilityStartTime="2012-12-21T00:00:00Z""#;

    /// The Period's id, and the index and time of the first of two listed segments.
    fn first(root: &str, start: &str, info: &str, number: u64) -> (String, u64, Time) {
        let text = format!(
            r#"<MPD {root}><Period start="PT{start}S"><Representation bandwidth="1" mimeType="video/mp4">
            <SegmentInfo duration="PT2S" {info}><Url sourceURL="{number}.ts"/><Url sourceURL="{}.ts"/></SegmentInfo>
            </Representation></Period></MPD>"#,
            number + 1
        );

        let findings = &mut Findings::default();
        let period = read(xml::parse(&text, findings).unwrap(), "", None, findings)
            .unwrap()
            .periods
            .remove(0);
        let segments = &period.sets[0].representations[0].segments;
        (
            period.id.clone(),
            segments.first_number,
            period.start + segments.timeline.start(),
        )
    }

    #[test]
    fn a_slide_by_the_periods_start_is_one_by_index() {
        let by_index = first(LIVE, "0", r#"startIndex="6""#, 6);

        assert_eq!(by_index, ("p0".into(), 6, Time::seconds(10)));
        assert_eq!(
            [first(LIVE, "10", "", 6), first(LIVE, "9.96", "", 6)],
            [by_index.clone(), by_index]
        );
    }

    #[test]
    fn a_window_that_started_late_keeps_that_start() {
        assert_eq!(
            first(LIVE, "311", "", 6),
            ("p301".into(), 6, Time::seconds(311))
        );
    }

    #[test]
    fn names_that_do_not_count_from_the_period_leave_its_start_to_go_by() {
        assert_eq!(
            first(LIVE, "10", "", 900_000),
            ("p0".into(), 6, Time::seconds(10))
        );
    }

    #[test]
    fn a_period_that_states_or_shows_its_first_segment_has_not_slid() {
        for (info, number) in [(r#"startIndex="1""#, 6), ("", 1)] {
            assert_eq!(
                first(LIVE, "10", info, number),
                ("p10".into(), 1, Time::seconds(10))
            );
        }
    }

    #[test]
    fn an_ended_event_keeps_its_times_if_its_duration_counts_from_the_start() {
        let time = |length: u32| {
            let root = format!(
                r#"availabilityStartTime="2012-12-21T00:00:00Z" mediaPresentationDuration="PT{length}S""#
            );
            first(&root, "0", r#"startIndex="6""#, 6).2
        };

        assert_eq!([14, 4].map(time), [10, 0].map(Time::seconds));
    }
}
