//! From the model to a HAS manifest. `shape` has already made the model fit: one duration for
//! each Representation, and only templates that HAS can say.

use super::component;
use crate::model::{
    AdaptationSet, Addressing, Descriptor, Links, Period, Presentation, Representation, Resolver,
    Resource, Result, Segments, Time, href,
};
use crate::xml::{self, Element, Instant, Node};

pub fn write(presentation: &Presentation, links: &dyn Links) -> Result<String> {
    let live = presentation.live.as_ref();
    let mirrored = presentation
        .mirrors
        .first()
        .map(|base| Mirrored { base, links });

    let links = mirrored.as_ref().map_or(links, |mirrored| mirrored);
    // A channel that is still being updated may get more Periods, whatever its last one says.
    let is_updated = live.is_some_and(|live| live.update_period.is_some());

    let root = Element::new("MPD")
        .set("type", if live.is_some() { "Live" } else { "OnDemand" })
        .set_some(
            "availabilityStartTime",
            presentation.availability_start.map(Instant),
        )
        .set_some(
            "availabilityEndTime",
            presentation.availability_end.map(Instant),
        )
        .set_some(
            "mediaPresentationDuration",
            presentation.duration().filter(|_| !is_updated).map(short),
        )
        .set_some(
            "minimumUpdatePeriodMPD",
            live.and_then(|live| live.update_period),
        )
        .set_some(
            "timeShiftBufferDepth",
            live.and_then(|live| live.time_shift),
        )
        .set(
            "minBufferTime",
            short(
                presentation
                    .min_buffer
                    .unwrap_or_else(|| presentation.segment_duration()),
            ),
        )
        .with(presentation.program.iter().cloned())
        .with(
            presentation
                .periods
                .iter()
                .map(|each| period(each, live.is_some(), links)),
        )
        .with_extras(&presentation.extras);

    xml::write(&root, xml::HAS)
}

/// Some terminals ignore `MPD@baseURL`, so a mirror goes into every URL.
struct Mirrored<'a> {
    base: &'a str,
    links: &'a dyn Links,
}

impl Links for Mirrored<'_> {
    fn link(&self, url: &str) -> (String, &str) {
        let (reference, query) = self.links.link(url);
        (href::resolve(self.base, &reference), query)
    }
}

/// Some terminals read only a few digits of a number.
fn short(time: Time) -> Time {
    let milli = Time::millis(1);
    milli * time.floor_in(milli)
}

fn period(period: &Period, is_live: bool, links: &dyn Links) -> Element<'static> {
    let holds = |flag: fn(&AdaptationSet) -> bool| period.sets.iter().all(flag);
    let members = period
        .sets
        .iter()
        .flat_map(|set| set.representations.iter().map(move |each| (set, each)));

    Element::new("Period")
        .set("start", period.start)
        .set("segmentAlignmentFlag", holds(|set| set.segment_alignment))
        .set(
            "bitstreamSwitchingFlag",
            holds(|set| set.bitstream_switching),
        )
        .with(members.map(|(set, each)| representation(set, each, is_live, links)))
        .with_extras(&period.extras)
}

fn representation(
    set: &AdaptationSet,
    representation: &Representation,
    is_live: bool,
    links: &dyn Links,
) -> Element<'static> {
    // OIPF 5.6.2 has one type for MP4, even where it holds only audio.
    let media_type = representation
        .media_type()
        .replace("audio/mp4", "video/mp4");
    let media_type = match representation.codecs.join(",") {
        codecs if codecs.is_empty() => media_type,
        codecs => format!("{media_type}; codecs=\"{codecs}\""),
    };

    let mut languages = representation.languages.clone();
    for lang in representation
        .components
        .iter()
        .filter_map(|component| component.lang.as_ref())
    {
        if !languages.contains(lang) {
            languages.push(lang.clone());
        }
    }

    let trick = representation
        .playout_rate
        .clone()
        .map(|rate| Element::new("TrickMode").set("alternatePlayoutRate", rate));

    let components = Element::new("oipf:Components")
        .with(representation.components.iter().map(component::write));
    Element::new("Representation")
        .set("bandwidth", representation.bandwidth)
        .set("mimeType", media_type)
        .set_some("width", representation.picture.width)
        .set_some("height", representation.picture.height)
        .set_some("lang", (!languages.is_empty()).then(|| languages.join(",")))
        .set_some("group", set.group)
        .set("startWithRAP", representation.starts_with_rap())
        .set_some("qualityRanking", representation.quality_ranking)
        .with([segment_info(representation, is_live, links)])
        .with(representation.protection.iter().map(protection))
        .with(trick)
        .with((!representation.components.is_empty()).then_some(components))
        .with_extras(&representation.extras)
        .with_extras(&set.extras)
}

