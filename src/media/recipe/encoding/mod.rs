//! Segments that are encoded anew, for the clients that lack their source's codec.
//!
//! This is the pure half. It says what goes into ffmpeg, and which of the frames that come out belong to
//! the segment. Each segment is encoded by itself, from its own source segment and the one before.

mod job;
mod picture;
mod picture_format;
mod recipe;
mod sound;
mod sound_frames;
mod source;
mod source_codec;

pub use self::job::{Command, EncodedFrames, EncoderJob, FramePlan};
pub use self::picture_format::PictureFormat;
pub use self::recipe::{EncodedFormat, EncodingRecipe};
pub use self::sound::{SoundFormat, SoundPlace};
pub use self::source::{SourceSample, SourceSamples, write_mp4};
pub use self::source_codec::SourceCodec;
