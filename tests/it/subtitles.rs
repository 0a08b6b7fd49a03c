//! Subtitles through the proxy. `tests/system/test_subtitles.py` has more sources, and real players.

use crate::support::listing::Track;
use crate::support::mp4::{self, boxes, find, nest};
use crate::support::{Origin, Proxy, assert_has, file, run};

const TITLE: &str = "/subtitled/manifest.mpd";
const FIRST_CUE: &str = "<c.yellow>A low tone plays.</c>\n<c.cyan>Is 1 &lt; 2 &amp; 2 &gt; 1?</c>";
/// An SEI message with CEA-608 data, as a sample holds it.
const CAPTIONS: &[u8] = b"\0\0\0\x11\x06\x04\x0d\xb5\x00\x31GA94\x03\xc1\xff\xfc\x94\x2c\x80";

fn subtitles(proxy: &Proxy, target: &str) -> Vec<Track> {
    let mut tracks = proxy.tracks(target);
    tracks.retain(|track| {
        !["video", "audio"]
            .iter()
            .any(|kind| track.get("mimeType").starts_with(kind))
    });
    tracks
}

fn in_language(proxy: &Proxy, format: &str, language: &str) -> Track {
    let mut tracks = subtitles(proxy, &format!("{TITLE}?format={format}")).into_iter();
    tracks.find(|track| track.get("lang") == language).unwrap()
}

/// The start and the end of each sample in milliseconds, with its text.
fn samples(segment: &[u8]) -> Vec<(u64, u64, String)> {
    let describe = |sample: mp4::Sample| {
        let cues = boxes(&sample.data)
            .into_iter()
            .filter(|(kind, _)| *kind == "vttc");
        let text = cues
            .map(|(_, cue)| String::from_utf8_lossy(find(cue, "payl")))
            .collect();
        (
            sample.time / 90,
            (sample.time + u64::from(sample.duration)) / 90,
            text,
        )
    };
    mp4::read(segment).into_iter().map(describe).collect()
}

fn subtitle_playlist(proxy: &Proxy, manifest: &str, language: &str) -> m3u8_rs::MediaPlaylist {
    let mut renditions = proxy
        .master(&format!("{manifest}?format=hls"))
        .alternatives
        .into_iter();
    let found = renditions
        .find(|each| each.group_id == "subtitles" && each.language.as_deref() == Some(language));
    proxy.playlist(&found.unwrap().uri.unwrap())
}

#[test]
fn each_page_is_a_track_with_its_language_and_role() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let described = |format: &str| {
        let tracks = subtitles(&proxy, &format!("{TITLE}?format={format}"));
        let mut words: Vec<_> = tracks
            .iter()
            .map(|track| {
                ["lang", "codecs", "role"]
                    .map(|name| track.get(name))
                    .join(" ")
            })
            .collect();
        words.sort();
        words
    };

    assert_eq!(
        described("dash-split"),
        [
            "de stpp.ttml.im1i subtitle",
            "en wvtt caption",
            "fr wvtt main subtitle"
        ]
    );
    assert_eq!(
        described("dece"),
        [
            "de stpp.ttml.im1i subtitle",
            "en wvtt subtitle",
            "fr wvtt subtitle"
        ]
    );

    let renditions = proxy.master(&format!("{TITLE}?format=hls")).alternatives;
    let names: Vec<_> = renditions
        .iter()
        .filter(|each| each.group_id == "subtitles")
        .map(|each| &each.name)
        .collect();
    assert_eq!(names, ["French", "English (hard of hearing)"]);
}

#[test]
fn a_segment_has_all_that_is_shown_in_its_time_whoever_asks_first() {
    let origin = Origin::start();
    // The second cue is sent after the second segment's last picture, and so lies in the third.
    let expected = [
        (2000, 3800, FIRST_CUE.to_owned()),
        (3800, 4000, "This one is at the top.".to_owned()),
    ];

    for format in ["dash-split", "dece"] {
        let proxy = Proxy::start(&origin, &[]);
        let track = in_language(&proxy, format, "en");
        assert_eq!(
            samples(&proxy.fetch(&track.segments[1])),
            expected,
            "{format}"
        );
    }

    let proxy = Proxy::start(&origin, &[]);
    let french = in_language(&proxy, "dash-split", "fr");
    assert_eq!(
        samples(&proxy.fetch(&french.segments[3])),
        [(6000, 8000, String::new())]
    );
}

#[test]
fn hls_gets_the_same_cues_as_webvtt_files() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);

    let playlist = subtitle_playlist(&proxy, TITLE, "fr");
    let reply = proxy.get(&playlist.segments[0].uri).ok();
    assert_eq!(reply.header("content-type"), "text/vtt; charset=utf-8");
    assert_eq!(
        reply.text(),
        "WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:0,LOCAL:00:00:00.000\n\n00:00:00.600 --> 00:00:02.000 line:88%\nOù est la télé ?\n\n"
    );
    assert!(playlist.segments[0].map.is_none());
}

