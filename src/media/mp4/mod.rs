//! Fragmented MP4 (ISO/IEC 14496-12), as 3GPP Release 9 had it and as it is today.

mod auxiliary;
pub mod boxes;
mod cut;
pub mod entry;
pub mod events;
pub mod first_key_frame;
mod fragment;
mod groups;
mod in_band;
mod key_frames;
mod locate;
mod movie;
mod pssh;
mod reshape;
mod sample_table;
mod segment;
pub mod sidx;
pub mod subsamples;
pub mod tfad;
mod write_init;
mod write_segment;

pub use cut::cut;
pub use key_frames::KeyFrames;
pub use movie::{Movie, kind_of};
pub use pssh::Pssh;
pub use sample_table::SampleTable;
pub use segment::Segment;

pub use in_band::{ParameterSets, SetsPlace, in_band_codec};
pub use write_init::{DASH_BRANDS, Init, TRACK_ID};
pub use write_segment::{Envelope, MovieFragment, Sample};
