//! A live playlist's media and discontinuity sequence numbers (RFC 8216, 6.2.2).
//!
//! Within a Period they follow from the source alone. From one Period to the next they have to be
//! counted, and a source forgets its old Periods. So a playlist's URL names the Period at which its
//! player tuned in, and the count starts there. Replicas agree on it, however long each has run,
//! provided that each has seen the channel since that Period.

use super::entries::{self, Stretch};
use super::history::{History, PeriodStart, SequenceOffsets};
use super::name::Tuning;
use super::rendition::RenditionType;
use crate::formats::steps::{self, Steps};
use crate::model::{Dialect, Kind, Period, Presentation, Representation, Sequence, Time};

/// How many segments at a Period's edge are enough to find one that has a number.
const EDGE: u64 = 8;

/// Notes how a source is numbered, while it still has the Periods that are off the air.
pub fn prepare(source: &mut Presentation) -> History {
    let first_number = source
        .periods
        .first()
        .filter(|_| source.dialect == Dialect::Dash)
        .and_then(stated_number);
    let mut period_starts: Vec<_> = (first_number.unwrap_or(0)..)
        .zip(&source.periods)
        .map(|(number, period)| PeriodStart {
            start_millis: start_millis(period),
            number,
            offsets: None,
        })
        .collect();

    if source.live.is_some() {
        if source.dialect == Dialect::Dash {
            source
                .representations_mut()
                .for_each(|each| each.segments.slide_by_number());
        }
        if source
            .representations()
            .any(|each| entries::lacks_numbers(&each.segments))
        {
            steps::withhold_unsettled(&mut source.periods);
        }
    }
    source.periods.iter_mut().for_each(set_sequences);

    let starts = History::new(period_starts.clone());
    for (before, period) in source.periods.iter().zip(source.periods.iter().skip(1)) {
        let position = starts.position(start_millis(period));
        if let Some(period_start) = position.and_then(|position| period_starts.get_mut(position)) {
            period_start.offsets = offsets(before, period);
        }
    }
    History::new(period_starts)
}

pub fn start_millis(period: &Period) -> i64 {
    period.start.ticks(1000)
}

/// The number at the end of a Period's id. Many packagers count their Periods so.
fn stated_number(period: &Period) -> Option<u64> {
    let word = period
        .id
        .trim_end_matches(|each: char| each.is_ascii_digit());
    let number: u16 = period.id.strip_prefix(word)?.parse().ok()?;
    Some(number.into())
}

/// Segments that are counted from their Period's start are counted from the channel's instead.
/// That leaves no offset where Periods last whole segments, nor where the source's numbers run on.
fn set_sequences(period: &mut Period) {
    let steps = Steps::of(period);
    let start = period.start;

    for representation in period.representations_mut() {
        let step = steps.step(representation);
        let segments = &mut representation.segments;
        let is_timed = entries::lacks_numbers(segments) && step > Time::ZERO;
        let starts_anew = segments.timeline.nominal
            && segments.first_number <= segments.timeline.skipped().saturating_add(1);

        segments.sequence = Sequence {
            step: is_timed.then_some(step),
            shift: if (is_timed || starts_anew) && step > Time::ZERO {
                start.round_in(step).max(0).unsigned_abs()
            } else {
                0
            },
        };
    }
}

fn offsets(before: &Period, period: &Period) -> Option<SequenceOffsets> {
    let offset = |kind: RenditionType| {
        let end = end_number(before, counted(before, kind)?)?;
        let first = first_number(period, counted(period, kind)?)?;
        end.checked_signed_diff(first)
    };

    let video = offset(RenditionType::Video)?;
    Some(SequenceOffsets {
        video,
        audio: offset(RenditionType::Audio).unwrap_or(video),
        subtitles: offset(RenditionType::Subtitles).unwrap_or(video),
        i_frames: offset(RenditionType::IFrames).unwrap_or(video),
    })
}

/// The Representation by whose segments a type of rendition is counted in a Period. Where the
/// Period has none of that type, the playlist has a gap for each segment of its picture or sound.
pub fn counted(period: &Period, kind: RenditionType) -> Option<&Representation> {
    let find = |kind: Kind, is_trick: bool| {
        period.sets.iter().find_map(|set| {
            set.representations.iter().find(|each| {
                let is_of_kind = each.kind() == kind || each.carries(kind);
                let has_segments = !each.segments.timeline.runs.is_empty();
                is_of_kind
                    && has_segments
                    && is_trick == (set.is_trick() || each.playout_rate.is_some())
            })
        })
    };

    let own = match kind {
        RenditionType::Video => None,
        RenditionType::Audio => find(Kind::Audio, false),
        RenditionType::Subtitles => find(Kind::Text, false),
        RenditionType::IFrames => find(Kind::Video, true),
    };
    own.or_else(|| find(Kind::Video, false))
        .or_else(|| find(Kind::Audio, false))
        .or_else(|| period.representations().next())
}

