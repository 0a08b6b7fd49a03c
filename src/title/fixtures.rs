//! The demo's titles in any format, for unit tests.

use super::context::{Context, ProxyContext};
use super::prepare::{Title, prepare};
use crate::formats::{Format, derived_file};
use crate::media::probe::fixtures::{DemoOrigin, ORIGIN, at_once, demo_file};
use crate::media::recipe::Ingredients;
use crate::media::recipe::url::DerivedFile;
use crate::model::{DERIVED_MARKER, Findings, Names, Place, Presentation, Representation, href};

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

    match at_once(prepare(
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
    let source =
        |reference: &str| demo_file(href::resolve(manifest, reference).trim_start_matches(ORIGIN));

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
