//! Finds out what a presentation's media holds. It says which bytes it wants through [`MediaSource`],
//! and does no input or output of its own.

mod access_points;
mod file;
#[cfg(test)]
pub mod fixtures;
mod index_file;
mod jump;
mod live;
mod measure;
mod open;
mod pace;
mod sampler;
mod segment_head;
mod source;
mod survey;
mod ts_file;

pub use access_points::access_point_type;
pub use index_file::expand_index;
pub use measure::{ProbeDepth, decode_times};
pub use source::{Learned, MediaSource, Piece};
pub use survey::{PeriodCuts, Survey, survey, survey_part};
