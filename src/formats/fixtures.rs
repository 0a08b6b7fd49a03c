//! Small manifests for unit tests, read into the model, and the demo's titles in any format.

use super::{Format, derived_file};
use crate::media::probe::fixtures::{DemoOrigin, ORIGIN, at_once, demo_file};
use crate::media::recipe::Ingredients;
use crate::media::recipe::url::DerivedFile;
use crate::model::{
    DERIVED_MARKER, Findings, Names, Place, Presentation, Representation, Result, href,
};
use crate::title::{self, Context, ProxyContext, Title};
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

/// One of the demo's titles in a format, after an `edit` of its manifest. `None` if it passes as it is.
pub fn shaped(
    title: &str,
    format: Format,
    edit: impl Fn(&str) -> String,
) -> Result<Option<Presentation>, String> {
    let manifest = String::from_utf8_lossy(demo_file(&format!("{title}/manifest.mpd")));
    let (path, url) = (
        format!("/{title}/manifest.mpd"),
        format!("{ORIGIN}{title}/manifest.mpd"),
    );

    let (names, origin) = (
        Names::new([&ORIGIN.parse().unwrap()], None),
        DemoOrigin::default(),
    );
    let place = Place {
        names: &names,
        path: &path,
    };
    let context = Context {
        media: Some(&origin),
        proxy: Some(ProxyContext::new(place)),
        ..Context::new(format, &url)
    };

    match at_once(title::prepare(
        edit(&manifest).as_bytes(),
        context,
        &mut Findings::default(),
    )) {
        Ok(Title::Converted(converted)) => Ok(Some(converted.presentation)),
        Ok(Title::Unchanged(_)) => Ok(None),
        Err(refused) => Err(refused.to_string()),
    }
}

pub fn demo(title: &str, format: Format) -> Presentation {
    shaped(title, format, str::to_owned).unwrap().unwrap()
}

/// The bytes at a derived URL of such a title.
pub fn derived(url: &str) -> Vec<u8> {
    let (manifest, name) = url.split_once(DERIVED_MARKER).unwrap();
    let source = |reference: &str| demo_file(&href::resolve(manifest, reference)[ORIGIN.len()..]);

    let made = match derived_file(href::parts(manifest).path, name, "").unwrap() {
        DerivedFile::Init(recipe) => recipe.make(&Vec::from_iter(
            recipe.sources().iter().map(|file| source(&file.url)),
        )),
        DerivedFile::Segment(wanted) => {
            let located = wanted.recipe.locate(wanted.name, None).unwrap();
            wanted.make(Ingredients {
                init: wanted.recipe.init().map(|init| source(&init.url)),
                following: located.following.as_ref().map(|next| source(&next.url)),
                ..Ingredients::alone(&located, source(&located.segment.url))
            })
        }
        other => panic!("{other:?}"),
    };
    made.unwrap().bytes
}

/// A track's init, and its segment at `index`.
pub fn init_and_segment(track: &Representation, index: u64) -> [Vec<u8>; 2] {
    let segments = &track.segments;
    [segments.resolved_init(), segments.get(index)].map(|file| derived(&file.unwrap().url))
}
