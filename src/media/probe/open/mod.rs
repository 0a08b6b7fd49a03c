//! Reads a Representation's init and one segment, for its tracks.

mod found;
mod mp4;
mod ts;

pub use self::found::OpenedSegment;

use super::file::ProbedFile;
use super::source::MediaSource;
use crate::media::{Fault, Media};
use crate::model::{Container, Representation};

pub async fn open(
    representation: &Representation,
    opening: OpenedSegment,
    source: &dyn MediaSource,
) -> Result<Media, Fault> {
    let segments = &representation.segments;
    let index = if let OpenedSegment::Live(index) = opening {
        index
    } else {
        0
    };
    let resource = segments
        .get(index)
        .ok_or_else(|| Fault::Unsupported("it lists no segment".into()))?;

    let is_range = resource.range.is_some();
    let mut segment = ProbedFile::new(source, resource);
    if opening.is_first() {
        let seconds = segments.timeline.step().to_duration().as_secs_f64();
        segment = segment.read_at_once((representation.bandwidth as f64 / 8.0 * seconds) as u64);
    }
    let mut init = segments
        .resolved_init()
        .map(|init| ProbedFile::new(source, init));
    let declared: Vec<u32> = representation
        .components
        .iter()
        .filter_map(|component| component.id)
        .collect();

    let mut found = match representation.container {
        Container::Ts => {
            let opener = ts::TsOpener {
                source,
                segments,
                declared: &declared,
                opening,
            };
            opener.open(init.as_mut(), &mut segment).await?
        }
        _ => mp4::open(init.as_mut(), &mut segment, &declared, opening).await?,
    };

    // Whatever cut a file into ranges may not have minded where its frames were.
    found.condition.cut_anywhere |= is_range && representation.container == Container::Ts;
    found.tracks.sort_by_key(|track| track.kind);

    let fingerprint = segment
        .fingerprint
        .take()
        .filter(|_| !found.tracks.is_empty());
    let fingerprint = fingerprint
        .ok_or_else(|| Fault::damaged("it holds no audio, video or subtitles").of(segment.url()))?;
    let position = segments
        .timeline
        .get(index)
        .map(|span| segments.timeline.in_period(span.start));

    Ok(Media {
        layout: found.layout,
        tracks: found.tracks,
        position: position.unwrap_or_default(),
        has_tfdt: found.has_tfdt,
        starts_on_key: found.starts_on_key,
        condition: found.condition,
        init_fingerprint: init.and_then(|init| init.fingerprint),
        fingerprint,
        timing: None,
        live_offset: None,
    })
}
