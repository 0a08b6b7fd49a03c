//! MP4 and TS: finding out what they hold, and cutting one track out of them.

mod clock;
mod codec;
mod cut;
mod fault;
pub mod mp4;
pub mod probe;
mod track;
pub mod ts;

pub use clock::{Cadence, Clock, Starts};
pub use cut::{Cutter, Input};
pub use fault::Fault;
pub use track::{Coding, Encryption, Fingerprint, Layout, Media, Timing, Track, TrackPart};
