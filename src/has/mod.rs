//! OIPF HTTP Adaptive Streaming (OIPF Volume 2a, section 5) on 3GPP Release 9, with its dialects.

mod component;
mod read;
mod read_segments;
pub mod rules;
mod write;

pub use component::ANGLE_SCHEME;
pub use read::{FirstSegment, read};
pub use write::write;
