//! Derived segments of subtitles.
//!
//! A cue may start in one segment and last into the next, and a player that seeks has only the
//! next. So the segments before it are read too, up to a limit, and each derived segment holds
//! exactly what is on the screen during its own time.

mod form;
mod mp4;
mod recipe;
mod ts;

pub use self::mp4::{Division, EarlierTimes, Mp4Subtitles};
pub use self::recipe::{Bounds, ConvertedSubtitles, Setting, SubtitleRecipe, SubtitleSource};
pub use self::ts::from_ts;
