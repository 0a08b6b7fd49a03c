//! Does without what only DASH's own players can follow, before a title goes into another format.

use futures_util::future::join_all;

use crate::media::Fault;
use crate::media::probe::MediaSource;
use crate::model::{
    Addressing, Budget, ByteRange, Code, Dialect, Findings, Presentation, Representation, Result,
    Time, href,
};

/// Gives every segment a number that is one more than the last's.
pub fn resolve_number_jumps(presentation: &mut Presentation) -> Result<()> {
    let mut budget = Budget::default();
    for representation in presentation.representations_mut() {
        let place = representation.place();
        representation
            .segments
            .resolve_number_jumps(&mut budget, &place)?;
    }
    Ok(())
}

/// Leaves out a live channel's early available Periods, which have no place in time yet.
pub fn leave_out_early_periods(presentation: &mut Presentation, findings: &mut Findings) {
    let mut follows_remote = false;
    presentation.periods.retain(|period| {
        let is_early = period.is_floating && !follows_remote;
        follows_remote |= period.is_remote();
        if is_early {
            let message = "an early available Period is left out until it has a start";
            findings.add(Code::Dropped, period.place(), message);
        }
        !is_early
    });
}

/// Keeps an on-demand DASH title to the segments that lie in their Period, and that exist.
pub async fn trim(
    presentation: &mut Presentation,
    media: Option<&dyn MediaSource>,
    findings: &mut Findings,
) {
    if presentation.live.is_some() || presentation.dialect != Dialect::Dash {
        return;
    }
    presentation.trim();

    let Some(media) = media else { return };
    let checks = presentation.periods.iter().map(|period| {
        join_all(
            period
                .representations()
                .map(|each| absent_last(each, period.duration, media)),
        )
    });
    let absent = join_all(checks).await;

    for (period, absent) in presentation.periods.iter_mut().zip(absent) {
        for (representation, url) in period.representations_mut().zip(absent) {
            let Some(url) = url else { continue };
            let message =
                format_args!("the stated length reaches into {url}, which does not exist");
            findings.add(Code::DurationDiffers, representation.place(), message);

            let segments = &mut representation.segments;
            segments.keep(0, segments.timeline.count().unwrap_or(0).saturating_sub(1));
            segments.ends_with_period = false;
        }
    }
}

/// With one duration for all segments, a length that was rounded up calls for a segment too many.
/// This gives its URL, if it turns out not to exist.
async fn absent_last(
    representation: &Representation,
    length: Option<Time>,
    media: &dyn MediaSource,
) -> Option<String> {
    let segments = &representation.segments;
    let timeline = &segments.timeline;
    let is_worked_out = matches!(segments.addressing, Addressing::Template(_)) && timeline.nominal;
    if !is_worked_out || timeline.end()? <= length? {
        return None;
    }

    let last = segments.get(timeline.count().filter(|count| *count > 1)? - 1)?;
    let read = |url: String| async move { media.read(&url, ByteRange::new(0, 1)).await };
    match read(last.url.clone()).await {
        Err(Fault::Missing(_)) => {}
        // An object store answers 403 for what it does not have.
        Err(Fault::Denied(_)) if read(segments.get(0)?.url).await.is_ok() => {}
        _ => return None,
    }
    Some(href::redacted(&last.url))
}
