//! From the model to a DASH manifest.

use super::{descriptor, utc_timing, write_segments, write_set};
use crate::model::{Descriptor, Links, Period, Presentation, Result, Time, href};
use crate::xml::{self, Element, Instant};

const MPD_ORDER: &str = "ProgramInformation BaseURL Location PatchLocation ServiceDescription InitializationSet \
    InitializationGroup InitializationPresentation ContentProtection Period Metrics EssentialProperty \
    SupplementalProperty UTCTiming LeapSecondInformation";
const PERIOD_ORDER: &str = "AssetIdentifier EventStream ServiceDescription ContentProtection AdaptationSet Subset \
    SupplementalProperty EmptyAdaptationSet GroupLabel Preselection";

pub fn write(presentation: &Presentation, links: &dyn Links) -> Result<String> {
    let live = presentation.live.as_ref();
    let text = |name: &'static str, text: String| Element::new(name).with_text(text);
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

    // A channel that is still being updated may get more Periods, so only its Periods end.
    let updated = live.is_some_and(|live| live.update_period.is_some());
    let program = presentation
        .program
        .iter()
        .map(|each| each.clone().ordered("Title Source Copyright"));

    let followers = presentation
        .periods
        .iter()
        .skip(1)
        .map(|next| Some(next.start))
        .chain([None]);

    let periods = presentation
        .periods
        .iter()
        .zip(followers)
        .map(|(each, next)| period(each, next, live.is_some(), links));

    let root = Element::new("MPD")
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
        .set_some(
            "mediaPresentationDuration",
            presentation.duration().filter(|_| !updated),
        )
        .set_some(
            "minimumUpdatePeriod",
            live.and_then(|live| live.update_period),
        )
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
        .with(program)
        .with(
            presentation
                .mirrors
                .iter()
                .map(|url| text("BaseURL", url.clone())),
        )
        .with(
            presentation
                .locations
                .iter()
                .map(|url| text("Location", links.location(url))),
        )
        .with(periods)
        .with(clock)
        .with_extras(&extras)
        .ordered(MPD_ORDER);

    xml::write(&root, xml::DASH)
}

fn period(
    period: &Period,
    next: Option<Time>,
    is_live: bool,
    links: &dyn Links,
) -> Element<'static> {
    let implied = match next {
        Some(next) => period.end() == Some(next),
        None => !is_live,
    };

    let context = write_segments::Context {
        links,
        is_live,
        length: period.duration,
    };

    Element::new("Period")
        .set("id", period.id.as_str())
        .set("start", period.start)
        .set_some("duration", period.duration.filter(|_| !implied))
        .with(
            period
                .sets
                .iter()
                .map(|set| write_set::write(set, &context)),
        )
        .with_extras(&period.extras)
        .ordered(PERIOD_ORDER)
}
