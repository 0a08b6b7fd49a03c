//! The part of a segment's recipe that is about subtitles.
//!
//! A cue may start in one segment and last into the next, and a player that seeks has only the
//! next. So the segments before it are read too, up to a limit, and each derived segment holds
//! exactly what is on the screen during its own time.

use std::ops::Range;

use super::track::MovieTrack;
use crate::media::mp4::{self, Movie, MovieFragment, Segment};
use crate::media::subtitles::passage::{self, Passage};
use crate::media::subtitles::screens::{self, Played};
use crate::media::subtitles::{dvb, imsc, teletext, timed_text, ttml, webvtt};
use crate::media::ts::{self, Neighbourhood, PageId, SubtitleStream};
use crate::media::{Fault, TrackInit, TrackPart};
use crate::model::{Resource, Time};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SubtitleRecipe {
    pub source: SubtitleSource,
    /// The usual duration of a segment.
    pub step: Time,
    /// How many earlier segments are read.
    pub look_back: u32,
    /// The segments before the first that the listing has, the nearest first.
    pub preceding: Vec<Resource>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SubtitleSource {
    Mp4 {
        init: Option<Resource>,
        track: MovieTrack,
        /// The track whose samples say how long a segment lasts. Without it, the subtitles' own do.
        reference: Option<u32>,
    },
    Ts {
        stream: Box<SubtitleStream>,
        page: PageId,
        /// Helps to choose teletext's character sets.
        language: Option<String>,
    },
}

/// One of the segments before the one that is being made.
#[derive(Debug, Clone, Copy)]
pub struct Earlier<'a> {
    pub bytes: &'a [u8],
    /// Where they start in their file.
    pub file_offset: u64,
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
    fn span(&self, own: Range<i64>, timescale: u32) -> Range<i64> {
        let start = if self.is_first {
            own.start.min(self.expected.start.ticks(timescale))
        } else {
            own.start
        };
        start.max(self.offset.ticks(timescale).saturating_neg())..own.end
    }
}

/// The samples of one segment, still on the source's clock.
pub struct Converted {
    pub fragment: MovieFragment<'static>,
    pub timescale: u32,
    pub damaged_cues: usize,
}

pub fn from_ts(
    stream: &SubtitleStream,
    page: PageId,
    language: Option<&str>,
    around: Neighbourhood<'_>,
    setting: &Setting,
) -> Converted {
    let subtitles = stream.read(around);
    let span = setting.span(subtitles.span, ts::TIMESCALE);

    let (tiles, damaged_cues) = match page {
        PageId::Teletext(page) => {
            let mut decoder = teletext::Decoder::new(page, language);
            let Played { shown, damaged } =
                screens::play(&mut decoder, &subtitles.packets, span.clone());

            let passages = shown
                .into_iter()
                .map(|each| Passage::new(each.span, webvtt::sample(&each.screen)));
            (
                passage::tile(passages.collect(), span, &webvtt::sample(&[])),
                damaged,
            )
        }
        PageId::Dvb {
            composition,
            ancillary,
        } => {
            let mut decoder = dvb::Decoder::new(composition, ancillary);
            let Played { shown, damaged } =
                screens::play(&mut decoder, &subtitles.packets, span.clone());

            let parts = imsc::sample(shown, |ticks| {
                Time::from_ticks(ticks, ts::TIMESCALE) + setting.offset
            });
            (
                passage::tile(
                    vec![Passage {
                        span: span.clone(),
                        parts,
                    }],
                    span,
                    ttml::BLANK,
                ),
                damaged,
            )
        }
    };
    Converted {
        fragment: passage::write(tiles),
        timescale: ts::TIMESCALE,
        damaged_cues,
    }
}

/// A subtitle track of an MP4 segment.
pub struct Mp4Subtitles<'a> {
    pub movie: &'a Movie,
    pub track: u32,
    pub init: &'a TrackInit,
    pub reference: Option<u32>,
}

