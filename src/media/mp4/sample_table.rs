//! Samples that the `moov` describes itself, as it does where a muxer writes the first fragment
//! into it.

use std::iter::repeat_n;
use std::ops::Range;

use mp4_atom::{Co64, Ctts, Stco, Stsc, Stss, Stsz, StszSamples, Stts};

use super::boxes::{Boxes, Raw};
use super::write_segment::{MovieFragment, Sample};
use crate::limits::SAMPLES;
use crate::media::{Fault, TrackPart};

#[derive(Debug, Default)]
pub struct SampleTable {
    samples: Vec<Sample>,
    /// Where each chunk is in the file.
    chunks: Vec<Range<u64>>,
}

impl SampleTable {
    /// Reads the body of an `stbl` box, if there is one.
    pub fn read(stbl: &[u8]) -> Result<Option<Self>, Fault> {
        if stbl.is_empty() {
            return Ok(None);
        }

        let boxes = Boxes::read(stbl)?;
        let samples = samples(&boxes)?;
        Ok(Some(Self {
            chunks: chunks(&boxes, &samples)?,
            samples,
        }))
    }

    pub fn duration(&self) -> i64 {
        self.samples
            .iter()
            .map(|sample| i64::from(sample.duration))
            .sum()
    }

    /// A track's share of the first segment, with these samples in front of it.
    pub fn before(&self, part: TrackPart) -> TrackPart {
        let shown = self.samples.iter().scan(0, |time, sample| {
            Some(
                std::mem::replace(time, *time + i64::from(sample.duration))
                    + i64::from(sample.offset),
            )
        });

        TrackPart {
            start: part
                .start
                .map(|start| start.saturating_sub(self.duration())),
            composition_offset: shown.min().unwrap_or(0),
            duration: part.duration.saturating_add(self.duration()),
            frame: self
                .samples
                .first()
                .filter(|_| part.frame == 0)
                .map_or(part.frame, |first| first.duration),
            ..part
        }
    }

    /// The samples as a fragment at `time`. `files` are the init and the first segment, which follow
    /// each other from `file_offset` on.
    pub fn into_fragment(
        self,
        time: i64,
        files: [&[u8]; 2],
        file_offset: u64,
    ) -> Result<MovieFragment<'_>, Fault> {
        let find = |chunk: &Range<u64>| {
            let start = usize::try_from(chunk.start.checked_sub(file_offset)?).ok()?;
            let [init, segment] = files;
            let rest = match start.checked_sub(init.len()) {
                Some(start) => segment.get(start..)?,
                None => init.get(start..)?,
            };

            rest.get(..usize::try_from(chunk.end - chunk.start).ok()?)
        };

        // Chunks that overlap could make a small file into any amount of data.
        let length = self
            .samples
            .iter()
            .map(|sample| u64::from(sample.size))
            .sum::<u64>();
        let fits = length <= files.iter().map(|file| file.len() as u64).sum();

        let data: Option<Vec<_>> = self
            .chunks
            .iter()
            .map(|chunk| find(chunk).map(Into::into))
            .collect();
        Ok(MovieFragment {
            time,
            data: data.filter(|_| fits).ok_or_else(|| {
                Fault::damaged("the samples that its moov describes are not there")
            })?,
            samples: self.samples,
            ..MovieFragment::default()
        })
    }
}

fn samples(boxes: &Boxes<'_>) -> Result<Vec<Sample>, Fault> {
    let sizes: Vec<u32> = match boxes.require(b"stsz")?.decode::<Stsz>()?.samples {
        StszSamples::Identical { count, size } => vec![size; (count as usize).min(SAMPLES + 1)],
        StszSamples::Different { sizes } => sizes,
    };

    if sizes.len() > SAMPLES {
        return Err(Fault::damaged(
            "its moov has more samples than any segment could",
        ));
    }

    let stts: Stts = boxes.require(b"stts")?.decode()?;
    let ctts: Option<Ctts> = boxes.find(b"ctts").map(Raw::decode).transpose()?;
    let stss: Option<Stss> = boxes.find(b"stss").map(Raw::decode).transpose()?;

    let mut durations = stts
        .entries
        .iter()
        .flat_map(|run| repeat_n(run.sample_delta, run.sample_count as usize));
    let runs = ctts.iter().flat_map(|ctts| &ctts.entries);
    let mut offsets =
        runs.flat_map(|run| repeat_n(run.sample_offset as i32, run.sample_count as usize));
    let is_sync = |number: u32| {
        stss.as_ref()
            .is_none_or(|stss| stss.entries.binary_search(&number).is_ok())
    };

    let samples = (1..).zip(sizes).map(|(number, size)| Sample {
        duration: durations.next().unwrap_or(0),
        size,
        flags: if is_sync(number) {
            Sample::SYNC
        } else {
            Sample::NOT_SYNC
        },
        offset: offsets.next().unwrap_or(0),
    });

    Ok(samples.collect())
}

fn chunks(boxes: &Boxes<'_>, mut samples: &[Sample]) -> Result<Vec<Range<u64>>, Fault> {
    let offsets: Vec<u64> = match boxes.find(b"co64") {
        Some(co64) => co64.decode::<Co64>()?.entries,
        None => boxes
            .require(b"stco")?
            .decode::<Stco>()?
            .entries
            .into_iter()
            .map(Into::into)
            .collect(),
    };

    let stsc: Stsc = boxes.require(b"stsc")?.decode()?;
    let mut runs = stsc.entries.iter().peekable();
    let mut count = 0;

    let mut chunks = Vec::new();
    for (number, offset) in (1..).zip(offsets) {
        while let Some(run) = runs.next_if(|run| run.first_chunk <= number) {
            count = run.samples_per_chunk as usize;
        }

        let own = samples
            .split_off(..count.min(samples.len()))
            .unwrap_or_default();
        chunks.push(
            offset..offset.saturating_add(own.iter().map(|sample| u64::from(sample.size)).sum()),
        );
    }

    match samples {
        [] => Ok(chunks),
        _ => Err(Fault::damaged("its moov has samples that lie in no chunk")),
    }
}

#[cfg(test)]
mod tests {
    use super::{Sample, SampleTable};
    use crate::media::mp4::boxes::nest;

    /// Three samples of two bytes: two in a chunk at 1, and one in a chunk at 7.
    fn table() -> SampleTable {
        let words = |kind, words: &[u32]| {
            nest(
                kind,
                &[&words
                    .iter()
                    .flat_map(|word| word.to_be_bytes())
                    .collect::<Vec<_>>()],
            )
        };
        let stbl = [
            words(b"stsz", &[0, 2, 3]),
            words(b"stts", &[0, 1, 3, 40]),
            words(b"stss", &[0, 1, 1]),
            words(b"stsc", &[0, 2, 1, 2, 1, 2, 1, 1]),
            words(b"stco", &[0, 2, 1, 7]),
        ];

        SampleTable::read(&stbl.concat()).unwrap().unwrap()
    }

    #[test]
    fn chunks_are_found_in_the_init_and_in_the_segment_after_it() {
        let fragment = table().into_fragment(0, [b".aabb.", b".cc"], 0).unwrap();

        assert_eq!(fragment.data.concat(), b"aabbcc");
        assert!(
            fragment
                .samples
                .iter()
                .map(|sample| sample.flags == Sample::SYNC)
                .eq([true, false, false])
        );
    }

    #[test]
    fn a_chunk_that_is_in_neither_is_damage() {
        assert!(table().into_fragment(0, [b".aabb.", b""], 0).is_err());
    }
}
