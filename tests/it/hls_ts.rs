//! `hls-ts`: playlists over the origin's own transport streams.

use crate::support::{Origin, Proxy, assert_has, file, has, run};

const TARGET: &str = "/m.mpd?format=hls-ts";

/// A complete Representation of two clips, whose sound is in this language.
fn multiplex(origin: &Origin, folder: &str, clip: &str, language: &str) -> String {
    for number in 1..=2 {
        origin.put(
            &format!("/{folder}/{number}.ts"),
            file(&format!("tests/media/{clip}")),
        );
    }
    format!(
        r#"<Representation id="{folder}" bandwidth="200000" mimeType="video/mp2t" group="0" lang="{language}">
        <SegmentInfo duration="PT1S"><UrlTemplate sourceURL="{folder}/$Index$.ts" endIndex="2"/></SegmentInfo>
        </Representation>"#
    )
}

fn serve(members: impl Fn(&Origin) -> String) -> (Origin, Proxy) {
    let origin = Origin::start();
    origin.put("/m.mpd", has("", &members(&origin)));
    let proxy = Proxy::start(&origin, &[]);
    (origin, proxy)
}

#[test]
fn it_lists_the_origins_segments_and_marks_where_their_clock_jumps() {
    let (_origin, proxy) = serve(|origin| multiplex(origin, "a", "hevc-mp2.ts", "de"));

    let master = proxy.master(TARGET);
    assert_eq!(
        (
            master.version,
            master.variants.len(),
            master.alternatives.len()
        ),
        (Some(3), 1, 0)
    );
    assert!(
        master.variants[0]
            .codecs
            .as_ref()
            .unwrap()
            .ends_with(",mp4a.40.34")
    );

    let playlist = proxy.playlist(&master.variants[0].uri);
    let listed = playlist
        .segments
        .iter()
        .map(|each| (each.uri.clone(), each.discontinuity, each.map.is_some()));
    assert_eq!(
        Vec::from_iter(listed),
        [
            (proxy.address("/a/1.ts"), false, false),
            (proxy.address("/a/2.ts"), true, false)
        ]
    );
    assert_eq!((playlist.version, playlist.end_list), (Some(3), true));

    assert_eq!(proxy.master("/m.mpd/_hasdash/ts_master.m3u8"), master);
}

#[test]
fn another_language_is_a_rendition_and_the_main_one_is_in_the_variant() {
    let (_origin, proxy) = serve(|origin| {
        ["en", "fr"]
            .map(|language| multiplex(origin, language, "h264-aac44.ts", language))
            .concat()
    });
    let first_segment = |url: &str| proxy.playlist(url).segments[0].uri.clone();

    let master = proxy.master(TARGET);
    let sounds = master.alternatives.iter().map(|each| {
        (
            each.name.as_str(),
            each.default,
            each.uri.as_deref().map(first_segment),
        )
    });
    assert_eq!(
        Vec::from_iter(sounds),
        [
            ("English", true, None),
            ("French", false, Some(proxy.address("/fr/1.ts")))
        ]
    );

    let variants = master.variants.iter().map(|each| first_segment(&each.uri));
    assert_eq!(Vec::from_iter(variants), [proxy.address("/en/1.ts")]);
    assert_eq!(master.version, Some(4));
}

#[test]
fn byte_ranges_raise_the_version() {
    let clip = file("tests/media/h264-ac3.ts");
    let (_origin, proxy) = serve(|origin| {
        origin.put("/all.ts", clip.repeat(2));
        format!(
            r#"<Representation bandwidth="200000" mimeType="video/mp2t"><SegmentInfo duration="PT1S">
            <Url sourceURL="all.ts" range="0-{}"/></SegmentInfo></Representation>"#,
            clip.len() - 1
        )
    });

    let playlist = proxy.playlists(TARGET).remove(0);
    let range = playlist.segments[0].byte_range.clone().unwrap();
    assert_eq!(
        (playlist.version, range.length),
        (Some(4), clip.len() as u64)
    );
}

#[test]
fn what_players_could_not_take_is_refused_with_the_reason() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let refusal = |title: &str| {
        let reply = proxy.get(&format!("/{title}/manifest.mpd?format=hls-ts"));
        assert_eq!(reply.status, 502);
        assert_has(&reply.text(), "use format=hls");
        reply.text()
    };

    assert_has(&refusal("film"), "this title has none");
    assert_has(&refusal("broadcast"), "its PAT and PMT are in its init");

    // With the tables in each segment, the French ones still announce a picture that they lack.
    let tables = file("demo/titles/broadcast/tables.ts");
    origin.rule(move |asked, mut answer| {
        if asked.path.ends_with(".ts") && answer.status == 200 {
            answer.body.splice(..0, tables.clone());
        }
        answer
    });
    let proxy = Proxy::start(&origin, &[]);
    let reply = proxy.get("/broadcast/manifest.mpd?format=hls-ts");
    assert_has(
        &reply.text(),
        "would lose the French sound: players would wait for PID 256",
    );
}

#[test]
fn a_channel_lists_the_segments_that_have_ended() {
    let origin = Origin::start();
    let start = jiff::Timestamp::now().as_second() - 600;
    let attributes = format!(
        r#"type="Live" availabilityStartTime="{}" minimumUpdatePeriodMPD="PT2S" timeShiftBufferDepth="PT10S""#,
        jiff::Timestamp::from_second(start).unwrap()
    );
    let member = multiplex(&origin, "a", "h264-ac3.ts", "en").replace(r#" endIndex="2""#, "");
    origin.put("/m.mpd", has(&attributes, &member));
    for number in 1..700 {
        origin.put(&format!("/a/{number}.ts"), file("tests/media/h264-ac3.ts"));
    }
    let proxy = Proxy::start(&origin, &[]);

    let playlist = proxy.playlists(TARGET).remove(0);
    assert!(!playlist.end_list && (580..640).contains(&playlist.media_sequence));
    assert!((9..=11).contains(&playlist.segments.len()));
    for (number, segment) in (playlist.media_sequence..).zip(&playlist.segments) {
        assert_eq!(segment.uri, proxy.address(&format!("/a/{number}.ts")));
    }
}

#[test]
fn an_export_has_a_master_playlist_for_each_kind_of_hls() {
    let (origin, _proxy) = serve(|origin| multiplex(origin, "a", "h264-aac44.ts", "en"));
    let out = tempfile::tempdir().unwrap();

    let title = format!("{}/m.mpd", origin.url);
    let (status, printed, errors) = run(&[
        "export",
        &title,
        "--format",
        "hls,hls-ts",
        "--out",
        out.path().to_str().unwrap(),
    ]);
    assert_eq!((status, printed.lines().count()), (0, 2), "{errors}");

    let master = std::path::Path::new(printed.lines().nth(1).unwrap());
    let last_listed = |playlist: &std::path::Path| {
        let text = std::fs::read_to_string(playlist).unwrap();
        master.with_file_name(text.lines().rfind(|line| !line.starts_with('#')).unwrap())
    };
    let segment = last_listed(&last_listed(master));
    assert!(master.ends_with("ts_master.m3u8"));
    assert_eq!(
        std::fs::read(segment).unwrap(),
        file("tests/media/h264-aac44.ts")
    );
}
