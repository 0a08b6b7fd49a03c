//! MP4 and TS: finding out what they hold, and making derived segments from them.

pub mod check;
mod clock;
mod codec;
mod coding;
mod condition;
pub mod dash_time;
mod fault;
mod fingerprint;
pub mod mp4;
mod part;
pub mod probe;
mod probed;
pub mod recipe;
pub mod rtp;
pub mod subtitles;
mod track;
pub mod track_file;
mod track_init;
pub mod ts;

pub use clock::{Cadence, Clock, DecodeTimes, Splice, Splices, Starts};
pub use codec::captions::Captions;
pub use coding::{Coding, Encryption, uuid};
pub use condition::Condition;
pub use fault::Fault;
pub use fingerprint::Fingerprint;
pub use part::TrackPart;
pub use probed::{Media, MediaLayout, Timing};
pub use track::Track;
pub use track_init::TrackInit;
