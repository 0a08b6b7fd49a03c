//! `SegmentTemplate`, `SegmentList` and `SegmentBase`.

use crate::model::{
    Addressing, Links, Resolver, Resource, Run, Segments, Template, Time, Timeline, href,
};
use crate::xml::Element;

/// What a Representation needs to know of its surroundings.
pub struct Context<'a> {
    pub links: &'a dyn Links,
    pub is_live: bool,
    /// The Period's duration.
    pub length: Option<Time>,
}

/// The children of a Representation that address its segments.
pub fn write(segments: &Segments, context: &Context<'_>) -> Vec<Element<'static>> {
    let links = context.links;
    let base_url =
        |url: &str| Element::new("BaseURL").with_text(Resolver::new(links, "").reference(url));

    // One plain base is folded into the references. Alternatives have to stay as they are.
    let keeps_bases = segments.bases.len() > 1
        || segments.bases.iter().any(|base| !base.extras.is_empty())
        || ["index", "bitstreamSwitching"]
            .iter()
            .any(|name| segments.extras.get(name).is_some())
        || !segments.extras.children.is_empty()
        || matches!(segments.addressing, Addressing::Single { .. });

    let mut elements = Vec::new();
    let under = Under {
        base: segments.base(),
        links,
    };

    let mut resolver = Resolver::new(links, segments.base());
    let one_file = shared_file(segments).filter(|_| !keeps_bases);
    if keeps_bases && !segments.is_stream() {
        elements.extend(
            segments
                .bases
                .iter()
                .map(|base| base_url(&base.url).with_extras(&base.extras)),
        );

        resolver = Resolver::new(&under, "");
    } else if let Some(file) = one_file {
        elements.push(base_url(&href::resolve(segments.base(), file)));
    }

    let mut reference = |resource: &Resource| {
        let implied = one_file.is_some() || keeps_bases && resource.url.is_empty();
        (!implied).then(|| resolver.reference(&resource.url))
    };

    let mut part = |name: &'static str, resource: &Resource| {
        Element::new(name)
            .set_some("sourceURL", reference(resource))
            .set_some("range", resource.range)
    };

    let init = segments
        .init
        .as_ref()
        .map(|init| part("Initialization", init));

    let element = match &segments.addressing {
        Addressing::Template(template) => {
            // Only the element can hold a range; the attribute is what the live profile asks for.
            let named = init
                .as_ref()
                .filter(|init| init.get("range").is_none())
                .and_then(|init| init.get("sourceURL"));

            let named = named.map(|url| Template::literal(url).spell("Number"));
            let element = Element::new("SegmentTemplate")
                .with(init.filter(|_| named.is_none()))
                .set_some("initialization", named);
            timed(
                element.set("media", resolver.template(template).spell("Number")),
                segments,
                context,
            )
        }
        Addressing::List(list) => timed(Element::new("SegmentList").with(init), segments, context)
            .with(list.iter().map(|each| {
                Element::new("SegmentURL")
                    .set_some("media", reference(each))
                    .set_some("mediaRange", each.range)
            })),
        Addressing::Single { index } => {
            let inside = index.as_ref().filter(|index| index.url.is_empty());
            let apart = index.as_ref().filter(|index| !index.url.is_empty());
            let timeline = &segments.timeline;
            Element::new("SegmentBase")
                .set_some(
                    "timescale",
                    (timeline.timescale != 1).then_some(timeline.timescale),
                )
                .set_some(
                    "presentationTimeOffset",
                    (timeline.offset > 0).then_some(timeline.offset),
                )
                .set_some("indexRange", inside.and_then(|index| index.range))
                .with(init)
                .with(apart.map(|index| part("RepresentationIndex", index)))
        }
        Addressing::Stream(sources) => {
            let source = |each: &crate::model::StreamUri| {
                Element::new("StreamURI")
                    .set("scheme", each.scheme.as_str())
                    .set("value", each.value.as_str())
            };

            return sources.iter().map(source).collect();
        }
    };

    let mut element = element.with_extras(&segments.extras);
    if !segments.extras.is_empty() {
        element = element.ordered(
            "Initialization RepresentationIndex FailoverContent * SegmentTimeline BitstreamSwitching SegmentURL",
        );
    }

    if !element.attributes.is_empty() || !element.children.is_empty() {
        elements.push(element);
    }

    elements
}

/// Links for references that a `BaseURL` will resolve: only one that ignores the base is changed.
struct Under<'a> {
    base: &'a str,
    links: &'a dyn Links,
}

