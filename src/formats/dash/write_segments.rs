//! `SegmentTemplate`, `SegmentList` and `SegmentBase`.

use crate::model::{
    Addressing, Links, Rebased, Resolver, Resource, Run, Segments, StreamUri, Template, Time,
    Timeline, href,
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
pub struct PeriodContext<'a> {
    pub links: &'a dyn Links,
    pub is_live: bool,
    /// The Period's duration.
    pub length: Option<Time>,
    pub conventions: Conventions,
}

/// The children of a Representation that address its segments.
pub fn write(segments: &Segments, context: &PeriodContext<'_>) -> Vec<Element<'static>> {
    if let Addressing::Stream(sources) = &segments.addressing {
        return sources.iter().map(stream_uri).collect();
    }

    let links = context.links;
    let base_url =
        |url: &str| Element::new("BaseURL").with_text(Resolver::new(links, "").reference(url));
    let under = Under {
        rebased: Rebased {
            base: segments.base(),
            links,
        },
    };

    let mut elements = Vec::new();
    let mut references = if keeps_bases(segments, context.conventions) {
        for base in &segments.bases {
            elements.push(base_url(&base.url).with_extras(&base.extras));
        }
        References::new(&under, "", ImpliedReferences::Empty)
    } else if let Some(file) = shared_file(segments) {
        elements.push(base_url(&href::resolve(segments.base(), file)));
        References::new(links, segments.base(), ImpliedReferences::All)
    } else {
        References::new(links, segments.base(), ImpliedReferences::None)
    };

    let mut element = addressing(segments, &mut references, context).with_extras(&segments.extras);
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

fn stream_uri(source: &StreamUri) -> Element<'static> {
    Element::new("hybrid:StreamURI")
        .set("scheme", source.scheme.as_str())
        .set("value", source.value.as_str())
}

/// One plain base is folded into the references. Alternatives have to stay as they are, and so does a
/// base that something unknown to the model may be relative to.
fn keeps_bases(segments: &Segments, conventions: Conventions) -> bool {
    let extras = &segments.extras;
    let has_unknown_urls = extras.get("index").is_some()
        || extras.get("bitstreamSwitching").is_some()
        || !extras.children.is_empty()
        || segments
            .details
            .urls
            .values()
            .any(|url| url.get("index").is_some());

    segments.bases.len() > 1
        || conventions == Conventions::Dece
        || segments.bases.iter().any(|base| !base.extras.is_empty())
        || has_unknown_urls
        || segments.is_remote()
        || matches!(segments.addressing, Addressing::Single { .. })
}

/// Writes the references of one Representation, under whatever `BaseURL` it was given.
struct References<'a> {
    resolver: Resolver<'a>,
    unstated: ImpliedReferences,
}

/// Which references the `BaseURL` says already.
#[derive(Clone, Copy)]
enum ImpliedReferences {
    None,
    Empty,
    All,
}

impl<'a> References<'a> {
    fn new(links: &'a dyn Links, base: &'a str, unstated: ImpliedReferences) -> Self {
        Self {
            resolver: Resolver::new(links, base),
            unstated,
        }
    }

    fn of(&mut self, resource: &Resource) -> Option<String> {
        match self.unstated {
            ImpliedReferences::All => None,
            ImpliedReferences::Empty if resource.url.is_empty() => None,
            _ => Some(self.resolver.reference(&resource.url)),
        }
    }

    fn element(&mut self, name: &'static str, resource: &Resource) -> Element<'static> {
        Element::new(name)
            .set_some("sourceURL", self.of(resource))
            .set_some("range", resource.range)
    }
}

fn addressing(
    segments: &Segments,
    references: &mut References<'_>,
    context: &PeriodContext<'_>,
) -> Element<'static> {
    let init = segments.init.as_ref().map(|init| {
        let element = references.element("Initialization", init);
        element.with_extras(&segments.details.init)
    });

    match &segments.addressing {
        Addressing::Template(template) => {
            let media = references.resolver.template(template).encode("Number");
            let element = segment_template(init, segments).set("media", media);
            timed(element, segments, context)
        }
        Addressing::List(list) => {
            let element = timed(Element::new("SegmentList").with(init), segments, context);
            element.with(segment_urls(list, segments, references))
        }
        Addressing::Single { index } => segment_base(init, index.as_ref(), segments, references),
        Addressing::Stream(_) => Element::new("SegmentBase"),
    }
}

/// Only the `init` element can hold a range; the attribute is what the live profile asks for.
fn segment_template(init: Option<Element<'static>>, segments: &Segments) -> Element<'static> {
    let element = Element::new("SegmentTemplate");

    if let Some(init) = &init
        && init.get("range").is_none()
        && segments.details.init.is_empty()
        && let Some(url) = init.get("sourceURL")
    {
        return element.set("initialization", Template::literal(url).encode("Number"));
    }
    element.with(init)
}

fn segment_urls(
    list: &[Resource],
    segments: &Segments,
    references: &mut References<'_>,
) -> impl Iterator<Item = Element<'static>> {
    list.iter().zip(0..).map(|(segment, index)| {
        let element = Element::new("SegmentURL")
            .set_some("media", references.of(segment))
            .set_some("mediaRange", segment.range);

        match segments.details.urls.get(&index) {
            Some(extras) => element.with_extras(extras),
            None => element,
        }
    })
}

fn segment_base(
    init: Option<Element<'static>>,
    index: Option<&Resource>,
    segments: &Segments,
    references: &mut References<'_>,
) -> Element<'static> {
    let Timeline {
        timescale, offset, ..
    } = segments.timeline;
    let element = Element::new("SegmentBase")
        .set_some("timescale", (timescale != 1).then_some(timescale))
        .set_some("presentationTimeOffset", (offset > 0).then_some(offset))
        .with(init);

    match index {
        Some(inside) if inside.url.is_empty() => element.set_some("indexRange", inside.range),
        Some(apart) => {
            let index = references.element("RepresentationIndex", apart);
            element.with([index.with_extras(&segments.details.index)])
        }
        None => element,
    }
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
    context: &PeriodContext<'_>,
) -> Element<'static> {
    let timeline = &segments.timeline;
    let element = element.set("timescale", timeline.timescale).set_some(
        "presentationTimeOffset",
        (timeline.offset > 0).then_some(timeline.offset),
    );

    let stated = segments.extras.as_written("duration");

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
fn one_duration_suffices(segments: &Segments, run: &Run, context: &PeriodContext<'_>) -> bool {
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
    use super::{Addressing, Element, PeriodContext, Segments, Template, Time, write};
    use crate::model::Timeline;

    fn written(step: Time, length: Time) -> Element<'static> {
        let segments = Segments {
            addressing: Addressing::Template(Template::numbered("", 0, ".m4s")),
            timeline: Timeline::regular(step, 0, 3),
            ..Segments::default()
        };
        write(
            &segments,
            &PeriodContext {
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
