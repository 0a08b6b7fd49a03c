//! Looks for each Representation's first and last segment, and at the start of them.

use futures_util::future::join_all;

use crate::limits::SEGMENTS;
use crate::media::probe::MediaSource;
use crate::media::{Fault, check};
use crate::model::{
    ByteRange, Findings, Period, Presentation, Representation, Resource, Time, href,
};

/// Enough to tell a web page from media.
const HEAD_BYTES: u64 = 256;

/// A live channel's segments come and go, and the one that was probed has to do.
pub async fn check(presentation: &Presentation, source: &dyn MediaSource, findings: &mut Findings) {
    for period in presentation
        .periods
        .iter()
        .filter(|_| presentation.live.is_none())
    {
        for representation in period.representations() {
            let mut ends = vec![0, count(period, representation) - 1];
            ends.dedup();

            let files = ends
                .into_iter()
                .filter_map(|index| representation.segments.get(index));
            let looks = files.map(|file| look(source, file, representation));
            for fault in join_all(looks).await.into_iter().filter_map(Result::err) {
                note(&fault, representation, findings);
            }
        }
    }
}

pub fn note(fault: &Fault, representation: &Representation, findings: &mut Findings) {
    // Probing has already named a host that we were not given.
    if !matches!(fault, Fault::Foreign(_)) || !findings.has(fault.code()) {
        findings.add(fault.code(), representation.place(), fault);
    }
}

/// How many segments a player asks for, and one at least.
pub fn count(period: &Period, representation: &Representation) -> u64 {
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

/// Whether a file is there, reaches as far as its range, and does not start as an error page does.
pub async fn look(
    source: &dyn MediaSource,
    resource: Resource,
    of: &Representation,
) -> Result<(), Fault> {
    let Resource { url, range } = &resource;
    let wanted = match range {
        None => ByteRange::new(0, HEAD_BYTES),
        Some(range) if range.last == u64::MAX => ByteRange::new(range.first, 1),
        Some(range) => ByteRange::new(range.last, 1),
    };

    let bytes = source.read(url, wanted).await?.bytes;
    match range {
        Some(_) if bytes.is_empty() => Err(Fault::Missing(format!(
            "byte {} of {}",
            wanted.first,
            href::redacted(url)
        ))),
        Some(_) => Ok(()),
        None => check_head(&bytes, of).map_err(|fault| fault.of(url)),
    }
}

pub fn check_head(bytes: &[u8], of: &Representation) -> Result<(), Fault> {
    if bytes.is_empty() {
        return Err(Fault::damaged("it is empty"));
    }

    match check::is_error_page(bytes, &of.container) {
        true => Err(Fault::damaged(
            "it is a web page or an error message, and no media",
        )),
        false => Ok(()),
    }
}
