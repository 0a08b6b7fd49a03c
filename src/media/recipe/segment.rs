//! The recipe of a derived media segment: one track of a source segment, as fragmented MP4.

use super::clock::{IndexRecipe, TrackClock};
use super::listing::{Located, SourceSegments};
use super::packaging::{Packaging, Samples};
use super::subtitles::{Bounds, Earlier, SubtitleRecipe, SubtitleSource};
use super::track::{Derived, Edition, MovieTrack};
use crate::media::mp4::{self, Movie, MovieFragment, SampleTable};
use crate::media::{DecodeTimes, Fault, Splices, TrackInit, TrackPart, ts};
use crate::model::{Resource, Segments, Time};

/// Stands for every segment of a derived Representation. The URL's file name picks one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SegmentRecipe {
    pub segments: SourceSegments,
    pub track: SourceTrack,
    pub clock: TrackClock,
    /// What the source's clock reads when the Period starts.
    pub time_offset: Time,
    /// What is added to every decode time.
    pub decode_offset: Time,
    /// What is added to the time of an in-band event, if that is not the same: edit lists move
    /// samples, and not events.
    pub event_offset: Option<Time>,
    /// Where the source's clock jumps. The offsets are for the time before the first.
    pub splices: Splices,
    pub edition: Edition,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SourceTrack {
    Mp4 {
        /// `None` where every segment has a `moov` of its own.
        init: Option<Resource>,
        track: MovieTrack,
    },
    Ts {
        selection: Box<ts::Selection>,
        edges: PeriodEdges,
    },
    Subtitles(Box<SubtitleRecipe>),
}

/// Where a Period meets another that hasdash has cut from the same stream.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct PeriodEdges {
    pub starts_at_cut: bool,
    pub end: Option<PeriodEnd>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PeriodEnd {
    /// The Period's duration.
    pub time: Time,
    /// The next Period's first segment, which may hold the last of this one's sound.
    pub following: Resource,
}

/// All the bytes that go into one derived segment.
#[derive(Debug, Clone, Copy)]
pub struct Ingredients<'a> {
    pub located: &'a Located,
    pub packaging: &'a Packaging,
    pub segment: &'a [u8],
    /// The bytes of [`SegmentRecipe::init`].
    pub init: Option<&'a [u8]>,
    /// The next segment. It is needed where [`SegmentRecipe::needs_following`] says so, and after
    /// [`Fault::Incomplete`]. If it turns out not to exist, it is empty.
    pub following: Option<&'a [u8]>,
    /// As many of [`SegmentRecipe::earlier`] as exist, without a break.
    pub earlier: &'a [Earlier<'a>],
    /// What [`TrackClock::Indexed`] names.
    pub decode_times: Option<&'a DecodeTimes>,
    /// What [`SegmentRecipe::bounds_index`] names.
    pub bounds: Option<&'a DecodeTimes>,
}

impl SegmentRecipe {
    /// The source's init, if cutting needs one.
    pub fn init(&self) -> Option<&Resource> {
        match &self.track {
            SourceTrack::Mp4 { init, .. } => init.as_ref(),
            SourceTrack::Ts { .. } => None,
            SourceTrack::Subtitles(recipe) => match &recipe.source {
                SubtitleSource::Mp4 { init, .. } => init.as_ref(),
                SubtitleSource::Ts { .. } => None,
            },
        }
    }

    pub fn subtitles(&self) -> Option<&SubtitleRecipe> {
        match &self.track {
            SourceTrack::Subtitles(recipe) => Some(recipe),
            _ => None,
        }
    }

    /// The decode times at which subtitles are cut, if they go by an index.
    pub fn bounds_index(&self) -> Option<&IndexRecipe> {
        match &self.subtitles()?.source {
            SubtitleSource::Mp4 {
                bounds: Bounds::Indexed { index, .. },
                ..
            } => Some(index),
            _ => None,
        }
    }

