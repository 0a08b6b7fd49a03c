//! What the audit finds in a title's media, and what that means for each kind of client.

use serde_json::Value;

use crate::audit::{ALIAS, audit};
use crate::probing::publish;
use crate::support::mp4::{self, Offsets, Time, VIDEO};
use crate::support::{Origin, Proxy, assert_has, file};

fn text(path: &str) -> String {
    String::from_utf8(file(&format!("demo/titles/{path}"))).unwrap()
}

fn audited(origin: &Origin, path: &str) -> Value {
    let url = format!("{}{path}", origin.url);
    audit(&[&[url.as_str(), "--all-segments"][..], &ALIAS].concat())
        .1
        .remove(0)
}

/// The messages of the findings with a code.
fn found(title: &Value, code: &str) -> String {
    let findings = title["findings"].as_array().unwrap().iter();
    let own = findings.filter(|finding| finding["code"] == code);
    own.map(|finding| finding["message"].as_str().unwrap())
        .collect()
}

fn verdicts(title: &Value) -> [&str; 3] {
    ["terminals", "browsers", "hls"].map(|clients| title[clients]["verdict"].as_str().unwrap())
}

#[test]
fn a_transport_stream_that_ends_with_a_whole_packet_is_still_seen_to_be_cut_off() {
    let origin = Origin::start();
    let segment = file("demo/titles/broadcast/main/2.ts");
    origin.put(
        "/broadcast/main/2.ts",
        &segment[..segment.len() / 376 * 188],
    );

    let title = audited(&origin, "/broadcast/manifest.mpd");
    assert_has(
        &found(&title, "media-damaged"),
        "main/2.ts is damaged: it is cut off",
    );
}

#[test]
fn a_segment_that_starts_between_key_frames_is_named() {
    let origin = Origin::start();
    for index in 0..9 {
        let mut pictures = mp4::samples(VIDEO, index * 50, index * 50 + 50);
        pictures[0].is_sync = index != 6;
        let segment = mp4::fragment(&[(VIDEO, pictures)], Offsets::FromMoof, Time::Tfdt);
        origin.put(&format!("/t/v/{}.3gs", index + 1), segment);
    }
    origin.put("/t/m.mpd", mp4::manifest("", "PT2S", Some(9), &[("v", 1)]));

    let title = audited(&origin, "/t/m.mpd");
    assert_has(
        &found(&title, "key-frame-missing"),
        "/t/v/7.3gs does not start with a key frame",
    );
}

#[test]
fn bitrates_have_to_share_their_clock_and_their_ids() {
    let origin = Origin::start();
    for (name, first) in [("a", 0), ("b", 2500)] {
        let pictures = mp4::samples(VIDEO, first, first + 50);
        origin.put(
            &format!("/t/{name}/1.3gs"),
            mp4::fragment(&[(VIDEO, pictures)], Offsets::FromMoof, Time::Tfdt),
        );
    }
    origin.put(
        "/t/m.mpd",
        mp4::manifest("", "PT2S", Some(1), &[("a", 0), ("b", 0)]),
    );
    assert_has(
        &found(&audited(&origin, "/t/m.mpd"), "has-media-format"),
        "its clock is 100.04 s from that of \"a\"",
    );

    // The same sound as track 2 in one Representation, and as track 3 in the other.
    for (name, track) in [("a", mp4::ENGLISH), ("b", mp4::FRENCH)] {
        let sound = [(track, mp4::samples(track, 0, 94))];
        origin.put(
            &format!("/t/{name}/1.3gs"),
            mp4::fragment(&sound, Offsets::FromMoof, Time::Tfdt),
        );
    }
    assert_has(
        &found(&audited(&origin, "/t/m.mpd"), "has-media-format"),
        "one audio Component has several ids",
    );
}

