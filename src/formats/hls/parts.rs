//! What a media playlist lists: a part for each Period, from the track that it follows there.

use super::entries::{Entries, PlaylistEntry, Stretch};
use super::history::History;
use super::name::{MediaName, Tuning};
use super::numbering::{self, start_millis};
use super::rendition;
use crate::formats::Writing;
use crate::model::{
    Addressing, Budget, Code, Error, Findings, Period, Presentation, Representation, Result,
    Segments, Span, Time, Timeline,
};

/// How far back a live playlist goes when the source keeps everything.
const LONGEST_WINDOW: Time = Time::seconds(3600);

/// How many target durations a live playlist lasts at least (RFC 8216, 6.2.2).
const SHORTEST_PLAYLIST: i64 = 3;

pub struct PlaylistParts<'a> {
    pub parts: Vec<PeriodPart<'a>>,
    /// Whether nothing will be added.
    pub has_ended: bool,
}

pub struct PeriodPart<'a> {
    pub period: &'a Period,
    /// `None` if the Period has nothing that could stand in. All its entries are then gaps.
    pub track: Option<&'a Representation>,
    /// The clock of the entries.
    pub timeline: Timeline,
    pub entries: Entries,
}

impl PeriodPart<'_> {
    pub fn longest(&self) -> Time {
        let ticks = self.entries.list.iter().map(|entry| entry.duration()).max();
        self.timeline.length(ticks.unwrap_or(0))
    }

    /// How long its last segment lasts, if the Period ends during it. That may be between two ticks.
    pub fn last_duration(&self) -> Option<Time> {
        let PlaylistEntry::Segment { span, .. } = self.entries.list.last()? else {
            return None;
        };

        let rest = self.period.duration? - self.timeline.in_period(span.start);
        (Time::ZERO < rest && rest < self.timeline.length(span.duration)).then_some(rest)
    }

    /// Where its last segment ends, in time since the title's start.
    fn end(&self) -> Option<Time> {
        match self.entries.list.last()? {
            PlaylistEntry::Segment { span, .. } => {
                Some(self.period.start + self.timeline.in_period(span.end()))
            }
            PlaylistEntry::Gap { .. } => None,
        }
    }
}

/// The stretch of a channel that can be played, in time since its start.
#[derive(Debug, Clone, Copy)]
struct PlayableWindow {
    from: Time,
    until: Time,
}

impl PlayableWindow {
    /// `None` for an on-demand title.
    fn of(presentation: &Presentation, now: Option<Time>) -> Option<Self> {
        let live = presentation.live.as_ref()?;
        let start = presentation.availability_start?;
        let until = now.or(live.publish_time).unwrap_or(start) - start;

        let from = match (live.time_shift, live.start_over) {
            (Some(depth), _) => until - depth,
            (None, Some(start)) => start,
            (None, None) => {
                presentation.duration().map_or(until, |end| end.min(until)) - LONGEST_WINDOW
            }
        };
        Some(Self { from, until })
    }

    /// The same, or a longer one in which a playlist that ends at `edge` is not too short.
    fn widened(self, edge: Time, target_duration: u64) -> Self {
        let shortest = Time::from_ticks(target_duration, 1) * SHORTEST_PLAYLIST;
        Self {
            from: self.from.min(edge - shortest.min(LONGEST_WINDOW)),
            ..self
        }
    }

    fn reaches(self, period: &Period) -> bool {
        period.end().is_none_or(|end| end > self.from)
    }
}

/// The longest segment of picture or sound, in whole seconds. All variants share it.
pub fn target_duration(presentation: &Presentation) -> u64 {
    let sets = presentation.periods.iter().flat_map(|period| &period.sets);
    let played = sets.filter(|set| set.kind().is_audiovisual() && !set.is_trick());
    let longest = |track: &Representation| {
        let timeline = &track.segments.timeline;
        timeline.length(
            timeline
                .runs
                .iter()
                .map(|run| run.duration)
                .max()
                .unwrap_or(0),
        )
    };

    let longest = played
        .flat_map(|set| &set.representations)
        .map(longest)
        .max();
    longest.unwrap_or_default().unsigned_ticks(1).max(1)
}

/// What a player that tunes in to a channel now will go by.
pub fn tuning(presentation: &Presentation, writing: Writing<'_>) -> Option<Tuning> {
    let window = PlayableWindow::of(presentation, writing.now)?;
    let stated = presentation
        .max_segment
        .map(|longest| longest.unsigned_ticks(1));
    let target_duration = target_duration(presentation)
        .max(stated.max(writing.settings.target_duration).unwrap_or(0));

    let earliest_edge = window.until - Time::from_ticks(target_duration, 1);
    let window = window.widened(earliest_edge, target_duration);
    let periods = &presentation.periods;
    let anchor = periods
        .iter()
        .find(|period| window.reaches(period))
        .or(periods.last())?;

    Some(Tuning {
        target_duration,
        anchor_millis: start_millis(anchor),
        discontinuity: numbering::source_number(anchor, &History::of(writing.memory)),
        run: presentation.availability_start.map(|start| start.ticks(1)),
    })
}

