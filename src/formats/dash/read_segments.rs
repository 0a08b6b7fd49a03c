//! `BaseURL`, `SegmentBase`, `SegmentList` and `SegmentTemplate`, inherited from every level.

use std::collections::HashSet;

use super::read_timeline;
use crate::limits::VALUE_BYTES;
use crate::model::Sequence;
use crate::model::{
    Addressing, Base, Code, Details, Error, Findings, Resource, Result, Segments, StreamUri,
    Template, href, quoted,
};
use crate::xml::{Element, Extras, Node};

const KINDS: [&str; 3] = ["SegmentBase", "SegmentList", "SegmentTemplate"];
/// Alternatives multiply from level to level, and no player tries this many.
const MOST_BASES: usize = 16;

/// The addressing that is in force at some level of the manifest.
#[derive(Debug, Clone)]
pub struct Inherited<'a> {
    pub bases: Vec<Base>,
    /// All the segment elements on the way down, merged into one.
    settings: Element<'a>,
}

impl<'a> Inherited<'a> {
    pub fn new(base: Base) -> Self {
        Self {
            bases: vec![base],
            settings: Element::new("SegmentBase"),
        }
    }

    pub fn weight(&self) -> usize {
        let entries = self
            .settings
            .children_named("SegmentTimeline")
            .map(Element::weight)
            .sum::<usize>();

        // A timeline is kept far more tightly than its XML.
        self.settings.weight() - entries + entries / 8
    }

    /// Takes what `element` says of addressing, and lays it over this.
    pub fn below(&self, element: &mut Element<'a>, findings: &mut Findings) -> Result<Self> {
        Ok(Self {
            bases: self.bases_below(element, findings)?,
            settings: self.settings_below(element),
        })
    }

    fn bases_below(&self, element: &mut Element<'a>, findings: &mut Findings) -> Result<Vec<Base>> {
        let mut bases = Vec::new();
        let stated = element.take_children("BaseURL");
        if stated.len() * self.bases.len() > MOST_BASES {
            let message =
                format_args!("only the first {MOST_BASES} alternative base URLs are kept");
            findings.add(Code::Dropped, element.place(), message);
        }

        // Sibling BaseURLs are alternatives, and each is resolved against each of the parent's.
        for own in stated.into_iter().take(MOST_BASES) {
            let reference = own.text();
            let place = own.place();
            let extras = Element {
                children: Vec::new(),
                ..own
            }
            .into_extras();
            for outer in &self.bases {
                let mut base = Base {
                    url: href::resolve(&outer.url, &reference),
                    extras: extras.clone(),
                };

                if !href::is_absolute(&reference) {
                    base.extras.merge(&outer.extras);
                }
                if base.url.len() > VALUE_BYTES {
                    return Err(Error::at(
                        place,
                        format_args!("longer than the limit of {VALUE_BYTES} bytes"),
                    ));
                }

                if bases.len() < MOST_BASES && !bases.contains(&base) {
                    bases.push(base);
                }
            }
        }

        if bases.is_empty() {
            bases.clone_from(&self.bases);
        }

        Ok(bases)
    }

    fn settings_below(&self, element: &mut Element<'a>) -> Element<'a> {
        let own: Vec<_> = KINDS
            .iter()
            .filter_map(|kind| element.take_child(kind))
            .collect();

        let mut settings = None;
        for mut own in own {
            let outer = settings.as_ref().unwrap_or(&self.settings);
            // The nearer of `@duration` and a timeline is the one that counts.
            let has_duration = own.get("duration").is_some();
            let stated: HashSet<&str> = own.elements().map(|child| &*child.name.local).collect();
            let is_replaced = |child: &Element<'_>| {
                stated.contains(&*child.name.local)
                    || has_duration && child.name.is("SegmentTimeline")
            };

            let lent: Vec<_> = outer
                .elements()
                .filter(|child| !is_replaced(child))
                .cloned()
                .map(Node::Element)
                .collect();

            own.children.extend(lent);
            own.inherit_attributes(outer);
            settings = Some(own);
        }
        settings.unwrap_or_else(|| self.settings.clone())
    }
}

