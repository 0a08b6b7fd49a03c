//! H.264, HEVC and MPEG-2 video in a transport stream.

mod cut;
mod pictures;
mod times;

pub use cut::{VideoCut, cut};
pub use pictures::{Pictures, RandomAccess};
pub use times::{Pacing, assign_times, frame_duration, reorder_delay, usual_step};
