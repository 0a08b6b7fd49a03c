//! Times the cutting of a 1 MB segment against a copy of its bytes.

#![allow(missing_docs, clippy::disallowed_methods, clippy::print_stdout)]
#![allow(clippy::unwrap_used, clippy::indexing_slicing)]

use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

use hasdash::internals::one_file::TrackCutter;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Two seconds of H.264 at 4 Mbit/s with AAC, from ffmpeg.
fn encode(container: &str) -> Vec<u8> {
    let arguments = format!(
        "-v error -f lavfi -i testsrc2=1280x720:d=2,noise=alls=30:allf=t -f lavfi -i sine=d=2 -c:v libx264 \
         -preset veryfast -b:v 3800k -maxrate 3800k -bufsize 800k -c:a aac -b:a 128k {container} -"
    );
    let ffmpeg = Command::new("ffmpeg")
        .args(arguments.split_whitespace())
        .output();
    ffmpeg.unwrap().stdout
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
        let bytes = &encode(container);
        let cutters = TrackCutter::all(bytes, media_type);
        let both_tracks = || Vec::from_iter(cutters.iter().map(|cutter| cutter.cut(bytes)));
        assert!(cutters.len() == 2 && both_tracks().concat().len() > bytes.len() * 9 / 10);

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
