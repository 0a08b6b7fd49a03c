//! `AdaptationSet`, `ContentComponent` and `Representation`, with what they inherit.

use super::descriptor::{self, TRICK_MODE_SCHEME};
use super::read_segments::{self, Inherited};
use crate::limits::TRACKS;
use crate::model::{
    AdaptationSet, Budget, Code, Component, Container, Findings, Kind, ROLE_SCHEME, Representation,
    Result, codec_kind, codec_list, language_tag, quoted,
};
use crate::xml::{Element, Node};

/// What a set may state for all of its Representations, and the model keeps on each.
const ATTRIBUTES: [&str; 10] = [
    "mimeType",
    "codecs",
    "width",
    "height",
    "sar",
    "frameRate",
    "scanType",
    "audioSamplingRate",
    "startWithSAP",
    "maxPlayoutRate",
];
const ELEMENTS: [&str; 3] = [
    "AudioChannelConfiguration",
    "ContentProtection",
    "EssentialProperty",
];
/// Summaries that any change to the set would make untrue.
const SUMMARIES: [&str; 8] = [
    "minBandwidth",
    "maxBandwidth",
    "minWidth",
    "maxWidth",
    "minHeight",
    "maxHeight",
    "minFrameRate",
    "maxFrameRate",
];

pub fn read<'a>(
    mut element: Element<'a>,
    outer: &Inherited<'a>,
    budget: &mut Budget,
    findings: &mut Findings,
) -> Result<AdaptationSet> {
    let inherited = outer.below(&mut element)?;
    let members = element.take_children("Representation");
    if members.is_empty() && element.get("xlink:href").is_some() {
        findings.add(
            Code::LeftOut,
            element.place(),
            "its content is in another document (xlink:href), which is never fetched",
        );
    }
    let is_trick = |child: &Element<'_>| {
        child.name.is("EssentialProperty") && child.get("schemeIdUri") == Some(TRICK_MODE_SCHEME)
    };
    let shown: Vec<_> = element.extract(is_trick).collect();
    let shown = shown
        .iter()
        .flat_map(|property| property.get("value").unwrap_or("").split([' ', ',']));
    let trick_for: Vec<u32> = shown.map(|id| id.parse().unwrap_or(u32::MAX)).collect();
    // The first edition let a number stand here, for "aligned with all that have this number".
    let mut flag = |name: &str| {
        element
            .take::<String>(name)
            .map(|text| text.is_some_and(|text| text != "0" && !text.eq_ignore_ascii_case("false")))
    };
    let (segment_alignment, bitstream_switching) =
        (flag("segmentAlignment")?, flag("bitstreamSwitching")?);
    let stated = element.weight() * element.children_named("ContentComponent").count().max(1);
    budget.spend(stated, || element.place())?;
    let (components, main) = components(&mut element, findings)?;
    element
        .attributes
        .retain(|attribute| !SUMMARIES.iter().any(|name| attribute.name.is(name)));
    let mut common: Element<'a> = Element::new("Representation");
    common.attributes.extend(
        element
            .attributes
            .extract_if(.., |a| ATTRIBUTES.iter().any(|name| a.name.is(name))),
    );
    common.children.extend(
        element
            .extract(|child| ELEMENTS.iter().any(|name| child.name.is(name)))
            .map(Node::Element),
    );
    let mut representations = Vec::new();
    for mut member in members {
        budget.spend(stated + inherited.weight(), || member.place())?;
        member.inherit_attributes(&common);
        let has_layout = member
            .children_named("AudioChannelConfiguration")
            .next()
            .is_some();
        let lent = common
            .elements()
            .filter(|child| !(has_layout && child.name.is("AudioChannelConfiguration")));
        member
            .children
            .splice(..0, lent.cloned().map(Node::Element));
        let representation = representation(member, &components, &inherited, findings)?;
        budget.admit(&representation)?;
        representations.push(representation);
    }
    Ok(AdaptationSet {
        id: element.take_hint("id", findings),
        group: element.take_hint("group", findings),
        main,
        segment_alignment,
        bitstream_switching,
        trick_for,
        representations,
        extras: element.into_extras(),
    })
}

/// The set's components, of which some may be of no known kind yet, and whether it is a main one.
fn components(set: &mut Element<'_>, findings: &mut Findings) -> Result<(Vec<Component>, bool)> {
    let (whole, mut main) = describe(set, findings)?;
    let parts = set.take_children("ContentComponent");
    if parts.len() > TRACKS {
        return Err(set.error(format_args!("more components than the limit of {TRACKS}")));
    }
    let mut components = Vec::new();
    let is_alone = parts.len() == 1;
    for mut element in parts {
        let (mut part, is_main) = describe(&mut element, findings)?;
        main |= is_main;
        if part.kind == Kind::Other && is_alone {
            part.kind = whole.kind;
        }
        part.id = element.take_hint("id", findings);
        part.lang = part.lang.or_else(|| {
            whole
                .lang
                .clone()
                .filter(|_| is_alone || part.kind != Kind::Video)
        });
        part.viewpoint = part.viewpoint.or_else(|| whole.viewpoint.clone());
        part.roles.extend(whole.roles.iter().cloned());
        part.accessibility
            .extend(whole.accessibility.iter().cloned());
        part.extras = element.into_extras();
        components.push(part);
    }
    if components.is_empty() {
        components.push(whole);
    }
    let count = components.len();
    for (component, position) in components.iter_mut().zip(1_usize..) {
        let position = position.to_string();
        let label = set
            .extract(|child| {
                child.name.is("Label") && (count == 1 || child.get("id") == Some(&position))
            })
            .next();
        component.label = label.map(|label| label.text()).or(set.take("label")?);
    }
    Ok((components, main))
}

