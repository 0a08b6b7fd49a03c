//! `clip_params`. `tests/system` plays clips.

use jiff::{SignedDuration, Timestamp};

use crate::support::listing::{Track, tracks_between};
use crate::support::{Origin, Proxy, assert_has, file, run};

const PARAMS: &str = r#"clip_params = ["start", "end"]"#;

fn urls(track: &Track) -> Vec<&str> {
    track.segments.iter().map(|each| &*each.url).collect()
}

#[test]
fn a_clip_lists_the_titles_own_segments_in_every_format_that_has_clips() {
    let origin = Origin::start();
    let proxy = Proxy::routed(&origin, PARAMS);

    for title in ["film", "modern"] {
        for format in ["dash", "dash-split", "has", "has-joined"] {
            let url = format!("/{title}/manifest.mpd?format={format}");
            let whole = proxy.tracks(&url);
            let clip = proxy.tracks(&format!("{url}&start=2.5&end=5"));

            assert_eq!(clip.len(), whole.len());
            for (clip, whole) in clip.iter().zip(&whole) {
                assert_eq!(urls(clip), urls(whole)[1..3], "{url}");
                assert!(clip.segments[0].start.abs() < 0.05, "{url}");
            }
        }
    }

    // Players of hls-ts need the tables in each segment.
    for number in 1..=4 {
        let parts = ["tables.ts".to_owned(), format!("{number}.ts")];
        let parts = parts.map(|name| file(&format!("demo/titles/subtitled/{name}")));
        origin.put(&format!("/subtitled/plain{number}.ts"), parts.concat());
    }
    let plain = r#"<MPD><Period><Representation bandwidth="1" mimeType="video/mp2t"><SegmentInfo duration="PT2S">
        <UrlTemplate sourceURL="plain$Index$.ts" endIndex="4"/></SegmentInfo></Representation></Period></MPD>"#;
    origin.put("/subtitled/plain.mpd", plain);

    for url in [
        "/film/manifest.mpd?format=hls",
        "/subtitled/plain.mpd?format=hls-ts",
    ] {
        let uris = |url: &str| {
            let playlists = proxy.playlists(url).into_iter();
            Vec::from_iter(
                playlists.map(|each| Vec::from_iter(each.segments.into_iter().map(|one| one.uri))),
            )
        };
        let middle = uris(url).into_iter().map(|all| all[1..3].to_vec());
        assert_eq!(
            uris(&format!("{url}&start=2.5&end=5")),
            Vec::from_iter(middle)
        );
    }

    assert!(origin.asked().iter().all(|asked| asked.query.is_empty()));
}

#[test]
fn further_clips_cost_the_origin_nothing() {
    let origin = Origin::start();
    let proxy = Proxy::routed(&origin, PARAMS);
    proxy.get("/film/manifest.mpd?format=dash-split").ok();
    origin.forget();

    for (clip, count) in [
        ("start=2", 3),
        ("end=3", 2),
        ("start=0&end=8", 4),
        ("start=&end=", 4),
    ] {
        let tracks = proxy.tracks(&format!("/film/manifest.mpd?format=dash-split&{clip}"));
        assert_eq!(tracks[0].segments.len(), count, "{clip}");
    }
    assert_eq!(origin.asked().len(), 0);
}

