//! `EventStream` and `Event`.

use crate::model::{Event, EventStream, Findings, Result};
use crate::xml::Element;

pub fn read(mut element: Element<'_>, findings: &mut Findings) -> Result<EventStream> {
    let verbatim = element.copy_attributes(&["timescale", "presentationTimeOffset"]);
    let events = element.take_children("Event").into_iter();

    Ok(EventStream {
        events: events.map(|event| read_event(event, findings)).collect(),
        scheme: element.take("schemeIdUri")?.unwrap_or_default(),
        value: element.take("value")?,
        timescale: element.take_hint("timescale", findings).unwrap_or(1).max(1),
        offset: element
            .take_hint("presentationTimeOffset", findings)
            .unwrap_or(0),
        extras: element.into_extras().with_verbatim(verbatim),
    })
}

fn read_event(mut element: Element<'_>, findings: &mut Findings) -> Event {
    let verbatim = element.copy_attributes(&["id", "presentationTime", "duration"]);

    Event {
        // Some packagers have other ids than numbers, and those are passed on as they are.
        id: element.take("id").ok().flatten(),
        time: element.take_hint("presentationTime", findings).unwrap_or(0),
        duration: element.take_hint("duration", findings),
        extras: element.into_extras().with_verbatim(verbatim),
    }
}

pub fn write(stream: &EventStream) -> Element<'static> {
    let event = |event: &Event| {
        Element::new("Event")
            .set_some("presentationTime", (event.time > 0).then_some(event.time))
            .set_some("duration", event.duration)
            .set_some("id", event.id)
            .with_extras(&event.extras)
    };

    Element::new("EventStream")
        .set_some(
            "schemeIdUri",
            Some(stream.scheme.as_str()).filter(|scheme| !scheme.is_empty()),
        )
        .set_some("value", stream.value.as_deref())
        .set_some(
            "timescale",
            (stream.timescale > 1).then_some(stream.timescale),
        )
        .set_some(
            "presentationTimeOffset",
            (stream.offset > 0).then_some(stream.offset),
        )
        .with(stream.events.iter().map(event))
        .with_extras(&stream.extras)
}
