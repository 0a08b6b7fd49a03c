//! `convert`, `demo` and the exit statuses.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::support::proxy::request;
use crate::support::{Answer, Origin, assert_has, binary, file, listing, outcome, run};

#[test]
fn a_file_is_probed_beside_itself() {
    let (status, manifest, findings) = run(&[
        "convert",
        "demo/titles/broadcast/manifest.mpd",
        "--to",
        "dash",
    ]);
    assert_eq!(status, 0);
    insta::assert_snapshot!(format!("{manifest}\n{findings}"));
}

#[test]
fn another_host_is_probed_only_under_an_alias() {
    let arguments = [
        "convert",
        "demo/titles/film/manifest.mpd",
        "--to",
        "dash",
        "--alias",
        "http://legacy.example",
    ];
    assert_has(&run(&arguments).1, r#"codecs="avc1.4D401E,mp4a.40.2""#);
    let (status, manifest, findings) = run(&arguments[..4]);
    assert_eq!((status, manifest.contains("codecs")), (0, false));
    assert_has(&findings, "[not-probed]");
}

#[test]
fn a_url_resolves_from_where_its_redirect_leads() {
    let origin = Origin::start();
    origin.rule(|asked, answer| {
        if asked.path == "/old.mpd" {
            Answer::status(302).with("Location", "uneven/manifest.mpd")
        } else {
            answer
        }
    });
    let (status, manifest, _) = run(&[
        "convert",
        &format!("{}/old.mpd", origin.url),
        "--to",
        "dash",
    ]);
    assert_eq!(status, 0);
    let track = &listing::tracks(&manifest, "http://elsewhere.example/")[0];
    assert_eq!(
        track.segments[1].url,
        format!("{}/uneven/noon.3gs", origin.url)
    );
    assert_eq!(track.segments[1].start, 2.4);
}

#[test]
fn standard_input_is_converted_without_probes() {
    let arguments = [
        "convert",
        "-",
        "--to",
        "has",
        "--no-probe",
        "--base-url",
        "http://origin.example/t/m.mpd",
    ];
    let mut child = binary()
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(&file("demo/titles/modern/manifest.mpd"))
        .unwrap();
    let (status, manifest, _) = outcome(child.wait_with_output().unwrap());
    assert_eq!(status, 0);
    assert_has(
        &manifest,
        r#"<Url sourceURL="http://origin.example/t/0-0.m4s"/>"#,
    );
}

#[test]
fn refusal_is_1_and_wrong_usage_is_2() {
    let (status, output, message) = run(&["convert", "Cargo.toml", "--to", "dash"]);
    assert_eq!((status, output.as_str()), (1, ""));
    assert_has(&message, "hasdash: Cargo.toml: line 1: expected XML");
    assert_eq!(run(&["convert", "absent.mpd", "--to", "dash"]).0, 1);
    for wrong in [
        &["convert", "x.mpd"][..],
        &["convert", "x.mpd", "--to", "hls"],
        &["serve"],
        &["serve", "--origin", "old-origin"],
    ] {
        assert_eq!(run(wrong).0, 2, "{wrong:?}");
    }
}

#[test]
fn completions_name_the_commands() {
    for shell in ["bash", "zsh", "fish"] {
        assert_has(&run(&["completions", shell]).1, "check-config");
    }
}

#[test]
fn every_url_that_the_demo_prints_works() {
    let mut demo = binary()
        .args(["demo", "--listen", "127.0.0.1:0", "--admin", "127.0.0.1:0"])
        .current_dir("/")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(demo.stdout.take().unwrap())
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.contains("Ctrl-C"));
    let urls: Vec<String> = lines
        .filter(|line| line.contains("http://"))
        .map(|line| line.trim().to_owned())
        .collect();
    let tried = std::panic::catch_unwind(|| {
        assert!(urls.len() > 5);
        for url in &urls {
            let text = request("GET", url, &[]).unwrap().ok().text();
            if text.starts_with("<?xml") {
                // The channel has no last segment, and is two minutes old when the demo starts.
                let mut tracks = listing::tracks_between(&text, url, 0.0, 100.0);
                let last = tracks[0].segments.pop().unwrap();
                request("GET", &last.url, &[]).unwrap().ok();
            }
        }
    });
    demo.kill().unwrap();
    demo.wait().unwrap();
    tried.unwrap();
}

#[test]
fn serve_alone_names_both_ways_to_start() {
    let (status, _, message) = run(&["serve"]);

    assert_eq!(status, 2);
    assert_has(&message, "--origin <URL|FOLDER>|--config <FILE>");
}
