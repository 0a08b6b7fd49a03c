//! One segment's worth of an MP4 subtitle track.

use std::ops::Range;

use super::form::SampleForm;
use super::recipe::{ConvertedSubtitles, Setting};
use crate::media::clock::Pace;
use crate::media::mp4::{self, Movie, MovieFragment, Segment};
use crate::media::recipe::look_back::Earlier;
use crate::media::subtitles::samples::{self, SubtitleSample};
use crate::media::{Fault, TrackInit, TrackPart};
use crate::model::Time;

/// A subtitle track of an MP4 segment.
pub struct Mp4Subtitles<'a> {
    pub movie: &'a Movie,
    pub track: u32,
    pub init: &'a TrackInit,
    pub division: Division,
    pub earlier_times: EarlierTimes,
}

/// A recipe's bounds, worked out for one segment. Ranges are in the track's ticks.
#[derive(Debug, Clone)]
pub enum Division {
    /// It lasts as long as its own samples.
    Own,
    /// It lasts as long as the samples of this track.
    ByTrack(u32),
    /// The picture's time in it.
    Exact(Range<i64>),
    /// The time that it is announced for, which its samples need not keep to.
    Nominal(Range<i64>),
}

/// How it is known when the samples of earlier segments start.
#[derive(Debug, Clone, Copy)]
pub enum EarlierTimes {
    Stated,
    /// From their positions. This segment is at `index`.
    Paced {
        pace: Pace,
        index: u64,
    },
    /// They follow one another up to this time, at which this segment's start.
    EndingAt(i64),
}

