//! The two boxes called `sidx`: Release 9's, which gives decode times, and ISO's, which indexes a file.

use super::boxes::{nest, number};
use crate::media::Fault;

/// A time that a segment states, and the value at which its field wraps around.
#[derive(Debug, Clone, Copy)]
pub struct StatedTime {
    pub time: i64,
    pub modulus: Option<i64>,
}

impl StatedTime {
    /// Reads the field at `offset` in a box's body, which is twice as wide in version 1.
    pub fn read(body: &[u8], offset: usize) -> Option<Self> {
        let width = width(body)?;
        Some(Self {
            time: number(body, offset, width)?.try_into().ok()?,
            modulus: (width == 4).then_some(1 << 32),
        })
    }
}

fn width(body: &[u8]) -> Option<usize> {
    Some(if *body.first()? == 0 { 4 } else { 8 })
}

/// Each track's first decode time, if the counts of the Release 9 layout explain the box's size.
pub fn release9_times(body: &[u8]) -> Option<Vec<(u32, StatedTime)>> {
    let tracks = number(body, 8, 2)? as usize;
    let references = number(body, 10, 2)? as usize;
    let pair = 4 + width(body)?;
    let offsets = (body.len() == 12 + tracks * pair + references * 12)
        .then(|| (0..tracks).map(|index| 12 + index * pair))?;
    offsets
        .map(|offset| {
            Some((
                number(body, offset, 4)? as u32,
                StatedTime::read(body, offset + 4)?,
            ))
        })
        .collect()
}

/// An ISO segment index.
#[derive(Debug)]
pub struct SegmentIndex {
    pub timescale: u32,
    pub start: u64,
    /// From the end of this box to the first byte that it indexes.
    pub gap: u64,
    pub references: Vec<SidxReference>,
}

#[derive(Debug)]
pub struct SidxReference {
    /// Whether these bytes start with another index.
    pub is_index: bool,
    pub size: u64,
    pub duration: u64,
}

/// What an index says of one fragment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Subsegment {
    pub size: u32,
    /// When it starts to be shown, and how long its samples last.
    pub start: u64,
    pub duration: u32,
    /// The type of stream access point that it starts with; 0 for none.
    pub sap_type: u32,
}

/// The length of what [`write`] gives.
pub fn written_bytes(subsegments: u64) -> u64 {
    40 + 12 * subsegments
}

/// An ISO index of the subsegments that follow it. `None` if it cannot hold so many.
pub fn write(track: u32, timescale: u32, subsegments: &[Subsegment]) -> Option<Vec<u8>> {
    let count = u16::try_from(subsegments.len()).ok()?;
    let start = subsegments.first().map_or(0, |first| first.start);

    let mut references = Vec::new();
    let next_starts = subsegments
        .iter()
        .skip(1)
        .map(|next| Some(next.start))
        .chain([None]);
    for (each, next) in subsegments.iter().zip(next_starts) {
        // A reader adds the durations up, so each has to reach to the next.
        let distance = next.and_then(|next| next.saturating_sub(each.start).try_into().ok());
        let access = u32::from(each.sap_type > 0) << 31 | each.sap_type << 28;
        references.extend(
            [each.size, distance.unwrap_or(each.duration), access]
                .map(u32::to_be_bytes)
                .concat(),
        );
    }

    let fields = [1 << 24, track, timescale].map(u32::to_be_bytes).concat();
    let times = [start, 0].map(u64::to_be_bytes).concat();
    Some(nest(
        b"sidx",
        &[
            &fields,
            &times,
            &u32::from(count).to_be_bytes(),
            &references,
        ],
    ))
}

impl SegmentIndex {
    pub fn read(body: &[u8]) -> Result<Self, Fault> {
        let read = || {
            let width = width(body)?;
            let table = 16 + 2 * width;
            let reference = |index: usize| {
                let first = number(body, table + 12 * index, 4)?;
                let duration = number(body, table + 12 * index + 4, 4)?;
                Some(SidxReference {
                    is_index: first >> 31 == 1,
                    size: first & 0x7fff_ffff,
                    duration,
                })
                .filter(|each| each.size > 0)
            };

            Some(Self {
                timescale: Some(number(body, 8, 4)? as u32).filter(|timescale| *timescale > 0)?,
                start: number(body, 12, width)?,
                gap: number(body, 12 + width, width)?,
                references: (0..number(body, table - 2, 2)? as usize)
                    .map(reference)
                    .collect::<Option<_>>()?,
            })
        };

        read().ok_or_else(|| Fault::damaged("its sidx box is malformed"))
    }
}

#[cfg(test)]
mod tests {
    use super::{SegmentIndex, release9_times};

    fn words(values: &[u32]) -> Vec<u8> {
        values
            .iter()
            .flat_map(|value| value.to_be_bytes())
            .collect()
    }

    #[test]
    fn release_9_gives_a_decode_time_for_each_track() {
        let times = release9_times(&words(&[0, 1, 2 << 16, 1, 180_000, 2, 96_000])).unwrap();
        assert_eq!(
            times
                .iter()
                .map(|(track, stamp)| (*track, stamp.time))
                .collect::<Vec<_>>(),
            [(1, 180_000), (2, 96_000)]
        );
    }

    #[test]
    fn an_iso_index_is_not_taken_for_release_9() {
        let body = words(&[0, 1, 90_000, 0, 0, 1, 5000, 180_000, 0]);

        assert!(release9_times(&body).is_none());
        assert_eq!(SegmentIndex::read(&body).unwrap().references[0].size, 5000);
    }
}
