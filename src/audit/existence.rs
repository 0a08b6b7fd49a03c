//! Looks for the segments that a manifest names, a byte of each.

use futures_util::{StreamExt, stream};

use crate::limits::{PROBE_CONCURRENCY, SEGMENTS};
use crate::media::Fault;
use crate::media::probe::Source;
use crate::model::{
    ByteRange, Findings, Period, Presentation, Representation, Resource, Time, href,
};

/// How many missing segments are named for one Representation.
const NAMED: usize = 5;

/// A live channel's segments come and go, and the one that was probed has to do.
pub async fn check(
    presentation: &Presentation,
    source: &dyn Source,
    all: bool,
    findings: &mut Findings,
) {
    for period in presentation
        .periods
        .iter()
        .filter(|_| presentation.live.is_none())
    {
        for representation in period.representations() {
            let count = count(period, representation);
            let indexes = (0..count).step_by(if all {
                1
            } else {
                count.saturating_sub(1).max(1) as usize
            });

            let looks =
                stream::iter(indexes.filter_map(|index| representation.segments.get(index)))
                    .map(|resource| look(source, resource));
            let faults: Vec<Fault> = looks
                .buffered(PROBE_CONCURRENCY)
                .filter_map(async |result| result.err())
                .take(NAMED)
                .collect()
                .await;

            // Probing has already named a host that we were not given.
            for fault in faults
                .iter()
                .filter(|fault| !matches!(fault, Fault::Foreign(_)) || !findings.has(fault.code()))
                .collect::<Vec<_>>()
            {
                findings.add(fault.code(), representation.place(), fault);
            }
        }
    }
}

fn count(period: &Period, representation: &Representation) -> u64 {
    let timeline = &representation.segments.timeline;
    // A length that was rounded up implies a sliver of a segment, which no player waits for.
    let sliver = |length: Time| {
        timeline.nominal
            && timeline
                .last()
                .is_some_and(|last| length - timeline.in_period(last.start) < Time::millis(100))
    };

    let count = timeline.count().unwrap_or(1).clamp(1, SEGMENTS);
    count - u64::from(count > 1 && period.duration.is_some_and(sliver))
}

async fn look(source: &dyn Source, resource: Resource) -> Result<(), Fault> {
    let last = resource.range.map_or(0, |range| {
        if range.last == u64::MAX {
            range.first
        } else {
            range.last
        }
    });

    match source
        .read(&resource.url, ByteRange::new(last, 1))
        .await?
        .bytes
        .is_empty()
    {
        false => Ok(()),
        true if last == 0 => Err(Fault::damaged("it is empty").of(&resource.url)),
        true => Err(Fault::Missing(format!(
            "byte {last} of {}",
            href::redacted(&resource.url)
        ))),
    }
}