impl Mp4Subtitles<'_> {
    /// `own` are the track's fragments in `segment`.
    pub fn convert(
        &self,
        own: &[MovieFragment<'_>],
        segment: &[u8],
        earlier: &[Earlier<'_>],
        setting: &Setting,
    ) -> Converted {
        let timescale = self.init.timescale;
        let mut passages = passage::read(own);
        let of_own = passages
            .first()
            .zip(passages.last())
            .map(|(first, last)| first.span.start..last.span.end);
        let expected =
            setting.expected.start.ticks(timescale)..setting.expected.end.ticks(timescale);

        let span = match self.extent(segment, setting.expected.start) {
            Some(extent) => {
                passages.splice(..0, self.running(earlier, extent.start));
                let last_end = passages
                    .last()
                    .filter(|_| setting.is_last)
                    .map(|last| last.span.end);
                extent.start..extent.end.max(last_end.unwrap_or(i64::MIN))
            }
            None => of_own.unwrap_or(expected),
        };
        let span = setting.span(span, timescale);

        let form = Form::of(self.init);
        let mut damaged_cues = 0;
        passages.retain_mut(|passage| {
            let converted = form.convert(passage.document(), setting.offset);
            damaged_cues += usize::from(converted.is_none() && passage.span.start >= span.start);
            converted
                .zip(passage.parts.first_mut())
                .map(|(new, old)| *old = new)
                .is_some()
        });

        let tiles = passage::tile(passages, span, &form.blank());
        Converted {
            fragment: passage::write(tiles),
            timescale,
            damaged_cues,
        }
    }

    /// When the reference track is decoded in a segment, on the subtitles' clock. A muxer puts
    /// samples into segments by that time.
    fn extent(&self, segment: &[u8], about: Time) -> Option<Range<i64>> {
        let parts = Segment::read(segment, self.movie).ok()?.parts(self.movie);
        let part = parts
            .into_iter()
            .find(|part| Some(part.track) == self.reference)?;
        let start = part.start_near(about)?;

        let edit = |id: u32| self.movie.trak(id).ok().map(|trak| trak.edit_offset());
        let shift = edit(part.track)? - edit(self.track)?;
        let [start, end] = [start, start.saturating_add(part.duration)]
            .map(|ticks| (part.time(ticks) + shift).ticks(self.init.timescale));
        Some(start..end)
    }

    /// The samples of earlier segments that have not ended at `time`, in order.
    fn running(&self, earlier: &[Earlier<'_>], mut time: i64) -> Vec<Passage> {
        let start = time;
        let mut running = Vec::new();

        for segment in earlier {
            let about = Time::from_ticks(time, self.init.timescale);
            let runs_on =
                |extent: &Range<i64>| extent.end.abs_diff(time) <= self.init.timescale.into();
            let Some(extent) = self.extent(segment.bytes, about).filter(runs_on) else {
                break;
            };
            time = extent.start;

            let stated = |opening: &TrackPart| {
                opening
                    .start_near(about)
                    .ok_or_else(|| Fault::damaged("it does not state its time"))
            };
            let fragments = mp4::cut(
                segment.bytes,
                segment.file_offset,
                self.movie,
                self.track,
                self.init,
                stated,
            );
            let passages = passage::read(&fragments.unwrap_or_default());
            // Samples follow one another, so the last to start is the last to end.
            let is_found = passages
                .first()
                .is_some_and(|first| first.span.start <= start);
            running.splice(
                ..0,
                passages
                    .into_iter()
                    .filter(|passage| passage.span.end > start),
            );
            if is_found {
                break;
            }
        }
        running
    }
}

/// What the samples of an MP4 track are.
enum Form<'a> {
    /// With its sample entry.
    TimedText(&'a [u8]),
    WebVtt,
    Ttml,
}

impl<'a> Form<'a> {
    fn of(init: &'a TrackInit) -> Self {
        let entry = init
            .descriptions
            .first()
            .map_or(&[][..], |(_, entry)| entry);
        match entry.get(4..8) {
            Some(b"wvtt") => Self::WebVtt,
            Some(b"stpp") => Self::Ttml,
            _ => Self::TimedText(entry),
        }
    }

    /// A sample as it is served, or `None` if it is damaged.
    fn convert(&self, sample: &[u8], offset: Time) -> Option<Vec<u8>> {
        match self {
            _ if sample.is_empty() => Some(self.blank()),
            Self::TimedText(entry) => Some(webvtt::sample(&timed_text::cues(sample, entry)?)),
            Self::WebVtt => webvtt::cues(sample).map(|_| sample.to_vec()),
            Self::Ttml if offset == Time::ZERO => {
                ttml::shifted(sample, offset).map(|_| sample.to_vec())
            }
            Self::Ttml => ttml::shifted(sample, offset),
        }
    }

    fn blank(&self) -> Vec<u8> {
        match self {
            Self::Ttml => ttml::BLANK.to_vec(),
            _ => webvtt::sample(&[]),
        }
    }
}
