//! Elements that give a value in a scheme.

use crate::model::Descriptor;
use crate::xml::Element;

pub const TRICK_MODE_SCHEME: &str = "http://dashif.org/guidelines/trickmode";
const CHANNEL_COUNT_SCHEME: &str = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011";

pub fn read(mut element: Element<'_>) -> Descriptor {
    let scheme = element
        .take("schemeIdUri")
        .ok()
        .flatten()
        .unwrap_or_default();

    // A value is not held to the limit on attributes: some carry a whole licence header.
    let value = element
        .attributes
        .extract_if(.., |attribute| attribute.name.is("value"))
        .next();

    Descriptor {
        scheme,
        value: value.map(|attribute| attribute.value.into_owned()),
        extras: element.into_extras(),
    }
}

pub fn take_all(parent: &mut Element<'_>, name: &str) -> Vec<Descriptor> {
    parent.take_children(name).into_iter().map(read).collect()
}

pub fn write(name: &'static str, descriptor: &Descriptor) -> Element<'static> {
    Element::new(name)
        .set("schemeIdUri", descriptor.scheme.as_str())
        .set_some("value", descriptor.value.as_deref())
        .with_extras(&descriptor.extras)
}

pub fn write_channels(count: u32) -> Element<'static> {
    write(
        "AudioChannelConfiguration",
        &Descriptor::new(CHANNEL_COUNT_SCHEME, count),
    )
}

/// Takes the number of loudspeakers. A layout that says more than a count stays in the tree.
pub fn take_channels(parent: &mut Element<'_>) -> Option<u32> {
    const NAME: &str = "AudioChannelConfiguration";
    let count = parent
        .children_named(NAME)
        .find_map(|layout| channel_count(layout.get("schemeIdUri")?, layout.get("value")?));
    let is_plain = parent.children_named(NAME).count() == 1 && count.is_some();
    let says_count_alone = |child: &Element<'_>| {
        let is_count = child.get("schemeIdUri") == Some(CHANNEL_COUNT_SCHEME);
        is_plain && child.name.is(NAME) && is_count && child.attributes.len() == 2
    };
    parent.extract(says_count_alone).for_each(drop);

    count
}

fn channel_count(scheme: &str, value: &str) -> Option<u32> {
    /// ISO/IEC 23091-3, by the index of the layout.
    const LAYOUTS: [u32; 21] = [
        0, 1, 2, 3, 4, 5, 6, 8, 2, 3, 4, 7, 8, 24, 8, 12, 10, 12, 14, 12, 14,
    ];

    /// The bits of Dolby's channel map that each stand for two loudspeakers.
    const PAIRS: u16 = 0x0674;
    match scheme {
        CHANNEL_COUNT_SCHEME => value.parse().ok(),
        "urn:mpeg:mpegB:cicp:ChannelConfiguration" => {
            LAYOUTS.get(value.parse::<usize>().ok()?).copied()
        }
        "tag:dolby.com,2014:dash:audio_channel_configuration:2011"
        | "urn:dolby:dash:audio_channel_configuration:2011" => u16::from_str_radix(value, 16)
            .ok()
            .map(|map| map.count_ones() + (map & PAIRS).count_ones()),
        _ => None,
    }
    .filter(|count| *count > 0)
}

#[cfg(test)]
mod tests {
    use super::channel_count;

    #[test]
    fn each_scheme_for_channels_gives_a_count() {
        assert_eq!(
            channel_count("urn:mpeg:mpegB:cicp:ChannelConfiguration", "7"),
            Some(8)
        );
        assert_eq!(
            channel_count("urn:dolby:dash:audio_channel_configuration:2011", "F801"),
            Some(6)
        );
        assert_eq!(channel_count("urn:example", "2"), None);
    }
}
