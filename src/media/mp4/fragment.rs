//! The `traf` box, with every default filled in.

use mp4_atom::{Tfhd, Trun};

use super::auxiliary;
use super::boxes::{Boxes, Raw, number};
use super::movie::{Edit, Movie};
use super::sidx::StatedTime;
use super::write_segment::Sample;
use crate::media::Fault;
use crate::model::Time;

/// Samples whose bytes lie together.
#[derive(Debug, Clone, Copy)]
pub struct SampleRun {
    pub offset: Option<i32>,
    pub samples: usize,
    pub bytes: u64,
}

#[derive(Debug)]
pub struct Fragment<'a> {
    pub header: Tfhd,
    pub description: u32,
    pub tfdt: Option<StatedTime>,
    /// What the `tfad` adds to the segment's start, in the track's timescale (OIPF Appendix D.1).
    pub adjustment: Option<i64>,
    pub samples: Vec<Sample>,
    pub runs: Vec<SampleRun>,
    pub boxes: Boxes<'a>,
}

impl<'a> Fragment<'a> {
    /// `allowance` is how many more samples the segment may have.
    pub fn read(traf: Raw<'a>, movie: &Movie, allowance: &mut usize) -> Result<Self, Fault> {
        let boxes = traf.children()?;
        let header: Tfhd = boxes.require(b"tfhd")?.decode()?;
        let trak = movie.trak(header.track_id)?;
        let defaults = &trak.defaults;
        let mut samples = Vec::new();
        let mut runs = Vec::new();
        for trun in boxes.all(b"trun") {
            let trun: Trun = trun.decode()?;
            let entries = trun.samples.iter();
            *allowance = allowance
                .checked_sub(entries.len())
                .ok_or_else(|| Fault::damaged("it has more samples than any segment could"))?;
            let first = samples.len();
            samples.extend(entries.map(|entry| {
                Sample {
                    duration: entry
                        .duration
                        .or(header.default_sample_duration)
                        .unwrap_or(defaults.default_sample_duration),
                    size: entry
                        .size
                        .or(header.default_sample_size)
                        .unwrap_or(defaults.default_sample_size),
                    flags: entry
                        .flags
                        .or(header.default_sample_flags)
                        .unwrap_or(defaults.default_sample_flags),
                    // Packagers wrote negative offsets into version 0 too, and players read them so.
                    offset: entry.cts.unwrap_or(0) as i32,
                }
            }));

            runs.push(SampleRun {
                offset: trun.data_offset,
                samples: samples.len() - first,
                bytes: samples
                    .iter()
                    .skip(first)
                    .map(|sample| u64::from(sample.size))
                    .sum(),
            });
        }

        let edit = boxes
            .inside(b"tfad")?
            .find(b"tfma")
            .map(|tfma| Edit::read(tfma.body))
            .transpose()?;

        let adjustment = edit.map(
            |Edit {
                 empty_duration,
                 media_time,
             }| {
                Time::from_ticks(empty_duration, movie.timescale)
                    .ticks(trak.timescale)
                    .saturating_sub_unsigned(media_time)
            },
        );

        let tfdt = boxes.find(b"tfdt").map(|tfdt| {
            StatedTime::read(tfdt.body, 4)
                .ok_or_else(|| Fault::damaged("its tfdt box is malformed"))
        });
        Ok(Self {
            description: header
                .sample_description_index
                .unwrap_or(defaults.default_sample_description_index)
                .max(1),
            header,
            tfdt: tfdt.transpose()?,
            adjustment,
            samples,
            runs,
            boxes,
        })
    }

    /// Whether it has initialisation vectors, and no subsample maps.
    pub fn is_encrypted_whole(&self) -> bool {
        let is_iv_alone = |size: &u8| matches!(size, 8 | 16);

        let senc = self.boxes.find(b"senc").map(|senc| senc.body);
        match (senc.or(self.piff_encryption()), self.boxes.find(b"saiz")) {
            (Some(senc), _) => matches!(number(senc, 0, 4), Some(0 | 1)) && senc.len() > 8,
            // Sixteen bytes may also be an IV of eight and one subsample, which only the init can tell.
            (None, Some(saiz)) => auxiliary::sizes(saiz.body, self.samples.len())
                .is_some_and(|sizes| sizes.iter().all(is_iv_alone) && sizes.contains(&8)),
            (None, None) => false,
        }
    }

    /// The body of the box in which packagers for Smooth Streaming keep its initialisation vectors.
    pub fn piff_encryption(&self) -> Option<&'a [u8]> {
        let mut boxes = self.boxes.all(b"uuid");
        boxes.find_map(|raw| raw.body.strip_prefix(&auxiliary::PIFF_SAMPLE_ENCRYPTION))
    }

    /// The key that the first of its `seig` sample groups names, if that is encrypted.
    pub fn own_key_id(&self) -> Option<[u8; 16]> {
        let mut groups = self.boxes.all(b"sgpd").map(|sgpd| sgpd.body);
        let body = groups.find(|body| body.get(4..8) == Some(b"seig"))?;

        // Version 1 adds a default length, without which each entry has its own. Version 2 adds an index.
        let version = usize::from(*body.first()?).min(2);
        let has_own_length = version > 0 && number(body, 8, 4)? == 0;
        let entry = body.get(12 + 4 * version + 4 * usize::from(has_own_length)..)?;

        let [_, _, is_protected, _, key_id @ ..] = *entry.first_chunk::<20>()?;
        (is_protected != 0).then_some(key_id)
    }

    pub fn duration(&self) -> i64 {
        self.samples
            .iter()
            .map(|sample| i64::from(sample.duration))
            .sum()
    }
}
