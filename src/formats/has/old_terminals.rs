//! Does without what Release 9 allows and early terminals lack.

use super::shape::PeriodWindow;
use crate::model::{
    Addressing, Budget, Error, Findings, Presentation, Representation, Result, Time, href,
};

/// Writes each template out as a list. Of a live channel, that is its window at `now`.
pub fn list_urls(
    presentation: &mut Presentation,
    now: Option<Time>,
    findings: &mut Findings,
) -> Result<()> {
    let usual = presentation.segment_duration();
    let elapsed = presentation
        .availability_start
        .zip(now)
        .map(|(start, now)| now - start);
    let is_template =
        |each: &&mut Representation| matches!(each.segments.addressing, Addressing::Template(_));
    let mut budget = Budget::default();

    for period in &mut presentation.periods {
        let (start, length) = (period.start, period.duration);

        for representation in period.representations_mut().filter(is_template) {
            match (&mut presentation.live, elapsed) {
                (Some(live), Some(elapsed)) => {
                    PeriodWindow {
                        live,
                        usual,
                        age: elapsed - start,
                        length,
                    }
                    .keep(representation, findings);
                }
                _ => end_with_period(representation, length)?,
            }

            let place = representation.place();
            representation
                .segments
                .expand_template(&mut budget, &place)?;
        }

        period.retain(|_, each| each.segments.get(0).is_some());
    }

    presentation
        .periods
        .retain(|period| !period.sets.is_empty());
    match presentation.periods.is_empty() {
        true => Err(Error::at("MPD", "it has no segment to list at this time")),
        false => Ok(()),
    }
}

fn end_with_period(representation: &mut Representation, length: Option<Time>) -> Result<()> {
    if representation.segments.timeline.count().is_some() {
        return Ok(());
    }

    let length = length.ok_or_else(|| {
        Error::at(
            representation.place(),
            "its template has no endIndex and its Period no duration, so it cannot be listed",
        )
    })?;
    let segments = &mut representation.segments;
    segments.keep(0, segments.timeline.started_before(length));
    Ok(())
}

/// Has every URL written in full, for a manifest at `path` under `public_url`. A plugin's base URL
/// comes first, if it names a host.
pub fn make_absolute(presentation: &mut Presentation, public_url: &str, path: &str) {
    let own = [public_url.trim_end_matches('/'), path].concat();
    let base = presentation
        .mirrors
        .first()
        .map_or(own.clone(), |mirror| href::resolve(&own, mirror));

    presentation.mirrors = vec![base];
}
