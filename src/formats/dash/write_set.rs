//! `AdaptationSet` and `Representation`. What all of a set's Representations agree on is stated
//! once, on the set, unless a DASH source had it otherwise.

use super::descriptor::{self, TRICK_MODE_SCHEME};
use super::write_segments::{self, Conventions, PeriodContext};
use crate::model::{
    AdaptationSet, AttributePlacement, Component, Descriptor, Kind, ROLE_SCHEME, Representation,
    language_tag,
};
use crate::xml::{Element, Node};

const ORDER: &str = "FramePacking AudioChannelConfiguration ContentProtection OutputProtection EssentialProperty \
    SupplementalProperty InbandEventStream Switching RandomAccess GroupLabel Label ProducerReferenceTime \
    ContentPopularityRate Resync * Accessibility Role Rating Viewpoint ContentComponent BaseURL ExtendedBandwidth \
    SubRepresentation SegmentBase SegmentList SegmentTemplate Representation";
const SHARED_ATTRIBUTES: [&str; 6] = [
    "mimeType",
    "startWithSAP",
    "frameRate",
    "sar",
    "scanType",
    "audioSamplingRate",
];
/// These go to the set only where the source had them there.
const OWN_ATTRIBUTES: [&str; 4] = ["codecs", "width", "height", "maxPlayoutRate"];
const SHARED_ELEMENTS: [&str; 3] = [
    "AudioChannelConfiguration",
    "ContentProtection",
    "EssentialProperty",
];

