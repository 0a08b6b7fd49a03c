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

use media::Fault;
use media::probe::{Piece, Source};
use media::recipe::url::DerivedFile;
use media::recipe::{Ingredients, SegmentRecipe};
use model::{ByteRange, DERIVED_MARKER, Findings, Names, Place, Representation};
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

/// The recipe of each track of a title that has `file` as its one segment.
fn recipes(file: &OneFile, media_type: &str) -> Vec<SegmentRecipe> {
    let manifest = format!(
        r#"<MPD><Period><Representation bandwidth="1" mimeType="{media_type}">
        <SegmentInfo duration="PT2S"><Url sourceURL="1"/></SegmentInfo></Representation></Period></MPD>"#
    );
    let place = Place {
        names: &Names::new([], None),
        path: "/m.mpd",
    };
    let context = Context {
        media: Some(file),
        proxy: Some(Proxy::new(place)),
        ..Context::new(Format::DASH_SPLIT, "")
    };
    let title =
        title::prepare(manifest.as_bytes(), context, &mut Findings::default()).now_or_never();
    let Some(Ok(Title::Converted(title))) = title else {
        panic!("it cannot be split")
    };

    let recipe = |representation: &Representation| {
        let url = representation.segments.get(0).unwrap().url;
        let (_, name) = url.split_once(DERIVED_MARKER).unwrap();
        match media::recipe::url::parse(place.path, name, "").unwrap() {
            DerivedFile::Segment { recipe, .. } => *recipe,
            other => panic!("{other:?}"),
        }
    };
    title.presentation.representations().map(recipe).collect()
}

fn seconds<T>(work: impl Fn() -> T) -> f64 {
    let started = Instant::now();
    (0..20).for_each(|_| drop(black_box(work())));
    started.elapsed().as_secs_f64() / 20.0
}

fn main() {
    for (work, container, media_type) in [
        (
            "Splitting MP4",
            "-movflags empty_moov+default_base_moof+skip_trailer -frag_duration 9000000 -f mp4",
            "video/mp4",
        ),
        ("Repackaging TS", "-f mpegts", "video/mp2t"),
    ] {
        let file = encode(container);
        let (recipes, bytes) = (recipes(&file, media_type), &file.0[..]);
        let cut = |recipe: &SegmentRecipe| {
            let ingredients = Ingredients {
                located: &recipe.locate(1, None).unwrap(),
                packaging: &media::recipe::Packaging::Alone,
                segment: bytes,
                init: None,
                following: Some(&[]),
                earlier: &[],
                decode_times: None,
                bounds: None,
            };
            recipe.make(ingredients).unwrap().bytes
        };
        let both_tracks = || recipes.iter().map(cut).collect::<Vec<_>>();
        assert!(recipes.len() == 2 && both_tracks().concat().len() > bytes.len() * 9 / 10);
        let mut runs: Vec<(f64, f64)> = (0..51)
            .map(|_| (seconds(both_tracks), seconds(|| bytes.to_vec())))
            .collect();
        runs.sort_by(|one, other| (one.0 / one.1).total_cmp(&(other.0 / other.1)));
        let (cut, copy) = runs[runs.len() / 2];
        println!(
            "{work}, both tracks of {} KB: {:.1} times a copy, {:.0} us",
            bytes.len() / 1000,
            cut / copy,
            cut * 1e6
        );
    }
}
