//! Puts one track's segments into a file with an index, as DASH's on-demand profile has it.

use super::mp4::boxes::BoxHeader;
use super::mp4::sidx::{self, Subsegment};
use super::mp4::{Movie, Segment};
use super::{Condition, Fault};

/// Goes through a track's segments in order.
pub struct Indexer {
    movie: Movie,
    subsegments: Vec<Subsegment>,
}

impl Indexer {
    pub fn new(init: &[u8]) -> Result<Self, Fault> {
        Ok(Self {
            movie: Movie::find(init)?,
            subsegments: Vec::new(),
        })
    }

    /// Gives what goes into the file, which is all but the segment's type.
    pub fn add<'a>(&mut self, segment: &'a [u8]) -> Result<&'a [u8], Fault> {
        let brands = BoxHeader::read(segment)?.filter(|header| header.kind == *b"styp");
        let skipped = brands.and_then(|header| header.size).unwrap_or(0);
        let fragment = segment.get(skipped as usize..).unwrap_or_default();

        let parsed = Segment::read(fragment, &self.movie)?;
        let part = parsed.parts(&self.movie).pop();
        let part = part.ok_or_else(|| Fault::damaged("it has no fragment of its track"))?;

        let edit = self
            .movie
            .track(part.clone(), 1)?
            .edit_offset
            .ticks(part.timescale);
        let shown = part
            .start
            .unwrap_or(0)
            .saturating_add(part.composition_offset)
            .saturating_add(edit);
        let condition = Condition::of_mp4(&parsed, &self.movie);

        self.subsegments.push(Subsegment {
            size: fragment.len() as u32,
            start: shown.max(0).unsigned_abs(),
            duration: part.duration.try_into().unwrap_or(u32::MAX),
            sap_type: if condition.lacks_key {
                0
            } else {
                condition.sap_type
            },
        });
        Ok(fragment)
    }

    /// The `sidx` box, which goes between the init and the fragments.
    pub fn index(&self) -> Result<Vec<u8>, Fault> {
        let trak = self.movie.traks.first();
        trak.and_then(|trak| sidx::write(trak.id, trak.timescale, &self.subsegments))
            .ok_or_else(|| {
                Fault::Unsupported(format!("an index holds at most {} fragments", u16::MAX))
            })
    }
}
