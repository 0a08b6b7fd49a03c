//! From a DASH manifest to the model.

use super::read_segments::Inherited;
use super::{events, read_set, xlink};
use crate::model::{
    Base, Budget, Code, Dialect, Error, Findings, Live, Period, Presentation, Result, Time, href,
    layout, quoted,
};
use crate::xml::{Element, Instant};

/// What the writer leaves out of a static manifest, or works out from the Periods.
const KEPT_VERBATIM: [&str; 5] = [
    "mediaPresentationDuration",
    "minimumUpdatePeriod",
    "publishTime",
    "suggestedPresentationDelay",
    "timeShiftBufferDepth",
];

/// Reads the manifest published at `url`.
pub fn read(mut root: Element<'_>, url: &str, findings: &mut Findings) -> Result<Presentation> {
    xlink::resolve(&mut root, url);
    super::fonts::resolve(&mut root, url);
    let mut verbatim = root.copy_attributes(&KEPT_VERBATIM);
    let is_live = take_is_live(&mut root)?;
    if is_live {
        verbatim.retain(|attribute| attribute.name.is("mediaPresentationDuration"));
    }

    let instant = |Instant(time)| time;
    let live = Live {
        start_over: None,
        update_period: root.take("minimumUpdatePeriod")?,
        time_shift: root.take_hint("timeShiftBufferDepth", findings),
        publish_time: root.take_hint("publishTime", findings).map(instant),
        delay: root.take_hint("suggestedPresentationDelay", findings),
    };

    let availability_start = match is_live {
        true => Some(root.require("availabilityStartTime")?),
        false => root.take_hint("availabilityStartTime", findings),
    };

    let has_base = root.children_named("BaseURL").next().is_some();
    let top = Inherited::new(Base {
        url: url.to_owned(),
        ..Base::default()
    })
    .below(&mut root, findings)?;

    let periods = periods(&mut root, &top, is_live, findings)?;
    let needs_bases = has_base && periods.iter().any(Period::is_remote);
    if let Some(patch) = root.take_child("PatchLocation") {
        findings.add(
            Code::Dropped,
            patch.place(),
            "PatchLocation is left out, since patches fit only the origin's own manifest",
        );
    }

    let profiles: String = root.take("profiles")?.unwrap_or_default();
    Ok(Presentation {
        dialect: Dialect::Dash,
        url: url.to_owned(),
        profiles: profiles
            .split([',', ' '])
            .filter(|profile| !profile.is_empty())
            .map(str::to_owned)
            .collect(),
        live: is_live.then_some(live),
        availability_start: availability_start.map(instant),
        availability_end: root.take_hint("availabilityEndTime", findings).map(instant),
        min_buffer: root.take_hint("minBufferTime", findings),
        max_segment: root.take_hint("maxSegmentDuration", findings),
        program: root
            .take_children("ProgramInformation")
            .into_iter()
            .map(Element::into_owned)
            .collect(),
        locations: root
            .take_children("Location")
            .into_iter()
            .map(|element| location(element, url))
            .collect(),
        bases: if needs_bases { top.bases } else { Vec::new() },
        periods,
        extras: root.into_extras().with_verbatim(verbatim),
        ..Presentation::default()
    })
}

fn take_is_live(root: &mut Element<'_>) -> Result<bool> {
    let stated: String = root.take("type")?.unwrap_or_default();

    match stated.to_ascii_lowercase().as_str() {
        "" | "static" => Ok(false),
        "dynamic" => Ok(true),
        other => Err(Error::at(
            root.place_of("type"),
            format_args!("expected static or dynamic, found {}", quoted(other)),
        )),
    }
}

fn periods<'a>(
    root: &mut Element<'a>,
    top: &Inherited<'a>,
    is_live: bool,
    findings: &mut Findings,
) -> Result<Vec<Period>> {
    let mut budget = Budget::default();
    let mut periods: Vec<(Option<Time>, Period)> = Vec::new();
    // A Period that resolves to nothing has no place in time, and stays among the extras.
    let has_place = |child: &Element<'_>| {
        child.name.is("Period") && child.get("xlink:href") != Some(xlink::NOTHING)
    };
    for mut element in root.extract(has_place) {
        let start = element.take("start")?;
        let is_floating = start.is_none()
            && periods.last().is_some_and(|(_, before)| {
                before.is_floating || before.is_remote() || is_live && before.duration.is_none()
            });

        budget.spend(top.weight(), || element.place())?;
        let period = period(element, top, &mut budget, findings)?;
        periods.push((
            start,
            Period {
                is_floating,
                ..period
            },
        ));
    }

    let mut periods = layout::lay_out(periods, root.take("mediaPresentationDuration")?)?;
    periods.iter_mut().for_each(|period| period.clip(is_live));
    Ok(periods)
}

fn location(mut element: Element<'_>, url: &str) -> Base {
    let url = href::resolve(url, &element.text());
    element.children.clear();
    Base {
        url,
        extras: element.into_extras(),
    }
}

fn period<'a>(
    mut element: Element<'a>,
    top: &Inherited<'a>,
    budget: &mut Budget,
    findings: &mut Findings,
) -> Result<Period> {
    let verbatim = element.copy_attributes(&["duration", "bitstreamSwitching"]);
    let inherited = top.below(&mut element, findings)?;
    let switching = element
        .take_hint("bitstreamSwitching", findings)
        .unwrap_or(false);

    // A set that is remote or empty stays among the extras.
    let has_members = |child: &Element<'_>| {
        child.name.is("AdaptationSet") && child.children_named("Representation").next().is_some()
    };
    let mut sets = Vec::new();
    for set in element.extract(has_members) {
        budget.spend(inherited.weight(), || set.place())?;
        let mut set = read_set::read(set, &inherited, budget, findings)?;
        set.bitstream_switching |= switching;
        set.source = Some(sets.len());
        sets.push(set);
    }
    let has_remote_set = element
        .children_named("AdaptationSet")
        .any(|set| set.get("xlink:href").is_some());

    let streams = element.take_children("EventStream").into_iter();
    let mut period = Period {
        id: element.take("id")?.unwrap_or_default(),
        line: element.line,
        duration: element.take("duration")?,
        sets,
        events: streams
            .map(|stream| events::read(stream, findings))
            .collect::<Result<_>>()?,
        bases: if has_remote_set {
            inherited.bases
        } else {
            Vec::new()
        },
        extras: element.into_extras().with_verbatim(verbatim),
        ..Period::default()
    };
    Budget::check_period(&period)?;
    distinguish(&mut period, findings);
    Ok(period)
}

fn distinguish(period: &mut Period, findings: &mut Findings) {
    let stated: Vec<String> = period
        .representations()
        .map(|each| each.id.clone())
        .collect();
    layout::distinguish(period);

    for (representation, stated) in period.representations().zip(stated) {
        if representation.id != stated {
            let message = format_args!(
                "@id {} is not one word, or not unique in its Period",
                quoted(&stated)
            );
            findings.add(Code::BadValue, representation.place(), message);
        }
    }
}