impl Links for Under<'_> {
    fn link(&self, reference: &str) -> (String, &str) {
        let (link, query) = self.links.link(&href::resolve(self.base, reference));
        if !href::is_absolute(reference) && !reference.starts_with('/') {
            return (reference.to_owned(), query);
        }

        let base = self.links.link(self.base).0;
        match (href::is_absolute(&base), href::is_absolute(&link)) {
            (false, false) => {
                // Both lead from the manifest, so any folder deep enough can stand in for its own.
                let deep =
                    "/-".repeat(base.matches("../").count().max(link.matches("../").count()) + 1);
                (
                    href::relative(&href::resolve(&deep, &base), &href::resolve(&deep, &link)),
                    query,
                )
            }
            (true, false) => (reference.to_owned(), ""),
            (_, true) => (link, query),
        }
    }
}

/// The one file that holds the init and every segment, if there is one.
fn shared_file(segments: &Segments) -> Option<&str> {
    let Addressing::List(list) = &segments.addressing else {
        return None;
    };

    let file = &list.first()?.url;
    segments
        .init
        .iter()
        .chain(list)
        .all(|part| part.range.is_some() && part.url == *file)
        .then_some(file)
}

fn timed(
    element: Element<'static>,
    segments: &Segments,
    context: &Context<'_>,
) -> Element<'static> {
    let timeline = &segments.timeline;
    let element = element.set("timescale", timeline.timescale).set_some(
        "presentationTimeOffset",
        (timeline.offset > 0).then_some(timeline.offset),
    );

    // ffmpeg loses a segment when the start number is left to its default.
    match timeline.runs.as_slice() {
        [run] if one_duration_suffices(segments, run, context) => {
            element.set("duration", run.duration).set(
                "startNumber",
                segments.first_number.saturating_sub(timeline.skipped()),
            )
        }
        _ => element
            .set("startNumber", segments.first_number)
            .with([entries(timeline)]),
    }
}

/// With `@duration`, a player works out the first and last segment from the Period and the clock.
fn one_duration_suffices(segments: &Segments, run: &Run, context: &Context<'_>) -> bool {
    let timeline = &segments.timeline;
    let is_list = matches!(segments.addressing, Addressing::List(_));
    if !timeline.nominal || run.count == Run::ENDLESS {
        return timeline.nominal && segments.first_number >= timeline.skipped();
    }
    if run.start != timeline.offset {
        return false;
    }

    let step = timeline.step();
    context
        .length
        .map_or(is_list && !context.is_live, |length| {
            // Players divide in floating point, where 6.006 / 2.002 comes to more than 3.
            let slack = if step.is_exact_in(1024) {
                Time::ZERO
            } else {
                Time::millis(1)
            };

            let counts = [length - slack, length + slack].map(|length| length.ceil_in(step));
            counts
                .iter()
                .all(|count| u64::try_from(*count) == Ok(run.count))
        })
}

fn entries(timeline: &Timeline) -> Element<'static> {
    let ends = [None]
        .into_iter()
        .chain(timeline.runs.iter().map(|run| Some(run.end())));
    Element::new("SegmentTimeline").with(timeline.runs.iter().zip(ends).map(
        |(run, previous_end)| {
            let repeats = i64::try_from(run.count).map_or(-1, |count| count - 1);
            Element::new("S")
                .set_some("t", (previous_end != Some(run.start)).then_some(run.start))
                .set("d", run.duration)
                .set_some("r", (repeats != 0).then_some(repeats))
        },
    ))
}

#[cfg(test)]
mod tests {
    use super::{Addressing, Context, Element, Segments, Template, Time, Timeline, write};

    fn written(step: Time, length: Time) -> Element<'static> {
        let segments = Segments {
            addressing: Addressing::Template(Template::numbered("", 0, ".m4s")),
            timeline: Timeline::regular(step, 0, 3),
            ..Segments::default()
        };
        write(
            &segments,
            &Context {
                links: &(),
                is_live: false,
                length: Some(length),
            },
        )
        .remove(0)
    }

    #[test]
    fn one_duration_is_stated_where_it_leads_to_the_right_count() {
        let template = written(Time::seconds(2), Time::seconds(6));
        assert_eq!(
            (template.get("duration"), template.get("startNumber")),
            (Some("2000"), Some("1"))
        );
    }

    #[test]
    fn a_timeline_is_stated_where_floating_point_could_count_one_more() {
        let template = written(Time::millis(2002), Time::millis(6006));

        assert_eq!(template.get("duration"), None);
        assert_eq!(template.children_named("SegmentTimeline").count(), 1);
    }
}
