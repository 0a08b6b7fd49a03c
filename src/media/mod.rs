//! MP4 and TS: finding out what they hold, and making derived segments from them.

mod clock;
mod codec;
mod fault;
mod fingerprint;
pub mod mp4;
pub mod probe;
pub mod recipe;
mod track;
pub mod ts;

pub use clock::{Cadence, Clock, DecodeTimes, Starts};
pub use fault::Fault;
pub use fingerprint::Fingerprint;
pub use track::{Coding, Encryption, Layout, Media, Timing, Track, TrackPart};
