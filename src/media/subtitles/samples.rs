//! The samples of a subtitle track, which follow one another without gaps (ISO/IEC 14496-30).

use std::ops::Range;

use crate::limits::SUBTITLE_BYTES;
use crate::media::mp4::{MovieFragment, Sample, subsamples};

/// One sample: what is on the screen for a while.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct SubtitleSample {
    /// In ticks of its track.
    pub span: Range<i64>,
    /// A document, and any images that it refers to.
    pub parts: Vec<Vec<u8>>,
}

impl SubtitleSample {
    pub fn new(span: Range<i64>, data: Vec<u8>) -> Self {
        Self {
            span,
            parts: vec![data],
        }
    }

    pub fn document(&self) -> &[u8] {
        self.parts.first().map_or(&[], Vec::as_slice)
    }
}

/// The samples of some fragments, as far as they are there and within the limit on their size.
pub fn read(fragments: &[MovieFragment<'_>]) -> Vec<SubtitleSample> {
    let mut subtitles = Vec::new();
    let mut allowance = SUBTITLE_BYTES;

    for fragment in fragments {
        let data = fragment.data.concat();
        let Some(left) = allowance.checked_sub(data.len()) else {
            break;
        };
        allowance = left;

        let mut sizes = subsamples::read(&fragment.carried);
        let mut rest = data.as_slice();
        let mut time = fragment.time;
        for (index, sample) in fragment.samples.iter().enumerate() {
            let Some(bytes) = rest.split_off(..sample.size as usize) else {
                break;
            };

            let start = time.saturating_add(sample.offset.into());
            subtitles.push(SubtitleSample {
                span: start..start.saturating_add(sample.duration.into()),
                parts: divide(bytes, &sizes.remove(&index).unwrap_or_default()),
            });
            time = time.saturating_add(sample.duration.into());
        }
    }
    subtitles
}

fn divide(mut bytes: &[u8], sizes: &[u32]) -> Vec<Vec<u8>> {
    let mut parts: Vec<_> = sizes
        .iter()
        .map_while(|size| Some(bytes.split_off(..*size as usize)?.to_vec()))
        .collect();
    if parts.is_empty() {
        parts.push(bytes.to_vec());
    }
    parts
}

/// Fills `span` exactly. Each sample ends where the next starts, if not before, and `blank` takes
/// the time that none has.
pub fn tile(
    mut subtitles: Vec<SubtitleSample>,
    span: Range<i64>,
    blank: &[u8],
) -> Vec<SubtitleSample> {
    let end = span.end.clamp(
        span.start.saturating_add(1),
        span.start
            .saturating_add(u32::MAX.into())
            .max(span.start.saturating_add(1)),
    );
    subtitles.retain(|subtitle| !subtitle.span.is_empty());
    subtitles.sort_by_key(|subtitle| subtitle.span.start);
    let next_starts: Vec<i64> = subtitles
        .iter()
        .skip(1)
        .map(|next| next.span.start)
        .chain([end])
        .collect();

    let mut tiles = Vec::new();
    let mut time = span.start;
    for (subtitle, next_start) in subtitles.into_iter().zip(next_starts) {
        let own = subtitle.span.start.max(time)..subtitle.span.end.min(next_start).min(end);
        if own.is_empty() {
            continue;
        }

        if own.start > time {
            tiles.push(SubtitleSample::new(time..own.start, blank.to_vec()));
        }
        time = own.end;
        tiles.push(SubtitleSample {
            span: own,
            ..subtitle
        });
    }

    if time < end {
        tiles.push(SubtitleSample::new(time..end, blank.to_vec()));
    }
    tiles
}

/// One fragment of samples that [`tile`] has put end to end.
pub fn write(tiles: Vec<SubtitleSample>) -> MovieFragment<'static> {
    let sizes = |subtitle: &SubtitleSample| {
        subtitle
            .parts
            .iter()
            .map(|part| part.len() as u32)
            .collect()
    };
    let sizes: Vec<Vec<u32>> = tiles.iter().map(sizes).collect();
    let sample = |(subtitle, sizes): (&SubtitleSample, &Vec<u32>)| Sample {
        duration: subtitle.span.end.abs_diff(subtitle.span.start) as u32,
        size: sizes.iter().copied().fold(0, u32::saturating_add),
        flags: Sample::SYNC,
        offset: 0,
    };

    MovieFragment {
        time: tiles.first().map_or(0, |first| first.span.start),
        samples: tiles.iter().zip(&sizes).map(sample).collect(),
        carried: subsamples::write(&sizes),
        data: tiles
            .into_iter()
            .flat_map(|subtitle| subtitle.parts)
            .map(Into::into)
            .collect(),
        ..MovieFragment::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn subtitles(list: &[(Range<i64>, &str)]) -> Vec<SubtitleSample> {
        list.iter()
            .map(|(span, text)| SubtitleSample::new(span.clone(), text.as_bytes().to_vec()))
            .collect()
    }

    #[test]
    fn a_span_is_filled_exactly() {
        let given = subtitles(&[
            (0..5, "gone"),
            (5..12, "runs in"),
            (14..30, "cut short"),
            (16..25, "runs out"),
        ]);

        assert_eq!(
            tile(given, 10..20, b"-"),
            subtitles(&[
                (10..12, "runs in"),
                (12..14, "-"),
                (14..16, "cut short"),
                (16..20, "runs out")
            ])
        );
        assert_eq!(tile(Vec::new(), 10..20, b"-"), subtitles(&[(10..20, "-")]));
    }

    #[test]
    fn images_stay_subsamples_of_their_document() {
        let mut tiles = subtitles(&[(10..12, "text"), (12..20, "document")]);
        tiles[1]
            .parts
            .extend([b"one".to_vec(), b"another".to_vec()]);

        assert_eq!(read(&[write(tiles.clone())]), tiles);
    }
}
