//! From the model to a DASH manifest.

use super::write_segments::Conventions;
use super::{descriptor, events, utc_timing, write_segments, write_set, xlink};
use crate::model::{
    Base, Descriptor, Links, Period, Presentation, Rebased, Resolver, Result, Time, href,
};
use crate::xml::{self, Element, Instant};

/// For a channel without an end whose source is never updated.
const IDLE_UPDATE_PERIOD: Time = Time::seconds(60);

const MPD_ORDER: &str = "ProgramInformation BaseURL Location PatchLocation ServiceDescription InitializationSet \
    InitializationGroup InitializationPresentation ContentProtection Period Metrics EssentialProperty \
    SupplementalProperty UTCTiming LeapSecondInformation";
const PERIOD_ORDER: &str = "BaseURL AssetIdentifier EventStream ServiceDescription ContentProtection AdaptationSet Subset \
    SupplementalProperty EmptyAdaptationSet GroupLabel Preselection";

pub fn write(
    presentation: &Presentation,
    links: &dyn Links,
    conventions: Conventions,
) -> Result<String> {
    let live = presentation.live.as_ref();

    let clock = presentation.clock.as_ref().map(|url| {
        descriptor::write(
            "UTCTiming",
            &Descriptor::new("urn:mpeg:dash:utc:http-xsdate:2014", links.link(url).0),
        )
    });

    let mut extras = presentation.extras.clone();
    utc_timing::replace_services(&mut extras, |url| match href::is_absolute(url) {
        true => {
            let (reference, carried) = links.link(url);
            href::with_query(reference, carried)
        }
        false => url.to_owned(),
    });

    let program = presentation
        .program
        .iter()
        .map(|each| each.clone().ordered("Title Source Copyright"));

    let rebased = presentation.bases.first().map(|base| Rebased {
        base: &base.url,
        links,
    });
    let below = rebased.as_ref().map_or(links, |rebased| rebased);
    let followers = presentation.periods.iter().skip(1).map(Some).chain([None]);
    let periods = presentation
        .periods
        .iter()
        .zip(followers)
        .map(|(each, next)| period(each, next, live.is_some(), below, conventions));

    let mut root = root_with_attributes(presentation)
        .with(program)
        .with(top_bases(presentation, links))
        .with(presentation.locations.iter().map(|each| {
            Element::new("Location")
                .with_text(links.location(&each.url))
                .with_extras(&each.extras)
        }))
        .with(periods)
        .with(clock)
        .with_extras(&extras)
        .ordered(MPD_ORDER);

    xlink::link(&mut root, links);
    super::fonts::link(&mut root, links);
    xml::write(&root, xml::DASH)
}

fn root_with_attributes(presentation: &Presentation) -> Element<'static> {
    let live = presentation.live.as_ref();
    // A channel that is still being updated may get more Periods, so only its Periods end.
    let updated = live.is_some_and(|live| live.update_period.is_some());
    let has_known_end = !updated
        && presentation
            .periods
            .last()
            .is_some_and(|last| !last.is_floating);
    let duration = presentation.duration().filter(|_| has_known_end);

    // ISO/IEC 23009-1, 5.3.1.2 wants one of the two, and some televisions refuse an MPD with neither.
    let update_period = match live {
        Some(live) if duration.is_none() => live.update_period.or(Some(IDLE_UPDATE_PERIOD)),
        _ => None,
    };

    Element::new("MPD")
        .set("profiles", presentation.profiles.join(","))
        .set("type", if live.is_some() { "dynamic" } else { "static" })
        .set_some(
            "availabilityStartTime",
            presentation.availability_start.map(Instant),
        )
        .set_some(
            "availabilityEndTime",
            presentation.availability_end.map(Instant),
        )
        .set_some(
            "publishTime",
            live.and_then(|live| live.publish_time).map(Instant),
        )
        .set_some("mediaPresentationDuration", duration)
        .set_some("minimumUpdatePeriod", update_period)
        .set_some(
            "timeShiftBufferDepth",
            live.and_then(|live| live.time_shift),
        )
        .set_some(
            "suggestedPresentationDelay",
            live.and_then(|live| live.delay),
        )
        .set(
            "minBufferTime",
            presentation
                .min_buffer
                .unwrap_or_else(|| presentation.segment_duration()),
        )
        .set_some("maxSegmentDuration", presentation.max_segment)
}

/// A plugin's mirrors, the source's own bases, or each of those under each mirror.
fn top_bases(presentation: &Presentation, links: &dyn Links) -> Vec<Element<'static>> {
    let under = |mirror: &str| {
        let bases = presentation.bases.iter();
        bases
            .map(|base| base_url(base, mirror, links))
            .collect::<Vec<_>>()
    };
    let mirrors = presentation.mirrors.iter();

    match (
        presentation.mirrors.is_empty(),
        presentation.bases.is_empty(),
    ) {
        (true, _) => under(""),
        (false, true) => mirrors
            .map(|url| Element::new("BaseURL").with_text(url))
            .collect(),
        (false, false) => mirrors.flat_map(|mirror| under(mirror)).collect(),
    }
}

fn base_url(base: &Base, mirror: &str, links: &dyn Links) -> Element<'static> {
    let reference = Resolver::new(links, "").reference(&base.url);
    let url = if mirror.is_empty() {
        reference
    } else {
        href::resolve(mirror, &reference)
    };
    Element::new("BaseURL")
        .with_text(url)
        .with_extras(&base.extras)
}

fn period(
    period: &Period,
    next: Option<&Period>,
    is_live: bool,
    links: &dyn Links,
    conventions: Conventions,
) -> Element<'static> {
    let is_end_implied = match next {
        Some(next) => !next.is_floating && period.end() == Some(next.start),
        None => !is_live && !period.is_floating && conventions != Conventions::Dece,
    };

    let rebased = period.bases.first().map(|base| Rebased {
        base: &base.url,
        links,
    });
    let context = write_segments::PeriodContext {
        links: rebased.as_ref().map_or(links, |rebased| rebased),
        is_live,
        length: period.duration,
        conventions,
    };

    Element::new("Period")
        .set("id", period.id.as_str())
        .set_some("start", (!period.is_floating).then_some(period.start))
        .set_some("duration", period.duration.filter(|_| !is_end_implied))
        .with(period.bases.iter().map(|base| base_url(base, "", links)))
        .with(period.events.iter().map(events::write))
        .with(
            period
                .sets
                .iter()
                .map(|set| write_set::write(set, &context)),
        )
        .with_extras(&period.extras)
        .ordered(PERIOD_ORDER)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_channel_has_an_update_period_or_a_duration() {
        let stated = |duration: Option<Time>| {
            let channel = Presentation {
                live: Some(crate::model::Live::default()),
                periods: vec![Period {
                    duration,
                    ..Period::default()
                }],
                ..Presentation::default()
            };

            let root = root_with_attributes(&channel);
            ["minimumUpdatePeriod", "mediaPresentationDuration"]
                .map(|name| root.get(name).is_some())
        };

        assert_eq!(stated(None), [true, false]);
        assert_eq!(stated(Some(Time::seconds(9))), [false, true]);
    }
}
