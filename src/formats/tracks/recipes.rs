//! Writes down how a candidate's init and segments are made.

use std::sync::Arc;

use super::candidate::{Candidate, SplitSource, Twin};
use super::clocks::Clocks;
use super::earlier::EarlierSegments;
use super::subtitle_recipe::SubtitleConversion;
use crate::formats::derived::DerivedUrls;
use crate::media::Timing;
use crate::media::probe::Survey;
use crate::media::recipe::{
    Bounds, Description, Edition, EncodedFormat, EncodingRecipe, IndexRecipe, InitSource, Listing,
    MovieTrack, PeriodEdges, PeriodEnd, Schedule, SegmentRecipe, SourceSegments, SourceTrack,
    StatedTrack, TrackClock,
};
use crate::media::{Clock, DecodeTimes, MediaLayout, Splices, ts};
use crate::model::{
    Addressing, Error, Kind, Period, Representation, Resource, Result, Segments, Time,
};

/// A title whose clock jumps more often has a URL for each segment, which keeps them short.
const MOST_SPLICES: usize = 64;

/// One candidate, with all that its recipes depend on.
pub struct Recipes<'a> {
    pub candidate: &'a Candidate<'a>,
    pub period: &'a Period,
    pub survey: &'a Survey,
    pub clocks: &'a Clocks<'a>,
    pub source: SplitSource,
    pub urls: DerivedUrls<'a>,
    /// See [`leeway`].
    pub leeway: Time,
    /// The last segments of the Period before, the nearest first.
    pub preceding: &'a [Resource],
}

