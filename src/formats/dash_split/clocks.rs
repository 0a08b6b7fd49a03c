//! Puts all the tracks of a Period on one derived clock, for the players that ignore
//! `@presentationTimeOffset`.

use super::candidate::Candidate;
use crate::formats::dash::shape::offsets::TimeOffsets;
use crate::media::{Clock, Layout};
use crate::model::{Kind, Span, Time, Timeline};

pub struct Clocks<'a> {
    offsets: &'a TimeOffsets,
    is_live: bool,
    /// What the derived clock reads when the Period starts.
    pub derived_offset: Time,
}

impl<'a> Clocks<'a> {
    /// The derived clock reads what the source's does, or as many whole seconds more as keep every
    /// decode time above zero.
    pub fn new(candidates: &[Candidate<'_>], offsets: &'a TimeOffsets, is_live: bool) -> Self {
        let common = offsets.common.max(Time::ZERO);
        let mut clocks = Self {
            offsets,
            is_live,
            derived_offset: common,
        };

        let earliest = candidates
            .iter()
            .map(|each| clocks.first_decode_time(each))
            .min();

        let lacking = Time::ZERO - common - earliest.unwrap_or_default();
        let second = Time::seconds(1);
        clocks.derived_offset = common + second * lacking.ceil_in(second).max(0);
        clocks
    }

    /// When a track starts to be decoded, from the start of the Period.
    fn first_decode_time(&self, candidate: &Candidate<'_>) -> Time {
        if self.is_live {
            // The first segment is long gone. In TS it may have been decoded before the Period.
            let is_ts = matches!(candidate.media.layout, Layout::Ts(_));
            return Time::seconds(if is_ts { -1 } else { 0 });
        }

        let first = &candidate.track.first;
        let source_offset = self.source_offset(candidate);
        let start = candidate
            .clock
            .start(0, first.adjustment, first.timescale)
            .or(first.start_near(source_offset));

        start.map_or(Time::ZERO, |start| {
            first.time(start) - source_offset + empty_edit(candidate)
        })
    }

    /// What the source's clock for a track reads when the Period starts.
    pub fn source_offset(&self, candidate: &Candidate<'_>) -> Time {
        match candidate.clock {
            Clock::Carried => self.offsets.of(candidate.source).unwrap_or_default(),
            // A live clock counts from the Period's start, and any other from the first listed segment.
            _ if self.is_live => Time::ZERO,
            _ => Time::ZERO - candidate.source.segments.timeline.start(),
        }
    }

    /// What takes a track's decode times from the source's clock to the derived one.
    pub fn decode_offset(&self, candidate: &Candidate<'_>) -> Time {
        self.derived_offset - self.source_offset(candidate) + empty_edit(candidate)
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
            .decode_offset(candidate)
            .ticks(timescale)
            .saturating_sub_unsigned(candidate.init.media_time);

        let shown = |time: &i64| time.saturating_add(offset).max(0).unsigned_abs();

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
