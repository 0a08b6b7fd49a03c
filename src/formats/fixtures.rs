//! Small manifests for unit tests, read into the model.

use crate::model::{Findings, Presentation, Representation, Result};
use crate::xml;

/// A HAS Representation of four 2 s segments, with more attributes and more children.
pub fn member(attributes: &str, children: &str) -> String {
    format!(
        r#"<Representation mimeType="video/mp4" {attributes}>{children}
        <SegmentInfo duration="PT2S"><InitialisationSegmentURL sourceURL="init.mp4"/>
        <UrlTemplate sourceURL="$Index$.3gs" endIndex="4"/></SegmentInfo></Representation>"#
    )
}

/// A partial Representation with one component.
pub fn partial(id: &str, group: u32, component: &str) -> String {
    member(
        &format!(r#"id="{id}" group="{group}" bandwidth="1000" startWithRAP="true""#),
        &format!("<Component {component}/>"),
    )
}

/// A HAS manifest of one Period, with these attributes on the `MPD`.
pub fn read_has(attributes: &str, members: &str, findings: &mut Findings) -> Result<Presentation> {
    let text = format!(
        r#"<MPD {attributes}><Period segmentAlignmentFlag="true" bitstreamSwitchingFlag="true">{members}</Period></MPD>"#
    );
    super::has::read(xml::parse(&text, findings)?, "", None, findings)
}

pub fn has(members: &[String]) -> Presentation {
    read_has("", &members.concat(), &mut Findings::default()).unwrap()
}

/// A DASH set of one Representation in MP4, with more attributes and more children.
pub fn set(attributes: &str, children: &str) -> String {
    format!(
        r#"<AdaptationSet mimeType="video/mp4" {attributes}>{children}<Representation id="r" bandwidth="1000"/></AdaptationSet>"#
    )
}

/// A DASH manifest of 8 s, whose Period lends its sets a template.
pub fn read_dash(sets: &str, findings: &mut Findings) -> Result<Presentation> {
    let text = format!(
        r#"<MPD profiles="p" mediaPresentationDuration="PT8S"><Period>
        <SegmentTemplate duration="2" initialization="init.mp4" media="$Number$.m4s"/>{sets}</Period></MPD>"#
    );
    super::dash::read(xml::parse(&text, findings)?, "", findings)
}

pub fn dash(sets: &[String]) -> Presentation {
    read_dash(&sets.concat(), &mut Findings::default()).unwrap()
}

pub fn first(presentation: &Presentation) -> &Representation {
    presentation.representations().next().unwrap()
}

/// The messages of what `check` finds.
pub fn messages(check: impl FnOnce(&mut Findings)) -> Vec<String> {
    let mut findings = Findings::default();
    check(&mut findings);
    findings
        .as_slice()
        .iter()
        .map(|finding| finding.message().to_owned())
        .collect()
}