#[test]
fn a_clip_that_does_not_exist_is_refused_with_what_does() {
    let origin = Origin::start();
    let proxy = Proxy::routed(&origin, PARAMS);

    for (query, cause) in [
        ("start=soon", r#"start: expected seconds, found "soon""#),
        ("start=-1", "start: expected seconds"),
        ("start=6&end=2", "end is not after start"),
        ("start=8", r#"start: "8" is outside what exists"#),
        ("end=8.5", r#"end: "8.5" is outside what exists"#),
    ] {
        let reply = proxy.get(&format!("/film/manifest.mpd?{query}"));
        assert_eq!(reply.status, 400, "{query}");
        assert_has(&reply.text(), cause);
        assert_has(&reply.text(), "the title has 0 to 8 seconds");
    }

    let reply = proxy.get("/film/manifest.mpd?format=dece&start=2");
    assert_eq!(reply.status, 400);
    assert_has(&reply.text(), "dece has no clips");
}

#[test]
fn the_origin_keeps_the_parameters_in_source_and_on_other_routes() {
    for (settings, format) in [(PARAMS, "source"), ("", "dash")] {
        let origin = Origin::start();
        let proxy = Proxy::routed(&origin, settings);

        proxy
            .get(&format!("/film/manifest.mpd?format={format}&start=soon"))
            .ok();
        assert_eq!(origin.asked()[0].query, "start=soon");
    }
}

#[test]
fn a_subtitle_file_is_kept_in_step() {
    let origin = Origin::start();
    let subtitles = r#"<AdaptationSet contentType="text" lang="en" mimeType="text/vtt">
        <Representation id="t" bandwidth="1"><BaseURL>en.vtt</BaseURL></Representation></AdaptationSet></Period>"#;
    let manifest = String::from_utf8(file("demo/titles/modern/manifest.mpd")).unwrap();
    origin.put(
        "/modern/s.mpd",
        manifest
            .replace("</Period>", subtitles)
            .replace("25874", "25600"),
    );
    origin.put(
        "/modern/en.vtt",
        "WEBVTT\n\n00:01.000 --> 00:02.000\nEarly\n\n00:05.000 --> 00:06.000\nLate\n",
    );
    let proxy = Proxy::routed(&origin, PARAMS);

    let text = proxy
        .tracks("/modern/s.mpd?format=dash-split&start=4")
        .pop()
        .unwrap();
    let samples = crate::support::mp4::read(&proxy.fetch(&text.segments[0]));
    let cues = samples.iter().filter(|sample| sample.data.len() > 8);

    let timed = cues.map(|cue| (cue.time, cue.duration, cue.data.ends_with(b"Late")));
    assert_eq!(Vec::from_iter(timed), [(1000, 1000, true)]);
}

/// A channel of ten minutes' age that keeps one, and its time at any second.
fn channel(origin: &Origin) -> impl Fn(i64) -> Timestamp + use<> {
    let start = Timestamp::from_second(Timestamp::now().as_second() - 600).unwrap();
    let manifest = format!(
        r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="dynamic" availabilityStartTime="{start}"
        minimumUpdatePeriod="PT2S" timeShiftBufferDepth="PT60S"><Period id="p" start="PT0S">
        <AdaptationSet mimeType="video/mp4" codecs="avc1.42c00c"><Representation id="v" bandwidth="1">
        <SegmentTemplate media="$Number$.m4s" initialization="init.mp4" duration="2"/>
        </Representation></AdaptationSet></Period></MPD>"#
    );

    origin.put("/live/m.mpd", manifest);
    move |second| start + SignedDuration::from_secs(second)
}

#[test]
fn a_start_over_is_a_channel_that_began_then_and_outlasts_the_window() {
    let origin = Origin::start();
    let at = channel(&origin);
    let proxy = Proxy::routed(&origin, PARAMS);

    let url = format!("/live/m.mpd?start={}", at(561));
    let manifest = proxy.get(&url).ok().text();
    let first = &tracks_between(&manifest, &proxy.address(&url), 0.0, 4.0)[0].segments[0];

    assert_has(
        &manifest,
        &format!(r#"availabilityStartTime="{}""#, at(560)),
    );
    assert_has(
        &manifest,
        &format!("<Location>m.mpd?hasdash=560000&amp;start={}<", at(561)),
    );
    assert_eq!((first.number, first.start), (281, 0.0));

    // A player that tuned in five minutes ago refreshes, and a new one is too late.
    let old = format!("/live/m.mpd?start={}", at(301));
    let refreshed = proxy.get(&format!("{old}&hasdash=300000")).ok().text();
    assert_has(
        &refreshed,
        &format!(r#"availabilityStartTime="{}""#, at(300)),
    );
    assert_eq!(refreshed.matches("hasdash=").count(), 1);
    assert_eq!(proxy.get(&old).status, 400);
}

#[test]
fn a_span_that_has_ended_is_a_title_on_demand() {
    let origin = Origin::start();
    let at = channel(&origin);
    let proxy = Proxy::routed(&origin, PARAMS);
    let in_paris = at(561).display_with_offset(jiff::tz::offset(1));

    // HAS has its channel one segment later.
    for (format, kind, first) in [("dash", "static", 281), ("has", "OnDemand", 280)] {
        let url = format!(
            "/live/m.mpd?format={format}&start={in_paris}&end={}",
            at(565)
        );
        let manifest = proxy.get(&url).ok().text();

        assert_has(&manifest, &format!(r#"type="{kind}""#));
        assert_has(&manifest, r#"mediaPresentationDuration="PT6S""#);
        assert!(!manifest.contains("availabilityStartTime"));

        let track = proxy.tracks(&url).remove(0);
        let names = urls(&track)
            .into_iter()
            .map(|url| url.rsplit('/').next().unwrap());
        assert_eq!(
            Vec::from_iter(names),
            [0, 1, 2].map(|later| format!("{}.m4s", first + later)),
            "{format}"
        );
    }
}

#[test]
fn a_channel_refuses_times_that_it_does_not_have() {
    let origin = Origin::start();
    let at = channel(&origin);
    let proxy = Proxy::routed(&origin, PARAMS);

    for (query, cause) in [
        ("start=5".to_owned(), "expected an RFC 3339 time"),
        (
            format!("end={}", at(590)),
            "a clip of a channel needs start",
        ),
        (format!("start={}", at(900)), "outside what exists"),
        (
            format!("start={}&end={}", at(590), at(900)),
            "outside what exists",
        ),
        (
            format!("start={}&end={}&hasdash=0", at(100), at(590)),
            "outside what exists",
        ),
    ] {
        let reply = proxy.get(&format!("/live/m.mpd?{query}"));
        assert_eq!(reply.status, 400, "{query}");
        assert_has(&reply.text(), cause);
        assert_has(&reply.text(), "; the channel has 20");
    }
}

#[test]
fn a_start_over_has_no_end_to_export() {
    let origin = Origin::start();
    let url = format!("{}/live/m.mpd?a={}", origin.url, channel(&origin)(590));
    let out = tempfile::tempdir().unwrap();

    let out = out.path().to_str().unwrap();
    let (status, _, said) = run(&[
        "export",
        &url,
        "--clip-params",
        "a,b",
        "--format",
        "dash",
        "--out",
        out,
    ]);
    assert_eq!(status, 1);
    assert_has(&said, "no end to export");
}