impl Recipes<'_> {
    pub fn init(&self) -> Result<InitSource> {
        let Candidate { track, init, .. } = self.candidate;
        let description = match (
            self.candidate.twin(),
            self.movie_file(self.candidate.source)?,
        ) {
            (
                Some(Twin {
                    format: EncodedFormat::Picture(picture),
                    encoder,
                    ..
                }),
                _,
            ) => Description::Encoded(picture, encoder),
            (None, Some(file)) if self.candidate.subtitles.is_none() => Description::InFile {
                init: file,
                track: MovieTrack::new(track.id, init),
            },
            _ => Description::Stated(StatedTrack::new(init)),
        };

        Ok(InitSource {
            description,
            lead: self.clocks.lead(self.candidate),
            edition: self.edition()?,
        })
    }

    pub fn segment(
        &self,
        segments: SourceSegments,
        clock: TrackClock,
        splices: Splices,
    ) -> Result<SegmentRecipe> {
        let candidate = self.candidate;
        let decode_offset = self.clocks.decode_offset(candidate);
        let event_offset = self.clocks.presentation_shift(candidate);
        let extras = [&candidate.set.extras, &candidate.source.extras];
        let has_events = extras
            .iter()
            .any(|each| each.child("InbandEventStream").is_some());

        let track = match &candidate.subtitles {
            Some(service) => {
                let conversion = SubtitleConversion {
                    candidate,
                    form: service.form,
                    earlier: self.earlier(&segments),
                    clock: &clock,
                    movie_file: self.movie_file(candidate.source)?,
                    leeway: Some(self.leeway).filter(|_| !self.source.is_live()),
                    time_offset: self.clocks.source_offset(candidate),
                    indexed_bounds: self.indexed_bounds(&clock)?,
                };
                SourceTrack::Subtitles(Box::new(conversion.recipe()?))
            }
            None => self.track()?,
        };

        Ok(SegmentRecipe {
            encoding: candidate
                .twin()
                .map(|twin| Box::new(self.encoding(twin, &segments))),
            segments,
            track,
            clock,
            time_offset: self.clocks.source_offset(self.candidate),
            decode_offset,
            event_offset: Some(event_offset)
                .filter(|offset| has_events && *offset != decode_offset),
            splices,
            edition: self.edition()?,
        })
    }

    fn encoding(&self, twin: Twin, segments: &SourceSegments) -> EncodingRecipe {
        let mut format = twin.format;
        if let EncodedFormat::Sound(sound) = &mut format {
            sound.frame_start = self.clocks.first_decode_time(self.candidate);
        }

        EncodingRecipe {
            source: twin.source,
            format,
            encoder: twin.encoder,
            look_back: self.earlier(segments).look_back(1),
        }
    }

    pub fn earlier<'s>(&'s self, segments: &'s SourceSegments) -> EarlierSegments<'s> {
        EarlierSegments {
            source: self.candidate.source,
            segments,
            urls: self.urls,
            is_live: self.source.is_live(),
            period: self.period,
            before_period: self.preceding,
        }
    }

    /// The recipe of segments that are named by their numbers, if they can be.
    pub fn numbered(&self) -> Result<Option<SegmentRecipe>> {
        let Some(segments) = self.numbered_segments(self.candidate.source)? else {
            return Ok(None);
        };

        let clock = match &self.candidate.clock {
            Clock::Carried => TrackClock::Carried,
            Clock::Paced(pace) => TrackClock::Paced(*pace),
            Clock::Indexed(times) => match self.index(self.candidate.position, times)? {
                Some(index) => TrackClock::Indexed(Box::new(index)),
                None => return Ok(None),
            },
        };

        let splices = self.splices().cloned().unwrap_or_default();
        if splices.0.len() > MOST_SPLICES {
            return Ok(None);
        }

        self.segment(segments, clock, splices).map(Some)
    }

    /// Where the track's clock jumps, if it has one of its own.
    pub fn splices(&self) -> Option<&Splices> {
        let Candidate { source, media, .. } = self.candidate;
        // Subtitles that are by themselves jump when the picture does.
        let of_picture = || {
            let is_cut_alike = |timing: &&Arc<Timing>| {
                media.is_sparse() && timing.declared == source.segments.timeline.step()
            };
            let pictures = self
                .period
                .representations()
                .filter(|each| each.kind() == Kind::Video);
            pictures
                .filter_map(|each| self.survey.media(each)?.timing.as_ref())
                .find(is_cut_alike)
        };

        let timing = media.timing.as_ref().or_else(of_picture)?;
        (self.candidate.clock == Clock::Carried).then_some(&timing.splices)
    }

    /// Whether each segment's last frames lie in the next one.
    pub fn is_cut_anywhere(&self) -> bool {
        // Replicas probe different segments of a live channel, so its recipes may not depend on this.
        self.candidate.media.overall_condition().cut_anywhere && !self.source.is_live()
    }

    fn edition(&self) -> Result<Edition> {
        self.urls.edition(self.candidate.media, self.source.run)
    }

    /// A lasting file that holds an MP4 Representation's `moov`: its init, or else its first segment.
    fn movie_file(&self, representation: &Representation) -> Result<Option<Resource>> {
        if matches!(self.candidate.media.layout, MediaLayout::Ts(_)) {
            return Ok(None);
        }

        let segments = &representation.segments;
        let first = || segments.get(0).filter(|_| !self.source.is_live());
        segments
            .resolved_init()
            .or_else(first)
            .map(|file| self.urls.resource(&file))
            .transpose()
    }

    fn track(&self) -> Result<SourceTrack> {
        let Candidate {
            source,
            media,
            track,
            ..
        } = self.candidate;

        let MediaLayout::Ts(multiplex) = &media.layout else {
            return Ok(SourceTrack::Mp4 {
                init: self.movie_file(source)?,
                track: MovieTrack::new(track.id, track.init.as_ref().map_err(Error::new)?),
            });
        };

        let mut selection = multiplex
            .selection(track.id)
            .ok_or_else(|| Error::new("the stream has no MP4 form"))?;
        if !self.source.is_live() {
            let first_frame = track
                .first
                .start_near(self.clocks.source_offset(self.candidate));
            selection.frame_start = first_frame
                .filter(|_| track.kind == Kind::Audio)
                .map(|start| track.first.time(start));
            selection.boundaries = if self.is_cut_anywhere() {
                ts::Boundaries::Anywhere
            } else {
                ts::Boundaries::Checked
            };
            selection.leeway = Some(self.leeway);
        }

        Ok(SourceTrack::Ts {
            selection: Box::new(selection),
            edges: self.edges()?,
        })
    }

    fn edges(&self) -> Result<PeriodEdges> {
        let Some(period_cuts) = self.survey.period_cuts(self.candidate.source) else {
            return Ok(PeriodEdges::default());
        };
        let following = period_cuts
            .following
            .as_ref()
            .map(|following| self.urls.resource(following))
            .transpose()?;

        Ok(PeriodEdges {
            starts_at_cut: period_cuts.starts_at_cut,
            end: self
                .period
                .duration
                .zip(following)
                .map(|(time, following)| PeriodEnd { time, following }),
        })
    }

    /// Where the picture's segments start, for subtitles whose own `clock` is an index.
    fn indexed_bounds(&self, clock: &TrackClock) -> Result<Option<Bounds>> {
        let media = self.candidate.media;
        let found = || {
            let reference = media.reference().filter(|_| clock.index().is_some())?;
            let position = media
                .tracks
                .iter()
                .position(|each| each.id == reference.id)?;

            match media.timing.as_ref()?.clocks.get(position)? {
                Clock::Indexed(times) => Some((position, times, reference.first.timescale)),
                _ => None,
            }
        };

        let Some((position, times, timescale)) = found() else {
            return Ok(None);
        };
        Ok(self.index(position, times)?.map(|index| Bounds::Indexed {
            index: Box::new(index),
            timescale,
        }))
    }

    /// How to read the index of the track at `position` again, from the Representation that it was
    /// read from.
    fn index(&self, position: usize, times: &DecodeTimes) -> Result<Option<IndexRecipe>> {
        let found = || {
            let timing = self.candidate.media.timing.as_ref()?;
            let measured = self
                .period
                .representations()
                .find(|each| each.id == timing.measured)?;

            let media = self.survey.media(measured)?;
            Some((measured, media.tracks.get(position)?.id, timing.declared))
        };

        let Some((measured, track_id, declared)) = found() else {
            return Ok(None);
        };

        let Some(segments) = self.numbered_segments(measured)? else {
            return Ok(None);
        };

        let init = measured
            .segments
            .resolved_init()
            .map(|init| self.urls.resource(&init))
            .transpose()?;

        Ok(Some(IndexRecipe {
            segments,
            init,
            track_id,
            declared,
            digest: times.digest(),
        }))
    }

    fn numbered_segments(&self, representation: &Representation) -> Result<Option<SourceSegments>> {
        let source = &representation.segments;
        let schedule = self.schedule(source);

        if let Some(listing) = self.urls.listing(self.period, representation) {
            return Ok(Some(SourceSegments {
                listing: listing.clone(),
                schedule,
            }));
        }

        // The source's own number for the schedule's first segment.
        let (template, first_number) = match (
            &source.addressing,
            source.inferred_template(self.source.is_live()),
        ) {
            (Addressing::Template(template), _) if !template.uses_time() => {
                (template.clone(), schedule.first_number)
            }
            (_, Some(inferred)) if self.source.is_live() => {
                (inferred.template, schedule.first_number)
            }
            (_, Some(inferred)) => (inferred.template, inferred.first_number),
            _ => return Ok(None),
        };

        let listing = Listing::Numbered {
            template: self.urls.template(source, &template)?,
            first_number,
        };

        Ok(Some(SourceSegments { listing, schedule }))
    }

    pub fn schedule(&self, source: &Segments) -> Schedule {
        let first = &self.candidate.track.first;

        match self.candidate.clock {
            _ if !self.source.is_live() => on_demand_schedule(source),
            Clock::Carried if !source.timeline.nominal => {
                rough_schedule(source, first.modulus.map(|ticks| first.time(ticks)))
            }
            _ => live_schedule(source),
        }
    }
}