impl Mp4Subtitles<'_> {
    /// `own` are the track's fragments in `segment`.
    pub fn convert(
        &self,
        own: &[MovieFragment<'_>],
        segment: &[u8],
        earlier: &[Earlier<'_>],
        setting: &Setting,
    ) -> ConvertedSubtitles {
        let timescale = self.init.timescale;
        let mut subtitles = samples::read(own);

        let span = match self.bounds(segment, setting) {
            Some(bounds) => {
                let span = self.span(&subtitles, bounds.clone());
                subtitles.splice(..0, self.running(earlier, bounds));
                span
            }
            None => extent(&subtitles).unwrap_or_else(|| {
                setting.expected.start.ticks(timescale)..setting.expected.end.ticks(timescale)
            }),
        };
        let last_end = extent(&subtitles).filter(|_| setting.is_last);
        let end = last_end.map_or(span.end, |all| all.end.max(span.end));
        let span = setting.span(span.start..end, timescale);

        let form = SampleForm::of(self.init);
        let mut damaged_cues = 0;
        subtitles.retain_mut(|subtitle| {
            let converted = form.convert(subtitle.document(), setting.offset);
            damaged_cues += usize::from(converted.is_none() && subtitle.span.start >= span.start);
            converted
                .zip(subtitle.parts.first_mut())
                .map(|(new, old)| *old = new)
                .is_some()
        });

        let tiles = samples::tile(subtitles, span, &form.blank());
        ConvertedSubtitles {
            fragment: samples::write(tiles),
            timescale,
            damaged_cues,
        }
    }

    /// Where the segment meets its neighbours. `None` if its samples stay whole.
    fn bounds(&self, segment: &[u8], setting: &Setting) -> Option<Range<i64>> {
        match &self.division {
            Division::Own => None,
            Division::ByTrack(id) => self.decoded(*id, segment, setting.expected.start),
            Division::Exact(range) | Division::Nominal(range) => Some(range.clone()),
        }
    }

    /// The bounds, widened for those of its `own` samples that no other segment will have.
    fn span(&self, own: &[SubtitleSample], bounds: Range<i64>) -> Range<i64> {
        let Some(all) = extent(own) else {
            return bounds;
        };

        match self.division {
            Division::Own | Division::ByTrack(_) => bounds,
            Division::Nominal(_) if has_drifted(own, bounds.end) => {
                bounds.start.min(all.start)..all.end
            }
            Division::Exact(_) | Division::Nominal(_) => bounds.start.min(all.start)..bounds.end,
        }
    }

    /// When another track is decoded in a segment, on the subtitles' clock. A muxer puts samples
    /// into segments by that time.
    fn decoded(&self, track: u32, segment: &[u8], about: Time) -> Option<Range<i64>> {
        let parts = Segment::read(segment, self.movie).ok()?.parts(self.movie);
        let part = parts.into_iter().find(|part| part.track == track)?;
        let start = part.start_near(about)?;

        let edit = |id: u32| self.movie.trak(id).ok().map(|trak| trak.edit_offset());
        let shift = edit(part.track)? - edit(self.track)?;
        let [start, end] = [start, start.saturating_add(part.duration)]
            .map(|ticks| (part.time(ticks) + shift).ticks(self.init.timescale));
        Some(start..end)
    }

    /// The samples of earlier segments that have not ended when `bounds` start, in order.
    fn running(&self, earlier: &[Earlier<'_>], bounds: Range<i64>) -> Vec<SubtitleSample> {
        let mut running = Vec::new();
        let mut times = self.earlier_times;
        // Where the segment that is being looked at ends.
        let mut end = bounds.start;

        for segment in earlier {
            let Some(start) = self.earlier_start(segment, end, &bounds) else {
                break;
            };

            let subtitles = self.earlier_samples(segment, &mut times, end);
            if matches!(self.division, Division::Nominal(_)) && has_drifted(&subtitles, end) {
                break;
            }
            end = start;

            // Samples follow one another, so the last to start is the last to end.
            let is_found = extent(&subtitles).is_some_and(|all| all.start <= bounds.start);
            let has_not_ended = |subtitle: &SubtitleSample| subtitle.span.end > bounds.start;
            running.splice(..0, subtitles.into_iter().filter(has_not_ended));
            if is_found {
                break;
            }
        }
        running
    }

    /// About where a segment starts that should end at `end`. `None` if its clock says otherwise.
    fn earlier_start(&self, segment: &Earlier<'_>, end: i64, own: &Range<i64>) -> Option<i64> {
        let timescale = self.init.timescale;
        let Division::ByTrack(id) = self.division else {
            return Some(end.saturating_sub_unsigned(own.end.abs_diff(own.start)));
        };

        let decoded = self.decoded(id, segment.bytes, Time::from_ticks(end, timescale))?;
        (decoded.end.abs_diff(end) <= timescale.into()).then_some(decoded.start)
    }

    /// The samples of the segment before the one that `times` is for, which then moves on to it.
    fn earlier_samples(
        &self,
        segment: &Earlier<'_>,
        times: &mut EarlierTimes,
        about: i64,
    ) -> Vec<SubtitleSample> {
        if let EarlierTimes::Paced { index, .. } = times {
            *index = index.saturating_sub(1);
        }

        let start = |opening: &TrackPart| match *times {
            EarlierTimes::Stated => opening
                .start_near(opening.time(about))
                .ok_or_else(|| Fault::damaged("it does not state its time")),
            EarlierTimes::Paced { pace, index } => {
                Ok(pace.start(index, opening.adjustment, opening.timescale))
            }
            EarlierTimes::EndingAt(_) => Ok(0),
        };
        let (bytes, file_offset) = (segment.bytes, segment.file_offset());
        let fragments = mp4::cut(bytes, file_offset, self.movie, self.track, self.init, start);
        let mut subtitles = samples::read(&fragments.unwrap_or_default());

        if let (EarlierTimes::EndingAt(end), Some(all)) = (times, extent(&subtitles)) {
            *end = end.saturating_sub(all.end);
            for SubtitleSample { span, .. } in &mut subtitles {
                *span = span.start.saturating_add(*end)..span.end.saturating_add(*end);
            }
        }
        subtitles
    }
}

/// From the start of the first to the end of the last.
fn extent(subtitles: &[SubtitleSample]) -> Option<Range<i64>> {
    Some(subtitles.first()?.span.start..subtitles.last()?.span.end)
}

/// Whether a segment has samples that start after its announced `end`. They may be too late for any
/// look-back, so it keeps them whole.
fn has_drifted(subtitles: &[SubtitleSample], end: i64) -> bool {
    subtitles.last().is_some_and(|last| last.span.start >= end)
}
