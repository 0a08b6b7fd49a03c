//! From a DASH manifest to the model.

use super::read_segments::Inherited;
use super::read_set;
use crate::model::{
    Base, Budget, Code, Dialect, Error, Findings, Live, Period, Presentation, Result, Time, href,
    layout, quoted,
};
use crate::xml::{Element, Instant};

/// Reads the manifest published at `url`.
pub fn read(mut root: Element<'_>, url: &str, findings: &mut Findings) -> Result<Presentation> {
    let is_live = match root
        .take::<String>("type")?
        .unwrap_or_default()
        .to_ascii_lowercase()
        .as_str()
    {
        "" | "static" => false,
        "dynamic" => true,
        other => {
            return Err(Error::at(
                root.place_of("type"),
                format_args!("expected static or dynamic, found {}", quoted(other)),
            ));
        }
    };

    let instant = |Instant(time)| time;
    let live = Live {
        update_period: root.take("minimumUpdatePeriod")?,
        time_shift: root.take_hint("timeShiftBufferDepth", findings),
        publish_time: root.take_hint("publishTime", findings).map(instant),
        delay: root.take_hint("suggestedPresentationDelay", findings),
    };

    let availability_start = match is_live {
        true => Some(root.require("availabilityStartTime")?),
        false => root.take_hint("availabilityStartTime", findings),
    };

    let top = Inherited::new(Base {
        url: url.to_owned(),
        ..Base::default()
    })
    .below(&mut root)?;
    let mut budget = Budget::default();
    let mut periods: Vec<(Option<Time>, Period)> = Vec::new();
    for mut element in root.take_children("Period") {
        if let Some(link) = element
            .get("xlink:href")
            .filter(|_| element.children_named("AdaptationSet").next().is_none())
        {
            if link == "urn:mpeg:dash:resolve-to-zero:2013" {
                continue;
            }

            return Err(element
                .error("its content is in another document (xlink:href), which is never fetched"));
        }

        let start = element.take("start")?;
        // 5.3.2.1: an early available Period has no place yet, and neither has any after it.
        let follows_open_end = periods
            .last()
            .is_some_and(|(_, before)| before.duration.is_none());
        if is_live && start.is_none() && follows_open_end {
            findings.add(
                Code::Dropped,
                element.place(),
                "an early available Period is left out until it has a start",
            );
            continue;
        }
        budget.spend(top.weight(), || element.place())?;
        periods.push((start, period(element, &top, &mut budget, findings)?));
    }

    let mut periods = layout::lay_out(periods, root.take("mediaPresentationDuration")?)?;
    periods.iter_mut().for_each(|period| clip(period, is_live));
    if let Some(patch) = root.take_child("PatchLocation") {
        findings.add(
            Code::Dropped,
            patch.place(),
            "patches fit only the origin's own manifest",
        );
    }

    let profiles: String = root.take("profiles")?.unwrap_or_default();
    Ok(Presentation {
        dialect: Dialect::Dash,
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
            .iter()
            .map(|location| href::resolve(url, &location.text()))
            .collect(),
        periods,
        extras: root.into_extras(),
        ..Presentation::default()
    })
}

fn period<'a>(
    mut element: Element<'a>,
    top: &Inherited<'a>,
    budget: &mut Budget,
    findings: &mut Findings,
) -> Result<Period> {
    let inherited = top.below(&mut element)?;
    let switching = element
        .take_hint("bitstreamSwitching", findings)
        .unwrap_or(false);
    let mut sets = Vec::new();
    for set in element.take_children("AdaptationSet") {
        budget.spend(inherited.weight(), || set.place())?;
        let mut set = read_set::read(set, &inherited, budget, findings)?;
        set.bitstream_switching |= switching;
        sets.extend((!set.representations.is_empty()).then_some(set));
    }

    let mut period = Period {
        id: element.take("id")?.unwrap_or_default(),
        line: element.line,
        start: Time::ZERO,
        duration: element.take("duration")?,
        sets,
        extras: element.into_extras(),
    };

    Budget::check_period(&period)?;
    layout::distinguish(&mut period);
    Ok(period)
}

/// Ends with the Period whatever the manifest left without an end.
fn clip(period: &mut Period, is_live: bool) {
    let Some(length) = period.duration else {
        return;
    };

    for segments in period
        .representations_mut()
        .map(|representation| &mut representation.segments)
    {
        let timeline = &segments.timeline;
        // A live template with one duration is read by the clock, so it stays as it is.
        let is_template = matches!(segments.addressing, crate::model::Addressing::Template(_));
        if is_template
            && !(is_live && timeline.nominal)
            && (timeline.nominal || timeline.count().is_none())
        {
            segments.keep(0, timeline.started_before(length));
        }
    }
}
