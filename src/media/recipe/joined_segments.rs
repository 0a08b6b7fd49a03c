//! The recipe of one Representation's segments in OIPF HAS.

use super::joined::Joining;
use super::segment::SegmentRecipe;
use super::timetable::Timetable;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct JoinedSegments {
    pub joining: Joining,
    /// What `segments` calls the segment of each index, from 1. Without it, each URL says that.
    pub names: Option<Timetable>,
    pub segments: SegmentRecipe,
}