    /// A URL from each place that it names.
    pub fn urls(&self) -> Vec<String> {
        let mut resources = vec![
            self.init(),
            self.edition.fingerprint().map(|first| &first.head),
        ];

        let mut urls = Vec::from_iter(self.segments.example_url());

        for index in self.clock.index().into_iter().chain(self.bounds_index()) {
            resources.push(index.init.as_ref());
            urls.extend(index.segments.example_url());
        }

        urls.extend(
            resources
                .into_iter()
                .flatten()
                .map(|resource| resource.url.clone()),
        );

        urls
    }

    /// See [`SourceSegments::locate`].
    pub fn locate(&self, name: u64, list: Option<&Segments>) -> Option<Located> {
        let mut located = self.segments.locate(name, list)?;
        if let SourceTrack::Ts { edges, .. } = &self.track {
            located.following = located
                .following
                .or_else(|| Some(edges.end.clone()?.following));
        }

        Some(located)
    }

    /// The segments before the one called `name` that go into it too, the nearest first.
    pub fn earlier(&self, name: u64, list: Option<&Segments>) -> Vec<Resource> {
        let Some(recipe) = self.subtitles() else {
            return Vec::new();
        };

        let listed = (1..=recipe.look_back)
            .map_while(|count| self.segments.before(name, count, recipe.step, list));
        listed
            .chain(recipe.preceding.iter().cloned())
            .take(recipe.look_back as usize)
            .collect()
    }

    /// Whether each segment's last frames or subtitles may lie in the next one.
    pub fn needs_following(&self) -> bool {
        match &self.track {
            SourceTrack::Mp4 { .. } => false,
            SourceTrack::Ts { selection, .. } => selection.boundaries == ts::Boundaries::Anywhere,
            SourceTrack::Subtitles(recipe) => {
                matches!(recipe.source, SubtitleSource::Ts { .. }) && !self.is_live()
            }
        }
    }

    pub(super) fn is_live(&self) -> bool {
        matches!(self.edition, Edition::Run(_))
    }

    pub fn make(&self, ingredients: Ingredients<'_>) -> Result<Derived, Fault> {
        match &self.track {
            SourceTrack::Mp4 { track, .. } => self.make_from_mp4(track, ingredients),
            SourceTrack::Ts { selection, edges } => {
                self.make_from_ts(selection, edges, ingredients)
            }
            SourceTrack::Subtitles(recipe) => self.make_subtitles(recipe, ingredients),
        }
    }

    fn make_from_ts(
        &self,
        selection: &ts::Selection,
        edges: &PeriodEdges,
        ingredients: Ingredients<'_>,
    ) -> Result<Derived, Fault> {
        let located = ingredients.located;
        let period_start = self.expected(located) - located.start;
        let end = edges
            .end
            .as_ref()
            .filter(|end| located.following.as_ref() == Some(&end.following));

        let placement = ts::Placement {
            expected: self.expected(located),
            is_first: self.is_first(located),
            from: (edges.starts_at_cut && self.is_first(located)).then_some(period_start),
            until: end.map(|end| period_start + end.time),
            following: if located.following.is_some() {
                ingredients.following
            } else {
                Some(&[])
            },
        };

        selection.cut(ingredients.segment, placement, |repackaged| {
            let samples = Samples {
                kind: selection.name.kind,
                timescale: selection.timescale,
                fragments: repackaged.fragments,
                index: located.index,
                header: None,
            };

            Ok(Derived {
                damaged_frames: repackaged.damaged_frames,
                ..self.write(samples, Vec::new(), ingredients)?
            })
        })
    }

    fn make_from_mp4(
        &self,
        track: &MovieTrack,
        ingredients: Ingredients<'_>,
    ) -> Result<Derived, Fault> {
        let Ingredients {
            located, segment, ..
        } = ingredients;
        let movie = Movie::find(ingredients.init.unwrap_or(segment))?;
        let init = track.find_in(&movie)?;

        let fragments = self.cut_mp4(&movie, track.track_id, &init, ingredients)?;

        let event_offset = self.event_offset.unwrap_or(self.decode_offset);
        let events = mp4::events::copy(segment, event_offset - self.splices.jump(located.index))?;

        let samples = Samples {
            kind: mp4::kind_of(&init.handler),
            timescale: init.timescale,
            fragments,
            index: located.index,
            header: Some(&init),
        };

        self.write(samples, events, ingredients)
    }

