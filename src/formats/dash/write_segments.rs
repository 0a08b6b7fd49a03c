//! `SegmentTemplate`, `SegmentList` and `SegmentBase`.

use crate::model::{
    Addressing, Links, Rebased, Resolver, Resource, Run, Segments, Template, Time, href,
};
use crate::xml::Element;

/// Which of several ways to say the same thing a manifest takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Conventions {
    Plain,
    /// The last Period states its duration, and a template is a file name that starts with
    /// `$RepresentationID$`, under a `BaseURL` (Common Streaming 6.2 and 7.1).
    Dece,
}

/// What a Representation needs to know of its surroundings.
pub struct Context<'a> {
    pub links: &'a dyn Links,
    pub is_live: bool,
    /// The Period's duration.
    pub length: Option<Time>,
    pub conventions: Conventions,
}

/// The children of a Representation that address its segments.
pub fn write(segments: &Segments, context: &Context<'_>) -> Vec<Element<'static>> {
    let links = context.links;
    let details = &segments.details;
    let base_url =
        |url: &str| Element::new("BaseURL").with_text(Resolver::new(links, "").reference(url));

    // One plain base is folded into the references. Alternatives have to stay as they are.
    let keeps_bases = segments.bases.len() > 1
        || context.conventions == Conventions::Dece
        || segments.bases.iter().any(|base| !base.extras.is_empty())
        || ["index", "bitstreamSwitching"]
            .iter()
            .any(|name| segments.extras.get(name).is_some())
        || !segments.extras.children.is_empty()
        || segments.is_remote()
        || details
            .urls
            .values()
            .any(|extras| extras.get("index").is_some())
        || matches!(segments.addressing, Addressing::Single { .. });

    let mut elements = Vec::new();
    let under = Under {
        rebased: Rebased {
            base: segments.base(),
            links,
        },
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
        .map(|init| part("Initialization", init).with_extras(&details.init));

    let element = match &segments.addressing {
        Addressing::Template(template) => {
            // Only the element can hold a range; the attribute is what the live profile asks for.
            let named = init
                .as_ref()
                .filter(|init| init.get("range").is_none() && details.init.is_empty())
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
            .with(list.iter().zip(0..).map(|(each, index)| {
                let url = Element::new("SegmentURL")
                    .set_some("media", reference(each))
                    .set_some("mediaRange", each.range);
                details
                    .urls
                    .get(&index)
                    .into_iter()
                    .fold(url, Element::with_extras)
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
                .with(
                    apart.map(|index| {
                        part("RepresentationIndex", index).with_extras(&details.index)
                    }),
                )
        }
        Addressing::Stream(sources) => {
            let source = |each: &crate::model::StreamUri| {
                Element::new("hybrid:StreamURI")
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
    rebased: Rebased<'a>,
}

impl Links for Under<'_> {
    fn link(&self, reference: &str) -> (String, &str) {
        let url = href::resolve(self.rebased.base, reference);
        if !href::is_absolute(reference) && !reference.starts_with('/') {
            return (reference.to_owned(), self.rebased.links.link(&url).1);
        }
        self.rebased.link(&url)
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

    let stated = segments.extras.spelling("duration");

    // ffmpeg loses a segment when the start number is left to its default.
    match timeline.runs.as_slice() {
        // The source's own `@duration` stands. One segment needs none.
        runs if timeline.nominal && (runs.is_empty() || stated.is_some()) => element
            .set_some("duration", stated)
            .set("startNumber", segments.first_number),
        [run] if one_duration_suffices(segments, run, context) => {
            element.set("duration", run.duration).set(
                "startNumber",
                segments.first_number.saturating_sub(timeline.skipped()),
            )
        }
        _ => element
            .set("startNumber", segments.first_number)
            .with([entries(segments)]),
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

fn entries(segments: &Segments) -> Element<'static> {
    let mut entries = Vec::new();
    let mut previous_end = None;
    let mut index = 0_u64;
    for run in &segments.timeline.runs {
        let repeats = i64::try_from(run.count).map_or(-1, |count| count - 1);
        let entry = Element::new("S")
            .set_some("t", (previous_end != Some(run.start)).then_some(run.start))
            .set("d", run.duration)
            .set_some("r", (repeats != 0).then_some(repeats));
        let extras = segments.details.entries.get(&index);
        entries.push(extras.into_iter().fold(entry, Element::with_extras));

        previous_end = Some(run.end());
        index = index.saturating_add(run.count);
    }

    Element::new("SegmentTimeline")
        .with(entries)
        .with_extras(&segments.details.timeline)
}

#[cfg(test)]
mod tests {
    use super::{Addressing, Context, Element, Segments, Template, Time, write};
    use crate::model::Timeline;

    fn written(step: Time, length: Time) -> Element<'static> {
        let segments = Segments {
            addressing: Addressing::Template(Template::numbered("", 0, ".m4s")),
            timeline: Timeline::regular(step, 0, 3),
            ..Segments::default()
        };
        write(
            &segments,
            &Context {
                conventions: super::Conventions::Plain,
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
