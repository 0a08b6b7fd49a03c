//! The recipe of a DECE track file: an init and all its segments, whose names DECE prescribes
//! (Common Streaming 7.1).

use super::filing::{Filing, TrackFileInit};
use super::listing::Listing;
use super::segment::SegmentRecipe;
use super::timetable::Timetable;
use crate::model::Time;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TrackFile {
    /// What each file's name starts with: the Representation's id.
    pub stem: String,
    pub init: TrackFileInit,
    pub naming: Naming,
    /// When each segment starts, where a name is a time: here, or in `segments`.
    pub timetable: Option<Timetable>,
    pub segments: SegmentRecipe,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Naming {
    /// SEQNO_1: a segment's number, from 1.
    Numbers,
    /// TIME_1: its first decode time, which is its place in the timetable plus `shift`.
    Times { shift: Time },
}

impl TrackFile {
    /// The segment that is called `name` here: its name in [`Self::segments`], and what it has to say.
    pub fn find(&self, name: u64) -> Option<(u64, Filing)> {
        let timetable = self.timetable.as_ref();
        let (position, decode_time) = match self.naming {
            Naming::Numbers => (usize::try_from(name).ok()?.checked_sub(1)?, None),
            Naming::Times { shift } => {
                let timetable = timetable?;
                let name_of =
                    |start: &u64| timetable.convert(*start, shift, self.init.refit.timescale);
                (
                    timetable.starts.binary_search_by_key(&name, name_of).ok()?,
                    Some(name),
                )
            }
        };

        let source = &self.segments.segments;
        let source_name = match source.listing {
            Listing::Timed(_) => *timetable?.starts.get(position)?,
            _ => source.schedule.first_number.checked_add(position as u64)?,
        };

        let sequence_number = u32::try_from(position).ok()?.checked_add(1)?;
        Some((
            source_name,
            Filing {
                init: self.init.clone(),
                sequence_number,
                decode_time,
            },
        ))
    }
}
