//! The headers of each codec, as far as a manifest, a sample entry or a demuxer needs them.

pub mod aac;
pub mod ac3;
pub mod bits;
pub mod captions;
mod frame;
pub mod h264;
pub mod hevc;
pub mod mpeg2;
pub mod mpeg_audio;
pub mod nal;
pub mod opus;

pub use frame::{Frame, Payload};
