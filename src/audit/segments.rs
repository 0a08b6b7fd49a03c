//! Reads every segment of a title, and has the proxy cut every track out of it.

use std::collections::HashMap;

use futures_util::{StreamExt, stream};
use http::HeaderMap;

use super::existence;
use super::source::DescribedTitle;
use super::tried;
use crate::limits::SEGMENT_BYTES;
use crate::media::check::{self, Checked};
use crate::media::probe::MediaSource;
use crate::media::{Fault, Media};
use crate::model::{
    ByteRange, Code, DERIVED_MARKER, Findings, Period, Presentation, Representation, Resource,
    Time, href, quoted,
};
use crate::proxy::Visit;
use crate::title;

/// How many segments of a title are looked at together. More would push each other out of the cache.
const AT_A_TIME: usize = 4;
/// How many faults are named for one Representation.
const NAMED: usize = 5;

/// One Representation, of the origin or of `dash-split`.
struct AuditedTrack<'a> {
    representation: &'a Representation,
    period: &'a Period,
    side: TrackSide<'a>,
}

#[derive(Clone, Copy)]
enum TrackSide<'a> {
    /// With what its media is, if it could be probed.
    Origin(Option<&'a Media>),
    Derived,
}

/// What is known of an origin's track from the segments so far.
#[derive(Default)]
struct TrackProgress {
    faults: usize,
    has_lacked_key: bool,
    has_lost_packets: bool,
    last: Option<Previous>,
}

/// The segment before the one that is being looked at.
struct Previous {
    checked: Checked,
    announced: Time,
    url: String,
}

/// Adds what is wrong with the origin's segments. Gives the first refusal of a segment of `split`.
pub async fn check(
    visit: &Visit,
    described: &DescribedTitle,
    split: Option<&Presentation>,
    findings: &mut Findings,
) -> Option<String> {
    // A live channel's segments come and go, so only the segment that was probed is checked.
    if described.presentation.live.is_some() {
        return None;
    }

    let tracks = tracks(described, split);
    let looks = stream::iter(in_order_of_time(&tracks))
        .map(async |(track, index)| (track, index, track.look(visit, index).await));

    let mut progress: HashMap<_, TrackProgress> = HashMap::new();
    let mut refusal = None;
    let mut looks = looks.buffered(AT_A_TIME);
    while let Some((track, index, result)) = looks.next().await {
        match (track.side, result) {
            (TrackSide::Origin(_), result) => progress
                .entry(track.key())
                .or_default()
                .note(track, index, result, findings),
            (TrackSide::Derived, Ok(_)) => {}
            (TrackSide::Derived, Err(fault @ Fault::Unavailable(_))) => {
                findings.add(fault.code(), "MPD", fault)
            }
            (TrackSide::Derived, Err(fault)) => {
                let fault = visit.with_local_names(&fault.to_string());
                let (format, id) = (tried::FOR_BROWSERS.name(), quoted(&track.representation.id));
                refusal.get_or_insert(format!(
                    "{format} refuses segment {} of {id}: {fault}",
                    index + 1
                ));
            }
        }
    }
    refusal
}

fn tracks<'a>(
    described: &'a DescribedTitle,
    split: Option<&'a Presentation>,
) -> Vec<AuditedTrack<'a>> {
    let mut tracks = Vec::new();
    for (period, survey) in described
        .presentation
        .periods
        .iter()
        .zip(&described.surveys)
    {
        tracks.extend(period.representations().map(|representation| AuditedTrack {
            representation,
            period,
            side: TrackSide::Origin(survey.media(representation)),
        }));
    }

    let is_derived = |each: &&Representation| {
        each.segments
            .get(0)
            .is_some_and(|first| first.url.contains(DERIVED_MARKER))
    };
    for period in split.iter().flat_map(|split| &split.periods) {
        tracks.extend(
            period
                .representations()
                .filter(is_derived)
                .map(|representation| AuditedTrack {
                    representation,
                    period,
                    side: TrackSide::Derived,
                }),
        );
    }
    tracks
}

