//! A Period's `events`: one list for all of its `EventStream` elements.

use std::collections::{HashMap, VecDeque};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};

use super::seconds::Seconds;
use crate::model::{self, EventStream, Period, Time, digest, quoted};
use crate::xml::{Element, Extras, Node};

/// SCTE 214-1: the message is a `splice_info_section` in base64, inside `Signal` and `Binary`.
const SCTE35_BINARY: &str = "urn:scte:scte35:2014:xml+bin";

/// Players look through all of a Period's streams, and no title needs many.
const MOST_STREAMS: usize = 256;

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct EventView {
    scheme: String,
    value: Option<String>,
    id: Option<i64>,
    /// Since the start of the Period.
    time: Seconds,
    duration: Option<Seconds>,
    data: Option<String>,
}

pub fn of(period: &Period) -> Vec<EventView> {
    let streams = period.events.iter();
    streams
        .flat_map(|stream| {
            stream
                .events
                .iter()
                .map(move |each| EventView::of(stream, each))
        })
        .collect()
}

/// Gives the Period these events and no others.
pub fn apply(events: &[EventView], period: &mut Period) -> Result<(), String> {
    if events == of(period) {
        return Ok(());
    }

    let is_in = |event: &EventView, stream: &EventStream| {
        event.scheme == stream.scheme && event.value == stream.value
    };
    let mut members: Vec<Vec<&EventView>> = vec![Vec::new(); period.events.len()];
    for event in events {
        let position = period.events.iter().position(|stream| is_in(event, stream));
        match position.and_then(|position| members.get_mut(position)) {
            Some(members) => members.push(event),
            None if event.scheme.is_empty() => return Err("an event needs a scheme".into()),
            None if period.events.len() >= MOST_STREAMS => {
                return Err(format!(
                    "more schemes and values of events than the limit of {MOST_STREAMS}"
                ));
            }
            None => {
                members.push(vec![event]);
                period.events.push(EventStream {
                    scheme: event.scheme.clone(),
                    value: event.value.clone(),
                    timescale: 1000,
                    ..EventStream::default()
                });
            }
        }
    }

    for (mut stream, members) in std::mem::take(&mut period.events).into_iter().zip(members) {
        // A stream that never had events is kept: it announces its scheme, or has them in another
        // document.
        if !members.is_empty() || stream.events.is_empty() {
            refill(&mut stream, &members, &period.id)?;
            period.events.push(stream);
        }
    }
    Ok(())
}

/// An event that keeps its id and its data keeps whatever else its element held.
fn refill(stream: &mut EventStream, members: &[&EventView], period: &str) -> Result<(), String> {
    let times = members
        .iter()
        .flat_map(|event| [Some(event.time), event.duration]);
    stream.refine_for(times.flatten().map(Seconds::time));

    let mut originals: HashMap<_, VecDeque<model::Event>> = HashMap::new();
    for original in std::mem::take(&mut stream.events) {
        let EventView { id, data, .. } = EventView::of(stream, &original);
        originals.entry((id, data)).or_default().push_back(original);
    }

    for event in members {
        let original = originals
            .get_mut(&(event.id, event.data.clone()))
            .and_then(VecDeque::pop_front);
        let mut edited = match original {
            Some(original) => original,
            None => event.create(period)?,
        };
        event.place(&mut edited, stream)?;
        stream.events.push(edited);
    }
    stream.events.sort_by_key(|event| event.time);
    Ok(())
}

impl EventView {
    fn of(stream: &EventStream, event: &model::Event) -> Self {
        let length = |ticks: u64| Seconds::of(Time::from_ticks(ticks, stream.timescale));

        Self {
            scheme: stream.scheme.clone(),
            value: stream.value.clone(),
            id: event.id.map(u64::cast_signed),
            time: Seconds::of(stream.start(event)),
            duration: event.duration.map(length),
            data: message(&event.extras),
        }
    }

    fn create(&self, period: &str) -> Result<model::Event, String> {
        // Players pass over an event whose id they have met, in whichever Period.
        let made_up = || digest(&(period, self.time.time(), &self.data)) % (1 << 31);
        let id = match self.id.map(u32::try_from) {
            Some(Ok(id)) => id.into(),
            Some(Err(_)) => return Err(format!("expected an event id from 0 to {}", u32::MAX)),
            None => made_up(),
        };

        let element = match &self.data {
            Some(data) if self.scheme == SCTE35_BINARY => {
                if BASE64_STANDARD.decode(data).is_err() {
                    return Err(format!(
                        "expected base64 as the data of an SCTE-35 event, found {}",
                        quoted(data)
                    ));
                }
                let binary = Element::new("scte35:Binary").with_text(data);
                Element::new("Event").with([Element::new("scte35:Signal").with([binary])])
            }
            Some(data) => Element::new("Event").with_text(data),
            None => Element::new("Event"),
        };
        Ok(model::Event {
            id: Some(id),
            extras: element.into_extras(),
            ..model::Event::default()
        })
    }

    fn place(&self, event: &mut model::Event, stream: &EventStream) -> Result<(), String> {
        let shown = Self::of(stream, event);
        let ticks = |seconds: Seconds| seconds.time().ticks(stream.timescale);

        if self.time != shown.time {
            let time = stream.offset.checked_add_signed(ticks(self.time));
            event.time = time.ok_or("an event cannot start before its period")?;
            event.extras.forget(&["presentationTime"]);
        }
        if self.duration != shown.duration {
            let duration = self
                .duration
                .map(|seconds| u64::try_from(ticks(seconds)))
                .transpose();
            event.duration = duration.map_err(|_| "an event's duration cannot be negative")?;
            event.extras.forget(&["duration"]);
        }
        Ok(())
    }
}

/// `@messageData`, or else all the text in the element.
fn message(extras: &Extras) -> Option<String> {
    fn text(nodes: &[Node<'_>]) -> String {
        let own = |node: &Node<'_>| match node {
            Node::Text(own) => own.to_string(),
            Node::Element(element) => text(&element.children),
        };
        nodes.iter().map(own).collect()
    }

    let stated = extras.get("messageData").map(str::to_owned);
    stated
        .or_else(|| Some(text(&extras.children).trim().to_owned()).filter(|text| !text.is_empty()))
}
