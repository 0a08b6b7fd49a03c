//! `transcode`, with a script in place of ffmpeg. `tests/system` has the real one.

use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use crate::probing::publish;
use crate::support::proxy::route;
use crate::support::{Origin, Proxy, assert_has, binary, eventually, file, has, outcome, run};

/// Enough frames of ADTS for any of the clips.
const ENCODES: &str =
    r"i=0; while [ $i -lt 80 ]; do printf '\377\361\114\200\001\037\374\001'; i=$((i+1)); done";

/// A program that has these `encoders`, and does what its file `job` says when it is given one.
struct FakeFfmpeg(tempfile::TempDir);

impl FakeFfmpeg {
    fn with(encoders: &str) -> Self {
        let fake = Self(tempfile::tempdir().unwrap());
        let script = format!(
            r#"#!/bin/sh
cd "${{0%/*}}"
case "$*" in
*-version) cat version ;;
*-encoders) printf ' A..... %s\n' {encoders} ;;
*) echo "$* $(env)" | tr '\n' ' ' >> runs; echo >> runs; . ./job ;;
esac"#
        );

        // Written by another process, since a file that this one has open cannot be run.
        fake.put("source", &script);
        let copied = std::process::Command::new("cp")
            .args([fake.path("source"), fake.path("ffmpeg")])
            .status();
        assert!(copied.unwrap().success());
        std::fs::set_permissions(fake.path("ffmpeg"), PermissionsExt::from_mode(0o755)).unwrap();

        fake.put("version", "1");
        fake.put("job", ENCODES);
        fake
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn put(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    fn lines(&self, name: &str) -> Vec<String> {
        let text = std::fs::read_to_string(self.path(name)).unwrap_or_default();
        text.lines().map(str::to_owned).collect()
    }

    fn configuration(&self, origin: &Origin, process: &str, kinds: &str) -> String {
        let route = route(origin, &format!("transcode = [{kinds}]"));
        format!(
            "ffmpeg.path = {:?}\n{process}\n{route}",
            self.path("ffmpeg")
        )
    }

    fn serve(&self, origin: &Origin, process: &str) -> Proxy {
        Proxy::configured(
            &self.configuration(origin, process, r#""sound", "picture""#),
            &[],
        )
    }
}

fn clip(origin: &Origin, name: &str) -> String {
    let path = publish(origin, name, file(&format!("tests/media/{name}")));
    format!("{path}?format=dash-split")
}

fn codecs(proxy: &Proxy, target: &str) -> Vec<String> {
    let tracks = proxy.tracks(target).into_iter();
    tracks
        .map(|track| {
            track
                .get("codecs")
                .split('.')
                .take(2)
                .collect::<Vec<_>>()
                .join(".")
        })
        .collect()
}

/// The URL of the first segment of a clip's last track, which is its sound's twin.
fn twins_segment(proxy: &Proxy, target: &str) -> String {
    proxy.tracks(target).pop().unwrap().segments.remove(0).url
}

#[test]
fn each_track_that_some_clients_lack_gets_a_twin_and_no_other_does() {
    let (origin, ffmpeg) = (Origin::start(), FakeFfmpeg::with("aac libx264"));
    let proxy = ffmpeg.serve(&origin, "");
    let served = |name: &str| codecs(&proxy, &clip(&origin, name)).join(" ");

    assert_eq!(served("mpeg2-mp2.ts"), "avc1.64001E mp4a.6B mp4a.40");
    assert_eq!(served("hevc-eac3.mp4"), "hvc1.1 avc1.64001E ec-3 mp4a.40");
    assert_eq!(served("h264-aac44.ts"), "avc1.64000A mp4a.40");
    assert!(
        ffmpeg.lines("runs").is_empty(),
        "a manifest needs no encoder"
    );

    let other_format = clip(&origin, "h264-ac3.ts").replace("dash-split", "dece");
    assert_eq!(proxy.tracks(&other_format).len(), 2);
}

#[test]
fn a_twin_has_its_sources_language_and_role() {
    let (origin, ffmpeg) = (Origin::start(), FakeFfmpeg::with("aac libx264"));
    let proxy = ffmpeg.serve(&origin, "");
    let target = clip(&origin, "h264-ac3.ts");

    let manifest = proxy.get(&target).ok().text();
    let sounds: Vec<_> = manifest.split("<AdaptationSet").skip(2).collect();
    assert_eq!(sounds.len(), 2);
    for (set, channels) in sounds.iter().zip([6, 2]) {
        assert_has(set, r#"lang="fr"#);
        assert_has(set, r#"value="main""#);
        assert_has(set, &format!(r#"value="{channels}""#));
    }

    let master = proxy.master(&target.replace("dash-split", "hls"));
    let groups = master
        .alternatives
        .iter()
        .map(|each| (each.group_id.as_str(), each.name.as_str(), each.default));
    assert_eq!(
        Vec::from_iter(groups),
        [
            ("audio-aac", "French", true),
            ("audio-ac-3", "French", true)
        ]
    );
}

#[test]
fn an_encrypted_track_gets_a_finding_in_place_of_a_twin() {
    let (origin, ffmpeg) = (Origin::start(), FakeFfmpeg::with("aac libx264"));
    origin.put("/a.mp4", file("tests/media/hevc-eac3.mp4"));
    let member = r#"<Representation bandwidth="500000" mimeType="video/mp4">
        <ContentProtection schemeIdUri="urn:uuid:edef8ba9-79d6-4ace-a3c8-27dcd51d21ed"/>
        <SegmentInfo duration="PT1S"><Url sourceURL="a.mp4"/></SegmentInfo></Representation>"#;
    origin.put("/m.mpd", has("", member));

    let proxy = ffmpeg.serve(&origin, "");
    assert_eq!(
        codecs(&proxy, "/m.mpd?format=dash-split"),
        ["hvc1.1", "ec-3"]
    );
    proxy.await_log("is not encoded: it is encrypted");
}

#[test]
fn a_segment_is_encoded_once_and_the_program_is_told_nothing_of_the_request() {
    let (origin, ffmpeg) = (Origin::start(), FakeFfmpeg::with("aac libx264"));
    let proxy = ffmpeg.serve(&origin, "");
    let url = twins_segment(&proxy, &clip(&origin, "h264-ac3.ts"));

    std::thread::scope(|viewers| {
        for _ in 0..4 {
            viewers.spawn(|| proxy.get(&format!("{url}?secret=1")).ok());
        }
    });
    assert_has(&proxy.get(&url).ok().header("cache-status"), "hit");

    let [run] = &ffmpeg.lines("runs")[..] else {
        panic!("{:?}", ffmpeg.lines("runs"))
    };
    assert_has(run, "-protocol_whitelist pipe");
    assert!(
        ["secret", "h264-ac3", "HASDASH"]
            .iter()
            .all(|word| !run.contains(word)),
        "{run}"
    );
    assert_has(
        &proxy.admin("GET", "/metrics", &[]).text(),
        r#"hasdash_encodings_total{kind="audio",result="ok"} 1"#,
    );
}

#[test]
fn a_program_that_fails_costs_only_that_request() {
    let (origin, ffmpeg) = (Origin::start(), FakeFfmpeg::with("aac libx264"));
    let proxy = ffmpeg.serve(&origin, "");
    let url = twins_segment(&proxy, &clip(&origin, "h264-ac3.ts"));

    for (job, cause) in [
        (
            "echo '[aac @ 0x55] out of luck' >&2; exit 3",
            "(exit status: 3): out of luck",
        ),
        ("kill -9 $$", "SIGKILL"),
        ("echo nonsense", "did not give all the frames"),
        ("exec cat /dev/zero", "wrote more than the limit"),
    ] {
        ffmpeg.put("job", job);
        let reply = proxy.get(&url);
        assert_eq!(reply.status, 502);
        assert_has(&reply.text(), cause);
    }

    ffmpeg.put("job", ENCODES);
    proxy.get(&url).ok();
}

#[test]
fn a_program_that_hangs_is_ended_with_its_children_and_holds_up_only_other_encoding() {
    let (origin, ffmpeg) = (Origin::start(), FakeFfmpeg::with("aac libx264"));
    let proxy = ffmpeg.serve(&origin, "ffmpeg.jobs = 1\nffmpeg.timeout = \"1s\"");
    let [cached, hanging, waiting] = ["h264-ac3.ts", "h264-eac3.ts", "h264-mp3.ts"]
        .map(|name| twins_segment(&proxy, &clip(&origin, name)));
    proxy.get(&cached).ok();

    ffmpeg.put("job", "sleep 600 & echo $! >> ids; echo $$ >> ids; wait");
    std::thread::scope(|viewers| {
        let first = viewers.spawn(|| proxy.get(&hanging));
        eventually("it runs", || ffmpeg.lines("ids").len() == 2);

        proxy.get(&cached).ok();
        assert_eq!(
            (proxy.get(&waiting).status, ffmpeg.lines("runs").len()),
            (503, 2)
        );
        assert_eq!(first.join().unwrap().status, 504);
    });

    // What the script started is left to the machine's first process to reap.
    let state = |id: &str| std::fs::read_to_string(format!("/proc/{id}/stat")).ok();
    let ids = ffmpeg.lines("ids");
    eventually("the script is gone", || state(&ids[1]).is_none());
    eventually("its child has ended", || {
        state(&ids[0]).is_none_or(|state| state.contains(") Z"))
    });
}

#[test]
fn a_url_runs_the_encoder_only_where_its_route_says_so_and_it_is_signed_if_others_are() {
    let (origin, ffmpeg) = (Origin::start(), FakeFfmpeg::with("aac libx264"));
    let writer = ffmpeg.serve(&origin, "");
    let target = clip(&origin, "h264-ac3.ts");
    let path = twins_segment(&writer, &target).replace(&writer.url, "");

    let signing = ffmpeg.serve(&origin, r#"url_secrets = ["sixteen characters"]"#);
    for (proxy, cause) in [
        (&Proxy::start(&origin, &[]), "does not encode"),
        (&signing, "has to be signed"),
    ] {
        let reply = proxy.get(&path);
        assert_eq!(reply.status, 404);
        assert_has(&reply.text(), cause);
    }
    assert!(ffmpeg.lines("runs").is_empty());
    signing.get(&twins_segment(&signing, &target)).ok();
}

#[test]
fn another_ffmpeg_writes_other_urls_and_serves_the_old_ones() {
    let (origin, ffmpeg) = (Origin::start(), FakeFfmpeg::with("aac libx264"));
    let target = clip(&origin, "h264-ac3.ts");
    let path = |proxy: &Proxy| twins_segment(proxy, &target).replace(&proxy.url, "");

    let old = path(&ffmpeg.serve(&origin, ""));
    ffmpeg.put("version", "2");
    let upgraded = ffmpeg.serve(&origin, "");

    assert_ne!(path(&upgraded), old);
    upgraded.get(&old).ok();
}

#[test]
fn a_missing_program_or_encoder_is_named_before_anything_is_served() {
    let (origin, ffmpeg) = (Origin::start(), FakeFfmpeg::with("aac libx264rgb"));
    let check = |kinds: &str| {
        ffmpeg.put("hasdash.toml", &ffmpeg.configuration(&origin, "", kinds));
        run(&[
            "check-config",
            ffmpeg.path("hasdash.toml").to_str().unwrap(),
        ])
    };

    assert_eq!(check(r#""sound""#).0, 0);
    assert_has(&check(r#""picture""#).2, "lacks the encoder libx264");
    assert_has(
        &check(r#""smell""#).2,
        "expected one of `sound`, `picture`, `thumbnails`",
    );

    let arguments = ["serve", "--origin", &origin.url, "--transcode", "sound"];
    let (status, _, error) = outcome(
        binary()
            .env("PATH", "/nowhere")
            .args(arguments)
            .output()
            .unwrap(),
    );
    assert_eq!(status, 1);
    assert_has(&error, "transcode needs ffmpeg, and ffmpeg cannot be run");
}

#[test]
fn the_audit_names_the_lost_language_and_the_setting_that_then_helps() {
    let (origin, ffmpeg) = (Origin::start(), FakeFfmpeg::with("aac libx264"));
    ffmpeg.put("hasdash.toml", &ffmpeg.configuration(&origin, "", ""));
    let browsers = |name: &str, flags: &[&str]| {
        let url = format!(
            "{}{}",
            origin.url,
            clip(&origin, name).replace("?format=dash-split", "")
        );
        let config = ffmpeg.path("hasdash.toml");
        let (_, titles) =
            crate::audit::audit(&[&[&*url, "--config", config.to_str().unwrap()], flags].concat());
        ["verdict", "reason", "remedy"]
            .map(|field| titles[0]["browsers"][field].as_str().unwrap().to_owned())
    };

    assert_eq!(
        browsers("h264-mp3.ts", &[]),
        [
            "unsupported",
            "no browser decodes mp4a.69 (the French sound)",
            r#"Set transcode = ["sound"] on its route, or offer browsers format=hls-ts."#
        ]
    );
    assert_eq!(
        browsers("mpeg2-mp2.ts", &[])[2],
        r#"Set transcode = ["sound", "picture"] on its route."#
    );
    assert_has(&browsers("h264-ac3.ts", &[])[2], r#"transcode = ["sound"]"#);
    assert!(!browsers("dts-h264.ts", &[])[2].contains("transcode = "));

    for name in ["h264-mp3.ts", "mpeg2-mp2.ts"] {
        assert_eq!(
            browsers(name, &["--transcode", "sound,picture"])[0],
            "needs-dash-split"
        );
    }
}