fn segment_info(
    representation: &Representation,
    is_live: bool,
    links: &dyn Links,
) -> Element<'static> {
    let segments = &representation.segments;
    let mut resolver = Resolver::new(links, segments.base());
    let mut url = |name: &'static str, resource: &Resource| {
        Element::new(name)
            .set("sourceURL", resolver.reference(&resource.url))
            .set_some("range", resource.range)
    };

    let info = Element::new("SegmentInfo")
        .set("duration", duration(segments, is_live))
        .with(
            segments
                .init
                .as_ref()
                .map(|init| url("InitialisationSegmentURL", init)),
        );

    let first = segments.first_number;
    let info = match &segments.addressing {
        Addressing::Template(template) => info.with([Element::new("UrlTemplate")
            .set("sourceURL", resolver.template(template).encode("Index"))
            .set("startIndex", first)
            .set_some(
                "endIndex",
                segments
                    .timeline
                    .count()
                    .map(|count| first.saturating_add(count).saturating_sub(1)),
            )]),
        Addressing::List(list) => info
            .set_some("startIndex", (first != 1).then_some(first))
            .with(list.iter().map(|resource| url("Url", resource))),
        Addressing::Single { .. } | Addressing::Stream(_) => {
            info.with([url("Url", &Resource::default())])
        }
    };

    info.with_extras(&segments.extras)
}

/// A terminal multiplies this by the index, which in a channel that counts from 1970 turns a
/// microsecond into minutes. There it is rounded up, so that no segment is asked for early.
fn duration(segments: &Segments, is_live: bool) -> Time {
    let step = segments.timeline.step();
    let unit = Time::from_nanos(if is_live { 1 } else { 1000 });

    let units = if is_live {
        step.ceil_in(unit)
    } else {
        step.round_in(unit)
    };
    unit * units.max(1)
}

fn protection(descriptor: &Descriptor) -> Element<'static> {
    let mut element = Element::new("ContentProtection")
        .set("schemeIdUri", descriptor.scheme.as_str())
        .set_some("dash:value", descriptor.value.as_deref())
        .with_extras(&descriptor.extras);

    for node in &mut element.children {
        if let Node::Element(child) = node
            && child.name.is("has:SchemeInformation")
        {
            child.name = "SchemeInformation".into();
        }
    }

    element.ordered("SchemeInformation")
}

#[cfg(test)]
mod tests {
    use super::write;
    use crate::formats::fixtures::{has, partial};

    #[test]
    fn audio_alone_is_still_video_mp4() {
        let text = write(&has(&[partial("a", 2, r#"type="Audio" lang="fr""#)]), &()).unwrap();
        assert!(
            text.contains(r#"mimeType="video/mp4" lang="fr" group="2""#),
            "{text}"
        );
    }

    #[test]
    fn a_mirror_goes_into_every_url() {
        let mut presentation = has(&[partial("v", 1, r#"type="Video""#)]);
        presentation.mirrors.push("http://cdn.example/film/".into());

        let text = write(&presentation, &()).unwrap();

        assert_eq!(
            text.matches("http://cdn.example/film/").count(),
            2,
            "{text}"
        );
    }
}
