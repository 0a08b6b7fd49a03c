//! What the fuzz targets run. The pure modules are compiled in here directly, which keeps them out
//! of the library's public surface, and the proxy out of this build.

#![allow(dead_code, unused_imports)]

#[path = "../../src/edgeauth.rs"]
mod edgeauth;
#[path = "../../src/formats/mod.rs"]
mod formats;
#[path = "../../src/limits.rs"]
mod limits;
#[path = "../../src/media/mod.rs"]
mod media;
#[path = "../../src/model/mod.rs"]
mod model;
#[path = "../../src/plugin/mod.rs"]
mod plugin;
#[path = "../../src/title/mod.rs"]
mod title;
#[path = "../../src/xml/mod.rs"]
mod xml;

pub mod subtitles;

use futures_util::FutureExt;

use formats::{Format, dash, dece, has};
use media::Fault;
use media::probe::{Piece, Source};
use media::recipe::url::{DerivedFile, Streams, parse, spell, spell_streams};
use media::recipe::{Earlier, Ingredients, Packaging, Recipe, TrackClock};
use media::ts::hybrid::{Locator, Marks, Stamper};
use model::{ByteRange, DERIVED_MARKER, Findings, Names, Place, Time};
use title::{Context, Delivery, Proxy, Title};

const PATH: &str = "/a/m.mpd";

fn prepare(manifest: &[u8], format: Format, media: Option<&dyn Source>) -> Option<Title> {
    let names = Names::new([&"http://origin.example".parse().ok()?], None);
    let proxy = Proxy {
        edits_manifests: true,
        ..Proxy::new(Place {
            names: &names,
            path: PATH,
        })
    };
    let context = Context {
        media,
        proxy: Some(proxy),
        now: Some(Time::seconds(1_356_048_000)),
        ..Context::new(format, "http://origin.example/a/m.mpd")
    };

    title::prepare(manifest, context, &mut Findings::default())
        .now_or_never()?
        .ok()
}

/// Reads a manifest of either dialect. Whatever is written from it has to be well-formed.
pub fn manifest(bytes: &[u8]) {
    let findings = &mut Findings::default();
    let Ok(presentation) = title::read(bytes, "", None, findings) else {
        return;
    };
    has::rules::check(&presentation, has::rules::Subject::Source, findings);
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

/// An origin with the same bytes at every URL, of which segment 2 has the second half.
struct OneFile<'a>(&'a [u8]);

#[async_trait::async_trait]
impl Source for OneFile<'_> {
    async fn read(&self, url: &str, range: ByteRange) -> Result<Piece, Fault> {
        let file = &self.0[if url.ends_with('2') {
            self.0.len() / 2
        } else {
            0
        }..];
        let within = |offset: u64| offset.min(file.len() as u64) as usize;

        Ok(Piece {
            bytes: file[within(range.first)..within(range.last.saturating_add(1))]
                .to_vec()
                .into(),
            file_size: Some(file.len() as u64),
        })
    }
}

/// Makes what a derived URL asks for, with `source` as every file that it names.
fn follow(file: &DerivedFile, source: &[u8]) {
    match file {
        DerivedFile::Alias { .. } | DerivedFile::Clock(_) => {}
        DerivedFile::Init(recipe) => drop(recipe.make(source)),
        DerivedFile::Sidecar { recipe, .. } => drop(recipe.make(source)),
        DerivedFile::TrackFileInit(recipe, _) => drop(recipe.make(source)),
        DerivedFile::JoinedInit(recipe) => drop(recipe.make(&vec![source; recipe.sources().len()])),
        DerivedFile::Segment {
            recipe,
            name,
            packaging,
        } => {
            recipe.urls();
            recipe.earlier(*name, None);
            if let TrackClock::Indexed(index) = &recipe.clock {
                index.to_segments(None);
            }

            let Some(located) = &recipe.locate(*name, None) else {
                return;
            };
            for following in [None, Some(source)] {
                let _ = recipe.make(Ingredients {
                    located,
                    packaging,
                    segment: source,
                    init: None,
                    following,
                    earlier: &[Earlier {
                        bytes: source,
                        file_offset: 0,
                    }],
                    decode_times: None,
                    bounds: None,
                });
            }
        }
    }
}

/// The derived URLs of a title that has `segment` as its one file, without their manifest's path.
fn derived_urls(segment: &[u8], media_type: &str, count: usize, format: Format) -> Vec<String> {
    let manifest = format!(
        r#"<MPD><Period><Representation bandwidth="1" mimeType="{media_type}"><SegmentInfo duration="PT1S">
        <UrlTemplate sourceURL="$Index$" endIndex="{count}"/></SegmentInfo></Representation></Period></MPD>"#
    );
    let Some(Title::Converted(title)) =
        prepare(manifest.as_bytes(), format, Some(&OneFile(segment)))
    else {
        return Vec::new();
    };

    let representations = title.presentation.representations();
    let files =
        representations.flat_map(|each| [each.segments.resolved_init(), each.segments.get(0)]);
    files
        .flatten()
        .map(|file| file.url.split_once(DERIVED_MARKER).unwrap().1.to_owned())
        .collect()
}

/// Probes a segment that holds its own init, and cuts each track out of it.
fn segment(bytes: &[u8], media_type: &str, count: usize) {
    for format in ["dash-split", "has-joined", "dece"] {
        for name in derived_urls(bytes, media_type, count, format.parse().unwrap()) {
            follow(&parse(PATH, &name, "").unwrap(), bytes);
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
    let _ = parse(
        PATH,
        &String::from_utf8_lossy(&path),
        &String::from_utf8_lossy(&query),
    );

    let forged = spell_streams(&Streams { path, query }, PATH);
    for name in [
        "init.mp4",
        "time",
        "1.m4s",
        "1.3gs",
        "V_init.mp4",
        "V_000001.mp4",
        "18446744073709551615.m4s",
    ] {
        let Ok(file) = parse(PATH, &[&forged.folder, name].concat(), &forged.query) else {
            continue;
        };
        follow(&file, MP4);
        follow(&file, TS);

        let recipe = match file.clone() {
            DerivedFile::Alias { list, .. } => Recipe::Alias(list),
            DerivedFile::Init(recipe) => Recipe::Init(recipe),
            DerivedFile::Clock(service) => Recipe::Clock(service),
            DerivedFile::JoinedInit(recipe) => Recipe::JoinedInit(recipe),
            DerivedFile::Segment {
                recipe,
                packaging: Packaging::Alone,
                ..
            } => Recipe::Segment(recipe),
            // These hold only a part of their recipe.
            DerivedFile::Sidecar { recipe, .. } => Recipe::Sidecar(recipe),
            DerivedFile::Segment { .. } | DerivedFile::TrackFileInit(..) => continue,
        };
        if let Ok(again) = spell(&recipe, PATH) {
            assert_eq!(
                parse(PATH, &[&again.folder, name].concat(), &again.query),
                Ok(file)
            );
        }
    }
}

/// Whatever can be stamped comes out as whole packets, which can be read and stamped again.
pub fn hybrid(bytes: &[u8]) {
    let stamp = |stream: &[u8]| {
        let mut stamper = Stamper::new(Marks {
            mpd: format!("http://tv.example/{}", "a".repeat(bytes.len() % 200)),
            period: "p".into(),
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
