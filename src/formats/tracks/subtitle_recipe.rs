//! Writes down how a subtitle track is converted, and how far it looks back.

use super::candidate::Candidate;
use super::subtitles::Form;
use crate::formats::DerivedUrls;
use crate::formats::steps::Steps;
use crate::limits::{LOOK_BACK_SECONDS, LOOK_BACK_SEGMENTS};
use crate::media::recipe::{Listing, MovieTrack, SourceSegments, SubtitleRecipe, SubtitleSource};
use crate::media::{Clock, Layout, ts};
use crate::model::{Error, Kind, Period, Resource, Result, Time, shortest_tag};

/// How many earlier segments a recipe names one by one, for subtitles that last into its first.
pub const PRECEDING: usize = 4;

/// One subtitle track on some of its source's segments.
pub struct Conversion<'a> {
    pub candidate: &'a Candidate<'a>,
    pub form: Form,
    pub segments: &'a SourceSegments,
    pub urls: DerivedUrls<'a>,
    /// The file that holds an MP4 source's `moov`.
    pub movie_file: Option<Resource>,
    /// `None` for a live channel.
    pub leeway: Option<Time>,
    pub period: &'a Period,
    /// The last segments of the Period before, the nearest first.
    pub before_period: &'a [Resource],
}

impl Conversion<'_> {
    pub fn recipe(&self) -> Result<SubtitleRecipe> {
        let source = self.source()?;
        let step = self.step();
        let look_back = match source {
            SubtitleSource::Mp4 {
                reference: None, ..
            } => 0,
            _ => Time::seconds(LOOK_BACK_SECONDS)
                .ceil_in(step)
                .clamp(1, LOOK_BACK_SEGMENTS.into()) as u32,
        };

        // A live segment's URL may not change when those before it leave the window.
        let named = if self.is_live() {
            0
        } else {
            PRECEDING.min(look_back as usize)
        };
        let in_period = (0..self.position())
            .rev()
            .filter_map(|index| self.candidate.source.segments.get(index));
        let preceding = in_period
            .chain(self.before_period.iter().cloned())
            .take(named);

        Ok(SubtitleRecipe {
            source,
            step,
            look_back,
            preceding: preceding
                .map_while(|each| self.urls.resource(&each).ok())
                .collect(),
        })
    }

    fn is_live(&self) -> bool {
        self.leeway.is_none()
    }

    /// Where on the source's timeline the recipe's first segment is.
    fn position(&self) -> u64 {
        self.segments
            .schedule
            .first_number
            .saturating_sub(self.candidate.source.segments.first_number)
    }

    fn step(&self) -> Time {
        let timeline = &self.candidate.source.segments.timeline;
        match (&self.segments.listing, timeline.get(self.position())) {
            (Listing::Single { .. }, Some(span)) => timeline.length(span.duration),
            // It is in the URL, so it has to stay the same while the window slides.
            _ if self.is_live() => Steps::of(self.period).step(self.candidate.source),
            _ => self.segments.schedule.step,
        }
    }

    fn source(&self) -> Result<SubtitleSource> {
        let Candidate {
            media,
            track,
            component,
            clock,
            ..
        } = self.candidate;

        if let (Layout::Ts(multiplex), Form::Page(page)) = (&media.layout, self.form) {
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

        // A cue is only cut at a segment's end if the next can take it up.
        let can_look_back = match self.segments.listing {
            _ if *clock != Clock::Carried => false,
            Listing::Timed(_) => false,
            Listing::Single { .. } => !self.is_live(),
            _ => true,
        };
        let reference = media
            .reference()
            .filter(|first| first.kind != Kind::Text && can_look_back);
        Ok(SubtitleSource::Mp4 {
            init: self.movie_file.clone(),
            track: MovieTrack::new(track.id, track.init.as_ref().map_err(Error::new)?),
            reference: reference.map(|first| first.id),
        })
    }
}
