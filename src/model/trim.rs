//! Keeps a Period's segments to the Period.

use super::presentation::{Period, Presentation};
use super::segments::{Addressing, Segments};
use super::time::Time;
use super::timeline::Run;

impl Period {
    /// Ends with the Period whatever a DASH manifest left without an end. It may be called again
    /// once the Period's duration or a segment duration has changed.
    pub fn clip(&mut self, is_live: bool) {
        let Some(length) = self.duration else {
            return;
        };

        for segments in self.representations_mut().map(|each| &mut each.segments) {
            let timeline = &mut segments.timeline;
            // A live template with one duration is read by the clock, so it stays as it is.
            if !matches!(segments.addressing, Addressing::Template(_))
                || is_live && timeline.nominal
            {
                continue;
            }

            segments.ends_with_period |= timeline.count().is_none();
            if let Some(last) = timeline
                .runs
                .last_mut()
                .filter(|_| segments.ends_with_period)
            {
                last.count = Run::ENDLESS;
            }
            if timeline.nominal || segments.ends_with_period {
                let count = timeline.started_before(length);
                segments.keep(0, count);
            }
        }
    }

    /// Drops the segments that lie wholly before or after the Period. A DASH player skips them by
    /// their times, and a client of any other format would play them.
    pub fn trim(&mut self) {
        let length = self.duration;
        for representation in self.representations_mut() {
            representation.segments.trim(length);
        }
    }
}

impl Segments {
    /// [`Period::trim`] for one Representation.
    pub fn trim(&mut self, length: Option<Time>) {
        let timeline = &self.timeline;
        let started = timeline.started_before(Time::ZERO);
        let runs_in = started
            .checked_sub(1)
            .and_then(|last| timeline.get(last))
            .is_some_and(|span| span.end() > timeline.offset);
        let first = started - u64::from(runs_in);
        let end = length.map_or(Run::ENDLESS, |length| timeline.started_before(length));

        // A timeline that misses its Period altogether is on another clock, and is left to be told so.
        if first < end && timeline.get(first).is_some() {
            self.keep(
                first,
                if end == Run::ENDLESS {
                    end
                } else {
                    end - first
                },
            );
        }
    }
}

impl Presentation {
    /// Trims each Period, except at the title's end. A stated length is often a little short, and
    /// what is listed after it keeps nothing else from playing.
    pub fn trim(&mut self) {
        let Some((last, others)) = self.periods.split_last_mut() else {
            return;
        };

        others.iter_mut().for_each(Period::trim);
        for representation in last.representations_mut() {
            representation.segments.trim(None);
        }
    }

    /// Moves every Period so that the first starts at zero.
    pub fn start_at_zero(&mut self) {
        let first = self.periods.first().map_or(Time::ZERO, |first| first.start);
        for period in &mut self.periods {
            period.start = period.start - first;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Template, Timeline};

    /// Ten segments of 2 s, of which the Period starts `offset` seconds in.
    fn kept(offset: u64, length: i32) -> Vec<String> {
        let mut segments = Segments {
            addressing: Addressing::Template(Template::numbered("", 0, "")),
            timeline: Timeline {
                offset,
                runs: vec![Run {
                    start: 0,
                    duration: 2,
                    count: 10,
                }],
                ..Timeline::default()
            },
            ..Segments::default()
        };
        segments.trim(Some(Time::seconds(length)));
        (0..)
            .map_while(|index| Some(segments.get(index)?.url))
            .collect()
    }

    #[test]
    fn only_segments_that_reach_into_the_period_are_kept() {
        assert_eq!(kept(6, 4), ["4", "5"]);
        assert_eq!(kept(7, 4), ["4", "5", "6"]);
    }

    #[test]
    fn a_timeline_that_misses_its_period_is_left_whole() {
        assert_eq!(kept(100, 4).len(), 10);
    }
}