#[test]
fn bitmaps_are_placed_and_timed_in_a_document_with_their_pngs() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);

    let segment = proxy.fetch(&in_language(&proxy, "dash-split", "de").segments[2]);
    let text = String::from_utf8_lossy(find(&segment, "mdat"));
    for expected in [
        r#"xml:id="r1" tts:origin="110px 470px" tts:extent="500px 56px""#,
        r#"xml:id="r2" tts:origin="110px 50px""#,
        r#"region="r1" begin="4s" end="4.6s""#,
        r#"region="r2" begin="4.6s" end="6s""#,
    ] {
        assert_has(&text, expected);
    }
    assert_eq!(text.matches("PNG\r\n").count(), 2);
    assert_eq!(find(&segment, "moof/traf/subs")[12..14], [0, 3]);
}

#[test]
fn a_damaged_cue_is_skipped_and_counted_and_the_picture_is_as_before() {
    let origin = Origin::start();
    let picture =
        |proxy: &Proxy| proxy.samples(&proxy.tracks(&format!("{TITLE}?format=dash-split"))[0]);
    let before = picture(&Proxy::start(&origin, &[]));

    // "low", with odd parity and sent backwards.
    let mut segment = file("demo/titles/subtitled/1.ts");
    let word = segment
        .windows(3)
        .position(|bytes| bytes == [0x37, 0xf7, 0xef])
        .unwrap();
    segment[word] ^= 0x10;
    origin.put("/subtitled/1.ts", segment);

    let proxy = Proxy::start(&origin, &[]);
    let segments = in_language(&proxy, "dash-split", "en").segments;
    let texts = segments
        .iter()
        .flat_map(|each| samples(&proxy.fetch(each)))
        .map(|(.., text)| text);
    assert_eq!(
        texts.filter(|text| !text.is_empty()).collect::<Vec<_>>(),
        ["This one is at the top."; 3]
    );

    assert_has(
        &proxy.admin("GET", "/metrics", &[]).text(),
        "hasdash_damaged_frames_total{kind=\"text\"} 1\n",
    );
    assert_eq!(picture(&proxy), before);
}

