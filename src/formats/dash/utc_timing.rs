//! `UTCTiming`: where the players of a live channel read the time (ISO/IEC 23009-1, 5.8.4.11).

use crate::xml::{Element, Extras, Node};

/// The schemes whose `@value` is a list of HTTP URLs start with this.
const OVER_HTTP: &str = "urn:mpeg:dash:utc:http-";

/// The references to time services in an element, if it is a `UTCTiming` that has any.
pub fn services<'a>(element: &'a Element<'_>) -> impl Iterator<Item = &'a str> {
    let is_over_http = element.name.is("UTCTiming")
        && element
            .get("schemeIdUri")
            .is_some_and(|scheme| scheme.starts_with(OVER_HTTP));
    element
        .get("value")
        .filter(|_| is_over_http)
        .unwrap_or_default()
        .split_whitespace()
}

/// Replaces each reference to a time service among the children of an MPD.
pub fn replace_services(extras: &mut Extras, replace: impl Fn(&str) -> String) {
    for node in &mut extras.children {
        let Node::Element(element) = node else {
            continue;
        };

        let replaced: Vec<String> = services(&*element).map(&replace).collect();
        let value = element
            .attributes
            .iter_mut()
            .find(|attribute| attribute.name.is("value"));
        if let Some(value) = value.filter(|_| !replaced.is_empty()) {
            value.value = replaced.join(" ").into();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Element, Extras, replace_services};

    fn replaced(scheme: &str, value: &str) -> String {
        let mut extras = Extras::default();
        extras.push(
            Element::new("UTCTiming")
                .set("schemeIdUri", format!("urn:mpeg:dash:utc:{scheme}:2014"))
                .set("value", value),
        );

        replace_services(&mut extras, str::to_uppercase);

        extras
            .child("UTCTiming")
            .unwrap()
            .get("value")
            .unwrap()
            .to_owned()
    }

    #[test]
    fn each_url_is_replaced_and_nothing_else() {
        assert_eq!(replaced("http-head", "one  two"), "ONE TWO");
        assert_eq!(replaced("ntp", "time.example"), "time.example");
    }
}
