//! `format=has-joined`, by the constraints of OIPF 5.3 and 5.6.2.

use std::collections::BTreeSet;

use crate::support::listing::Track;
use crate::support::mp4::{boxes, find, word};
use crate::support::{Origin, Proxy, assert_has, file, run};

const TITLES: [&str; 3] = ["modern", "film", "broadcast"];

fn joined(proxy: &Proxy, title: &str) -> Vec<Track> {
    proxy.tracks(&format!("/{title}/manifest.mpd?format=has-joined"))
}

fn traks(init: &[u8]) -> Vec<&[u8]> {
    let all = boxes(find(init, "moov")).into_iter();
    all.filter(|(kind, _)| *kind == "trak")
        .map(|(_, body)| body)
        .collect()
}

fn track_id(trak: &[u8]) -> u32 {
    let tkhd = find(trak, "tkhd");
    word(tkhd, if tkhd[0] == 0 { 3 } else { 5 })
}

#[test]
fn one_init_has_a_track_for_each_group_and_a_description_for_each_bitrate() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);

    for title in TITLES {
        let tracks = joined(&proxy, title);
        assert!(tracks.iter().all(|track| track.init == tracks[0].init));
        let reply = proxy.get(&tracks[0].init.as_ref().unwrap().url).ok();
        assert_eq!(reply.header("content-type"), "video/mp4");

        for trak in traks(&reply.body) {
            let id = track_id(trak);
            let bitrates: Vec<_> = tracks
                .iter()
                .filter(|track| track.get("group") == id.to_string())
                .collect();
            let descriptions = word(find(trak, "mdia/minf/stbl/stsd"), 1);
            assert!(descriptions as usize >= bitrates.len());
            assert!(boxes(trak).iter().all(|(kind, _)| *kind != "edts"));

            let chosen = bitrates.iter().map(|track| {
                let segment = proxy.fetch(&track.segments[0]);
                let tfhd = find(&segment, "moof/traf/tfhd");
                assert_eq!(word(tfhd, 1), id);
                if word(tfhd, 0) & 2 == 0 {
                    1
                } else {
                    word(tfhd, 2)
                }
            });
            let chosen: BTreeSet<u32> = chosen.collect();
            assert_eq!(chosen.len(), bitrates.len(), "{title}");
            assert!(chosen.last().is_some_and(|last| *last <= descriptions));
        }
    }
}

#[test]
fn segments_sorted_by_their_numbers_are_in_order_of_time_and_sound_has_a_tfad() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);

    for title in TITLES {
        let mut numbered = BTreeSet::new();
        for track in joined(&proxy, title) {
            for segment in &track.segments {
                let bytes = proxy.fetch(segment);
                let has_tfad = boxes(find(&bytes, "moof/traf"))
                    .iter()
                    .any(|(kind, _)| *kind == "tfad");

                assert!(
                    segment.range.is_none()
                        && (has_tfad || !track.get("mimeType").contains("mp4a"))
                );
                numbered.insert((
                    word(find(&bytes, "moof/mfhd"), 1),
                    segment.number,
                    track.get("group").to_owned(),
                ));
            }
        }

        let numbered = Vec::from_iter(numbered);
        assert!(numbered.len() >= 8);
        assert!(
            numbered.is_sorted_by(|one, next| one.0 < next.0 && one.1 <= next.1),
            "{numbered:?}"
        );
    }
}

#[test]
fn the_samples_are_those_of_dash_split_and_a_second_proxy_finds_them_again() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &["--format", "has-joined"]);
    let second = Proxy::configured(&format!("[[route]]\norigins = [{:?}]", proxy.url), &[]);

    for title in TITLES {
        let samples = |proxy: &Proxy, format: &str| {
            let tracks = proxy.tracks(&format!("/{title}/manifest.mpd?format={format}"));
            tracks
                .iter()
                .map(|track| proxy.samples(track))
                .collect::<BTreeSet<_>>()
        };

        assert!(
            samples(&proxy, "has-joined") == samples(&proxy, "dash-split"),
            "{title}"
        );
        assert!(
            samples(&second, "dash-split") == samples(&proxy, "dash-split"),
            "{title}"
        );
    }
}

#[test]
fn the_audit_finds_in_it_none_of_the_faults_that_it_finds_in_has() {
    let origin = Origin::start();
    let audit = |title: &str, format: &str| {
        let proxy = Proxy::start(&origin, &["--format", format]);
        run(&[
            "audit",
            "--report",
            "json",
            &proxy.address(&format!("/{title}/manifest.mpd")),
        ])
        .1
    };

    assert_has(&audit("modern", "has"), "5.6");
    for title in TITLES {
        let report = audit(title, "has-joined");
        assert!(
            report.contains("\"plays\"") && !report.contains("\"has-"),
            "{report}"
        );
    }
}

#[test]
fn key_frames_that_a_manifest_is_silent_on_are_looked_for() {
    let origin = Origin::start();
    let manifest = String::from_utf8(file("demo/titles/modern/manifest.mpd")).unwrap();
    origin.put(
        "/modern/manifest.mpd",
        manifest.replacen(r#"startWithSAP="1""#, "", 1),
    );

    let proxy = Proxy::start(&origin, &[]);
    for format in ["has-joined", "dece"] {
        proxy
            .get(&format!("/modern/manifest.mpd?format={format}"))
            .ok();
    }

    // The flags of the third segment's first sample, after the count and the offset.
    let mut segment = file("demo/titles/modern/0-51474.m4s");
    let trun = segment.windows(4).position(|name| name == b"trun").unwrap();
    segment[trun + 16..trun + 20].copy_from_slice(&[1, 1, 0, 0]);
    origin.put("/modern/0-51474.m4s", segment);

    let reply =
        Proxy::routed(&origin, "index_all = true").get("/modern/manifest.mpd?format=has-joined");
    assert_eq!(reply.status, 502);
    assert_has(
        &reply.text(),
        "not known to start with a key frame, as OIPF 5.3 requires",
    );
}
