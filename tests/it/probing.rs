//! What is read from the media, and at what cost.

use crate::support::mp4::{self, nest, words};
use crate::support::proxy::route;
use crate::support::{Answer, Origin, Proxy, assert_has, dash, eventually, file, has, project};

/// Puts a clip at the origin as a title of one segment, which declares nothing.
pub fn publish(origin: &Origin, name: &str, bytes: Vec<u8>) -> String {
    let media_type = if name.ends_with(".ts") {
        "video/mpeg"
    } else {
        "video/mp4"
    };
    let member = format!(
        r#"<Representation bandwidth="500000" mimeType="{media_type}" startWithRAP="true"><SegmentInfo duration="PT1S"><Url sourceURL="{name}"/></SegmentInfo></Representation>"#
    );
    origin.put(&format!("/{name}"), bytes);
    origin.put(&format!("/{name}.mpd"), has("", &member));
    format!("/{name}.mpd")
}

#[test]
fn every_codec_is_named_in_both_containers() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let clips = [
        "h264-aac44.ts",
        "h264-latm.ts",
        "h264-ac3.ts",
        "h264-eac3.ts",
        "h264-mp3.ts",
        "hevc-mp2.ts",
        "mpeg2-mp2.ts",
        "hevc-eac3.mp4",
        "mpeg2-mp3.mp4",
        "h264-ac3-text.mp4",
    ];
    let describe = |name: &str| {
        let target = publish(&origin, name, file(&format!("tests/media/{name}")));
        let (text, track) = (proxy.get(&target).text(), proxy.tracks(&target).remove(0));
        let found = |pattern: &str| {
            regex::Regex::new(pattern)
                .unwrap()
                .captures_iter(&text)
                .map(|found| found[1].to_owned())
                .collect::<Vec<_>>()
        };
        let facts = [
            "codecs",
            "width",
            "height",
            "frameRate",
            "scanType",
            "audioSamplingRate",
            "presentationTimeOffset",
        ]
        .map(|name| track.get(name));
        format!(
            "{name}: {facts:?}, channels {:?}, languages {:?}",
            found(r#"configuration:2011" value="(\d+)"#),
            found(r#"lang="(\w+)"#)
        )
    };
    insta::assert_snapshot!(clips.map(describe).join("\n"));
}

#[test]
fn probes_read_little_and_only_once() {
    let origin = Origin::start();
    origin.put(
        "/t/m.mpd",
        mp4::manifest("", "PT2S", Some(100), &[("v", 1)]),
    );
    origin.rule(|asked, answer| {
        let Some(number) = asked
            .path
            .strip_prefix("/t/v/")
            .and_then(|name| name.trim_end_matches(".3gs").parse::<u64>().ok())
        else {
            return if asked.path.ends_with(".mpd") {
                answer.with("Cache-Control", "no-cache")
            } else {
                answer
            };
        };
        let mut samples = mp4::samples(mp4::VIDEO, number * 50 - 50, number * 50);
        samples[0].data.resize(1 << 20, 0);
        Answer::ok(mp4::fragment(
            &[(mp4::VIDEO, samples)],
            mp4::Offsets::FromMoof,
            mp4::Time::Tfdt,
        ))
    });
    let proxy = Proxy::start(&origin, &[]);
    assert_eq!(proxy.tracks("/t/m.mpd")[0].get("codecs"), "avc1.4D401E");
    // The first segment as far as its bitrate says that it goes, and the heads of a few others.
    assert!(origin.bytes_sent() < 500_000, "{}", origin.bytes_sent());
    origin.forget();
    proxy.get("/t/m.mpd").ok();
    proxy.get("/t/m.mpd?format=dash-split").ok();
    assert_eq!(origin.hits("/"), origin.hits("/t/m.mpd"));
}

#[test]
fn a_cold_titles_first_segments_are_fetched_once_for_the_probes_and_the_player() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);

    for title in ["/film/manifest.mpd", "/broadcast/manifest.mpd"] {
        origin.forget();
        for track in proxy.tracks(&format!("{title}?format=dash-split")) {
            proxy.fetch(track.init.as_ref().unwrap());
            proxy.fetch(&track.segments[0]);
        }

        let is_first = |path: &String| path.contains("/1.");
        let paths = origin.asked().into_iter().map(|asked| asked.path);
        let mut firsts: Vec<_> = paths.filter(is_first).collect();
        firsts.sort();
        assert!(firsts.len() > 1, "{firsts:?}");
        assert!(firsts.is_sorted_by(|one, next| one < next), "{firsts:?}");
    }
}

#[test]
fn reading_ahead_changes_no_manifest() {
    let origin = Origin::start();
    let roomy = Proxy::routed(&origin, "");
    let without_room =
        Proxy::configured(&format!("cache.size = '1KiB'\n{}", route(&origin, "")), &[]);

    for entry in std::fs::read_dir(project("demo/titles")).unwrap() {
        let title = entry.unwrap().file_name().into_string().unwrap();
        let target = format!("/{title}/manifest.mpd?format=dash-split");
        assert_eq!(roomy.get(&target).text(), without_room.get(&target).text());
    }
}

