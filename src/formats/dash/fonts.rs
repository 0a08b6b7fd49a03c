//! The fonts that DVB-DASH subtitles download (ETSI TS 103 285, 7.2.1). The model keeps their
//! descriptors as they are, apart from the URL, which it has resolved like any other.

use std::borrow::Cow;

use crate::model::markup::Attribute;
use crate::model::{AdaptationSet, Links, Rebased, href};
use crate::xml::{Element, Node};

const SCHEME: &str = "urn:dvb:dash:fontdownload:2014";

/// Resolves every font's URL against the manifest's `url` and the base URLs around it.
pub fn resolve(root: &mut Element<'_>, url: &str) {
    replace(root, url, &href::resolve);
}

/// Writes every font's URL as the manifest's other URLs are.
pub fn link(root: &mut Element<'_>, links: &dyn Links) {
    replace(root, "", &|base, url| {
        let (link, carried) = links.link(url);
        let (reference, _) = Rebased { base, links: &() }.link(&link);
        href::with_query(reference, carried)
    });
}

/// The URLs of a set's fonts.
pub fn urls_mut(set: &mut AdaptationSet) -> Vec<&mut Cow<'static, str>> {
    let mut urls = Vec::new();
    let mut all_extras = vec![&mut set.extras];

    for representation in &mut set.representations {
        all_extras.push(&mut representation.extras);
        for property in &mut representation.essential {
            if property.has_scheme(SCHEME) {
                urls.extend(url_among(&mut property.extras.attributes));
            }
        }
    }
    for extras in all_extras {
        urls.extend(
            extras
                .children_mut("SupplementalProperty")
                .filter_map(url_of),
        );
    }
    urls
}

/// `change` is given the base URL that is in force, and the font's own.
fn replace(element: &mut Element<'_>, outer: &str, change: &dyn Fn(&str, &str) -> String) {
    let base = match element.children_named("BaseURL").next() {
        Some(own) => href::resolve(outer, &own.text()),
        None => outer.to_owned(),
    };

    for node in &mut element.children {
        let Node::Element(child) = node else { continue };

        let levels = ["Period", "AdaptationSet", "Representation"];
        if levels.iter().any(|level| child.name.is(level)) {
            replace(child, &base, change);
        } else if let Some(url) = url_of(child) {
            *url = change(&base, url).into();
        }
    }
}

fn url_of<'e, 'a>(property: &'e mut Element<'a>) -> Option<&'e mut Cow<'a, str>> {
    match property.get("schemeIdUri") {
        Some(scheme) if scheme.eq_ignore_ascii_case(SCHEME) => url_among(&mut property.attributes),
        _ => None,
    }
}

/// DVB has given the attribute two namespaces, so any will do.
fn url_among<'e, 'a>(attributes: &'e mut [Attribute<'a>]) -> Option<&'e mut Cow<'a, str>> {
    let found = attributes.iter_mut().find(|each| each.name.local == "url");
    found.map(|attribute| &mut attribute.value)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Findings;
    use crate::xml;

    #[test]
    fn a_font_is_resolved_against_the_bases_around_it_and_written_below_them_again() {
        let text = format!(
            r#"<MPD xmlns:d="urn:dvb"><BaseURL>subs/</BaseURL><Period><EssentialProperty schemeIdUri="{SCHEME}" d:url="a.woff"/></Period></MPD>"#
        );
        let mut root = xml::parse(&text, &mut Findings::default()).unwrap();

        resolve(&mut root, "");
        assert!(
            xml::write(&root, xml::DASH)
                .unwrap()
                .contains(r#"url="subs/a.woff""#)
        );
        link(&mut root, &());
        assert!(
            xml::write(&root, xml::DASH)
                .unwrap()
                .contains(r#"url="a.woff""#)
        );
    }
}