/// Every segment, as its track and its index. A source segment is then still
/// in the cache when its tracks are cut.
fn in_order_of_time<'a>(tracks: &'a [AuditedTrack<'a>]) -> Vec<(&'a AuditedTrack<'a>, u64)> {
    let mut all = Vec::new();

    for track in tracks {
        let timeline = &track.representation.segments.timeline;
        let starts = timeline.spans().map(|span| timeline.in_period(span.start));
        let indexes = 0..existence::count(track.period, track.representation);

        let timed = indexes.zip(starts.chain(std::iter::repeat(Time::ZERO)));
        all.extend(timed.map(|(index, start)| (track.period.start + start, track, index)));
    }

    all.sort_by_key(|(start, ..)| *start);
    all.into_iter()
        .map(|(_, track, index)| (track, index))
        .collect()
}

impl AuditedTrack<'_> {
    async fn look(&self, visit: &Visit, index: u64) -> Result<Checked, Fault> {
        let Some(resource) = self.representation.segments.get(index) else {
            return Ok(Checked::default());
        };

        match self.side {
            TrackSide::Origin(Some(media)) => self.read(&visit.reader(), &resource, media).await,
            TrackSide::Origin(None) => {
                existence::look(&visit.reader(), resource, self.representation).await?;
                Ok(Checked::default())
            }
            TrackSide::Derived => {
                let target = visit.target_of(&resource.url).unwrap_or_default();
                visit.get(&target, HeaderMap::new()).await?;
                Ok(Checked::default())
            }
        }
    }

    async fn read(
        &self,
        source: &dyn MediaSource,
        resource: &Resource,
        media: &Media,
    ) -> Result<Checked, Fault> {
        let range = resource.range.unwrap_or(ByteRange::WHOLE);
        let bytes = source.read(&resource.url, range).await?.bytes;

        let checked =
            if range.length() <= SEGMENT_BYTES as u64 && (bytes.len() as u64) < range.length() {
                Err(Fault::damaged(format_args!(
                    "it ends before byte {}",
                    range.last
                )))
            } else if bytes.is_empty() && media.is_sparse() {
                Ok(Checked::default())
            } else {
                existence::check_head(&bytes, self.representation)
                    .and_then(|()| check::check(&bytes, media, resource.range.is_some()))
            };
        checked.map_err(|fault| fault.of(&resource.url))
    }

    fn url(&self, index: u64) -> String {
        href::redacted(
            &self
                .representation
                .segments
                .get(index)
                .unwrap_or_default()
                .url,
        )
    }

    /// The longer of a segment's measured duration and the one that its manifest declares.
    fn announced(&self, index: u64) -> Time {
        let timeline = &self.representation.segments.timeline;
        let measured = timeline
            .get(index)
            .map(|span| timeline.length(span.duration));
        let declared = match self.side {
            TrackSide::Origin(Some(media)) => media.timing.as_ref().map(|timing| timing.declared),
            _ => None,
        };

        measured.max(declared).unwrap_or_default()
    }

    /// The same for all its parts, where the proxy has cut a Period at a gap.
    fn key(&self) -> (&str, &str) {
        (
            title::source_period_id(&self.period.id),
            &self.representation.id,
        )
    }
}

impl TrackProgress {
    fn note(
        &mut self,
        track: &AuditedTrack<'_>,
        index: u64,
        result: Result<Checked, Fault>,
        findings: &mut Findings,
    ) {
        let before = self.last.take();
        let checked = match result {
            Ok(checked) => checked,
            Err(fault) => return self.note_fault(&fault, track, findings),
        };

        let place = track.representation.place();
        if checked.lacks_key && !std::mem::replace(&mut self.has_lacked_key, true) {
            let message = format_args!("{} does not start with a key frame", track.url(index));
            findings.add(Code::NoKeyFrame, &place, message);
        }
        if checked.has_lost_packets && !std::mem::replace(&mut self.has_lost_packets, true) {
            let message = format_args!("{} has lost packets", track.url(index));
            findings.add(Code::PacketsLost, &place, message);
        }

        if let Some(before) = before
            && let Some(gap) = before.checked.shortfall(before.announced, &checked)
        {
            let fault = Fault::damaged(format_args!(
                "it is cut off {gap:.2} s before the next one starts"
            ));
            self.note_fault(&fault.of(&before.url), track, findings);
        }
        self.last = Some(Previous {
            checked,
            announced: track.announced(index),
            url: track.url(index),
        });
    }

    fn note_fault(&mut self, fault: &Fault, track: &AuditedTrack<'_>, findings: &mut Findings) {
        self.faults += 1;
        // A kind of fault that has not been named may change the verdict.
        if self.faults <= NAMED || !findings.has(fault.code()) {
            existence::note(fault, track.representation, findings);
        }
    }
}
