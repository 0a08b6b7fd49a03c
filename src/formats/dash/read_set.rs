//! `AdaptationSet` and `Representation`, with what they inherit.

use super::descriptor::{self, TRICK_MODE_SCHEME};
use super::read_components::{self, StatedComponent};
use super::read_segments::{self, Inherited};
use crate::model::{
    AdaptationSet, AttributePlacement, Budget, Code, Component, Container, Findings, Kind,
    Representation, Result, codec_list,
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
/// What a set may state for all of its components.
const DESCRIPTORS: [&str; 3] = ["Accessibility", "Role", "Viewpoint"];

pub fn read<'a>(
    mut element: Element<'a>,
    outer: &Inherited<'a>,
    budget: &mut Budget,
    findings: &mut Findings,
) -> Result<AdaptationSet> {
    let verbatim = element.copy_attributes(&[
        "contentType",
        "lang",
        "label",
        "segmentAlignment",
        "bitstreamSwitching",
    ]);
    let inherited = outer.below(&mut element, findings)?;
    let members = element.take_children("Representation");
    let placement = placement(&element, &members);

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

    let segment_alignment = flag("segmentAlignment")?;
    let bitstream_switching = flag("bitstreamSwitching")?;
    let stated = element.weight() * element.children_named("ContentComponent").count().max(1);
    budget.spend(stated, || element.place())?;
    let StatedComponent {
        content: components,
        main,
    } = read_components::take(&mut element, findings)?;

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
        source: None,
        placement,
        extras: element.into_extras().with_verbatim(verbatim),
    })
}

fn placement(set: &Element<'_>, members: &[Element<'_>]) -> AttributePlacement {
    let states = |element: &Element<'_>, name: &str| {
        element.get(name).is_some() || element.children_named(name).next().is_some()
    };
    let names = || ATTRIBUTES.into_iter().chain(ELEMENTS).chain(DESCRIPTORS);

    AttributePlacement {
        on_set: names().filter(|name| states(set, name)).collect(),
        on_representations: names()
            .filter(|name| members.iter().any(|member| states(member, name)))
            .collect(),
    }
}

fn representation<'a>(
    mut element: Element<'a>,
    described: &[Component],
    outer: &Inherited<'a>,
    findings: &mut Findings,
) -> Result<Representation> {
    let verbatim =
        element.copy_attributes(&["mimeType", "scanType", "audioSamplingRate", "startWithSAP"]);
    let id: Option<String> = element.take("id")?;
    let bandwidth = element.take("bandwidth")?;
    if bandwidth.is_none() {
        findings.add(
            Code::Assumed,
            element.place(),
            "it has no bandwidth, so 0 was written",
        );
    }

    let segments = read_segments::read(&mut element, outer, id.as_deref(), bandwidth, findings)?;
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
    let mut components = read_components::with_kinds(described, &media_type, &codecs);
    if let Some(audio) = components
        .iter_mut()
        .find(|component| component.kind == Kind::Audio)
    {
        audio.channels = descriptor::take_channels(&mut element);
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
        extras: element.into_extras().with_verbatim(verbatim),
        ..Representation::default()
    })
}

#[cfg(test)]
mod tests {
    use crate::formats::fixtures::{dash, first, set};

    #[test]
    fn a_representation_inherits_from_its_set() {
        let presentation = dash(&[set(
            r#"width="320" startWithSAP="2""#,
            r#"<ContentProtection schemeIdUri="urn:example"/>"#,
        )]);
        let member = first(&presentation);

        assert_eq!(
            (
                member.picture.width,
                member.start_with_sap,
                member.protection.len()
            ),
            (Some(320), Some(2), 1)
        );
    }

    #[test]
    fn a_number_for_alignment_means_aligned() {
        assert!(dash(&[set(r#"segmentAlignment="2""#, "")]).periods[0].sets[0].segment_alignment);
    }
}
