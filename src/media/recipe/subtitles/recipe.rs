//! The part of a segment's recipe that is about subtitles.

use std::ops::Range;

use crate::media::Cadence;
use crate::media::mp4::MovieFragment;
use crate::media::recipe::clock::IndexRecipe;
use crate::media::recipe::look_back::LookBack;
use crate::media::recipe::track::MovieTrack;
use crate::media::ts::{PageId, SubtitleStream};
use crate::model::{Resource, Time};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SubtitleRecipe {
    pub source: SubtitleSource,
    pub look_back: LookBack,
}

/// Where the derived segments of an MP4 track start and end. Samples are cut there.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Bounds {
    /// Where their own samples do, so that none is cut.
    Own,
    /// Where the samples of this track do, which state their time.
    Track(u32),
    /// Where they are announced to. A track by itself has nothing else to go by, and may drift.
    Schedule,
    /// Where the segments of a regular title do.
    Cadence(Cadence),
    /// At another track's decode times, which are in this timescale.
    Indexed {
        index: Box<IndexRecipe>,
        timescale: u32,
    },
    /// At these times on the source's clock, in the recipe of one segment.
    Stated(Range<Time>),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SubtitleSource {
    Mp4 {
        init: Option<Resource>,
        track: MovieTrack,
        bounds: Bounds,
    },
    Ts {
        stream: Box<SubtitleStream>,
        page: PageId,
        /// Helps to choose teletext's character sets.
        language: Option<String>,
    },
}

/// Where a segment's subtitles go.
#[derive(Debug, Clone)]
pub struct Setting {
    /// About where the segment lies on the source's clock.
    pub expected: Range<Time>,
    /// What takes a time from there to the derived clock.
    pub offset: Time,
    /// Whether it is the first of an on-demand Period, or the last.
    pub is_first: bool,
    pub is_last: bool,
}

impl Setting {
    /// A segment's span, given that the derived clock cannot read less than zero.
    pub fn span(&self, own: Range<i64>, timescale: u32) -> Range<i64> {
        let start = if self.is_first {
            own.start.min(self.expected.start.ticks(timescale))
        } else {
            own.start
        };
        start.max(self.offset.ticks(timescale).saturating_neg())..own.end
    }
}

/// The samples of one segment, still on the source's clock.
pub struct ConvertedSubtitles {
    pub fragment: MovieFragment<'static>,
    pub timescale: u32,
    pub damaged_cues: usize,
}
