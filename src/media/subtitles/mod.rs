//! Subtitles as legacy titles have them, turned into what today's players show.
//!
//! ```text
//! teletext ----> screens --+
//! 3GPP timed text ---------+-> cues -> WebVTT, in MP4 or as a file
//! SubRip ------------------+
//! DVB bitmaps -> screens ----> PNGs in an IMSC1 document
//! ```
//!
//! No decoder fails: what is damaged is skipped, and counted.

mod cue;
pub mod dvb;
mod encoding;
pub mod imsc;
pub mod samples;
pub mod screens;
pub mod sidecar;
mod subrip;
pub mod teletext;
pub mod timed_text;
pub mod ttml;
mod ttml_cues;
pub mod webvtt;