/// How far from its schedule an on-demand segment's clock may be, and still be the title's. Its
/// sound may start as late as it ends, and an unsampled segment need not be where it is announced.
pub fn leeway(source: &Segments) -> Time {
    let schedule = on_demand_schedule(source);
    let timeline = &source.timeline;

    let mut index = 0_i64;
    let mut furthest = Time::ZERO;
    for run in &timeline.runs {
        let distance = timeline
            .in_period(run.start)
            .distance(schedule.start + schedule.step * index);
        furthest = furthest.max(distance + timeline.length(run.duration));
        index = index.saturating_add_unsigned(run.count);
    }

    let second = Time::seconds(1);
    (furthest + timeline.step()).rounded_to(second) + second
}

fn on_demand_schedule(source: &Segments) -> Schedule {
    let timeline = &source.timeline;
    let count = timeline.count();
    let step = match (timeline.last(), count) {
        (Some(last), Some(count @ 2..)) => {
            (timeline.in_period(last.start) - timeline.start()) / (count - 1).cast_signed()
        }
        _ => timeline.step(),
    };

    Schedule {
        first_number: source.first_number,
        first_index: 0,
        count,
        start: timeline.start(),
        step,
    }
}

/// Counts from as near to the Period's start as numbers go, so that it stays the same while the
/// window slides.
fn live_schedule(source: &Segments) -> Schedule {
    let timeline = &source.timeline;
    let gone = timeline.skipped().min(source.first_number);

    Schedule {
        first_number: source.first_number - gone,
        first_index: timeline.skipped() - gone,
        count: None,
        start: timeline.start() - timeline.step() * gone.cast_signed(),
        step: timeline.step(),
    }
}

