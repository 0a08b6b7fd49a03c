//! `format=hls`, through the proxy.

use std::collections::BTreeSet;
use std::time::{SystemTime, UNIX_EPOCH};

use crate::probing::encrypted_init;
use crate::support::mp4::{self, FRAME, Offsets, VIDEO};
use crate::support::origin::Answer;
use crate::support::{Origin, Proxy, assert_has, eventually, file, run};

const FILM: &str = "/film/manifest.mpd";
const MASTER: &str = "/film/manifest.mpd/_hasdash/master.m3u8";

fn text(path: &str) -> String {
    String::from_utf8(file(path)).unwrap()
}

#[test]
fn playlists_name_the_very_urls_of_dash_split() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);

    for title in ["film", "broadcast", "modern", "uneven"] {
        let mut of_dash = BTreeSet::new();
        for track in proxy.tracks(&format!("/{title}/manifest.mpd?format=dash-split")) {
            of_dash.extend(
                track
                    .init
                    .iter()
                    .chain(&track.segments)
                    .map(|each| each.url.clone()),
            );
        }

        let mut of_hls = BTreeSet::new();
        let playlists = proxy.playlists(&format!("/{title}/manifest.mpd?format=hls"));
        for playlist in playlists.into_iter().filter(|each| !each.i_frames_only) {
            let seconds: f32 = playlist.segments.iter().map(|each| each.duration).sum();
            assert!(
                playlist.end_list && (seconds - 8.0).abs() < 0.1,
                "{title} lasts {seconds} s"
            );

            for segment in playlist.segments {
                assert!(segment.duration.round() as u64 <= playlist.target_duration);
                of_hls.extend(
                    segment
                        .map
                        .map(|map| map.uri)
                        .into_iter()
                        .chain([segment.uri]),
                );
            }
        }
        assert_eq!(of_hls, of_dash, "{title}");
    }
}

#[test]
fn both_urls_give_one_master_playlist() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let master = proxy.master(MASTER);

    assert_eq!(master, proxy.master(&format!("{FILM}?format=hls")));
    let menu: Vec<_> = master
        .alternatives
        .iter()
        .map(|each| (&*each.name, each.language.as_deref(), each.default))
        .collect();
    assert_eq!(
        menu,
        [
            ("English", Some("en"), true),
            ("Français", Some("fr"), false)
        ]
    );

    let heights: Vec<_> = master
        .variants
        .iter()
        .map(|each| (each.resolution.unwrap().height, each.is_i_frame))
        .collect();
    assert_eq!(heights, [(360, false), (180, false), (360, true)]);
}

#[test]
fn a_master_playlist_ends_with_a_variants_url() {
    let origin = Origin::start();
    let master = Proxy::start(&origin, &[]).get(MASTER).ok().text();

    assert!(master.contains("#EXT-X-I-FRAME-STREAM-INF"), "{master}");
    assert!(!master.lines().last().unwrap().starts_with('#'), "{master}");
}

#[test]
fn a_bandwidth_that_is_stated_wrongly_is_corrected_from_the_segments() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);

    // In kilobits, as some packagers wrote it, or ten times too high.
    let endings = ["\"", "0000\""];
    let titles = ["film", "broadcast", "uneven"];

    for (title, ending) in titles
        .into_iter()
        .flat_map(|title| endings.map(|ending| (title, ending)))
    {
        let path = format!("/{title}/{}.mpd", ending.len());
        let manifest = text(&format!("demo/titles/{title}/manifest.mpd"));
        origin.put(&path, manifest.replace("000\"", ending));
        let master = proxy.master(&format!("{path}?format=hls"));

        let peak = |url: &String| {
            let rate = |each: m3u8_rs::MediaSegment| {
                proxy.get(&each.uri).ok().body.len() as f32 * 8.0 / each.duration
            };
            proxy
                .playlist(url)
                .segments
                .into_iter()
                .map(rate)
                .fold(0.0, f32::max)
        };
        let sound = master
            .alternatives
            .iter()
            .filter_map(|each| each.uri.as_ref())
            .map(peak)
            .fold(0.0, f32::max);
        for variant in master.variants.iter().filter(|each| !each.is_i_frame) {
            let ratio = variant.bandwidth as f32 / (peak(&variant.uri) + sound);
            assert!(
                (0.9..1.7).contains(&ratio),
                "{title}: {ratio} times the peak"
            );
        }
    }
}