pub fn list<'a>(
    presentation: &'a Presentation,
    name: &MediaName,
    history: &History,
    now: Option<Time>,
    findings: &mut Findings,
) -> Result<PlaylistParts<'a>> {
    let window = PlayableWindow::of(presentation, now);
    let listed = list_within(window, presentation, name, history, findings)?;
    let Some((window, edge)) = window.zip(listed.parts.last().and_then(PeriodPart::end)) else {
        return Ok(listed);
    };

    // A source keeps its segments a little longer than its window says.
    let tuned = name.tuning.map_or(0, |tuning| tuning.target_duration);
    let wider = window.widened(edge, tuned.max(target_duration(presentation)));
    match wider.from < window.from {
        true => list_within(Some(wider), presentation, name, history, findings),
        false => Ok(listed),
    }
}

fn list_within<'a>(
    window: Option<PlayableWindow>,
    presentation: &'a Presentation,
    name: &MediaName,
    history: &History,
    findings: &mut Findings,
) -> Result<PlaylistParts<'a>> {
    let anchor = name
        .tuning
        .and_then(|tuning| history.position(tuning.anchor_millis));
    let mut budget = Budget::default();
    let mut parts: Vec<PeriodPart<'_>> = Vec::new();

    for period in &presentation.periods {
        let position = history.position(start_millis(period));
        let part = part(period, name, window, &mut budget)?;
        if part.entries.has_loss {
            findings.add(
                Code::Dropped,
                period.place(),
                "a segment at a splice is too short to have a sequence number",
            );
        }
        if part.entries.list.is_empty() || window.is_some() && position < anchor {
            continue;
        }

        // A Period that cannot be listed still counts, so a live playlist starts again behind it.
        let before = parts
            .last()
            .and_then(|last| history.position(start_millis(last.period)));
        if window.is_some() && before.map(|before| before + 1) != position {
            parts.clear();
        }
        parts.push(part);
    }

    let has_ended = window.is_none_or(|window| has_ended(presentation, window));
    Ok(PlaylistParts { parts, has_ended })
}

fn part<'a>(
    period: &'a Period,
    name: &MediaName,
    window: Option<PlayableWindow>,
    budget: &mut Budget,
) -> Result<PeriodPart<'a>> {
    let tracks = rendition::tracks(period);
    let track = name
        .rendition
        .track_in(&tracks)
        .map(|track| track.representation);
    let timed = track.or_else(|| numbering::counted(period, name.rendition.kind));
    let no_segments = Segments::default();
    let segments = timed.map_or(&no_segments, |timed| &timed.segments);

    if let (Addressing::Single { .. }, Some(length)) = (&segments.addressing, period.duration) {
        return Ok(one_file(period, track, length));
    }

    let stretch = Stretch {
        segments,
        length: period.duration,
    };
    let indexes = match window {
        Some(PlayableWindow { from, until }) => {
            stretch.ended_between(from - period.start, until - period.start)
        }
        None => {
            0..segments.timeline.count().ok_or_else(|| {
                Error::at(period.place(), "its segments have no end to be listed to")
            })?
        }
    };
    let uri_bytes = segments
        .get(indexes.start)
        .map_or(0, |first| first.url.len());
    budget.list(indexes.end - indexes.start, uri_bytes, || period.place())?;

    let entries = match window.is_some() || name.tuning.is_some() {
        true => stretch.numbered(indexes),
        false => stretch.whole(),
    };
    budget.list(
        entries
            .list
            .iter()
            .filter(|entry| matches!(entry, PlaylistEntry::Gap { .. }))
            .count() as u64,
        0,
        || period.place(),
    )?;

    let timeline = Timeline {
        runs: Vec::new(),
        ..segments.timeline
    };
    Ok(PeriodPart {
        period,
        track,
        timeline,
        entries,
    })
}

/// A subtitle file is one segment, as long as its Period.
fn one_file<'a>(
    period: &'a Period,
    track: Option<&'a Representation>,
    length: Time,
) -> PeriodPart<'a> {
    let timeline = Timeline {
        timescale: 1000,
        ..Timeline::default()
    };
    let span = Span {
        start: 0,
        duration: length.unsigned_ticks(timeline.timescale),
    };
    let entries = Entries {
        list: vec![PlaylistEntry::Segment { index: 0, span }],
        ..Entries::default()
    };

    PeriodPart {
        period,
        track,
        timeline,
        entries,
    }
}

/// Whether a channel was an event, and is over.
fn has_ended(presentation: &Presentation, window: PlayableWindow) -> bool {
    let is_updated = presentation
        .live
        .as_ref()
        .is_some_and(|live| live.update_period.is_some());
    let listed_end = || {
        let last = presentation.periods.last()?;
        let ends = last
            .representations()
            .filter(|each| each.kind().is_audiovisual())
            .map(|each| each.segments.timeline.end());
        Some(last.start + ends.collect::<Option<Vec<_>>>()?.into_iter().max()?)
    };

    !is_updated
        && presentation
            .duration()
            .or_else(listed_end)
            .is_some_and(|end| end <= window.until)
}
