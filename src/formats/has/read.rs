//! From a HAS manifest to the model.

use super::component;
use super::read_segments::{self, Defaults, FirstSegment, take_base};
use super::window;
use crate::model::{
    AdaptationSet, Budget, Code, Component, Container, Descriptor, Dialect, Error, Findings, Kind,
    Live, Period, Presentation, Representation, Result, Segments, Time, digest, href, layout,
    quoted,
};
use crate::xml::{Element, Extras, Instant, Node};

/// What a Representation may say that the writer has no word for, or would respell.
const KEPT_VERBATIM: [&str; 13] = [
    "id",
    "mimeType",
    "codecs",
    "lang",
    "frameRate",
    "sar",
    "scanType",
    "sampleRate",
    "samplingRate",
    "numChannels",
    "minBufferTime",
    "segmentAlignmentFlag",
    "bitstreamSwitchingFlag",
];

/// Reads the manifest published at `url`. Without a `first_segment`, live manifests are read by
/// index and on-demand ones from zero.
pub fn read(
    mut root: Element<'_>,
    url: &str,
    first_segment: Option<FirstSegment>,
    findings: &mut Findings,
) -> Result<Presentation> {
    let is_live = take_is_live(&mut root)?;
    let mut verbatim = root.copy_attributes(&["profiles", "mediaPresentationDuration"]);
    if !is_live {
        verbatim.extend(root.copy_attributes(&["minimumUpdatePeriodMPD", "timeShiftBufferDepth"]));
    }

    let live = Live {
        update_period: root.take_any(&["minimumUpdatePeriodMPD", "minimumUpdatePeriod"])?,
        time_shift: root.take("timeShiftBufferDepth")?,
        ..Live::default()
    };

    let availability_start = match is_live {
        true => Some(root.require("availabilityStartTime")?),
        false => root.take("availabilityStartTime")?,
    };

    let mut reader = HasReader {
        first_segment: first_segment.unwrap_or(if is_live {
            FirstSegment::ByIndex
        } else {
            FirstSegment::AtZero
        }),
        is_live,
        min_buffer: root.take_hint("minBufferTime", findings),
        budget: Budget::default(),
        findings,
    };

    let base = take_base(&mut root, url, reader.findings)?;
    let total = root.take_any(&["mediaPresentationDuration", "duration"])?;
    let elements = root.take_children("Period");
    let was_live = availability_start.is_some();
    let may_have_slid = was_live
        && elements
            .first()
            .is_some_and(|first| !window::states_index(first));

    let periods = elements
        .into_iter()
        .map(|period| reader.period(period, &base));
    let mut periods: Vec<_> = periods.collect::<Result<_>>()?;
    if let (Some((Some(start), first)), true) = (periods.first_mut(), may_have_slid) {
        window::undo_slide(first, start);
        first.extras.forget(&["duration"]);
    }

    let mut periods = layout::lay_out(periods, total)?;
    if was_live && !is_live && first_segment.is_none() {
        periods
            .iter_mut()
            .take(1)
            .for_each(window::keep_times_of_event);
    }
    for period in &mut periods {
        read_segments::share_out_duration(period, reader.findings)?;
    }

    root.take::<String>("profiles")?;
    Ok(Presentation {
        dialect: Dialect::Has,
        url: url.to_owned(),
        live: is_live.then_some(live),
        availability_start: availability_start.map(|Instant(time)| time),
        availability_end: root.take("availabilityEndTime")?.map(|Instant(time)| time),
        min_buffer: reader.min_buffer,
        program: root
            .take_children("ProgramInformation")
            .into_iter()
            .map(Element::into_owned)
            .collect(),
        periods,
        extras: root.into_extras().with_verbatim(verbatim),
        ..Presentation::default()
    })
}

fn take_is_live(root: &mut Element<'_>) -> Result<bool> {
    let stated: String = root.take("type")?.unwrap_or_default();

    match stated.to_ascii_lowercase().as_str() {
        "" | "ondemand" | "static" => Ok(false),
        "live" | "dynamic" => Ok(true),
        other => Err(Error::at(
            root.place_of("type"),
            format_args!("expected OnDemand or Live, found {}", quoted(other)),
        )),
    }
}

struct HasReader<'f> {
    first_segment: FirstSegment,
    is_live: bool,
    min_buffer: Option<Time>,
    budget: Budget,
    findings: &'f mut Findings,
}

