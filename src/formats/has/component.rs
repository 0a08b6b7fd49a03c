//! The `Component` element (OIPF 5.2.2).

use crate::model::{
    ANGLE_SCHEME, Code, Component, Descriptor, Findings, Kind, Purpose, Result, language_tag,
    quoted,
};
use crate::xml::Element;

/// Takes a Representation's components, in whichever namespace and with or without their wrapper.
pub fn take(representation: &mut Element<'_>, findings: &mut Findings) -> Result<Vec<Component>> {
    let named = |element: &Element<'_>, name: &str| element.name.local.eq_ignore_ascii_case(name);
    let mut elements: Vec<_> = representation
        .extract(|child| named(child, "Component"))
        .collect();
    for mut wrapper in representation.extract(|child| named(child, "Components")) {
        elements.extend(wrapper.extract(|child| named(child, "Component")));
        wrapper.note_unread(findings);
    }

    elements
        .into_iter()
        .map(|element| read(element, findings))
        .collect()
}

fn read(mut element: Element<'_>, findings: &mut Findings) -> Result<Component> {
    let verbatim =
        element.copy_attributes(&["lang", "angle", "audioChannels", "impaired", "adMix"]);
    let name: String = element.require("type")?;
    let mut component = Component::new(Kind::from_name(&name));
    if component.kind == Kind::Other {
        let message = format_args!("expected Video, Audio or Subtitle, found {}", quoted(&name));
        findings.add(Code::BadValue, element.place_of("type"), message);
    }

    let hex = element
        .get("id")
        .and_then(|id| u32::from_str_radix(id.to_lowercase().strip_prefix("0x")?, 16).ok());
    component.id = match hex {
        Some(id) => element.take::<String>("id")?.and(Some(id)),
        None => element.take_hint("id", findings),
    };

    if let Some(first) = languages(&mut element, findings)?.first() {
        component.set_language(first);
    }
    component.label = element.take("description")?;
    component.viewpoint = element
        .take::<String>("angle")?
        .map(|angle| Descriptor::new(ANGLE_SCHEME, angle));
    let channels = element
        .take_hint("audioChannels", findings)
        .or(element.take_hint("channels", findings));

    // HAS leaves the low-frequency channel out of the count.
    component.channels = channels.map(|count: u32| {
        if matches!(count, 5 | 7) {
            count + 1
        } else {
            count
        }
    });

    let impaired = element.take("impaired")?.unwrap_or(false);
    component.set_purpose(match element.take("adMix")? {
        Some(true) if component.kind == Kind::Audio => Purpose::ReceiverMix,
        _ if impaired => Purpose::Impaired,
        _ => Purpose::Everyone,
    });

    component.extras = element.into_extras().with_verbatim(verbatim);
    Ok(component)
}

/// Takes `@lang`, which on a Representation may be a list. What is no tag stays in the list, since it
/// still tells two languages apart.
pub fn languages(element: &mut Element<'_>, findings: &mut Findings) -> Result<Vec<String>> {
    let list: String = element.take("lang")?.unwrap_or_default();
    let words = list.split([',', ';', ' ']).filter(|word| !word.is_empty());
    let tags = words.map(|text| {
        language_tag(text).unwrap_or_else(|| {
            let message = format_args!("expected a language tag, found {}", quoted(text));
            findings.add(Code::BadValue, element.place_of("lang"), message);
            text.to_owned()
        })
    });
    Ok(tags.collect())
}

pub fn write(component: &Component) -> Element<'static> {
    let name = match component.kind {
        Kind::Video => "Video",
        Kind::Audio => "Audio",
        Kind::Text => "Subtitle",
        Kind::Other => "Other",
    };

    let view = component
        .viewpoint
        .as_ref()
        .and_then(|view| view.value.clone());

    // A viewpoint that is only a number tells a viewer nothing.
    let view = view.filter(|name| name.parse::<u32>().is_err());
    let channels = component.channels.filter(|_| component.kind == Kind::Audio);
    let purpose = component.purpose();
    // Clean audio is named in words, since `@impaired` would make it audio description.
    let clean = (purpose == Purpose::CleanAudio).then(|| "Clean audio".to_owned());
    let is_impaired = matches!(purpose, Purpose::Impaired | Purpose::ReceiverMix);
    Element::new("oipf:Component")
        .set_some("id", component.id)
        .set("type", name)
        .set_some("lang", component.lang.clone())
        .set_some(
            "description",
            component.name().map(str::to_owned).or(view).or(clean),
        )
        .set_some(
            "audioChannels",
            channels.map(|count| {
                if matches!(count, 6 | 8) {
                    count - 1
                } else {
                    count
                }
            }),
        )
        .set_some("impaired", is_impaired.then_some(true))
        .set_some("adMix", (purpose == Purpose::ReceiverMix).then_some(true))
        .with_extras(&component.extras)
}

#[cfg(test)]
mod tests {
    use super::{Component, Element, Findings, Purpose, read, write};

    fn audio(name: &'static str, value: &str) -> Component {
        read(
            Element::new("Component")
                .set("type", "audio")
                .set(name, value),
            &mut Findings::default(),
        )
        .unwrap()
    }

    #[test]
    fn five_channels_are_six_loudspeakers_and_back() {
        let surround = audio("audioChannels", "5");

        assert_eq!(surround.channels, Some(6));
        assert_eq!(write(&surround).get("audioChannels"), Some("5"));
    }

    #[test]
    fn a_pid_may_be_hexadecimal() {
        assert_eq!(audio("id", "0x101").id, Some(257));
    }

    #[test]
    fn ad_mix_is_description_that_the_receiver_mixes() {
        assert_eq!(audio("adMix", "true").purpose(), Purpose::ReceiverMix);
        assert_eq!(audio("impaired", "true").purpose(), Purpose::Impaired);
    }
}