pub fn read<'a>(
    representation: &mut Element<'a>,
    outer: &Inherited<'a>,
    id: Option<&str>,
    bandwidth: Option<u32>,
    findings: &mut Findings,
) -> Result<Segments> {
    let sources: Vec<_> = representation
        .extract(|child| child.name.local == "StreamURI")
        .map(stream)
        .collect::<Result<_>>()?;

    let Inherited {
        bases,
        mut settings,
    } = outer.below(representation, findings)?;

    if !sources.is_empty() {
        return Ok(Segments {
            addressing: Addressing::Stream(sources),
            ..Segments::default()
        });
    }

    let mut verbatim =
        settings.copy_attributes(&["timescale", "presentationTimeOffset", "endNumber"]);
    if settings.children_named("SegmentTimeline").next().is_none() {
        verbatim.extend(settings.copy_attributes(&["duration"]));
    }
    let mut details = Details::default();

    let place = settings.place();
    let template = |text: String| {
        let constant = |name: &str| match name {
            "representationid" => id.map(str::to_owned),
            "bandwidth" => bandwidth.map(|bandwidth| bandwidth.to_string()),
            _ => None,
        };

        Template::parse(&text, constant).map_err(|cause| Error::at(&place, cause))
    };

    // The examples of DECE Common Streaming spell it with an s.
    let named = settings
        .take_any(&["initialization", "initialisation"])?
        .map(template)
        .transpose()?;

    let stated = init_element(&mut settings, &mut details)?;
    let init = named
        .map(|named| Resource::whole(named.expand(0, 0)))
        .or(stated);
    let mut list = segment_urls(&mut settings, &mut details)?;

    let media = settings.take("media")?.map(template).transpose()?;
    let mut first_number = settings.take("startNumber")?.unwrap_or(1);
    let mut timeline = read_timeline::take(&mut settings, &mut first_number, &mut details)?;
    let addressing = match media {
        _ if !list.is_empty() => {
            // A list without durations is either one segment, or has to be refused by its user.
            timeline.keep(0, list.len() as u64);
            if let Some(count @ 1..) = timeline.count() {
                list.truncate(count.try_into().unwrap_or(usize::MAX));
            }
            Addressing::List(list)
        }
        Some(media) => Addressing::Template(media),
        None if settings.name.is("SegmentBase") => Addressing::Single {
            index: index(&mut settings, &mut details)?,
        },
        None if settings.name.is("SegmentList") => Addressing::List(list),
        None => {
            return Err(Error::at(
                settings.place_of("media"),
                "expected a URL template, found nothing",
            ));
        }
    };

    if let Some(last) = settings.take::<u64>("endNumber")? {
        timeline.keep(0, last.saturating_add(1).saturating_sub(first_number));
    }

    Ok(Segments {
        bases,
        init,
        addressing,
        first_number,
        timeline,
        ends_with_period: false,
        has_moved: false,
        sequence: Sequence::default(),
        details,
        extras: settings.into_extras().with_verbatim(verbatim),
    })
}

fn init_element(settings: &mut Element<'_>, details: &mut Details) -> Result<Option<Resource>> {
    let is_init =
        |child: &Element<'_>| child.name.is("Initialization") || child.name.is("Initialisation");

    match settings.extract(is_init).next() {
        Some(element) => resource(element, "sourceURL", "range", &mut details.init).map(Some),
        None => Ok(None),
    }
}

fn segment_urls(settings: &mut Element<'_>, details: &mut Details) -> Result<Vec<Resource>> {
    let mut list = Vec::new();
    for element in settings.extract(|child| child.name.is("SegmentURL")) {
        let mut rest = Extras::default();
        let listed = resource(element, "media", "mediaRange", &mut rest)?;
        if !rest.is_empty() {
            details.urls.insert(list.len() as u64, rest);
        }
        list.push(listed);
    }
    Ok(list)
}

/// Where a `SegmentBase` has its index: in a file of its own, or else in the media's.
fn index(settings: &mut Element<'_>, details: &mut Details) -> Result<Option<Resource>> {
    let inside = settings.take("indexRange")?.map(|range| Resource {
        url: String::new(),
        range: Some(range),
    });

    match settings.take_child("RepresentationIndex") {
        Some(element) => resource(element, "sourceURL", "range", &mut details.index).map(Some),
        None => Ok(inside),
    }
}

/// Reads the attributes called `url` and `range`, and leaves all else in `rest`.
fn resource(
    mut element: Element<'_>,
    url: &str,
    range: &str,
    rest: &mut Extras,
) -> Result<Resource> {
    let resource = Resource {
        url: element.take(url)?.unwrap_or_default(),
        range: element.take(range)?,
    };
    *rest = element.into_extras();
    Ok(resource)
}

fn stream(mut element: Element<'_>) -> Result<StreamUri> {
    let source = StreamUri {
        scheme: element.require("scheme")?,
        value: element.require("value")?,
    };

    match source.expected() {
        Some(form) => Err(Error::at(
            element.place_of("value"),
            format_args!("expected {form}, found {}", quoted(&source.value)),
        )),
        None => Ok(source),
    }
}

#[cfg(test)]
mod tests {
    use crate::formats::fixtures::{dash, first, read_dash, set};
    use crate::model::{Findings, Segments};

    fn segments(children: &str) -> Segments {
        first(&dash(&[set("", children)])).segments.clone()
    }

    fn timeline(entries: &str) -> String {
        format!("<SegmentTemplate><SegmentTimeline>{entries}</SegmentTimeline></SegmentTemplate>")
    }

    #[test]
    fn an_inner_template_keeps_what_it_does_not_state() {
        let segments = segments(r#"<BaseURL>a/</BaseURL><SegmentTemplate startNumber="7"/>"#);

        assert_eq!(segments.get(0).unwrap().url, "a/7.m4s");
        assert_eq!(segments.timeline.count(), Some(4));
    }

    #[test]
    fn a_negative_repeat_lasts_until_the_next_entry_or_the_periods_end() {
        assert_eq!(
            segments(&timeline(
                r#"<S t="0" d="1" r="-1"/><S t="4" d="2" r="-1"/>"#
            ))
            .timeline
            .count(),
            Some(6)
        );
    }

    #[test]
    fn a_duration_of_zero_is_refused() {
        assert!(
            read_dash(
                &set("", &timeline(r#"<S d="0"/>"#)),
                &mut Findings::default()
            )
            .is_err()
        );
    }
}