#[test]
fn a_failed_probe_guesses_nothing_and_is_soon_tried_again() {
    let origin = Origin::start();
    origin.rule(|asked, answer| {
        if asked.path.ends_with("init.mp4") {
            Answer::status(500)
        } else {
            answer
        }
    });
    let proxy = Proxy::start(&origin, &[]);
    let reply = proxy.get("/film/manifest.mpd").ok();
    assert!(!reply.text().contains("codecs"));
    assert_eq!(reply.header("cache-control"), "max-age=2");
    proxy.await_log("probe-failed");
    origin.rule(|_, answer| answer);
    eventually("the codecs appear", || {
        proxy.get("/film/manifest.mpd").text().contains("codecs")
    });
}

/// The film's init, with the English track under a protection scheme.
pub fn encrypted_init(scheme: &str) -> Vec<u8> {
    let tenc = nest(
        "tenc",
        &[&words(&[
            0,
            0x108,
            0x0011_2233,
            0x4455_6677,
            0x8899_aabb,
            0xccdd_eeff,
        ])],
    );
    let sinf = nest(
        "sinf",
        &[
            &nest("frma", &[b"mp4a"]),
            &nest("schm", &[&[0; 4], scheme.as_bytes(), &[0; 4]]),
            &nest("schi", &[&tenc]),
        ],
    );
    fn protect(bytes: &[u8], sinf: &[u8]) -> Vec<u8> {
        let each = |(kind, body): (&str, &[u8])| match kind {
            "moov" | "trak" | "mdia" | "minf" | "stbl" => nest(kind, &[&protect(body, sinf)]),
            "stsd" if &body[12..16] == b"mp4a" => {
                nest(kind, &[&body[..8], &nest("enca", &[&body[16..], sinf])])
            }
            _ => nest(kind, &[body]),
        };
        mp4::boxes(bytes).into_iter().flat_map(each).collect()
    }
    protect(&file("demo/titles/film/init.mp4"), &sinf)
}

#[test]
fn common_encryption_is_found_with_its_key_id() {
    let origin = Origin::start();
    origin.put("/film/init.mp4", encrypted_init("cenc"));
    let manifest = Proxy::start(&origin, &[]).get("/film/manifest.mpd").text();
    assert_has(
        &manifest,
        r#"mp4protection:2011" value="cenc" cenc:default_KID="00112233-4455-6677-8899-aabbccddeeff""#,
    );
}

#[test]
fn a_dash_title_gets_its_real_track_ids_in_has() {
    let origin = Origin::start();
    let manifest = Proxy::start(&origin, &[])
        .get("/modern/manifest.mpd?format=has")
        .ok();
    assert_eq!(manifest.header("content-type"), "video/vnd.3gpp.mpd");
    assert_has(
        &manifest.text(),
        r#"<oipf:Component id="1" type="Audio" lang="en" audioChannels="2"/>"#,
    );
}

#[test]
fn an_indexed_file_becomes_its_ranges() {
    let parts: Vec<_> = (0..3)
        .map(|n| {
            mp4::fragment(
                &[(mp4::VIDEO, mp4::samples(mp4::VIDEO, n * 50, n * 50 + 50))],
                mp4::Offsets::FromMoof,
                mp4::Time::Tfdt,
            )
        })
        .collect();
    let references: Vec<u32> = parts
        .iter()
        .flat_map(|part| [part.len() as u32, 180_000, 0x9000_0000])
        .collect();
    let (init, sidx) = (
        file("demo/titles/film/init.mp4"),
        nest(
            "sidx",
            &[&words(&[0, 1, 90_000, 0, 0, 3]), &words(&references)],
        ),
    );
    let origin = Origin::start();
    origin.put(
        "/V0.uvv",
        [init.clone(), sidx.clone(), parts.concat()].concat(),
    );
    let proxy = Proxy::start(&origin, &[]);
    // DECE's VOD_1 states the index's range; a file that does not is searched for it.
    for (name, index) in [
        (
            "/stated.mpd",
            format!(
                r#"<SegmentBase indexRange="{}-{}"/>"#,
                init.len(),
                init.len() + sidx.len() - 1
            ),
        ),
        ("/bare.mpd", String::new()),
    ] {
        let source = dash(
            "PT6S",
            &format!(
                r#"<Representation id="V0" bandwidth="1"><BaseURL>V0.uvv</BaseURL>{index}</Representation>"#
            ),
        );
        origin.put(
            name,
            source.replace("video/mp4", "video/vnd.dece.sd").replace(
                "urn:mpeg:dash:profile:full:2011",
                "http://www.decellc.org/schema/2014/11/profiles/dash/VOD_1",
            ),
        );
        let track = proxy.tracks(&format!("{name}?format=has")).remove(0);
        assert_eq!(
            track
                .segments
                .iter()
                .map(|segment| proxy.fetch(segment))
                .collect::<Vec<_>>(),
            parts
        );
        assert_eq!(
            (
                proxy.fetch(track.init.as_ref().unwrap()),
                track.get("duration")
            ),
            (init.clone(), "PT2S")
        );
    }
}
