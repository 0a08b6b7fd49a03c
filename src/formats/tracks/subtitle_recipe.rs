//! Writes down how a subtitle track is converted, and how far it looks back.

use super::candidate::Candidate;
use super::earlier::EarlierSegments;
use super::subtitles::SubtitleKind;
use crate::limits::{LOOK_BACK_SECONDS, LOOK_BACK_SEGMENTS};
use crate::media::recipe::{
    Bounds, Listing, MovieTrack, SubtitleRecipe, SubtitleSource, TrackClock,
};
use crate::media::{MediaLayout, Starts, ts};
use crate::model::{Error, Kind, Resource, Result, Time, shortest_tag};

/// One subtitle track on some of its source's segments.
pub struct SubtitleConversion<'a> {
    pub candidate: &'a Candidate<'a>,
    pub form: SubtitleKind,
    pub earlier: EarlierSegments<'a>,
    pub clock: &'a TrackClock,
    /// The file that holds an MP4 source's `moov`.
    pub movie_file: Option<Resource>,
    /// `None` for a live channel.
    pub leeway: Option<Time>,
    /// What the source's clock reads when the Period starts.
    pub time_offset: Time,
    /// The picture's index, where the subtitles have one too.
    pub indexed_bounds: Option<Bounds>,
}

impl SubtitleConversion<'_> {
    pub fn recipe(&self) -> Result<SubtitleRecipe> {
        let source = self.source()?;
        let count = match source {
            SubtitleSource::Mp4 {
                bounds: Bounds::Own,
                ..
            } => 0,
            _ => Time::seconds(LOOK_BACK_SECONDS)
                .ceil_in(self.earlier.step())
                .clamp(1, LOOK_BACK_SEGMENTS.into()) as u32,
        };

        Ok(SubtitleRecipe {
            source,
            look_back: self.earlier.look_back(count),
        })
    }

    fn source(&self) -> Result<SubtitleSource> {
        let Candidate {
            media,
            track,
            component,
            ..
        } = self.candidate;

        if let (MediaLayout::Ts(multiplex), SubtitleKind::Page(page)) = (&media.layout, self.form) {
            let stream = multiplex
                .subtitles(track.id)
                .ok_or_else(|| Error::new("the PMT does not list its subtitles"))?;
            return Ok(SubtitleSource::Ts {
                stream: Box::new(ts::SubtitleStream {
                    leeway: self.leeway,
                    ..stream
                }),
                page,
                language: component.lang.as_deref().map(shortest_tag),
            });
        }

        Ok(SubtitleSource::Mp4 {
            init: self.movie_file.clone(),
            track: MovieTrack::new(track.id, track.init.as_ref().map_err(Error::new)?),
            bounds: self.bounds(),
        })
    }

    fn bounds(&self) -> Bounds {
        // A cue is only cut at a segment's end if the next can take it up.
        if !self.earlier.can_be_found() {
            return Bounds::Own;
        }

        let timeline = &self.candidate.source.segments.timeline;
        let reference = self.candidate.media.reference();
        let Some(reference) = reference.filter(|first| first.kind != Kind::Text) else {
            let timing = self.candidate.media.timing.as_ref();
            let is_regular =
                timing.is_some_and(|timing| matches!(timing.starts, Starts::Regular(_)));

            // Any other timeline of subtitles alone is that of their samples.
            return if timeline.nominal || is_regular {
                Bounds::Schedule
            } else {
                Bounds::Own
            };
        };

        match (self.clock, &self.earlier.segments.listing) {
            (TrackClock::Carried, _) => Bounds::Track(reference.id),
            (TrackClock::Paced(pace), _) => Bounds::Cadence(pace.cadence),
            (TrackClock::Indexed(_), _) => self.indexed_bounds.clone().unwrap_or(Bounds::Schedule),
            (TrackClock::Announced, Listing::Single { .. }) => timeline
                .get(self.earlier.position())
                .map_or(Bounds::Own, |span| {
                    let time = |ticks| self.time_offset + timeline.in_period(ticks);
                    Bounds::Stated(time(span.start)..time(span.end()))
                }),
            // Each segment's samples are taken to start with it, so none can last into the next.
            (TrackClock::Announced, _) => Bounds::Own,
        }
    }
}
