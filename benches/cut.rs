//! Times the cutting of a 1 MB segment against a copy of its bytes. The pure modules are compiled in
//! directly, which keeps them out of the library's public surface.

#![allow(
    dead_code,
    unused_imports,
    missing_docs,
    clippy::disallowed_methods,
    clippy::print_stdout
)]
#![allow(clippy::unwrap_used, clippy::indexing_slicing, clippy::panic)]

#[path = "../src/formats/mod.rs"]
mod formats;
#[path = "../src/limits.rs"]
mod limits;
#[path = "../src/media/mod.rs"]
mod media;
#[path = "../src/model/mod.rs"]
mod model;
#[path = "../src/plugin/mod.rs"]
mod plugin;
#[path = "../src/title/mod.rs"]
mod title;
#[path = "../src/xml/mod.rs"]
mod xml;

use std::hint::black_box;
use std::time::Instant;

use futures_util::FutureExt;

use formats::Format;
use formats::derived::{Derived, DerivedKind};
use media::probe::{Piece, Source};
use media::{Cutter, Fault, Input};
use model::{ByteRange, Findings, Names, Place, Time};
use title::{Context, Proxy, Title};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

struct OneFile(bytes::Bytes);

#[async_trait::async_trait]
impl Source for OneFile {
    async fn read(&self, _: &str, range: ByteRange) -> Result<Piece, Fault> {
        let bytes = self
            .0
            .slice(range.first as usize..self.0.len().min(range.last as usize + 1));
        Ok(Piece {
            bytes,
            file_size: Some(self.0.len() as u64),
        })
    }
}

/// Two seconds of H.264 at 4 Mbit/s with AAC, from ffmpeg.
fn encode(container: &str) -> OneFile {
    let arguments = format!(
        "-v error -f lavfi -i testsrc2=1280x720:d=2,noise=alls=30:allf=t -f lavfi -i sine=d=2 -c:v libx264 \
         -preset veryfast -b:v 3800k -maxrate 3800k -bufsize 800k -c:a aac -b:a 128k {container} -"
    );
    OneFile(
        std::process::Command::new("ffmpeg")
            .args(arguments.split_whitespace())
            .output()
            .unwrap()
            .stdout
            .into(),
    )
}

fn cutters(file: &OneFile, media_type: &str) -> Vec<Cutter> {
    let manifest = format!(
        r#"<MPD><Period><Representation bandwidth="1" mimeType="{media_type}">
        <SegmentInfo duration="PT2S"><Url sourceURL="1"/></SegmentInfo></Representation></Period></MPD>"#
    );
    let findings = &mut Findings::default();
    let place = Place {
        names: &Names::new([], None),
        path: "/m.mpd",
    };
    let context = Context {
        media: Some(file),
        proxy: Some(Proxy {
            place,
            edits_manifests: false,
        }),
        ..Context::new(Format::DASH_SPLIT, "")
    };
    let Some(Ok(Title::Converted(title))) =
        title::prepare(manifest.as_bytes(), context, findings).now_or_never()
    else {
        panic!("it cannot be split")
    };
    let cutter = |derived: Derived| match derived.kind {
        DerivedKind::Split { cutter, .. } => *cutter,
        DerivedKind::Alias => panic!("dash-split has no aliases"),
    };
    title.derived.into_values().map(cutter).collect()
}

fn seconds<T>(work: impl Fn() -> T) -> f64 {
    let started = Instant::now();
    (0..20).for_each(|_| drop(black_box(work())));
    started.elapsed().as_secs_f64() / 20.0
}

fn main() {
    for (work, target, container, media_type) in [
        (
            "Splitting MP4",
            2,
            "-movflags empty_moov+default_base_moof+skip_trailer -frag_duration 9000000 -f mp4",
            "video/mp4",
        ),
        ("Repackaging TS", 10, "-f mpegts", "video/mp2t"),
    ] {
        let file = encode(container);
        let (cutters, bytes) = (cutters(&file, media_type), &file.0[..]);
        let input = Input {
            index: 0,
            start: Time::ZERO,
            bytes,
            file_offset: 0,
            next: None,
        };
        let both_tracks = || {
            cutters
                .iter()
                .map(|cutter| cutter.segment(input).unwrap())
                .collect::<Vec<_>>()
        };
        assert!(cutters.len() == 2 && both_tracks().concat().len() > bytes.len() * 9 / 10);
        let mut runs: Vec<(f64, f64)> = (0..51)
            .map(|_| (seconds(both_tracks), seconds(|| bytes.to_vec())))
            .collect();
        runs.sort_by(|one, other| (one.0 / one.1).total_cmp(&(other.0 / other.1)));
        let (cut, copy) = runs[runs.len() / 2];
        println!(
            "{work}, both tracks of {} KB: {:.1} times a copy (target: {target}), {:.0} us",
            bytes.len() / 1000,
            cut / copy,
            cut * 1e6
        );
    }
}