/// A live timeline's durations vary, so an exact schedule would change with each refresh, and every
/// URL with it. Segments that state their time need one only to tell how often their clock has
/// wrapped, for which a quarter of the `wrap` is near enough.
fn rough_schedule(source: &Segments, wrap: Option<Time>) -> Schedule {
    let schedule = Schedule {
        first_number: 0,
        first_index: 0,
        count: None,
        start: Time::ZERO,
        step: Time::ZERO,
    };

    let Some(wrap) = wrap else { return schedule };

    let second = Time::seconds(1);
    let step = source.timeline.step().rounded_to(second).max(second);
    let start =
        source.timeline.start() - step * i64::try_from(source.first_number).unwrap_or(i64::MAX);
    Schedule {
        start: start.rounded_to(wrap / 4),
        step,
        ..schedule
    }
}

#[cfg(test)]
mod tests {
    use super::{Segments, Time, leeway, live_schedule, on_demand_schedule, rough_schedule};
    use crate::model::{Span, Timeline};

    /// Segments with these durations in milliseconds, the first of them at `start`.
    fn window(first_number: u64, mut start: u64, durations: &[u64]) -> Segments {
        let mut timeline = Timeline {
            timescale: 1000,
            nominal: false,
            ..Timeline::default()
        };

        for &duration in durations {
            timeline.push(Span { start, duration });
            start += duration;
        }

        Segments {
            first_number,
            timeline,
            ..Segments::default()
        }
    }

    #[test]
    fn an_uneven_title_is_scheduled_by_the_mean_of_all_but_its_last_segment() {
        let schedule = on_demand_schedule(&window(1, 0, &[1600, 2400, 2600, 100]));
        assert_eq!(
            (schedule.count, schedule.step),
            (Some(4), Time::millis(2200))
        );
    }

    #[test]
    fn a_live_schedule_stays_the_same_while_the_window_slides() {
        let early = live_schedule(&window(11, 20_000, &[2000; 3]));

        assert_eq!(early, live_schedule(&window(500, 998_000, &[2000; 5])));
        assert_eq!((early.first_number, early.start), (1, Time::ZERO));
    }

    #[test]
    fn a_channel_whose_numbers_start_late_keeps_its_clocks_count() {
        let schedule = live_schedule(&window(1, 20_000, &[2000; 3]));
        assert_eq!(
            (schedule.first_number, schedule.first_index, schedule.start),
            (0, 9, Time::seconds(18))
        );
    }

    #[test]
    fn jitter_does_not_change_a_rough_schedule() {
        let wrap = Some(Time::from_ticks(1_i64 << 33, 90_000));

        assert_eq!(
            rough_schedule(&window(90_000, 180_000_000, &[1920, 1920, 2080]), wrap),
            rough_schedule(&window(90_002, 180_003_840, &[2080, 2080, 2000]), wrap)
        );
    }

    #[test]
    fn the_leeway_grows_with_a_titles_unevenness() {
        assert_eq!(leeway(&window(1, 0, &[2000; 9])), Time::seconds(5));
        assert_eq!(
            leeway(&window(1, 0, &[10_000, 10_000, 2000, 2000, 2000])),
            Time::seconds(13)
        );
    }
}
