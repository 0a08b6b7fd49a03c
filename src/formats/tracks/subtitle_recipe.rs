//! Writes down how a subtitle track is converted, and how far it looks back.

use super::candidate::Candidate;
use super::subtitles::SubtitleKind;
use crate::formats::DerivedUrls;
use crate::formats::steps::Steps;
use crate::limits::{LOOK_BACK_SECONDS, LOOK_BACK_SEGMENTS};
use crate::media::recipe::{
    Bounds, EarlierInManifest, Listing, MovieTrack, SourceSegments, SubtitleRecipe, SubtitleSource,
    TrackClock,
};
use crate::media::{MediaLayout, Starts, ts};
use crate::model::{Error, Kind, Period, Resource, Result, Time, shortest_tag};

/// How many earlier segments a recipe names one by one, for subtitles that last into its first.
pub const PRECEDING: usize = 4;

/// One subtitle track on some of its source's segments.
pub struct SubtitleConversion<'a> {
    pub candidate: &'a Candidate<'a>,
    pub form: SubtitleKind,
    pub segments: &'a SourceSegments,
    pub clock: &'a TrackClock,
    pub urls: DerivedUrls<'a>,
    /// The file that holds an MP4 source's `moov`.
    pub movie_file: Option<Resource>,
    /// `None` for a live channel.
    pub leeway: Option<Time>,
    pub period: &'a Period,
    /// The last segments of the Period before, the nearest first.
    pub before_period: &'a [Resource],
    /// What the source's clock reads when the Period starts.
    pub time_offset: Time,
    /// The picture's index, where the subtitles have one too.
    pub indexed_bounds: Option<Bounds>,
}

impl SubtitleConversion<'_> {
    pub fn recipe(&self) -> Result<SubtitleRecipe> {
        let source = self.source()?;
        let step = self.step();
        let look_back = match source {
            SubtitleSource::Mp4 {
                bounds: Bounds::Own,
                ..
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
            in_manifest: self.in_manifest().filter(|_| look_back > 0),
        })
    }

    /// Whether the recipe can work the URLs of earlier segments out.
    fn names_earlier(&self) -> bool {
        let timeline = &self.candidate.source.segments.timeline;

        match self.segments.listing {
            Listing::Timed(_) => !self.is_live() && self.segments.schedule.is_kept_by(timeline),
            Listing::Single { .. } => !self.is_live(),
            _ => true,
        }
    }

    /// A channel's viewers keep asking for its manifest, so their query stays good. That of an
    /// on-demand title may be a token that runs out.
    fn in_manifest(&self) -> Option<EarlierInManifest> {
        let source = self.candidate.source;
        let can_be_asked =
            (self.is_live() || self.urls.query.is_empty()) && !source.segments.has_moved;

        (can_be_asked && !self.names_earlier()).then(|| EarlierInManifest {
            query: self.urls.query.to_owned(),
            representation: source.id.clone(),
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
            // The duration is in the URL, so it has to stay the same while the window slides.
            _ if self.is_live() => Steps::of(self.period).step(self.candidate.source),
            _ => self.segments.schedule.step,
        }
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
        if !self.names_earlier() && self.in_manifest().is_none() {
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

        match (self.clock, &self.segments.listing) {
            (TrackClock::Carried, _) => Bounds::Track(reference.id),
            (TrackClock::Paced(pace), _) => Bounds::Cadence(pace.cadence),
            (TrackClock::Indexed(_), _) => self.indexed_bounds.clone().unwrap_or(Bounds::Schedule),
            (TrackClock::Announced, Listing::Single { .. }) => {
                timeline.get(self.position()).map_or(Bounds::Own, |span| {
                    let time = |ticks| self.time_offset + timeline.in_period(ticks);
                    Bounds::Stated(time(span.start)..time(span.end()))
                })
            }
            // Each segment's samples are taken to start with it, so none can last into the next.
            (TrackClock::Announced, _) => Bounds::Own,
        }
    }
}
