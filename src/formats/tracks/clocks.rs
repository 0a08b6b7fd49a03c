//! Puts all the tracks of a Period on one derived clock, for the players that ignore
//! `@presentationTimeOffset`.

use super::candidate::Candidate;
use crate::formats::dash::shape::offsets::TimeOffsets;
use crate::media::{Clock, MediaLayout};
use crate::model::{Kind, Span, Time, Timeline};

pub struct Clocks<'a> {
    offsets: &'a TimeOffsets,
    is_live: bool,
    /// What the derived clock reads when the Period starts.
    pub derived_offset: Time,
}

impl<'a> Clocks<'a> {
    /// A title's derived clock starts at zero. With any other offset, a player's rounding may put
    /// the first key frame just before the Period, and drop its whole group of pictures.
    ///
    /// A live channel's reads what the source's does. Either reads as many whole seconds more as
    /// keep the times that it has to state above zero.
    pub fn new(candidates: &[Candidate<'_>], offsets: &'a TimeOffsets, is_live: bool) -> Self {
        let base = if is_live {
            offsets.common.max(Time::ZERO)
        } else {
            Time::ZERO
        };

        let earliest =
            candidates
                .iter()
                .map(|candidate| match (is_live, &candidate.media.layout) {
                    (false, _) => candidate.source.segments.timeline.start(),
                    // A channel's first segment has left the window. In TS it may have been decoded
                    // before its Period began.
                    (true, MediaLayout::Ts(_)) => Time::seconds(-1),
                    (true, MediaLayout::Mp4(_)) => Time::ZERO,
                });

        let second = Time::seconds(1);
        let lacking = Time::ZERO - base - earliest.min().unwrap_or_default();
        Self {
            offsets,
            is_live,
            derived_offset: base + second * lacking.ceil_in(second).max(0),
        }
    }

    /// How many ticks of a track are decoded before the derived clock reads zero: pictures that are
    /// reordered, and sound that starts before the picture. Its init's edit list skips them.
    pub fn lead(&self, candidate: &Candidate<'_>) -> u64 {
        self.first_tick(candidate).min(0).unsigned_abs()
    }

    /// The first `tfdt` of an on-demand Period.
    pub fn first_decode_time(&self, candidate: &Candidate<'_>) -> Time {
        Time::from_ticks(self.first_tick(candidate).max(0), candidate.init.timescale)
    }

    /// What the derived clock reads when an on-demand track's first sample is decoded.
    fn first_tick(&self, candidate: &Candidate<'_>) -> i64 {
        // Converted subtitles start with their timeline, and never before zero.
        if candidate.subtitles.is_some() {
            let start = self.derived_offset + candidate.source.segments.timeline.start();
            return if self.is_live {
                0
            } else {
                start.ticks(candidate.init.timescale).max(0)
            };
        }

        let first = &candidate.track.first;
        let stated = first.start_near(self.source_offset(candidate));
        let start = candidate
            .clock
            .start(0, first.adjustment, first.timescale)
            .or(stated);
        let Some(start) = start.filter(|_| !self.is_live) else {
            return 0;
        };

        // Encoded pictures are not reordered.
        let start = match candidate.twin() {
            Some(_) => start.saturating_add(first.composition_offset),
            None => start,
        };

        let timescale = candidate.init.timescale;
        let shift = self.shift(candidate).ticks(timescale);
        first.time(start).ticks(timescale).saturating_add(shift)
    }

    /// What the source's clock for a track reads when the Period starts.
    pub fn source_offset(&self, candidate: &Candidate<'_>) -> Time {
        match candidate.clock {
            Clock::Carried if candidate.media.is_sparse() => self
                .offsets
                .of(candidate.source)
                .unwrap_or(self.offsets.common),
            Clock::Carried => self.offsets.of(candidate.source).unwrap_or_default(),
            // A live clock counts from the Period's start, and any other from the first listed segment.
            _ if self.is_live => Time::ZERO,
            _ => Time::ZERO - candidate.source.segments.timeline.start(),
        }
    }

    /// What takes the time at which something is shown from the source's clock to the derived one.
    pub fn presentation_shift(&self, candidate: &Candidate<'_>) -> Time {
        self.derived_offset - self.source_offset(candidate)
    }

    /// The same for a track's media times, which its edit list has yet to move.
    fn shift(&self, candidate: &Candidate<'_>) -> Time {
        self.presentation_shift(candidate) + empty_edit(candidate)
    }

    /// What is added to each of a track's decode times.
    pub fn decode_offset(&self, candidate: &Candidate<'_>) -> Time {
        self.shift(candidate) + Time::from_ticks(self.lead(candidate), candidate.init.timescale)
    }

    /// The source's timeline on the derived clock. Audio that was indexed gets its own exact one.
    pub fn timeline(&self, candidate: &Candidate<'_>) -> Timeline {
        let timescale = candidate.init.timescale;
        let (Clock::Indexed(times), Kind::Audio) = (&candidate.clock, candidate.track.kind) else {
            return candidate
                .source
                .segments
                .timeline
                .rebased(self.derived_offset, timescale);
        };

        let offset = self
            .shift(candidate)
            .ticks(timescale)
            .saturating_sub_unsigned(candidate.init.media_time);

        let shown = |time: &i64| {
            let ticks = candidate.track.first.time(*time).ticks(timescale);
            ticks.saturating_add(offset).max(0).unsigned_abs()
        };

        let mut timeline = Timeline {
            timescale,
            offset: self.derived_offset.unsigned_ticks(timescale),
            runs: Vec::new(),
            nominal: false,
        };

        for (start, end) in times.0.iter().zip(times.0.iter().skip(1)) {
            timeline.push(Span {
                start: shown(start),
                duration: shown(end).saturating_sub(shown(start)).max(1),
            });
        }

        timeline
    }
}

/// The empty edit at the start of a track. A derived track has none, and is decoded later instead.
fn empty_edit(candidate: &Candidate<'_>) -> Time {
    candidate.track.edit_offset
        + Time::from_ticks(candidate.init.media_time, candidate.init.timescale)
}
