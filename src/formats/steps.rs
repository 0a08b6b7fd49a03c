//! The one duration by which HAS and HLS number the segments of a live timeline. It has to stay the
//! same while the window slides, which the timeline's mean would not.

use std::collections::BTreeMap;

use crate::model::{Kind, Period, Representation, Time, Timeline};

/// The durations of one Period.
pub struct Steps {
    picture: Option<Time>,
}

impl Steps {
    pub fn of(period: &Period) -> Self {
        let video = leader(period).filter(|leader| leader.kind() == Kind::Video);
        Self {
            picture: video.map(|video| settled(&video.segments.timeline, Kind::Video)),
        }
    }

    pub fn step(&self, representation: &Representation) -> Time {
        let timeline = &representation.segments.timeline;
        let own = settled(timeline, representation.kind());

        // Sound is cut with the picture, to the nearest frame.
        let is_cut_alike =
            |picture: &Time| !timeline.nominal && own.distance(*picture) * 20 < *picture;
        self.picture.filter(is_cut_alike).unwrap_or(own)
    }
}

/// The first index, counted from 0, that belongs to a segment which starts at `time` or later.
///
/// An index belongs to the segment that is playing seven sixteenths into its nominal time. Segments
/// that started just there would flit between two indexes, and none does.
pub fn next_index(time: Time, step: Time) -> i64 {
    (time - step * 7 / 16).ceil_in(step).max(0)
}

/// The Representation by which a Period is cut: its first video, or else its first sound.
fn leader(period: &Period) -> Option<&Representation> {
    let played = period.sets.iter().filter(|set| !set.is_trick());
    played.min_by_key(|set| set.kind())?.representations.first()
}

/// Leaves out a Period at either end of the window of which too little is listed to tell its
/// duration: the last of an old one, and a new one that has only the short segment after a splice.
pub fn withhold_unsettled(periods: &mut Vec<Period>) {
    let timeline = |period: &Period| {
        Some(leader(period)?.segments.timeline.clone()).filter(|timeline| !timeline.nominal)
    };

    let lists_nothing = |each: &Representation| {
        !each.segments.timeline.nominal && each.segments.timeline.runs.is_empty()
    };
    periods.retain(|period| !period.representations().all(lists_nothing));

    if let [.., before, last] = periods.as_slice()
        && let Some((usual, own)) = timeline(before).zip(timeline(last))
        && last.duration.is_none_or(|length| own.end() < Some(length))
        && own.count() == Some(1)
        && own.step() * 20 < usual.step() * 19
    {
        periods.pop();
    }

    // The first Period is ignored once it has nearly left the window, and later ones list more.
    let listed = |period: &Period| leader(period)?.segments.timeline.count();
    if let [first, later @ ..] = periods.as_slice()
        && timeline(first).is_some_and(|own| own.start() > own.step() / 2)
        && let Some(left @ ..8) = listed(first)
        && later.iter().filter_map(listed).fold(0, u64::saturating_add) > left.max(2)
    {
        periods.remove(0);
    }
}

fn settled(timeline: &Timeline, kind: Kind) -> Time {
    let mut counts: BTreeMap<u64, u64> = BTreeMap::new();
    for run in &timeline.runs {
        let count = counts.entry(run.duration).or_default();
        *count = count.saturating_add(run.count.min(u32::MAX.into()));
    }

    // Of equally common ones the longest, since a splice makes a segment shorter.
    let Some((&commonest, &count)) = counts.iter().max_by_key(|(_, count)| **count) else {
        return Time::ZERO;
    };

    counts.retain(|duration, _| duration.abs_diff(commonest) <= commonest / 3);
    let total: u64 = counts.values().sum();
    let commonest = timeline.length(commonest);

    // The first few segments cannot show whether they jitter.
    let whole = commonest.rounded_to(Time::seconds(1));
    if total < 5
        && !timeline.nominal
        && whole.distance(commonest) * 12 < whole
        && !is_chosen(commonest)
    {
        return whole;
    }

    // Sound alone is cut to a round time, and three of its segments in four may still be equal.
    let is_regular = match kind {
        Kind::Video => {
            3 * count >= 2 * total || total == 2 && whole.distance(commonest) < Time::millis(20)
        }
        _ => 10 * count >= 9 * total,
    };

    if is_regular {
        return commonest;
    }

    let lengths = counts
        .iter()
        .map(|(duration, count)| timeline.length(*duration) * count.cast_signed());
    let mean = lengths.fold(Time::ZERO, |sum, length| sum + length) / total.cast_signed();
    let mut round = [(1000, 4), (100, 1), (10, 1)]
        .into_iter()
        .filter_map(|(millis, per_cent)| {
            Some(mean.rounded_to(Time::millis(millis)))
                .filter(|round| round.distance(mean) * 100 < mean * per_cent)
        });

    round.next().unwrap_or(commonest)
}

/// Whether packagers choose a duration on purpose: it is whole frames of AAC at 48 kHz, as 1.92 s
/// is, or of video at 29.97 or 23.976 frames a second.
fn is_chosen(duration: Time) -> bool {
    let frames = [
        Time::from_ticks(1024, 48_000),
        Time::from_ticks(1001, 120_000),
    ];
    frames
        .into_iter()
        .any(|frame| duration.rounded_to(frame) == duration)
}

#[cfg(test)]
mod tests {
    use super::{Kind, Time, Timeline, settled};
    use crate::model::Span;

    fn timeline(timescale: u32, durations: impl IntoIterator<Item = u64>) -> Timeline {
        let mut timeline = Timeline {
            timescale,
            nominal: false,
            ..Timeline::default()
        };
        for duration in durations {
            let start = timeline.last().map_or(0, Span::end);
            timeline.push(Span { start, duration });
        }

        timeline
    }

    #[test]
    fn sound_alone_keeps_a_round_duration_while_the_window_slides() {
        // AAC at 48 kHz, cut to the frame that is nearest to every two seconds.
        let start = |index: u64| (index * 96_000 + 512) / 1024 * 1024;
        let window = |first| {
            timeline(
                48_000,
                (first..first + 8).map(|index| start(index + 1) - start(index)),
            )
        };

        assert!((0..8).all(|first| settled(&window(first), Kind::Audio) == Time::seconds(2)));
    }

    #[test]
    fn a_short_segment_changes_nothing() {
        for durations in [
            &[2002, 2002, 2002, 1969][..],
            &[800, 2002],
            &[1500, 2002],
            &[2002, 400, 2002],
        ] {
            assert_eq!(
                settled(&timeline(1000, durations.iter().copied()), Kind::Video),
                Time::millis(2002)
            );
        }
    }

    #[test]
    fn jittery_video_has_the_duration_that_it_jitters_around() {
        let durations = [2080, 1920, 2080, 2000, 1960, 2080, 1880, 2040];
        assert_eq!(
            settled(&timeline(1000, durations), Kind::Video),
            Time::seconds(2)
        );
    }

    #[test]
    fn a_first_segment_near_a_whole_second_is_taken_to_jitter_unless_its_length_is_a_usual_one() {
        let first = |duration| settled(&timeline(1000, [duration]), Kind::Video);
        assert_eq!(
            [2120, 1920, 2002, 2500].map(first),
            [2000, 1920, 2002, 2500].map(Time::millis)
        );
    }
}