#[test]
fn playlists_are_compressed_tagged_counted_and_open_to_pages() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let playlist = proxy.master(MASTER).variants.remove(0).uri;

    for url in [MASTER, &playlist] {
        let reply = proxy
            .get_with(
                url,
                &[
                    ("accept-encoding", "gzip"),
                    ("origin", "http://page.example"),
                ],
            )
            .ok();
        let headers = [
            "content-type",
            "content-encoding",
            "access-control-allow-origin",
        ];
        assert_eq!(
            headers.map(|name| reply.header(name)),
            ["application/vnd.apple.mpegurl", "gzip", "*"]
        );

        let tag = proxy.get(url).header("etag");
        assert_eq!(proxy.get_with(url, &[("if-none-match", &tag)]).status, 304);
    }
    assert_eq!(origin.hits(FILM), 1);

    let metrics = proxy.admin("GET", "/metrics", &[]).text();
    assert!(
        metrics
            .lines()
            .any(|line| line.contains(r#"format="hls""#) && line.ends_with(" 2")),
        "{metrics}"
    );
    assert_eq!(proxy.get(&MASTER.replace("master", "other")).status, 404);
}

#[test]
fn parameters_reach_plugins_the_origin_and_segments_and_no_other_viewer() {
    let origin = Origin::start();
    let settings =
        "carry_params = ['token']\nignore_params = ['session']\n[[route.plugin]]\nname = 'filter'";
    let proxy = Proxy::routed(&origin, settings);

    for session in ["one", "two"] {
        let master = proxy.master(&format!(
            "{MASTER}?max_height=200&token=t&session={session}&CMCD=x"
        ));
        let [variant] = master.variants.as_slice() else {
            panic!("{master:?}")
        };
        assert!(
            variant
                .uri
                .ends_with(&format!(".m3u8?token=t&session={session}&max_height=200")),
            "{}",
            variant.uri
        );

        let segment = proxy.playlist(&variant.uri).segments.remove(0);
        assert!(segment.uri.ends_with("token=t") && segment.map.unwrap().uri.ends_with("token=t"));
        proxy.get(&segment.uri).ok();
    }
}

#[test]
fn the_example_configuration_sends_apples_devices_to_hls() {
    let origin = Origin::start();
    let example = text("config/production.toml");
    let rules = &example[example.find("[[route.client]]").unwrap()..];
    let proxy = Proxy::routed(&origin, rules);

    let iphone = "AppleCoreMedia/1.0.0.21E236 (iPhone; U; CPU OS 17_4_1 like Mac OS X; en_us)";
    let reply = proxy.get_with(FILM, &[("user-agent", iphone)]).ok();
    assert!(reply.text().starts_with("#EXTM3U"));
    assert_has(&reply.header("vary").to_lowercase(), "user-agent");
    assert_has(&proxy.get(FILM).text(), "<MPD");
}

#[test]
fn a_redirect_of_the_manifest_leads_to_the_same_playlist() {
    let origin = Origin::start();
    origin.rule(|asked, answer| match asked.path == "/old.mpd" {
        true => Answer::status(302).with("location", "/film/manifest.mpd?from=old"),
        false => answer,
    });
    let proxy = Proxy::start(&origin, &[]);

    let reply = proxy.get("/old.mpd/_hasdash/master.m3u8");
    assert_eq!(
        (reply.status, reply.header("location")),
        (302, format!("../..{MASTER}?from=old"))
    );
}

#[test]
fn a_source_that_is_hls_passes_as_it_is_and_a_live_one_is_not_kept() {
    let origin = Origin::start();
    let live = |number: u32| format!("#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{number}.ts\n");
    origin.put("/live.m3u8", live(1));
    origin.put("/named.xml", live(1));
    let proxy = Proxy::start(&origin, &[]);

    for target in [
        "/live.m3u8",
        "/live.m3u8?format=hls",
        "/named.xml?format=hls",
        "/named.xml",
    ] {
        assert_eq!(proxy.get(target).ok().text(), live(1), "{target}");
    }
    assert_eq!(
        proxy
            .get("/live.m3u8/_hasdash/master.m3u8")
            .header("location"),
        "../../live.m3u8"
    );
    assert_eq!(proxy.get("/film/init.mp4/_hasdash/master.m3u8").status, 404);

    origin.put("/live.m3u8", live(2));
    eventually("the playlist moves on", || {
        proxy.get("/live.m3u8").text() == live(2)
    });
}

#[test]
fn a_trick_mode_of_single_key_frames_is_an_i_frame_playlist() {
    let origin = Origin::start();
    let members = [("film", 1), ("single", 1), ("several", 1)];
    for index in 0..2 {
        for (name, frames) in [("film", 50), ("single", 1), ("several", 2)] {
            let mut samples = mp4::samples(VIDEO, index * 50, index * 50 + frames);
            samples
                .iter_mut()
                .for_each(|each| each.duration = FRAME * 50 / frames as u32);
            let segment = mp4::fragment(&[(VIDEO, samples)], Offsets::FromMoof, mp4::Time::Tfdt);
            origin.put(&format!("/t/{name}/{}.3gs", index + 1), segment);
        }
    }
    let trick = r#"<TrickMode alternatePlayoutRate="4"/></Representation>"#;
    let manifest = mp4::manifest("", "PT2S", Some(2), &members).replace("</Representation>", trick);
    origin.put("/t/m.mpd", manifest.replacen(trick, "</Representation>", 1));

    let proxy = Proxy::start(&origin, &[]);
    let variants = proxy.master("/t/m.mpd?format=hls").variants;
    let kinds: Vec<_> = variants
        .iter()
        .map(|each| (each.is_i_frame, proxy.playlist(&each.uri).i_frames_only))
        .collect();
    assert_eq!(kinds, [(false, false), (true, true)]);

    let entry = proxy.playlist(&variants[1].uri).segments.remove(1);
    let samples = mp4::word(
        mp4::find(&proxy.get(&entry.uri).ok().body, "moof/traf/trun"),
        1,
    );
    assert_eq!((entry.duration, samples), (2.0, 1));
}

#[test]
fn encrypted_media_has_keys_or_is_refused_whatever_the_manifest_says() {
    let answer = |scheme: &str| {
        let origin = Origin::start();
        origin.put("/film/init.mp4", encrypted_init(scheme));
        let proxy = Proxy::start(&origin, &[]);

        let master = proxy.get(MASTER);
        if master.status != 200 {
            return master.text();
        }
        let sound = proxy.master(MASTER).alternatives.remove(0);
        proxy.get(&sound.uri.unwrap()).text()
    };

    assert_has(&answer("cenc"), "#EXT-X-KEY:METHOD=SAMPLE-AES-CTR,");
    assert_has(&answer("cbcs"), "#EXT-X-KEY:METHOD=SAMPLE-AES,");
    assert_has(&answer("cens"), "HLS has a form for cenc and cbcs only");
}

#[test]
fn a_channel_counts_on_after_its_first_period_has_left() {
    let origin = Origin::start();
    let now = SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap()
        .as_secs();
    let period = |start: u64| {
        format!(
            r#"<Period start="PT{start}S"><AdaptationSet mimeType="video/mp4" codecs="avc1.4d401e">
            <SegmentTemplate duration="2" initialization="http://cdn.example/init.mp4" media="http://cdn.example/{start}/$Number$.m4s"/>
            <Representation id="v" bandwidth="1000"/></AdaptationSet></Period>"#
        )
    };
    let publish = |starts: &[u64]| {
        let periods: String = starts.iter().map(|ago| period(now - ago)).collect();
        let attributes = r#"type="dynamic" availabilityStartTime="1970-01-01T00:00:00Z" minimumUpdatePeriod="PT1S" timeShiftBufferDepth="PT1H""#;
        origin.put(
            "/live.mpd",
            format!(r#"<MPD profiles="p" {attributes}>{periods}</MPD>"#),
        );
    };
    // The numbers of the last Period's first segment.
    let numbers = |playlist: m3u8_rs::MediaPlaylist| {
        let position = playlist
            .segments
            .iter()
            .rposition(|each| each.map.is_some())
            .unwrap();
        let discontinuities = playlist
            .segments
            .iter()
            .filter(|each| each.discontinuity)
            .count();
        (
            playlist.media_sequence + position as u64,
            playlist.discontinuity_sequence + discontinuities as u64,
        )
    };

    publish(&[60, 49, 40]);
    let proxy = Proxy::start(&origin, &[]);
    let url = proxy.master("/live.mpd?format=hls").variants.remove(0).uri;
    let before = numbers(proxy.playlist(&url));
    assert_eq!(proxy.get(&url).header("cache-control"), "max-age=0");

    publish(&[40]);
    eventually("the old Periods leave", || {
        !proxy.get(&url).text().contains("#EXT-X-DISCONTINUITY\n")
    });
    assert_eq!((numbers(proxy.playlist(&url)), before.1), (before, 2));
}

#[test]
fn the_audit_judges_by_the_codecs_that_apples_devices_decode() {
    let (_, report, _) = run(&[
        "audit",
        "demo/titles",
        "--alias",
        "http://legacy.example",
        "--report",
        "json",
    ]);
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();

    let verdicts: Vec<_> = report["titles"]
        .as_array()
        .unwrap()
        .iter()
        .map(|title| &title["hls"]["verdict"])
        .collect();
    assert_eq!(verdicts, ["plays"; 5]);
}
