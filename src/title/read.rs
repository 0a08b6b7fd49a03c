//! The first step: from a manifest's bytes to the model.

use crate::formats::has::FirstSegment;
use crate::formats::{dash, has};
use crate::model::{Dialect, Error, Findings, Presentation, Result, quoted};
use crate::xml::{self, Element};

/// Reads a manifest of either dialect that is published at `url`, which may be empty.
pub fn read(
    manifest: &[u8],
    url: &str,
    first_segment: Option<FirstSegment>,
    findings: &mut Findings,
) -> Result<Presentation> {
    let text = xml::decode(manifest, findings)?;
    Parsed::new(&text, findings)?.read(url, first_segment, findings)
}

/// A manifest whose dialect is known, and of which nothing else has been understood yet.
pub struct Parsed<'a> {
    root: Element<'a>,
    pub dialect: Dialect,
}

impl<'a> Parsed<'a> {
    pub fn new(text: &'a str, findings: &mut Findings) -> Result<Self> {
        let root = xml::parse(text, findings)?;
        if !root.name.is("MPD") {
            return Err(Error::at(
                format_args!("line {}", root.line),
                format_args!("expected an MPD, found {}", quoted(&root.name.to_string())),
            ));
        }

        Ok(Self {
            dialect: dialect(&root),
            root,
        })
    }

    /// Whether it names another URL to be refreshed from.
    pub fn has_location(&self) -> bool {
        self.root.children_named("Location").next().is_some()
    }

    /// The references to time services that it has.
    pub fn time_services(&self) -> impl Iterator<Item = &str> {
        self.root.elements().flat_map(dash::utc_timing::services)
    }

    pub fn read(
        self,
        url: &str,
        first_segment: Option<FirstSegment>,
        findings: &mut Findings,
    ) -> Result<Presentation> {
        match self.dialect {
            Dialect::Has => has::read(self.root, url, first_segment, findings),
            Dialect::Dash => dash::read(self.root, url, findings),
        }
    }
}

/// Structure tells the two apart. Namespaces do not: Release 9 was also served under DASH's.
fn dialect(root: &Element<'_>) -> Dialect {
    let periods_have = |name: &str| {
        root.children_named("Period")
            .any(|period| period.children_named(name).next().is_some())
    };

    if periods_have("AdaptationSet") {
        Dialect::Dash
    } else if periods_have("Representation") || periods_have("Group") {
        Dialect::Has
    } else if root.get("profiles").is_some() {
        Dialect::Dash
    } else {
        Dialect::Has
    }
}

#[cfg(test)]
mod tests {
    use super::{Dialect, Findings, Parsed, Result};

    fn dialect(text: &str) -> Result<Dialect> {
        Parsed::new(text, &mut Findings::default()).map(|parsed| parsed.dialect)
    }

    #[test]
    fn representations_without_sets_are_has_in_any_namespace() {
        let text = r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" profiles="p"><Period><Representation/></Period></MPD>"#;
        assert_eq!(dialect(text), Ok(Dialect::Has));
    }

    #[test]
    fn sets_are_dash_and_so_is_an_empty_period_with_profiles() {
        assert_eq!(
            dialect("<MPD><Period><AdaptationSet/></Period></MPD>"),
            Ok(Dialect::Dash)
        );

        assert_eq!(
            dialect(r#"<MPD profiles="p"><Period/></MPD>"#),
            Ok(Dialect::Dash)
        );
    }

    #[test]
    fn other_xml_is_refused_by_its_name() {
        assert_eq!(
            dialect("<tt/>").unwrap_err().to_string(),
            r#"line 1: expected an MPD, found "tt""#
        );
    }
}
