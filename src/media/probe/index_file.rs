//! Turns a single file with a `sidx` into a list of byte ranges.

use super::file::ProbedFile;
use super::source::MediaSource;
use crate::limits::{NESTING, SEGMENTS};
use crate::media::Fault;
use crate::media::mp4::sidx::SegmentIndex;
use crate::model::{Addressing, ByteRange, Resource, Segments, Span, Time, Timeline};

/// Lists the subsegments of a Representation that is one indexed file. Any other is left as it is.
pub async fn expand_index(segments: &mut Segments, source: &dyn MediaSource) -> Result<(), Fault> {
    let Addressing::Single { index } = &segments.addressing else {
        return Ok(());
    };

    let place = segments.resolve(&index.clone().unwrap_or_default());
    let is_apart = place.url != segments.resolve(&Resource::default()).url;
    let time_offset = segments.timeline.length(segments.timeline.offset);

    let listed = list(source, &place, is_apart, time_offset).await;
    let listed = listed.map_err(|fault| fault.of(&place.url))?;

    segments
        .init
        .get_or_insert(in_file(ByteRange::new(0, listed.init_bytes)));
    segments.addressing = Addressing::List(listed.ranges.into_iter().map(in_file).collect());
    segments.timeline = listed.timeline;
    Ok(())
}

fn in_file(range: ByteRange) -> Resource {
    Resource {
        url: String::new(),
        range: Some(range),
    }
}

struct Subsegments {
    ranges: Vec<ByteRange>,
    timeline: Timeline,
    /// How much of the media's file comes before its index, or else before them.
    init_bytes: u64,
}

/// Reads the index at `place`, and those nested in it. `is_apart` says that it has a file of its own.
async fn list(
    source: &dyn MediaSource,
    place: &Resource,
    is_apart: bool,
    time_offset: Time,
) -> Result<Subsegments, Fault> {
    let mut file = ProbedFile::new(source, Resource::whole(&place.url));
    let (body, top) = file
        .find(b"sidx", place.range.map_or(0, |range| range.first))
        .await?;
    let index = SegmentIndex::read(&body)?;

    let mut timeline = Timeline {
        timescale: index.timescale,
        offset: time_offset.unsigned_ticks(index.timescale),
        runs: Vec::new(),
        nominal: false,
    };
    let (mut ranges, mut time) = (Vec::new(), index.start);

    // An index in a file of its own counts from the start of the media.
    let anchor = if is_apart {
        0
    } else {
        top.last.saturating_add(1)
    };
    let mut pending = vec![(
        anchor.saturating_add(index.gap),
        index.references.into_iter(),
    )];

    while let Some((offset, references)) = pending.last_mut() {
        let Some(reference) = references.next() else {
            pending.pop();
            continue;
        };

        let range = ByteRange::new(*offset, reference.size);
        *offset = offset.saturating_add(reference.size);
        if pending.len() > NESTING
            || ranges.len() as u64 >= SEGMENTS
            || reference.is_index && is_apart
        {
            return Err(Fault::Unsupported(
                "its index is nested too deeply or lists too many segments".into(),
            ));
        }

        if reference.is_index {
            let (body, inner) = file.find(b"sidx", range.first).await?;
            let index = SegmentIndex::read(&body)?;
            let start = inner.last.saturating_add(1).saturating_add(index.gap);
            pending.push((start, index.references.into_iter()));
        } else {
            ranges.push(range);
            timeline.push(Span {
                start: time,
                duration: reference.duration.max(1),
            });
            time = time.saturating_add(reference.duration);
        }
    }

    let first = ranges
        .first()
        .ok_or_else(|| Fault::damaged("its sidx box is empty"))?;
    Ok(Subsegments {
        init_bytes: if is_apart { first.first } else { top.first },
        ranges,
        timeline,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::mp4::boxes::nest;
    use crate::media::probe::fixtures::{DemoOrigin, at_once};
    use crate::model::Base;

    const IS_INDEX: u32 = 1 << 31;

    /// A `sidx` in milliseconds, of references with a size and a duration each.
    fn sidx(references: &[[u32; 2]]) -> Vec<u8> {
        let mut words = vec![0, 1, 1000, 0, 0, references.len() as u32];
        for [size, duration] in references {
            words.extend([*size, *duration, 0x9000_0000]);
        }
        nest(
            b"sidx",
            &[&Vec::from_iter(
                words.into_iter().flat_map(u32::to_be_bytes),
            )],
        )
    }

    /// The init's range and each segment's, of a file that has 16 bytes before these `indexes`.
    fn ranges(indexes: &[Vec<u8>]) -> Result<Vec<String>, Fault> {
        let file = [nest(b"free", &[&[0; 8]]), indexes.concat()].concat();
        let mut segments = Segments {
            bases: vec![Base {
                url: "one.mp4".into(),
                ..Base::default()
            }],
            addressing: Addressing::Single { index: None },
            ..Segments::default()
        };
        at_once(expand_index(
            &mut segments,
            &DemoOrigin::with("one.mp4", Some(file)),
        ))?;

        let files = segments
            .init
            .clone()
            .into_iter()
            .chain((0..).map_while(|index| segments.get(index)));
        Ok(files.map(|file| file.range.unwrap().to_string()).collect())
    }

    #[test]
    fn subsegments_follow_their_index_and_the_init_is_what_precedes_it() {
        assert_eq!(
            ranges(&[sidx(&[[100, 2000], [50, 1000]])]).unwrap(),
            ["0-15", "72-171", "172-221"]
        );
    }

    #[test]
    fn a_nested_index_is_listed_in_its_place() {
        let (outer, inner) = (
            sidx(&[[IS_INDEX | 144, 2000], [50, 1000]]),
            sidx(&[[100, 2000]]),
        );
        assert_eq!(
            ranges(&[outer, inner]).unwrap(),
            ["0-15", "116-215", "216-265"]
        );
    }

    #[test]
    fn an_empty_index_is_damage() {
        assert!(
            ranges(&[sidx(&[])])
                .unwrap_err()
                .to_string()
                .contains("sidx")
        );
    }
}