/// Takes what a set and a `ContentComponent` both can say.
fn describe(element: &mut Element<'_>, findings: &mut Findings) -> Result<(Component, bool)> {
    let mut component = Component::new(Kind::from_name(element.get("contentType").unwrap_or("")));
    if component.kind != Kind::Other {
        element.take::<String>("contentType")?;
    }
    if let Some(text) = element.take::<String>("lang")? {
        component.lang = language_tag(&text);
        if component.lang.is_none() {
            findings.add(
                Code::BadValue,
                element.place_of("lang"),
                format_args!("expected a language tag, found {}", quoted(&text)),
            );
        }
    }
    component.roles = descriptor::take_all(element, "Role");
    component.accessibility = descriptor::take_all(element, "Accessibility");
    component.viewpoint = element.take_child("Viewpoint").map(descriptor::read);
    let main = component
        .roles
        .extract_if(.., |role| role.is(ROLE_SCHEME, "main"))
        .count()
        > 0;
    Ok((component, main))
}

fn representation<'a>(
    mut element: Element<'a>,
    described: &[Component],
    outer: &Inherited<'a>,
    findings: &mut Findings,
) -> Result<Representation> {
    let id: Option<String> = element.take("id")?;
    let bandwidth = element.take("bandwidth")?;
    if bandwidth.is_none() {
        findings.add(
            Code::Assumed,
            element.place(),
            "it has no bandwidth, so 0 was written",
        );
    }
    let segments = read_segments::read(&mut element, outer, id.as_deref(), bandwidth)?;
    let media_type: String = element.take("mimeType")?.unwrap_or_default();
    let (container, codecs) = match media_type.as_str() {
        "" if segments.is_stream() => (Container::Ts, Vec::new()),
        "" => {
            findings.add(
                Code::Assumed,
                element.place(),
                "it has no mimeType, so it was taken for MP4",
            );
            (Container::Mp4, Vec::new())
        }
        media_type => Container::parse(media_type),
    };
    let codecs = element
        .take::<String>("codecs")?
        .map_or(codecs, |list| codec_list(&list));
    let mut components = with_kinds(described, &media_type, &codecs);
    let channels = descriptor::take_channels(&mut element);
    if let Some(audio) = components
        .iter_mut()
        .find(|component| component.kind == Kind::Audio)
    {
        audio.channels = channels;
    }
    let words = |list: String| {
        list.split_whitespace()
            .map(str::to_owned)
            .collect::<Vec<_>>()
    };
    let sampling_rates = element
        .take("audioSamplingRate")?
        .map(words)
        .unwrap_or_default();
    let bandwidth = bandwidth.unwrap_or(0);
    Ok(Representation {
        id: id.unwrap_or_else(|| bandwidth.to_string()),
        line: element.line,
        bandwidth,
        container,
        codecs,
        components,
        picture: element.take_picture(findings),
        sampling_rate: sampling_rates.last().and_then(|rate| rate.parse().ok()),
        start_with_sap: element.take_hint("startWithSAP", findings),
        quality_ranking: element.take_hint("qualityRanking", findings),
        playout_rate: element.take("maxPlayoutRate")?,
        depends_on: element.take("dependencyId")?.map(words).unwrap_or_default(),
        protection: descriptor::take_all(&mut element, "ContentProtection"),
        essential: descriptor::take_all(&mut element, "EssentialProperty"),
        segments,
        extras: element.into_extras(),
        ..Representation::default()
    })
}

/// A set without `ContentComponent`s leaves it to the codecs and the media type to say what it holds.
fn with_kinds(described: &[Component], media_type: &str, codecs: &[String]) -> Vec<Component> {
    let [only] = described else {
        return described.to_vec();
    };
    let mut kinds: Vec<Kind> = codecs
        .iter()
        .filter_map(|codec| codec_kind(codec))
        .collect();
    kinds.dedup();
    let kind = match (kinds.as_slice(), only.kind) {
        ([_, _, ..], _) => {
            let part = |kind: &Kind| Component {
                kind: *kind,
                id: None,
                lang: only.lang.clone().filter(|_| *kind != Kind::Video),
                ..only.clone()
            };
            return kinds.iter().map(part).collect();
        }
        ([kind], Kind::Other) => *kind,
        (_, Kind::Other) => Kind::of_media_type(media_type),
        (_, stated) => stated,
    };
    vec![Component {
        kind,
        ..only.clone()
    }]
}