impl HasReader<'_> {
    fn period(&mut self, mut element: Element<'_>, base: &str) -> Result<(Option<Time>, Period)> {
        let verbatim = element.copy_attributes(&["id", "duration", "minBufferTime"]);
        let flags = AdaptationSet {
            segment_alignment: element
                .take_any(&["segmentAlignmentFlag", "segmentAlignment"])?
                .unwrap_or(false),
            bitstream_switching: element
                .take_any(&["bitstreamSwitchingFlag", "bitstreamSwitching"])?
                .unwrap_or(false),
            ..AdaptationSet::default()
        };

        self.min_buffer = self
            .min_buffer
            .or(element.take_hint("minBufferTime", self.findings));
        let outer = Defaults {
            base: base.to_owned(),
            is_live: self.is_live,
            ..Defaults::new(self.first_segment)
        };

        let defaults = outer.below(&mut element, self.findings)?;
        let mut sets = Vec::new();
        for mut child in
            element.extract(|child| child.name.is("Representation") || child.name.is("Group"))
        {
            if child.name.is("Representation") {
                sets.push(self.representation(child, &defaults, &flags)?);
                continue;
            }

            // Draft DASH: a Group lends its attributes, defaults and protection to its members.
            let defaults = defaults.below(&mut child, self.findings)?;
            let members = child.take_children("Representation");
            child
                .attributes
                .retain(|attribute| !attribute.name.is("id"));
            for mut member in members {
                self.budget.spend(child.weight(), || child.place())?;
                member.inherit_attributes(&child);
                member.children.extend(child.children.iter().cloned());
                sets.push(self.representation(member, &defaults, &flags)?);
            }
        }

        if sets.is_empty() {
            return Err(element.error("expected a Representation, found none"));
        }

        let start = element.take("start")?;
        let mut period = Period {
            id: element.take("id")?.unwrap_or_default(),
            line: element.line,
            duration: element.take("duration")?,
            sets,
            extras: element.into_extras().with_verbatim(verbatim),
            ..Period::default()
        };

        Budget::check_period(&period)?;
        layout::distinguish(&mut period);
        Ok((start, period))
    }

    fn representation(
        &mut self,
        mut element: Element<'_>,
        defaults: &Defaults,
        flags: &AdaptationSet,
    ) -> Result<AdaptationSet> {
        let findings = &mut *self.findings;
        let verbatim = element.copy_attributes(&KEPT_VERBATIM);
        let group = group(&mut element)?;
        let bandwidth = element.require("bandwidth")?;
        let stated_id: Option<String> = element.take("id")?;
        let (segments, template_id) = read_segments::read(
            &mut element,
            defaults,
            stated_id.as_deref(),
            &mut self.budget,
            findings,
        )?;

        let media_type: Option<String> = element.take("mimeType")?;
        let (container, codecs) = match &media_type {
            Some(media_type) => Container::parse(media_type),
            None => (guess_container(&segments, &element, findings), Vec::new()),
        };

        let mut components = component::take(&mut element, findings)?;
        // `video/mp4` is what HAS calls anything in MP4, but any other type means what it says.
        let implied = media_type.map(|media_type| Kind::of_media_type(&media_type));
        if let Some(kind) =
            implied.filter(|kind| components.is_empty() && matches!(kind, Kind::Audio | Kind::Text))
        {
            components.push(Component::for_everyone(kind));
        }

        // MP4Box put a bare number of milliseconds here.
        let buffer = element
            .take::<String>("minBufferTime")?
            .and_then(|text| text.parse().ok().map(Time::millis));
        self.min_buffer = self.min_buffer.or(buffer);
        let trick = element
            .take_child("TrickMode")
            .map(|trick| playout_rate(trick, findings));

        let protection = element
            .take_children("ContentProtection")
            .into_iter()
            .map(protection);

        let set = AdaptationSet {
            group: Some(group),
            segment_alignment: element
                .take("segmentAlignmentFlag")?
                .unwrap_or(flags.segment_alignment),
            bitstream_switching: element
                .take("bitstreamSwitchingFlag")?
                .unwrap_or(flags.bitstream_switching),
            ..AdaptationSet::default()
        };

        let representation = Representation {
            id: stated_id
                .or(template_id)
                .unwrap_or_else(|| format!("g{group}-{bandwidth}")),
            line: element.line,
            bandwidth,
            container,
            codecs: element
                .take::<String>("codecs")?
                .map_or(codecs, |list| crate::model::codec_list(&list)),
            protection: protection.collect::<Result<_>>()?,
            components,
            languages: component::languages(&mut element, findings)?,
            picture: element.take_picture(findings),
            sampling_rate: element
                .take_hint("sampleRate", findings)
                .or(element.take_hint("samplingRate", findings)),
            channels: element.take_hint("numChannels", findings),
            start_with_sap: element.take::<bool>("startWithRAP")?.map(u32::from),
            quality_ranking: element.take_hint("qualityRanking", findings),
            playout_rate: trick,
            segments,
            extras: element.into_extras().with_verbatim(verbatim),
            ..Representation::default()
        };

        self.budget.admit(&representation)?;
        Ok(AdaptationSet {
            representations: vec![representation],
            ..set
        })
    }
}

