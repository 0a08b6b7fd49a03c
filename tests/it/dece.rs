//! `format=dece`, by DECE Common Streaming 5 to 7.

use crate::support::listing::Track;
use crate::support::mp4::{self, find, word};
use crate::support::proxy::route;
use crate::support::{Origin, Proxy, assert_has, run};

const TITLES: [&str; 4] = ["film", "broadcast", "modern", "uneven"];

fn target(title: &str) -> String {
    format!("/{title}/manifest.mpd?format=dece")
}

fn tracks(proxy: &Proxy, title: &str) -> Vec<Track> {
    proxy.tracks(&target(title))
}

fn file_name(url: &str) -> &str {
    url.rsplit('/').next().unwrap()
}

#[test]
fn sets_and_representations_have_deces_ids_and_groups() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let film = tracks(&proxy, "film");

    let ids: Vec<_> = film
        .iter()
        .map(|track| ["set", "group", "id", "role"].map(|name| track.get(name)))
        .collect();
    assert_eq!(
        ids,
        [
            ["1", "1", "V0_Q0", "main"],
            ["1", "1", "V0_Q1", "main"],
            ["100", "5", "A0_Q0", "main"],
            ["101", "5", "A1_Q0", ""]
        ]
    );
    assert_eq!(
        [film[0].get("height"), film[1].get("height")],
        ["360", "180"]
    );

    for track in &film {
        let segment = proxy.fetch(&track.segments[0]);
        assert_eq!(
            word(find(&segment, "moof/traf/tfhd"), 1).to_string(),
            track.get("set")
        );
        assert_eq!(
            file_name(&track.init.as_ref().unwrap().url),
            format!("{}_init.mp4", track.get("id"))
        );
    }
}

#[test]
fn an_even_title_is_named_by_sequence_numbers() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);

    for title in ["film", "broadcast", "modern"] {
        assert_has(&proxy.get(&target(title)).text(), "/SEQNO_1");

        for track in tracks(&proxy, title) {
            assert_eq!(track.segments.len(), 4);
            for (number, segment) in (1..).zip(&track.segments) {
                assert_eq!(
                    file_name(&segment.url),
                    format!("{}_{number:06}.mp4", track.get("id"))
                );
                assert_eq!(word(find(&proxy.fetch(segment), "moof/mfhd"), 1), number);
            }
        }
    }
}

#[test]
fn an_uneven_title_is_named_by_decode_times() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    assert_has(&proxy.get(&target("uneven")).text(), "/TIME_1");

    for track in tracks(&proxy, "uneven") {
        assert_eq!(track.segments.len(), 4);
        for segment in &track.segments {
            let time = mp4::read(&proxy.fetch(segment))[0].time;
            assert_eq!(
                file_name(&segment.url),
                format!("{}_{time:06}.mp4", track.get("id"))
            );
        }
    }
}

#[test]
fn every_video_segment_starts_with_its_parameter_sets_and_sound_is_as_it_was() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);

    for title in TITLES {
        let split = proxy.tracks(&format!("/{title}/manifest.mpd?format=dash-split"));
        let (video, audio): (Vec<_>, Vec<_>) = tracks(&proxy, title)
            .into_iter()
            .partition(|track| track.get("group") == "1");

        for track in video {
            assert!(track.get("codecs").starts_with("avc3."));
            for segment in &track.segments {
                let types = unit_types(&mp4::read(&proxy.fetch(segment))[0].data);
                assert!(
                    types.contains(&7) && types.contains(&8) && types.contains(&5),
                    "{title}: {types:?}"
                );
            }
        }
        assert!(audio.iter().all(|track| {
            split
                .iter()
                .any(|other| proxy.samples(other) == proxy.samples(track))
        }));
    }
}

fn unit_types(mut sample: &[u8]) -> Vec<u8> {
    let mut types = Vec::new();
    while !sample.is_empty() {
        types.push(sample[4] & 0x1f);
        sample = &sample[4 + word(sample, 0) as usize..];
    }
    types
}

#[test]
fn the_audit_finds_no_rule_of_dece_broken() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &["--format", "dece"]);

    for title in TITLES {
        let report = run(&[
            "audit",
            "--report",
            "json",
            &proxy.address(&format!("/{title}/manifest.mpd")),
        ])
        .1;
        assert!(
            report.contains("\"plays\"") && !report.contains("\"dece-"),
            "{report}"
        );
    }
}

#[test]
fn the_id_is_a_plugins_or_the_routes_or_else_the_path() {
    let origin = Origin::start();
    let script = r#"fn edit(title, params, request) { title.id += ":cut"; title }"#;
    let manifest = |settings: &str| {
        Proxy::configured(&route(&origin, settings), &[("id.rhai", script)])
            .get(&target("film"))
            .ok()
            .text()
    };

    assert_has(&manifest(""), r#" id="/film/manifest.mpd""#);
    assert_has(
        &manifest(r#"dece.id = "urn:x:{path}""#),
        r#" id="urn:x:/film/manifest.mpd""#,
    );
    assert_has(
        &manifest("dece.id = \"urn:x\"\nplugin = [{ file = \"id.rhai\" }]"),
        r#" id="urn:x:cut""#,
    );
}

#[test]
fn a_live_channel_is_refused_with_the_clause() {
    let origin = Origin::start();
    let attributes = r#"type="Live" availabilityStartTime="2012-12-21T00:00:00Z""#;
    origin.put(
        "/live/manifest.mpd",
        mp4::manifest(attributes, "PT2S", None, &[("low", 0)]),
    );

    let reply = Proxy::start(&origin, &[]).get(&target("live"));

    assert_eq!(reply.status, 502);
    assert_has(&reply.text(), "DECE Common Streaming 6.1");
}

#[test]
fn serve_points_to_export_for_vod_1() {
    let origin = Origin::start();
    let reply = Proxy::start(&origin, &[]).get("/film/manifest.mpd?format=dece-vod");

    assert_eq!(reply.status, 400);
    assert_has(
        &reply.text(),
        "write it with hasdash export --format dece-vod",
    );
}
