//! A function for each fuzz target.

use super::one_file::{PATH, derived_names, prepare};
use crate::formats::{Format, dash, dece, derived_file, has};
use crate::media::dash_time::Periods;
use crate::media::recipe::url::{DerivedFile, Streams, encode, encode_streams, parse};
use crate::media::recipe::{Earlier, Ingredients, PendingSegment, Recipe};
use crate::media::ts::hybrid::{Locator, Marks, Stamper};
use crate::model::Findings;
use crate::title::{self, Delivery};
use crate::{edgeauth, xml};

/// Reads a manifest of either dialect. Whatever is written from it has to be well-formed.
pub fn manifest(bytes: &[u8]) {
    let findings = &mut Findings::default();
    let Ok(presentation) = title::read(bytes, "", None, findings) else {
        return;
    };
    has::rules::check(&presentation, has::rules::CheckedManifest::Source, findings);
    dash::rules::check(&presentation, bytes.len(), findings);
    dece::rules::check(&presentation, findings);

    for format in [Format::DASH, Format::HAS] {
        let Some(title) = prepare(bytes, format, None) else {
            continue;
        };
        let Ok(document) = title::render(title, bytes, Delivery::new(&()), findings) else {
            continue;
        };

        let text = String::from_utf8(document.bytes).unwrap();
        let error = xml::parse(&text, findings).err();
        assert!(
            error.is_none_or(|error| error.to_string().contains("limit")),
            "{text}"
        );
    }
}

/// Makes what a derived URL asks for, with `source` as every file that it names.
fn follow(file: &DerivedFile, source: &[u8]) {
    match file {
        DerivedFile::Alias { .. } | DerivedFile::Clock(_) => {}
        DerivedFile::Init(recipe) => drop(recipe.make(&vec![source; recipe.sources().len()])),
        DerivedFile::Sidecar { recipe, .. } => drop(recipe.make(source)),
        DerivedFile::Sheet { recipe, name } => {
            let first = recipe.segments_of(*name).first().copied();
            if let Some(located) = first.and_then(|name| recipe.picture.locate(name, None)) {
                let ingredients = Ingredients::alone(&located, source);
                let whole = recipe.key_frame(ingredients).unwrap_or_default();
                drop(recipe.job(&[recipe.early_key_frame(ingredients), whole]));
            }
        }
        DerivedFile::Tables(map) => drop(map.packets(0)),
        DerivedFile::Transport { recipe, located } => drop(recipe.make(located, source)),
        DerivedFile::Segment(wanted) => {
            let recipe = &wanted.recipe;
            recipe.urls();
            recipe.earlier(wanted.name, None);
            if let Some(index) = recipe.clock.index() {
                index.to_segments(None);
            }

            let Some(located) = &recipe.locate(wanted.name, None) else {
                return;
            };
            let earlier = Earlier {
                bytes: source,
                resource: &located.segment,
            };
            for following in [None, Some(source)] {
                let ingredients = Ingredients {
                    following,
                    earlier: &[earlier],
                    ..Ingredients::alone(located, source)
                };
                let _ = wanted.make(ingredients);
                if let Ok((pending, _)) = PendingSegment::start(recipe, ingredients) {
                    pending.finish(source);
                }
            }
        }
    }
}

/// Probes a segment that holds its own init, and cuts each track out of it.
fn segment(bytes: &[u8], media_type: &str, count: usize) {
    for format in ["dash-split", "has-joined", "dece"] {
        for name in derived_names(bytes, media_type, count, format.parse().unwrap()) {
            follow(&derived_file(PATH, &name, "").unwrap(), bytes);
        }
    }
}

pub fn mp4(bytes: &[u8]) {
    segment(bytes, "video/mp4", 1);
}

/// Half of the inputs get a second segment, in which the clock may jump or the coding change.
pub fn ts(bytes: &[u8]) {
    segment(bytes, "video/mp2t", 1 + bytes.len() / 188 % 2);
}

/// Reads the bytes as a URL, and as the two streams under one, which a `?` parts. What is read has
/// to be followed without a panic, and to be written again so that it means the same.
pub fn url(bytes: &[u8]) {
    const MP4: &[u8] = include_bytes!("../../tests/media/h264-ac3-text.mp4");
    const TS: &[u8] = include_bytes!("../../tests/media/h264-aac44.ts");

    let mut halves = bytes.splitn(2, |byte| *byte == b'?');
    let [path, query] = [(); 2].map(|()| halves.next().unwrap_or_default().to_vec());
    let _ = derived_file(
        PATH,
        &String::from_utf8_lossy(&path),
        &String::from_utf8_lossy(&query),
    );

    let forged = encode_streams(&Streams { path, query }, PATH);
    for name in [
        "init.mp4",
        "time",
        "1.m4s",
        "1.3gs",
        "V_init.mp4",
        "V_000001.mp4",
        "18446744073709551615.m4s",
    ] {
        if let Ok(file) = derived_file(PATH, &[&forged.folder, name].concat(), &forged.query) {
            follow(&file, MP4);
            follow(&file, TS);
        }
    }

    let read = |folder: &str, query: &str| parse(PATH, folder, query).ok()?.recipe::<Recipe>();
    if let Some(recipe) = read(&forged.folder, &forged.query)
        && let Ok(again) = encode(&recipe, PATH)
    {
        assert_eq!(read(&again.folder, &again.query), Some(recipe));
    }
}

/// Whatever can be stamped comes out as whole packets, which can be read and stamped again.
pub fn hybrid(bytes: &[u8]) {
    let stamp = |stream: &[u8]| {
        let mut stamper = Stamper::new(Marks {
            mpd: format!("http://tv.example/{}", "a".repeat(bytes.len() % 200)),
            periods: Periods {
                first: "p".into(),
                ..Periods::default()
            },
            first_time: 0,
            program: None,
            pid: None,
        });
        let start = stamper.push(stream).ok()?;
        Some([start, stamper.finish().ok()?.0].concat())
    };
    let locate = |stream: &[u8]| {
        let mut locator = Locator::new(None);
        let _ = locator.push(stream).and_then(|_| locator.finish());
    };

    locate(bytes);
    if let Some(stamped) = stamp(bytes) {
        assert_eq!(stamped.len() % 188, 0);
        locate(&stamped);
        stamp(&stamped);
    }
}

/// No text is a token without the key. With it, any `acl` may be matched against any path.
pub fn token(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let (token, target) = text.split_once('\n').unwrap_or((&text, "/a/1.ts"));
    let keys = ["00ff".parse::<edgeauth::TokenKey>().unwrap()];
    let bearer = edgeauth::Bearer {
        address: Some([192, 0, 2, 7].into()),
        now: 1000,
    };

    let other_keys = ["5eed".parse().unwrap()];
    assert!(edgeauth::check(token, &other_keys, bearer, &[target]).is_err());

    let _ = edgeauth::check(&keys[0].issue(token, 2000), &keys, bearer, &[target]);
    assert!(edgeauth::check(&keys[0].issue(token, 999), &keys, bearer, &[target]).is_err());
}