/// For a Representation without a `mimeType`.
fn guess_container(
    segments: &Segments,
    element: &Element<'_>,
    findings: &mut Findings,
) -> Container {
    let (container, name) = match segments.get(0) {
        Some(first) if href::parts(&first.url).path.ends_with(".ts") => (Container::Ts, "TS"),
        _ => (Container::Mp4, "MP4"),
    };

    let message = format_args!("it has no mimeType, so it was taken for {name}");
    findings.add(Code::Assumed, element.place(), message);
    container
}

fn playout_rate(mut trick: Element<'_>, findings: &mut Findings) -> String {
    let rate = match trick.take::<String>("alternatePlayoutRate") {
        Ok(Some(rate)) if is_rate(&rate) => rate,
        _ => {
            let message = "it states no playout rate, so 1 was written";
            findings.add(Code::Assumed, trick.place(), message);
            "1".into()
        }
    };

    trick.note_unread(findings);
    rate
}

/// The group, which the 2010 draft gave as `partial` and a `SwitchGroup` of any name.
fn group(element: &mut Element<'_>) -> Result<u32> {
    let mut take_draft = |name: &str| {
        let found = element
            .attributes
            .extract_if(.., |attribute| {
                attribute.name.local.eq_ignore_ascii_case(name)
            })
            .next();

        found.map(|attribute| attribute.value.to_ascii_lowercase())
    };

    let partial = take_draft("partial").map(|value| value == "true" || value == "1");
    let named = take_draft("SwitchGroup")
        .map(|name| name.parse().unwrap_or(1 + (digest(&name) % 9999) as u32));
    let draft = match partial {
        Some(false) => 0,
        _ => named.unwrap_or(0),
    };

    Ok(element.take("group")?.unwrap_or(draft))
}

fn is_rate(text: &str) -> bool {
    !text.contains(',') && crate::xml::decimal(text).is_some_and(|rate| rate > Time::ZERO)
}

fn protection(mut element: Element<'_>) -> Result<Descriptor> {
    let scheme = element.require("schemeIdUri")?;
    let value = element.take_any(&["value", "dash:value"])?;
    let mut extras: Extras = element.into_extras();
    // DASH has no SchemeInformation, so it travels under the name of its own schema.
    for node in &mut extras.children {
        if let Node::Element(child) = node
            && child.name.is("SchemeInformation")
        {
            child.name = "has:SchemeInformation".into();
        }
    }

    Ok(Descriptor {
        scheme,
        value,
        extras,
    })
}

#[cfg(test)]
mod tests {
    use crate::formats::fixtures::{first, has, member, read_has};
    use crate::model::Findings;

    #[test]
    fn a_representation_without_an_id_is_named_by_its_group_and_bandwidth() {
        assert_eq!(
            first(&has(&[member(r#"group="2" bandwidth="64000""#, "")])).id,
            "g2-64000"
        );
    }

    #[test]
    fn the_drafts_switch_group_is_a_group() {
        let presentation = has(&[member(
            r#"bandwidth="1" partial="true" SwitchGroup="3""#,
            "",
        )]);
        assert_eq!(presentation.periods[0].sets[0].group, Some(3));
    }

    #[test]
    fn a_group_element_lends_its_attributes() {
        let group = format!(
            r#"<Group bandwidth="7" width="320">{}</Group>"#,
            member("", "")
        );
        assert_eq!(first(&has(&[group])).picture.width, Some(320));
    }

    #[test]
    fn a_live_manifest_needs_its_start() {
        let error = read_has(
            r#"type="Live""#,
            &member(r#"bandwidth="1""#, ""),
            &mut Findings::default(),
        )
        .unwrap_err();
        assert!(error.to_string().contains("availabilityStartTime"));
    }
}