#[test]
fn a_subrip_file_from_a_plugin_is_converted_from_its_encoding() {
    let origin = Origin::start();
    origin.put(
        "/film/fr.srt",
        &b"1\r\n00:00:01,000 --> 00:00:09,500\r\n<i>L'\xe9t\xe9</i> & 1 < 2\r\n"[..],
    );
    let proxy = Proxy::start(&origin, &["--plugin", "subtitles?url=fr.srt&lang=fr"]);
    let cue = "00:00:01.000 --> 00:00:09.500\n<i>L'été</i> &amp; 1 &lt; 2\n\n";

    for format in ["dash", "dash-split"] {
        let manifest = proxy
            .get(&format!("/film/manifest.mpd?format={format}"))
            .ok()
            .text();
        let (before, after) = manifest.split_once("<BaseURL>").unwrap();
        assert_has(before, r#"mimeType="text/vtt""#);

        let url = format!("/film/{}", after.split_once('<').unwrap().0);
        assert_eq!(proxy.get(&url).ok().text(), format!("WEBVTT\n\n{cue}"));
    }

    let playlist = subtitle_playlist(&proxy, "/film/manifest.mpd", "fr");
    assert_has(
        &proxy.get(&playlist.segments[0].uri).ok().text(),
        &cue.replace("09.500", "08.000"),
    );
}

#[test]
fn a_file_that_the_manifest_names_is_offered_from_has_and_from_dash() {
    let origin = Origin::start();
    origin.put("/sv.srt", "1\n00:00:01,000 --> 00:00:02,000\nHej\n");
    let text = |path: &str| String::from_utf8(file(&format!("demo/titles{path}"))).unwrap();
    let additions = [
        (
            "/film/manifest.mpd",
            r#"<Representation bandwidth="100" mimeType="application/x-subrip" lang="sv" group="3"><SegmentInfo duration="PT8S"><Url sourceURL="/sv.srt"/></SegmentInfo></Representation>"#,
        ),
        (
            "/modern/manifest.mpd",
            r#"<AdaptationSet mimeType="text/srt" lang="sv"><Representation id="sv" bandwidth="100"><BaseURL>/sv.srt</BaseURL></Representation></AdaptationSet>"#,
        ),
    ];
    let proxy = Proxy::start(&origin, &[]);

    for (path, addition) in additions {
        origin.put(
            path,
            text(path).replace("</Period>", &format!("{addition}</Period>")),
        );

        let manifest = proxy.get(&format!("{path}?format=dash-split")).ok().text();
        assert_has(&manifest, r#"mimeType="text/vtt""#);
        assert_has(&manifest, "/0.vtt</BaseURL>");

        let playlist = subtitle_playlist(&proxy, path, "sv");
        assert_has(
            &proxy.get(&playlist.segments[0].uri).ok().text(),
            "02.000\nHej\n",
        );
    }
}

#[test]
fn a_period_without_the_subtitles_has_empty_files_in_hls() {
    let origin = Origin::start();
    let manifest = String::from_utf8(file("demo/titles/subtitled/manifest.mpd")).unwrap();
    let advert = r#"<Period start="PT8S"><Representation bandwidth="150000" mimeType="video/mp2t"><SegmentInfo duration="PT2S">
        <InitialisationSegmentURL sourceURL="/broadcast/tables.ts"/><Url sourceURL="/broadcast/main/1.ts"/></SegmentInfo></Representation></Period></MPD>"#;
    origin.put(
        TITLE,
        manifest.replace("PT8S", "PT10S").replace("</MPD>", advert),
    );
    let proxy = Proxy::start(&origin, &[]);

    let last = subtitle_playlist(&proxy, TITLE, "fr").segments.remove(4);
    assert!(last.discontinuity);
    assert_eq!(
        proxy
            .get(&last.uri)
            .ok()
            .text()
            .lines()
            .filter(|line| !line.is_empty())
            .count(),
        2
    );
}

#[test]
fn captions_in_the_picture_are_signalled() {
    let origin = Origin::start();
    let mut pictures = mp4::samples(mp4::VIDEO, 0, 50);
    pictures[0].data = CAPTIONS.to_vec();
    let tracks = [
        (mp4::ENGLISH, mp4::samples(mp4::ENGLISH, 0, 94)),
        (mp4::VIDEO, pictures),
    ];
    origin.put(
        "/t/v/1.3gs",
        [
            nest("free", &[&[0; 9000]]),
            mp4::fragment(&tracks, mp4::Offsets::FromMoof, mp4::Time::Tfdt),
        ]
        .concat(),
    );
    origin.put("/t/m.mpd", mp4::manifest("", "PT2S", Some(1), &[("v", 1)]));
    let proxy = Proxy::start(&origin, &[]);

    let descriptor =
        r#"<Accessibility schemeIdUri="urn:scte:dash:cc:cea-608:2015" value="CC1=eng"/>"#;
    assert_has(&proxy.get("/t/m.mpd?format=dash-split").text(), descriptor);

    let master = proxy.get("/t/m.mpd?format=hls").text();
    assert_has(
        &master,
        r#"TYPE=CLOSED-CAPTIONS,GROUP-ID="captions",NAME="English (CC1)",LANGUAGE="en""#,
    );
    assert_has(&master, r#",CLOSED-CAPTIONS="captions""#);
    assert!(
        !proxy
            .get("/film/manifest.mpd?format=dash-split")
            .text()
            .contains("cea-608")
    );
}

#[test]
fn dash_that_needs_no_splitting_gains_the_descriptor_and_keeps_its_segments() {
    let origin = Origin::start();
    let target = "/modern/manifest.mpd?format=dash-split";
    let plain = Proxy::start(&origin, &[]).get(target).ok().body;
    assert_eq!(plain, file("demo/titles/modern/manifest.mpd"));

    let mut segment = file("demo/titles/modern/0-0.m4s");
    let picture = 4 + segment.windows(4).position(|name| name == b"mdat").unwrap();
    segment[picture..][..CAPTIONS.len()].copy_from_slice(CAPTIONS);
    origin.put("/modern/0-0.m4s", segment);

    let proxy = Proxy::start(&origin, &[]);
    let manifest = proxy.get(target).ok().text();
    assert_eq!(manifest.matches("urn:scte:dash:cc:cea-608:2015").count(), 1);
    assert!(
        proxy.tracks(target)[0].segments[0]
            .url
            .ends_with("/modern/0-0.m4s")
    );
}

#[test]
fn the_audit_says_what_becomes_of_each_track() {
    let (_, report, _) = run(&["audit", "demo/titles/subtitled", "--report", "json"]);
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();

    assert_eq!(
        report["titles"][0]["subtitles"],
        serde_json::json!([
            {"source": "teletext page 888", "lang": "en", "hard_of_hearing": true, "dash_split": "WebVTT", "hls": "WebVTT"},
            {"source": "teletext page 889", "lang": "fr", "hard_of_hearing": false, "dash_split": "WebVTT", "hls": "WebVTT"},
            {"source": "DVB subtitle page 1", "lang": "de", "hard_of_hearing": false, "dash_split": "IMSC1 images", "hls": null},
        ])
    );
    let (_, text, _) = run(&["audit", "demo/titles/subtitled"]);
    assert_has(
        &text,
        "DVB subtitle page 1 (de): IMSC1 images in dash-split, left out in hls",
    );
}