fn first_number(period: &Period, track: &Representation) -> Option<u64> {
    let stretch = Stretch {
        segments: &track.segments,
        length: period.duration,
    };
    let first = stretch
        .ended_between(Time::ZERO, Time::seconds(i32::MAX))
        .start;
    let entries = stretch.numbered(first..first.saturating_add(EDGE));
    (!entries.list.is_empty()).then_some(entries.first_number)
}

fn end_number(period: &Period, track: &Representation) -> Option<u64> {
    let stretch = Stretch {
        segments: &track.segments,
        length: period.duration,
    };
    let end = stretch.ended_between(Time::ZERO, period.duration?).end;
    let entries = stretch.numbered(end.saturating_sub(EDGE)..end);
    (!entries.list.is_empty()).then(|| entries.end_number())
}

/// The numbers with which a playlist starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SequenceStart {
    /// What is added to the first entry's own number.
    pub offset: i64,
    pub discontinuity: u64,
}

impl SequenceStart {
    /// For a playlist whose first entry is in `period`.
    pub fn at(period: &Period, history: &History, tuning: Tuning, kind: RenditionType) -> Self {
        let position = history.position(start_millis(period));
        let anchor = history.position(tuning.anchor_millis);
        let since = anchor
            .zip(position)
            .and_then(|(anchor, position)| history.period_starts().get(anchor + 1..position + 1));

        match since {
            Some(since) => Self {
                offset: since
                    .iter()
                    .filter_map(|each| each.offsets)
                    .map(|offsets| offsets.of(kind))
                    .fold(0, i64::saturating_add),
                discontinuity: tuning.discontinuity.saturating_add(since.len() as u64),
            },
            // This process has not seen the channel for that long, and goes by the source alone.
            None => Self {
                offset: 0,
                discontinuity: source_number(period, history)
                    .max(tuning.discontinuity.saturating_add(1)),
            },
        }
    }
}

/// A Period's discontinuity sequence number, as far as the current manifest tells.
pub fn source_number(period: &Period, history: &History) -> u64 {
    history
        .period_start(start_millis(period))
        .map_or(0, |period_start| period_start.number)
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::{history, live, master, media, media_with, period, video};
    use super::*;

    fn channel(starts: &[(&str, i32)]) -> Presentation {
        let one = |(id, start): &(&str, i32)| {
            period(
                &format!(r#"id="{id}" start="PT{start}S""#),
                &[video("v", 1000)],
            )
        };
        live(&starts.iter().map(one).collect::<Vec<_>>())
    }

    /// The media and the discontinuity sequence number of the newest segment.
    fn newest(channel: &Presentation, name: &str, now: i32) -> (u64, u64) {
        newest_of(&media(channel, name, now))
    }

    fn newest_of(playlist: &m3u8_rs::MediaPlaylist) -> (u64, u64) {
        let discontinuities = playlist
            .segments
            .iter()
            .filter(|each| each.discontinuity)
            .count();
        (
            playlist.media_sequence + playlist.segments.len() as u64 - 1,
            playlist.discontinuity_sequence + discontinuities as u64,
        )
    }

    #[test]
    fn the_count_goes_on_after_a_period_has_left_the_source() {
        // The first two Periods each end with a short segment, so they have 11 and 4.
        let before = channel(&[("film", 0), ("advert", 21), ("news", 28)]);
        let name = master(&before, 25).variants.remove(0).uri;
        assert_eq!(newest(&before, &name, 30), (16, 2));

        let after = channel(&[("news", 28)]);
        let remembered = history(&after).after(&history(&before));
        assert_eq!(
            newest_of(&media_with(&after, &remembered, &name, 60)),
            (31, 2)
        );
    }

    #[test]
    fn a_new_replica_counts_alike_if_the_source_keeps_its_periods() {
        let source = channel(&[("film", 0), ("advert", 21), ("news", 28)]);
        let name = master(&source, 25).variants.remove(0).uri;

        assert_eq!(newest(&source, &name, 60), (31, 2));
    }

    #[test]
    fn so_it_does_if_periods_are_numbered_and_last_whole_segments() {
        let before = channel(&[("p7", 0), ("p8", 20), ("p9", 28)]);
        let name = master(&before, 25).variants.remove(0).uri;
        assert_eq!(newest(&before, &name, 30), (15, 9));

        assert_eq!(newest(&channel(&[("p9", 28)]), &name, 60), (30, 9));
    }
}
