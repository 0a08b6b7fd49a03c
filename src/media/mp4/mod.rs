//! Fragmented MP4 (ISO/IEC 14496-12), as 3GPP Release 9 had it and as it is today.

pub mod boxes;
mod cut;
pub mod entry;
pub mod events;
mod fragment;
mod locate;
mod movie;
mod sample_table;
mod segment;
pub mod sidx;
mod write_init;
mod write_segment;

pub use cut::cut;
pub use movie::{Movie, kind_of};
pub use sample_table::SampleTable;
pub use segment::Segment;

pub use write_segment::{MovieFragment, Sample};