pub fn write(set: &AdaptationSet, context: &PeriodContext<'_>) -> Element<'static> {
    let mut members: Vec<_> = set
        .representations
        .iter()
        .map(|each| representation(each, context))
        .collect();

    let shown: Vec<String> = set.trick_for.iter().map(u32::to_string).collect();
    let trick = (!shown.is_empty()).then(|| Descriptor::new(TRICK_MODE_SCHEME, shown.join(" ")));
    let main = set.main.then(|| Descriptor::new(ROLE_SCHEME, "main"));
    let element = Element::new("AdaptationSet")
        .set_some("id", set.id)
        .set_some("group", set.group)
        .with(trick.map(|trick| descriptor::write("EssentialProperty", &trick)))
        .with(main.map(|main| descriptor::write("Role", &main)));

    let mut element = with_components(element, set)
        .set_some("segmentAlignment", set.segment_alignment.then_some(true))
        .set_some(
            "bitstreamSwitching",
            set.bitstream_switching.then_some(true),
        );

    move_common_to_set(&mut element, &mut members, &set.placement);
    element
        .with(members)
        .with_extras(&set.extras)
        .ordered(ORDER)
}

fn with_components(element: Element<'static>, set: &AdaptationSet) -> Element<'static> {
    let components = set
        .representations
        .first()
        .map_or(&[][..], |first| &first.components);

    // OIPF 4.2.1.1: the id is the PID or track id, so it must hold for the whole set.
    let id = |index: usize, component: &Component| {
        let mut ids = set
            .representations
            .iter()
            .map(|each| each.components.get(index)?.id);
        component.id.filter(|own| ids.all(|id| id == Some(*own)))
    };

    let label = |component: &Component| {
        let label = Element::new("Label").with_text(component.name()?);
        Some(label.with_extras(&component.label_extras))
    };

    if components.is_empty() {
        return element.set_some(
            "lang",
            set.representations
                .first()
                .and_then(|first| language_tag(first.languages.first()?)),
        );
    }

    if let [only] = components {
        let named = Element::new("ContentComponent")
            .set_some("id", id(0, only))
            .with_extras(&only.extras);
        let is_needed = !named.attributes.is_empty() || !named.children.is_empty();
        return describe(element, only)
            .with(label(only))
            .with(is_needed.then_some(named));
    }

    let mut labels = Vec::new();
    let mut parts = Vec::new();
    for (index, (component, position)) in components.iter().zip(1_u32..).enumerate() {
        // A ContentComponent cannot hold a Label, so the set holds it under the component's position.
        labels.extend(label(component).map(|mut label| {
            label
                .attributes
                .retain(|attribute| !attribute.name.is("id"));
            label.set("id", position)
        }));

        let named = Element::new("ContentComponent").set_some("id", id(index, component));
        let part = describe(named, component).with_extras(&component.extras);
        parts.push(part.ordered("Accessibility Role Rating Viewpoint"));
    }

    // A Label that a muxed source had for the whole set has an id of its own.
    if let Some(first) = components
        .first()
        .filter(|first| first.label_extras.get("id").is_some())
        && components.iter().all(|each| each.name() == first.name())
    {
        labels = label(first).into_iter().collect();
    }

    let mut element = element.with(labels);
    for name in ["Accessibility", "Role", "Viewpoint"] {
        if set.placement.on_set.contains(&name) {
            move_common_children(&mut element, &mut parts, name);
        }
    }
    element.with(parts)
}

fn describe(element: Element<'static>, component: &Component) -> Element<'static> {
    element
        .set_some(
            "contentType",
            (component.kind != Kind::Other).then(|| component.kind.name()),
        )
        .set_some("lang", component.lang.as_deref())
        .with(
            component
                .accessibility
                .iter()
                .map(|each| descriptor::write("Accessibility", each)),
        )
        .with(
            component
                .roles
                .iter()
                .map(|each| descriptor::write("Role", each)),
        )
        .with(
            component
                .viewpoint
                .iter()
                .map(|each| descriptor::write("Viewpoint", each)),
        )
}

fn representation(
    representation: &Representation,
    context: &PeriodContext<'_>,
) -> Element<'static> {
    let picture = &representation.picture;
    let joined =
        |names: &[String], separator: &str| (!names.is_empty()).then(|| names.join(separator));
    let has_layout = representation
        .extras
        .child("AudioChannelConfiguration")
        .is_some();

    let channels = representation
        .components
        .iter()
        .find_map(|component| component.channels)
        .or(representation.channels);

    Element::new("Representation")
        .set("id", representation.id.as_str())
        .set("bandwidth", representation.bandwidth)
        .set_some("qualityRanking", representation.quality_ranking)
        .set_some("dependencyId", joined(&representation.depends_on, " "))
        .set("mimeType", representation.media_type())
        .set_some("codecs", joined(&representation.codecs, ","))
        .set_some("width", picture.width)
        .set_some("height", picture.height)
        .set_some("sar", picture.sar.as_deref())
        .set_some("frameRate", picture.frame_rate)
        .set_some("scanType", picture.interlaced.then_some("interlaced"))
        .set_some("audioSamplingRate", representation.sampling_rate)
        .set_some(
            "startWithSAP",
            representation
                .start_with_sap
                .filter(|sap_type| *sap_type > 0),
        )
        .set_some("maxPlayoutRate", representation.playout_rate.as_deref())
        .with(
            channels
                .filter(|_| !has_layout)
                .map(descriptor::write_channels),
        )
        .with(
            representation
                .protection
                .iter()
                .map(|each| descriptor::write("ContentProtection", each)),
        )
        .with(
            representation
                .essential
                .iter()
                .map(|each| descriptor::write("EssentialProperty", each)),
        )
        .with(addressing(representation, context))
        .with_extras(&representation.extras)
        .ordered(ORDER)
}

fn addressing(
    representation: &Representation,
    context: &PeriodContext<'_>,
) -> Vec<Element<'static>> {
    let mut elements = write_segments::write(&representation.segments, context);
    if context.conventions != Conventions::Dece {
        return elements;
    }

    let stem = format!("{}_", representation.id);
    for attribute in elements
        .iter_mut()
        .flat_map(|element| &mut element.attributes)
    {
        if let Some(rest) = attribute.value.strip_prefix(&stem) {
            attribute.value = format!("$RepresentationID$_{rest}").into();
        }
    }

    elements
}

/// Moves to the set what all of its Representations say alike.
fn move_common_to_set(
    set: &mut Element<'static>,
    members: &mut [Element<'static>],
    placement: &AttributePlacement,
) {
    let was_on_set = |name: &&str| placement.on_set.contains(name);
    let may_move = |name: &&str| was_on_set(name) || !placement.on_representations.contains(name);

    let shared = SHARED_ATTRIBUTES.into_iter().filter(may_move);
    for name in shared.chain(OWN_ATTRIBUTES.into_iter().filter(was_on_set)) {
        move_common_attribute(set, members, name);
    }
    for name in SHARED_ELEMENTS.into_iter().filter(may_move) {
        move_common_children(set, members, name);
    }
}

fn move_common_attribute(set: &mut Element<'static>, members: &mut [Element<'static>], name: &str) {
    let Some((first, others)) = members.split_first_mut() else {
        return;
    };
    if others
        .iter()
        .any(|other| other.get(name) != first.get(name))
    {
        return;
    }

    set.attributes.extend(
        first
            .attributes
            .extract_if(.., |attribute| attribute.name.is(name)),
    );
    for other in others {
        other
            .attributes
            .retain(|attribute| !attribute.name.is(name));
    }
}

fn move_common_children(set: &mut Element<'static>, members: &mut [Element<'static>], name: &str) {
    let Some((first, others)) = members.split_first_mut() else {
        return;
    };
    // Protection has an order, and a channel layout on a Representation replaces the set's. So
    // these move all together or not at all.
    let is_list = !["Accessibility", "Role", "Viewpoint"].contains(&name);
    if is_list
        && others
            .iter()
            .any(|other| other.children_named(name).ne(first.children_named(name)))
    {
        return;
    }

    let is_common = |child: &Element<'static>| {
        child.name.is(name)
            && others
                .iter()
                .all(|other| other.elements().any(|own| own == child))
    };
    let common: Vec<_> = first.extract(is_common).collect();
    for other in others {
        other.extract(|child| common.contains(child)).for_each(drop);
    }
    set.children.extend(common.into_iter().map(Node::Element));
}

#[cfg(test)]
mod tests {
    use super::{PeriodContext, write};
    use crate::formats::fixtures::{dash, set};

    #[test]
    fn what_all_representations_share_is_stated_on_the_set() {
        let other = r#"<Representation id="other" bandwidth="1" frameRate="50"/>"#;
        let presentation = dash(&[set(r#"frameRate="25" startWithSAP="1""#, other)]);

        let written = write(
            &presentation.periods[0].sets[0],
            &PeriodContext {
                conventions: super::Conventions::Plain,
                links: &(),
                is_live: false,
                length: None,
            },
        );

        assert_eq!(
            (written.get("startWithSAP"), written.get("frameRate")),
            (Some("1"), None)
        );
    }
}
