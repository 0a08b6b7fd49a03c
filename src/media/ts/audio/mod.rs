//! Audio in a transport stream, where a PES packet holds many frames and may end inside one.

mod cut;
mod describe;
mod frames;
mod framing;

pub use cut::AudioCut;
pub use describe::describe;
pub use frames::{AudioFrame, Frames};
