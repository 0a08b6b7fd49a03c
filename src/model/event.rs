//! Events on a Period's timeline, such as ad breaks and chapters: DASH's `EventStream`.

use super::markup::Extras;
use super::time::Time;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct EventStream {
    pub scheme: String,
    pub value: Option<String>,
    pub timescale: u32,
    /// What its clock reads when the Period starts.
    pub offset: u64,
    pub events: Vec<Event>,
    pub extras: Extras,
}

/// Times are in the stream's timescale.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Event {
    pub id: Option<u64>,
    pub time: u64,
    pub duration: Option<u64>,
    /// Its message is in here: `@messageData`, text or elements.
    pub extras: Extras,
}

impl EventStream {
    /// When an event starts in the Period.
    pub fn start(&self, event: &Event) -> Time {
        let ticks = i128::from(event.time) - i128::from(self.offset);
        Time::from_ticks(ticks, self.timescale)
    }

    /// Makes the clock count milliseconds, if it is too coarse for one of these `times`.
    pub fn refine_for(&mut self, times: impl IntoIterator<Item = Time>) {
        const FACTOR: u32 = 1000;

        let timescale = self.timescale;
        if timescale >= FACTOR || times.into_iter().all(|time| time.is_exact_in(timescale)) {
            return;
        }

        let finer = |ticks: u64| ticks.saturating_mul(FACTOR.into());
        self.timescale *= FACTOR;
        self.offset = finer(self.offset);
        self.extras.forget(&["timescale", "presentationTimeOffset"]);
        for event in &mut self.events {
            event.time = finer(event.time);
            event.duration = event.duration.map(finer);
            event.extras.forget(&["presentationTime", "duration"]);
        }
    }

    /// The stream for a part of its Period: the events that start in it, timed from its start.
    pub fn part(&self, from: Time, until: Option<Time>) -> Self {
        let is_inside = |event: &&Event| {
            let start = self.start(event).max(Time::ZERO);
            start >= from && until.is_none_or(|until| start < until)
        };

        let mut part = Self {
            scheme: self.scheme.clone(),
            value: self.value.clone(),
            events: self.events.iter().filter(is_inside).cloned().collect(),
            extras: self.extras.clone(),
            ..*self
        };
        part.move_offset(from);
        part
    }

    /// Keeps the events that start in a part of its Period, or are still under way there.
    pub fn keep(&mut self, from: Time, until: Option<Time>) {
        let mut events = std::mem::take(&mut self.events);

        events.retain(|event| {
            let start = self.start(event);
            let end = start + Time::from_ticks(event.duration.unwrap_or(0), self.timescale);
            (start >= from || end > from) && until.is_none_or(|until| start < until)
        });
        self.events = events;
    }

    /// Starts its Period later by so much.
    pub fn skip(&mut self, skipped: Time) {
        self.refine_for([skipped]);
        self.move_offset(skipped);
    }

    fn move_offset(&mut self, by: Time) {
        self.offset = self
            .offset
            .saturating_add(by.unsigned_ticks(self.timescale));
        self.extras.forget(&["presentationTimeOffset"]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_has_its_own_events_and_times_them_from_its_start() {
        let event = |time| Event {
            time,
            ..Event::default()
        };
        let whole = EventStream {
            timescale: 10,
            offset: 100,
            events: vec![event(110), event(150), event(190)],
            ..EventStream::default()
        };

        let part = whole.part(Time::seconds(4), Some(Time::seconds(9)));
        let starts: Vec<_> = part.events.iter().map(|each| part.start(each)).collect();
        assert_eq!(starts, [Time::seconds(1)]);
    }

    fn stream(times: &[u64]) -> EventStream {
        let event = |time: &u64| Event {
            time: *time,
            ..Event::default()
        };
        EventStream {
            timescale: 1,
            offset: 100,
            events: times.iter().map(event).collect(),
            ..EventStream::default()
        }
    }

    fn starts(stream: &EventStream) -> Vec<Time> {
        stream
            .events
            .iter()
            .map(|event| stream.start(event))
            .collect()
    }

    #[test]
    fn a_part_has_the_events_that_start_in_it_on_its_own_clock() {
        let part = stream(&[101, 104, 107, 108]).part(Time::seconds(4), Some(Time::seconds(8)));
        assert_eq!(starts(&part), [Time::ZERO, Time::seconds(3)]);
    }

    #[test]
    fn a_finer_clock_moves_no_event() {
        let mut finer = stream(&[101, 104]);
        finer.refine_for([Time::millis(500)]);

        assert_eq!(finer.timescale, 1000);
        assert_eq!(starts(&finer), starts(&stream(&[101, 104])));
    }
}
