//! What the tests share: an origin, the proxy, a packager, and a second reading of each format.

pub mod facts;
pub mod listing;
pub mod mp4;
pub mod origin;
mod playlists;
pub mod proxy;

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output};
use std::time::{Duration, Instant};

use hasdash::{Conversion, Options, Target};
use proptest::test_runner::{Config, RngSeed};

pub use origin::{Answer, Origin};
pub use proxy::Proxy;

pub const BASE: &str = "http://origin.example/title/manifest.mpd";

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn file(path: &str) -> Vec<u8> {
    std::fs::read(project(path)).unwrap_or_else(|cause| panic!("{path}: {cause}"))
}

/// One of the files that an origin starts with.
pub fn demo_file(path: &str) -> Vec<u8> {
    file(&format!("demo/titles/{path}"))
}

/// For a property test that tries the same cases in every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(2012),
        failure_persistence: None,
        ..Config::default()
    }
}

pub fn fixture(name: &str) -> String {
    String::from_utf8(file(&format!("tests/manifests/{name}.mpd"))).unwrap()
}

pub fn convert(source: impl AsRef<[u8]>, target: Target) -> Conversion {
    hasdash::convert(source.as_ref(), &Options::new(target).base_url(BASE))
        .unwrap_or_else(|cause| panic!("{cause}"))
}

pub fn refusal(source: impl AsRef<[u8]>, target: Target) -> String {
    hasdash::convert(source.as_ref(), &Options::new(target))
        .expect_err("it should be refused")
        .to_string()
}

pub fn codes(conversion: &Conversion) -> Vec<&'static str> {
    conversion
        .findings()
        .iter()
        .map(hasdash::Finding::code)
        .collect()
}

/// A conversion with its findings, for a snapshot.
pub fn report(conversion: &Conversion) -> String {
    let findings = conversion
        .findings()
        .iter()
        .map(|f| format!("{} {}: {}\n", f.code(), f.place(), f.message()));
    format!(
        "{}\n{}",
        conversion.manifest(),
        findings.collect::<String>()
    )
}

/// A HAS manifest of one Period around some Representations.
pub fn has(attributes: &str, representations: &str) -> String {
    format!(
        r#"<MPD xmlns="urn:3GPP:ns:PSS:AdaptiveHTTPStreamingMPD:2009" xmlns:oipf="urn:oipf:iptv:has:2010" {attributes}>
<Period start="PT0S" segmentAlignmentFlag="true" bitstreamSwitchingFlag="true">
{representations}
</Period></MPD>"#
    )
}

/// A static DASH manifest of one Period around one video set's content.
pub fn dash(duration: &str, content: &str) -> String {
    format!(
        r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" profiles="urn:mpeg:dash:profile:full:2011" mediaPresentationDuration="{duration}">
<Period><AdaptationSet mimeType="video/mp4" codecs="avc1.42c00c" startWithSAP="1">
{content}
</AdaptationSet></Period></MPD>"#
    )
}

pub fn binary() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hasdash"));
    command.env_clear().current_dir(project(""));
    command
}

/// The exit status, standard output and standard error of a command.
pub fn run(arguments: &[&str]) -> (i32, String, String) {
    outcome(binary().args(arguments).output().unwrap())
}

pub fn outcome(
    Output {
        status,
        stdout,
        stderr,
    }: Output,
) -> (i32, String, String) {
    (
        status.code().unwrap(),
        String::from_utf8(stdout).unwrap(),
        String::from_utf8(stderr).unwrap(),
    )
}

/// Sends a command what Ctrl-C would.
pub fn interrupt(child: &Child) {
    let status = Command::new("sh")
        .args(["-c", &format!("kill -INT {}", child.id())])
        .status();
    assert!(status.unwrap().success());
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(
            started.elapsed() < Duration::from_secs(30),
            "it never came true that {what}"
        );
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[track_caller]
pub fn assert_has(text: &str, expected: &str) {
    assert!(text.contains(expected), "expected {expected:?} in:\n{text}");
}
