//! What an Adaptation Set says of its components: in `ContentComponent`s, on itself, or by its codecs.

use super::descriptor;
use crate::limits::TRACKS;
use crate::model::{Code, Component, Findings, Kind, ROLE_SCHEME, Result, codec_kind, quoted};
use crate::xml::Element;

/// What a set or a `ContentComponent` says.
pub struct StatedComponent<T> {
    pub content: T,
    /// Whether it has the Role `main`.
    pub main: bool,
}

/// The set's components, of which some may be of no known kind yet.
pub fn take(
    set: &mut Element<'_>,
    findings: &mut Findings,
) -> Result<StatedComponent<Vec<Component>>> {
    let StatedComponent {
        content: whole,
        mut main,
    } = describe(set, findings)?;

    let parts = set.take_children("ContentComponent");
    if parts.len() > TRACKS {
        return Err(set.error(format_args!("more components than the limit of {TRACKS}")));
    }

    let mut components = Vec::new();
    let is_alone = parts.len() == 1;
    for mut element in parts {
        let verbatim = element.copy_attributes(&["contentType"]);
        let StatedComponent {
            content: mut part,
            main: is_main,
        } = describe(&mut element, findings)?;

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

        part.language_name = part.language_name.or_else(|| whole.language_name.clone());
        part.viewpoint = part.viewpoint.or_else(|| whole.viewpoint.clone());
        part.roles.extend(whole.roles.iter().cloned());
        part.accessibility
            .extend(whole.accessibility.iter().cloned());
        part.extras = element.into_extras().with_verbatim(verbatim);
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

        component.label = label.as_ref().map(Element::text).or(set.take("label")?);
        if let Some(mut label) = label {
            label.children.clear();
            if count > 1 {
                label.take::<String>("id")?;
            }
            component.label_extras = label.into_extras();
        }
    }

    Ok(StatedComponent {
        content: components,
        main,
    })
}

/// Takes what a set and a `ContentComponent` both can say.
fn describe(
    element: &mut Element<'_>,
    findings: &mut Findings,
) -> Result<StatedComponent<Component>> {
    let mut component = Component::new(Kind::from_name(element.get("contentType").unwrap_or("")));
    if component.kind != Kind::Other {
        element.take::<String>("contentType")?;
    }
    if let Some(text) = element.take::<String>("lang")?
        && !component.set_language(&text)
    {
        let message = format_args!("expected a language tag, found {}", quoted(&text));
        findings.add(Code::BadValue, element.place_of("lang"), message);
    }

    component.roles = descriptor::take_all(element, "Role");
    component.accessibility = descriptor::take_all(element, "Accessibility");
    component.viewpoint = element.take_child("Viewpoint").map(descriptor::read);
    let main = component
        .roles
        .extract_if(.., |role| role.is(ROLE_SCHEME, "main"))
        .count()
        > 0;

    Ok(StatedComponent {
        content: component,
        main,
    })
}

/// A set without `ContentComponent`s leaves it to the codecs and the media type to say what it holds.
pub fn with_kinds(described: &[Component], media_type: &str, codecs: &[String]) -> Vec<Component> {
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
                id: only.id.filter(|_| *kind == only.kind),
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

#[cfg(test)]
mod tests {
    use super::Kind;
    use crate::formats::fixtures::{dash, first, set};

    #[test]
    fn two_codecs_are_two_components_and_the_language_is_the_audios() {
        let presentation = dash(&[set(r#"codecs="avc1,mp4a.40.2" lang="en""#, "")]);

        let found: Vec<_> = first(&presentation)
            .components
            .iter()
            .map(|each| (each.kind, each.lang.as_deref()))
            .collect();

        assert_eq!(found, [(Kind::Video, None), (Kind::Audio, Some("en"))]);
    }

    #[test]
    fn the_role_main_belongs_to_the_set() {
        let presentation = dash(&[set(
            "",
            r#"<Role schemeIdUri="urn:mpeg:dash:role:2011" value="main"/>"#,
        )]);

        assert!(presentation.periods[0].sets[0].main);
        assert!(first(&presentation).components[0].roles.is_empty());
    }
}