#[test]
fn a_content_components_id_has_to_be_its_pid() {
    let origin = Origin::start();
    origin.put("/1.ts", file("tests/media/h264-aac44.ts"));
    let with_id = |id: u32| {
        let manifest = format!(
            r#"<MPD profiles="urn:oipf:dash:profile:ts:2012" mediaPresentationDuration="PT1S"><Period>
            <AdaptationSet mimeType="video/mp2t" codecs="avc1.64000a,mp4a.40.2"><ContentComponent id="{id}" contentType="video"/>
            <ContentComponent id="257" contentType="audio"/><Representation id="a" bandwidth="1">
            <SegmentTemplate media="$Number$.ts" duration="1"/></Representation></AdaptationSet></Period></MPD>"#
        );
        origin.put("/m.mpd", manifest);
        found(&audited(&origin, "/m.mpd"), "dash-profile")
    };

    assert_eq!(
        [256, 1].map(with_id),
        [
            "",
            "the video ContentComponent has the id 1, and its PID is 256"
        ]
    );
}

#[test]
fn each_kind_of_client_is_judged_by_its_own_codecs() {
    let origin = Origin::start();

    for (name, expected) in [
        ("h264-aac44.ts", ["plays", "needs-dash-split", "plays"]),
        ("h264-ac3.ts", ["plays", "needs-dash-split", "plays"]),
        ("h264-mp3.ts", ["plays", "unsupported", "unsupported"]),
        ("dts-h264.ts", ["plays", "unsupported", "unsupported"]),
        (
            "hevc-eac3.mp4",
            ["unsupported", "needs-dash-split", "plays"],
        ),
    ] {
        let path = publish(&origin, name, file(&format!("tests/media/{name}")));
        assert_eq!(verdicts(&audited(&origin, &path)), expected, "{name}");
    }
}

#[test]
fn dash_split_mends_the_dash_that_the_audit_prescribes_it_for() {
    let origin = Origin::start();
    let manifest = text("modern/manifest.mpd");
    let codec = manifest
        .split("codecs=\"")
        .nth(1)
        .unwrap()
        .split('"')
        .next()
        .unwrap();
    origin.put("/modern/misnamed.mpd", manifest.replace(codec, "h264"));

    let title = audited(&origin, "/modern/misnamed.mpd");
    assert_eq!(
        (verdicts(&title), &title["causes"][0]),
        (
            ["needs-dash-split", "needs-dash-split", "plays"],
            &"codecs-wrong".into()
        )
    );
    let served = Proxy::start(&origin, &[])
        .get("/modern/misnamed.mpd?format=dash-split")
        .text();
    assert_has(&served.to_lowercase(), codec);

    origin.rule(|_, mut answer| {
        if let Some(at) = answer.body.windows(4).position(|name| name == b"tfdt") {
            answer.body[at..][..4].copy_from_slice(b"free");
        }
        answer
    });
    assert_eq!(
        audited(&origin, "/modern/manifest.mpd")["causes"][0],
        "no-tfdt"
    );
    let proxy = Proxy::start(&origin, &[]);
    let picture = proxy
        .tracks("/modern/manifest.mpd?format=dash-split")
        .remove(0);
    assert_eq!(
        mp4::read(&proxy.fetch(&picture.segments[1]))[0].time,
        25_874
    );
}

#[test]
fn a_channel_that_has_stopped_is_broken() {
    let origin = Origin::start();
    let live = r#"<MPD type="Live" availabilityStartTime="2020-01-01T00:00:00Z" minimumUpdatePeriodMPD="PT2S"><Period start="PT0S">
        <Representation bandwidth="1" mimeType="video/mp2t"><SegmentInfo duration="PT2S"><Url sourceURL="/broadcast/main/1.ts"/>
        </SegmentInfo></Representation></Period></MPD>"#;
    origin.put("/live.mpd", live);

    let title = audited(&origin, "/live.mpd");
    assert_eq!(
        (&title["verdict"], &title["reason"]),
        (
            &"broken".into(),
            &"its newest segment ended at 2020-01-01T00:00:02Z".into()
        )
    );
}
