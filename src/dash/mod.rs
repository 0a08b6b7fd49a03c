//! MPEG-DASH (ISO/IEC 23009-1), with the OIPF interoperability points of Volume 2a, section 4.

pub mod dece;
mod descriptor;
pub mod profile;
mod read;
mod read_segments;
mod read_set;
pub mod rules;
mod write;
mod write_segments;
mod write_set;

pub use read::read;
pub use write::write;

const TRICK_MODE_SCHEME: &str = "http://dashif.org/guidelines/trickmode";
