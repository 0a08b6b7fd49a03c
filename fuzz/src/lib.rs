//! What the fuzz targets run. The pure modules are compiled in here directly, which keeps them out
//! of the library's public surface, and the proxy out of this build.

#![allow(dead_code, unused_imports)]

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

use futures_util::FutureExt;

use convert::{Context, DerivedKind, Format, Proxy, Title};
use media::probe::{Piece, Source};
use media::{Fault, Input};
use model::{ByteRange, Dialect, Findings, Time};

fn prepare(
    manifest: &[u8],
    dialect: Dialect,
    format: Format,
    source: Option<&dyn Source>,
) -> Option<Title> {
    let findings = &mut Findings::default();
    let presentation = convert::parse(manifest, findings, |root, _, findings| {
        convert::read(
            root,
            dialect,
            "http://origin.example/a/m.mpd",
            None,
            findings,
        )
    })
    .ok()?;
    has::rules::check(&presentation, findings);
    dash::rules::check(&presentation, manifest.len(), findings);
    dash::dece::check(&presentation, findings);
    let proxy = Some(Proxy {
        prefix: "http://proxy.example/",
        owns: &|_| true,
    });
    let context = Context {
        format,
        source,
        index_all: false,
        proxy,
        clock: None,
        now: Some(Time::seconds(1_356_048_000)),
    };
    convert::prepare(presentation, context, findings)
        .now_or_never()?
        .ok()
}

/// Whatever is written has to be well-formed.
fn manifest(bytes: &[u8], dialect: Dialect) {
    for format in [Format::Dash, Format::Has] {
        let findings = &mut Findings::default();
        if let Some(Ok(text)) = prepare(bytes, dialect, format, None)
            .map(|title| convert::write(title.presentation, &(), findings))
        {
            assert!(
                xml::parse(&text, findings)
                    .err()
                    .is_none_or(|error| error.to_string().contains("limit")),
                "{text}"
            );
        }
    }
}

pub fn has(bytes: &[u8]) {
    manifest(bytes, Dialect::Has);
}

pub fn dash(bytes: &[u8]) {
    manifest(bytes, Dialect::Dash);
}

/// An origin with the same bytes at every URL.
struct OneFile<'a>(&'a [u8]);

#[async_trait::async_trait]
impl Source for OneFile<'_> {
    async fn read(&self, _: &str, range: ByteRange) -> Result<Piece, Fault> {
        let within = |offset: u64| offset.min(self.0.len() as u64) as usize;
        let bytes = self.0[within(range.first)..within(range.last.saturating_add(1))]
            .to_vec()
            .into();
        Ok(Piece {
            bytes,
            file_size: Some(self.0.len() as u64),
        })
    }
}

/// Probes a segment that holds its own init, and cuts each track out of it.
fn segment(bytes: &[u8], media_type: &str) {
    let manifest = format!(
        r#"<MPD><Period><Representation bandwidth="1" mimeType="{media_type}"><SegmentInfo duration="PT1S">
        <UrlTemplate sourceURL="$Index$" endIndex="1"/></SegmentInfo></Representation></Period></MPD>"#
    );
    let Some(title) = prepare(
        manifest.as_bytes(),
        Dialect::Has,
        Format::DashSplit,
        Some(&OneFile(bytes)),
    ) else {
        return;
    };
    for derived in title.derived.values() {
        if let DerivedKind::Split { cutter, .. } = &derived.kind {
            let _ = cutter.header.write();
            for next in [None, Some(bytes)] {
                let _ = cutter.segment(Input {
                    index: 0,
                    start: Time::ZERO,
                    bytes,
                    file_offset: 0,
                    next,
                });
            }
        }
    }
}

pub fn mp4(bytes: &[u8]) {
    segment(bytes, "video/mp4");
}

pub fn ts(bytes: &[u8]) {
    segment(bytes, "video/mp2t");
}