    /// A track's samples in an MP4 segment, on the source's clock.
    pub(super) fn cut_mp4<'a>(
        &self,
        movie: &Movie,
        track_id: u32,
        init: &TrackInit,
        ingredients: Ingredients<'a>,
    ) -> Result<Vec<MovieFragment<'a>>, Fault> {
        let Ingredients {
            located, segment, ..
        } = ingredients;
        let movie_file = ingredients.init.unwrap_or(segment);

        let in_movie = match self.is_first(located) {
            true => SampleTable::read(&movie.trak(track_id)?.sample_table)?,
            false => None,
        };

        // A `tfdt` has counted the samples of the `moov`, and any other clock starts with them.
        let duration_in_movie = in_movie.as_ref().map_or(0, SampleTable::duration);
        let uncounted = if self.clock == TrackClock::Carried {
            0
        } else {
            duration_in_movie
        };
        let start = |opening: &TrackPart| match self.first_decode_time(opening, ingredients) {
            Some(time) => Ok(time.saturating_add(uncounted)),
            None => Err(Fault::damaged(
                "it does not state its time, as the first segment did",
            )),
        };

        let file_offset = |file: &Resource| file.range.map_or(0, |range| range.first);
        let mut fragments = mp4::cut(
            segment,
            file_offset(&located.segment),
            movie,
            track_id,
            init,
            start,
        )?;

        if let Some(table) = in_movie {
            let time = fragments
                .first()
                .map_or(0, |first| first.time.saturating_sub(duration_in_movie));
            let movie_offset = self.init().map_or(0, file_offset);
            fragments.insert(
                0,
                table.into_fragment(time, [movie_file, segment], movie_offset)?,
            );
        }

        Ok(fragments)
    }

    /// What takes a time in a segment from the source's clock to the derived one.
    pub(super) fn offset(&self, located: &Located) -> Time {
        self.decode_offset - self.splices.jump(located.index)
    }

    /// Whether a segment is the first of an on-demand Period.
    pub(super) fn is_first(&self, located: &Located) -> bool {
        !self.is_live() && located.index == 0
    }

    /// About what the source's clock reads when a segment starts.
    pub(super) fn expected(&self, located: &Located) -> Time {
        self.time_offset + self.splices.jump(located.index) + located.start
    }

    fn first_decode_time(&self, opening: &TrackPart, ingredients: Ingredients<'_>) -> Option<i64> {
        let located = ingredients.located;
        let expected = self.expected(located);

        match &self.clock {
            TrackClock::Carried => opening.start_near(expected),
            TrackClock::Paced(pace) => {
                Some(pace.start(located.index, opening.adjustment, opening.timescale))
            }
            TrackClock::Announced => Some(expected.ticks(opening.timescale)),
            TrackClock::Indexed(_) => ingredients.decode_times?.get(located.index),
        }
    }

    /// Moves samples that are still on the source's clock to the derived one, and packages them.
    pub(super) fn write(
        &self,
        mut samples: Samples<'_>,
        events: Vec<u8>,
        ingredients: Ingredients<'_>,
    ) -> Result<Derived, Fault> {
        let Ingredients {
            located, packaging, ..
        } = ingredients;
        let Samples {
            kind, timescale, ..
        } = samples;
        let fragments = &mut samples.fragments;
        // Subtitles are sparse, and sound may end before the picture does.
        if fragments.is_empty() {
            let time = self.expected(located).ticks(timescale);
            fragments.push(MovieFragment {
                time,
                ..MovieFragment::default()
            });
        }

        if let Some(first) = fragments.first_mut() {
            first.events = events;
        }

        let decode_offset = self.offset(located).ticks(timescale);
        for fragment in fragments {
            fragment.time = fragment.time.saturating_add(decode_offset);
        }

        Ok(Derived {
            kind,
            media_type: packaging.media_type(kind),
            bytes: packaging.write(samples)?,
            damaged_frames: 0,
        })
    }
}
