//! About how many bytes the model takes in memory, so that a cache can count what it keeps.

use super::component::{Component, Descriptor};
use super::event::EventStream;
use super::markup::{Element, Extras};
use super::presentation::{AdaptationSet, Period, Presentation};
use super::representation::Representation;
use super::segments::{Addressing, Base, Segments};

/// What the allocator adds to each allocation, on average, by rounding its size up.
const ROUNDING: usize = 16;

fn text(text: &String) -> usize {
    text.capacity() + ROUNDING
}

/// A list with all that its items own.
fn list<T>(items: &Vec<T>, owned: impl Fn(&T) -> usize) -> usize {
    items.capacity() * size_of::<T>() + ROUNDING + items.iter().map(owned).sum::<usize>()
}

impl Presentation {
    pub fn weight(&self) -> usize {
        size_of::<Self>()
            + list(&self.periods, period)
            + list(&self.program, Element::weight)
            + list(&self.locations, base)
            + list(&self.bases, base)
            + [&self.profiles, &self.mirrors]
                .map(|texts| list(texts, text))
                .iter()
                .sum::<usize>()
            + self.extras.weight()
    }
}

fn period(period: &Period) -> usize {
    text(&period.id)
        + list(&period.sets, set)
        + list(&period.events, events)
        + list(&period.bases, base)
        + period.extras.weight()
}

fn events(stream: &EventStream) -> usize {
    text(&stream.scheme)
        + list(&stream.events, |event| event.extras.weight())
        + stream.extras.weight()
}

fn base(base: &Base) -> usize {
    text(&base.url) + base.extras.weight()
}

fn set(set: &AdaptationSet) -> usize {
    list(&set.representations, representation) + list(&set.trick_for, |_| 0) + set.extras.weight()
}

fn representation(representation: &Representation) -> usize {
    let Representation {
        id,
        codecs,
        languages,
        depends_on,
        components,
        protection,
        essential,
        segments,
        extras,
        ..
    } = representation;

    text(id)
        + [codecs, languages, depends_on]
            .map(|texts| list(texts, text))
            .iter()
            .sum::<usize>()
        + list(components, component)
        + list(protection, descriptor)
        + list(essential, descriptor)
        + segments.weight()
        + extras.weight()
}

fn component(component: &Component) -> usize {
    component
        .lang
        .iter()
        .chain(&component.label)
        .map(text)
        .sum::<usize>()
        + component.viewpoint.as_ref().map_or(0, descriptor)
        + list(&component.roles, descriptor)
        + list(&component.accessibility, descriptor)
        + component.label_extras.weight()
        + component.extras.weight()
}

fn descriptor(descriptor: &Descriptor) -> usize {
    let Descriptor {
        scheme,
        value,
        extras,
    } = descriptor;

    text(scheme) + value.as_ref().map_or(0, text) + Extras::weight(extras)
}

impl Segments {
    pub fn weight(&self) -> usize {
        let addressing = match &self.addressing {
            Addressing::Template(template) => template.text_bytes() + 8 * ROUNDING,
            Addressing::List(resources) => list(resources, |resource| text(&resource.url)),
            Addressing::Single { index } => index.as_ref().map_or(0, |index| text(&index.url)),
            Addressing::Stream(sources) => {
                list(sources, |source| text(&source.scheme) + text(&source.value))
            }
        };

        addressing
            + list(&self.bases, base)
            + self.init.as_ref().map_or(0, |init| text(&init.url))
            + list(&self.timeline.runs, |_| 0)
            + self
                .details
                .extras()
                .map(|extras| size_of::<Extras>() + extras.weight())
                .sum::<usize>()
            + self.extras.weight()
    }
}

#[cfg(test)]
mod tests {
    use super::{Addressing, Segments};
    use crate::model::{Resource, Template};

    #[test]
    fn a_list_weighs_what_its_urls_do_and_a_template_next_to_nothing() {
        let weight = |addressing| {
            Segments {
                addressing,
                ..Segments::default()
            }
            .weight()
        };

        let listed = weight(Addressing::List(vec![
            Resource::whole("a".repeat(100));
            1000
        ]));

        let template = weight(Addressing::Template(Template::numbered(
            &"a".repeat(100),
            0,
            "",
        )));

        assert!((148_000..200_000).contains(&listed), "{listed}");
        assert!(template < 1000, "{template}");
    }
}
