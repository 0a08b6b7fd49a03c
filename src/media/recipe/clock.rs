//! The part of a segment's recipe that says when its samples start.

use super::listing::{Listing, SourceSegments};
use crate::limits::PROBES;
use crate::media::clock::Pace;
use crate::model::{Addressing, Resource, Segments, Time, Timeline};

/// How the first decode time in a segment is found.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum TrackClock {
    /// The segment states it.
    Carried,
    /// From the segment's position.
    Paced(Pace),
    /// The URL states it: the segment starts exactly when it is announced to.
    Announced,
    /// From the durations of all the segments before it.
    Indexed(Box<IndexRecipe>),
}

/// How to work out the decode times of an uneven track that states none. They are too many for a
/// URL, so it holds their digest, and a process that does not know them reads every header.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct IndexRecipe {
    /// Of the Representation that was measured, which may be another bitrate of the same group.
    pub segments: SourceSegments,
    pub init: Option<Resource>,
    pub track_id: u32,
    /// The segment duration that the manifest declared.
    pub declared: Time,
    /// [`crate::media::DecodeTimes::digest`].
    pub digest: u64,
}

impl TrackClock {
    pub fn index(&self) -> Option<&IndexRecipe> {
        match self {
            Self::Indexed(index) => Some(index),
            _ => None,
        }
    }
}

impl IndexRecipe {
    /// The segments whose headers have to be read. `list` is as for [`SourceSegments::locate`].
    pub fn to_segments(&self, list: Option<&Segments>) -> Option<Segments> {
        let schedule = &self.segments.schedule;
        let count = schedule
            .count
            .filter(|count| (1..=PROBES as u64).contains(count))?;

        let addressing = match &self.segments.listing {
            Listing::Numbered {
                template,
                first_number,
            } => {
                return Some(self.segments_with(
                    Addressing::Template(template.clone()),
                    *first_number,
                    count,
                ));
            }
            _ => {
                let names = (0..count).map(|position| schedule.first_number.checked_add(position));
                let listed = names.map(|name| Some(self.segments.locate(name?, list)?.segment));
                Addressing::List(listed.collect::<Option<_>>()?)
            }
        };

        Some(self.segments_with(addressing, 1, count))
    }

    fn segments_with(&self, addressing: Addressing, first_number: u64, count: u64) -> Segments {
        Segments {
            init: self.init.clone(),
            addressing,
            first_number,
            timeline: Timeline::regular(self.declared, 0, count),
            ..Segments::default()
        }
    }
}
