//! Serves one track of a Representation as fragmented MP4.
//!
//! A derived segment depends on its number, its source's bytes and the plan in a [`Cutter`], and
//! on nothing that was asked for before it.

use std::sync::Arc;

use super::mp4::{self, MovieFragment, TrackInit};
use super::{Clock, Fault, Layout, Track, TrackPart, ts};
use crate::model::Time;

#[derive(Debug, Clone)]
pub struct Cutter {
    pub layout: Layout,
    pub track: Track,
    pub header: Arc<TrackInit>,
    pub clock: Clock,
    /// What the source's clock reads when the Period starts.
    pub origin: Time,
    /// What is added to every decode time.
    pub decode_offset: Time,
    /// A decode time at which an audio frame starts, for putting rounded timestamps right.
    pub anchor: Option<Time>,
    pub cut_anywhere: bool,
}

/// One source segment.
#[derive(Debug, Clone, Copy)]
pub struct Input<'a> {
    /// Its position for the clock.
    pub index: u64,
    /// About where it starts in the Period.
    pub start: Time,
    pub bytes: &'a [u8],
    /// Where the bytes start in their file.
    pub file_offset: u64,
    /// The segment after it. Needed when `cut_anywhere`, and after [`Fault::Incomplete`].
    pub next: Option<&'a [u8]>,
}

impl Cutter {
    pub fn segment(&self, input: Input<'_>) -> Result<Vec<u8>, Fault> {
        let timescale = self.header.timescale;
        let expected = self.origin + input.start;
        let stream;
        let mut fragments = match &self.layout {
            Layout::Mp4(movie) => {
                let start = |opening: &TrackPart| {
                    let time = self
                        .clock
                        .start(input.index, opening.adjustment, timescale)
                        .or(opening.start_near(expected));
                    time.ok_or_else(|| {
                        Fault::damaged("it does not state its time, as the first segment did")
                    })
                };
                mp4::cut(
                    input.bytes,
                    input.file_offset,
                    (movie, self.track.id, &self.header),
                    start,
                )?
            }
            Layout::Ts(program) => {
                stream = ts::demux(
                    input.bytes,
                    input.next,
                    &self.track,
                    expected.ticks(ts::TIMESCALE),
                )?;
                let mut fragments = ts::cut(&stream, program, &self.track, self.cut_anywhere)?;
                fragments
                    .iter_mut()
                    .for_each(|fragment| self.snap(fragment));
                fragments
            }
        };
        // Subtitles are sparse, and sound may end before the picture does.
        if fragments.is_empty() {
            fragments.push(MovieFragment {
                time: expected.ticks(timescale),
                ..MovieFragment::default()
            });
        }
        let decode_offset = self.decode_offset.ticks(timescale);
        fragments
            .iter_mut()
            .for_each(|fragment| fragment.time = fragment.time.saturating_add(decode_offset));
        MovieFragment::write_all(&fragments, input.index)
    }

    /// A 90 kHz clock cannot say exactly when a 44.1 kHz frame starts, but the frames before it can.
    fn snap(&self, fragment: &mut MovieFragment<'_>) {
        let (Some(anchor), Some(sample)) = (self.anchor, fragment.samples.first()) else {
            return;
        };
        let frame = i64::from(sample.duration.max(1));
        let off = (fragment
            .time
            .saturating_sub(anchor.ticks(self.header.timescale))
            .saturating_add(frame / 2))
        .rem_euclid(frame)
            - frame / 2;
        if off.abs() <= 2 {
            fragment.time -= off;
        }
    }
}
