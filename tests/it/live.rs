//! Live channels through the proxy, on the real clock. `title::tests` walks a month on a made-up one.

use std::time::{Duration, Instant, SystemTime};

use crate::support::mp4::{self, ENGLISH, Offsets, Time, VIDEO, fragment, nearest, samples};
use crate::support::origin::Asked;
use crate::support::{Answer, Origin, Proxy, assert_has, eventually, file, has, listing};

fn now() -> u64 {
    SystemTime::now()
        .duration_since(SystemTime::UNIX_EPOCH)
        .unwrap()
        .as_secs()
}

/// The attributes of a channel that went live `age` seconds ago.
fn channel(age: u64) -> String {
    let start = jiff::Timestamp::from_second((now() - age) as i64).unwrap();
    format!(
        r#"type="Live" availabilityStartTime="{start}" minimumUpdatePeriodMPD="PT2S" timeShiftBufferDepth="PT30S""#
    )
}

fn number(path: &str) -> Option<u64> {
    path.rsplit('/').next()?.split('.').next()?.parse().ok()
}

/// An hour-old MP4 channel that has the segments from 1780 up to `newest`.
fn mp4_channel(newest: u64, time: Time) -> Origin {
    mp4_channel_with(newest, time, |_, answer| answer)
}

/// The same, with a `rule` that has the last word on every answer.
fn mp4_channel_with(newest: u64, time: Time, rule: fn(&Asked, Answer) -> Answer) -> Origin {
    let origin = Origin::start();
    origin.put(
        "/live/m.mpd",
        mp4::manifest(&channel(3600), "PT2S", None, &[("av", 0)]),
    );
    let packager = move |asked: &Asked, answer| {
        let Some(index) = number(&asked.path).filter(|index| (1780..=newest).contains(index))
        else {
            return answer;
        };
        // A packager's own clock need not start with the channel.
        let first = index * 50 - 50 + if time == Time::Tfdt { 80_000 } else { 0 };
        let tracks = [
            (VIDEO, samples(VIDEO, first, first + 50)),
            (
                ENGLISH,
                samples(ENGLISH, nearest(first), nearest(first + 50)),
            ),
        ];
        Answer::ok(fragment(
            &tracks,
            Offsets::Chained,
            if time == Time::Tfad(0) {
                Time::Tfad(first)
            } else {
                time
            },
        ))
    };
    origin.rule(move |asked, answer| rule(asked, packager(asked, answer)));
    origin
}

fn window(proxy: &Proxy, target: &str, from: f64) -> Vec<listing::Track> {
    listing::tracks_between(
        &proxy.get(target).ok().text(),
        &proxy.address(target),
        from,
        from + 10.0,
    )
}

/// Checks that the segments hold what the manifest says, with no gap between them.
fn assert_on_time(proxy: &Proxy, track: &listing::Track) {
    let scale = if track.get("contentType") == "video" {
        90_000.0
    } else {
        48_000.0
    };
    let zero = track.get("presentationTimeOffset").parse().unwrap_or(0.0)
        / track.get("timescale").parse::<f64>().unwrap();
    let mut end = None;
    for segment in &track.segments {
        let samples = mp4::read(&proxy.fetch(segment));
        let (first, last) = (&samples[0], samples.last().unwrap());
        assert!(
            (first.time as f64 / scale - zero - segment.start).abs() < 0.5,
            "{segment:?} holds {}",
            first.time
        );
        assert_eq!(
            end.replace(last.time + u64::from(last.duration))
                .unwrap_or(first.time),
            first.time
        );
    }
}

#[test]
fn mp4_is_split_at_the_edge_whatever_its_clock() {
    for time in [Time::None, Time::Tfad(0), Time::Tfdt] {
        let origin = mp4_channel(1900, time);
        let proxy = Proxy::start(&origin, &[]);
        let tracks = window(&proxy, "/live/m.mpd?format=dash-split", 3590.0);
        assert_eq!((tracks.len(), tracks[0].segments[0].number), (2, 1796));
        tracks
            .iter()
            .for_each(|track| assert_on_time(&proxy, track));
    }
}

#[test]
fn ts_is_split_across_a_clock_wrap_and_replicas_on_either_side_agree() {
    // The demo's four segments are 1001 to 1004 here. Each replica finds only the one that it probes.
    let member = r#"<Representation bandwidth="200000" mimeType="video/mp2t" startWithRAP="true"><SegmentInfo duration="PT2S" startIndex="FIRST">
        <InitialisationSegmentURL sourceURL="/broadcast/tables.ts"/>URLS</SegmentInfo></Representation>"#;
    let attributes = channel(2020);
    let list = |first: u64, last: u64| {
        let urls: String = (first..=last)
            .map(|index| format!(r#"<Url sourceURL="/broadcast/main/{}.ts"/>"#, index - 1000))
            .collect();
        has(
            &attributes,
            &member
                .replace("FIRST", &first.to_string())
                .replace("URLS", &urls),
        )
    };
    let (origin, target) = (Origin::start(), "/live.mpd?format=dash-split");
    let replicas = [1001, 1004].map(|probed| {
        origin.put("/live.mpd", list(probed, probed));
        let proxy = Proxy::start(&origin, &[]);
        proxy.get(target).ok();
        proxy
    });
    origin.put("/live.mpd", list(1001, 1004));
    for proxy in &replicas {
        eventually("the list grows", || {
            proxy.tracks(target)[0].segments.len() == 4
        });
        proxy
            .tracks(target)
            .iter()
            .for_each(|track| assert_on_time(proxy, track));
    }
    assert_eq!(
        replicas[0].get(target).text(),
        replicas[1].get(target).text()
    );
    let last = |proxy: &Proxy| proxy.fetch(&proxy.tracks(target)[1].segments[3]);
    assert_eq!(last(&replicas[0]), last(&replicas[1]));
}

#[test]
fn viewers_cost_one_request_a_refresh_and_no_more_probes() {
    let origin = mp4_channel(1900, Time::None);
    let proxy = Proxy::start(&origin, &[]);
    let first = proxy.get("/live/m.mpd").ok();
    assert_eq!(first.header("cache-control"), "max-age=1");
    origin.forget();
    let started = Instant::now();
    std::thread::scope(|scope| {
        (0..20).for_each(|_| {
            drop(scope.spawn(|| {
                (0..50).for_each(|_| assert_eq!(proxy.get("/live/m.mpd").body, first.body))
            }))
        })
    });
    eventually("it is refreshed", || {
        proxy.get("/live/m.mpd").status == 200 && origin.hits("/") > 0
    });
    assert!(origin.hits("/") as u64 <= started.elapsed().as_secs() + 1);
    assert_eq!(origin.hits("/"), origin.hits("/live/m.mpd"));
}

#[test]
fn a_404_at_the_edge_is_not_remembered() {
    let origin = mp4_channel(1850, Time::None);
    let proxy = Proxy::start(&origin, &[]);
    let early = [
        "/live/av/1851.3gs".to_owned(),
        window(&proxy, "/live/m.mpd?format=dash-split", 3700.0)[0].segments[0]
            .url
            .clone(),
    ];
    for url in &early {
        let reply = proxy.get(url);
        assert_eq!(
            (reply.status, reply.header("cache-control").as_str()),
            (404, "no-store")
        );
    }
    origin.put("/live/av/1851.3gs", file("demo/titles/film/high/1.3gs"));
    early.iter().for_each(|url| drop(proxy.get(url).ok()));
}

#[test]
fn a_stale_manifest_outlasts_the_origin_only_briefly() {
    let origin = mp4_channel(1900, Time::None);
    let proxy = Proxy::start(&origin, &[]);
    proxy.get("/live/m.mpd").ok();
    origin.rule(|_, _| Answer::status(500));
    eventually("it is served stale", || {
        proxy
            .get("/live/m.mpd")
            .ok()
            .header("cache-status")
            .contains("stale")
    });
    eventually("it is given up", || proxy.get("/live/m.mpd").status == 500);
}

#[test]
fn the_manifest_names_a_clock_that_the_proxy_serves() {
    let origin = mp4_channel(1900, Time::None);
    let proxy = Proxy::start(&origin, &[]);
    assert_has(
        &proxy.get("/live/m.mpd").text(),
        r#"http-xsdate:2014" value="m.mpd/_hasdash/time""#,
    );
    let (before, reply) = (
        SystemTime::now() - Duration::from_millis(1),
        proxy.get("/live/m.mpd/_hasdash/time").ok(),
    );
    let told = SystemTime::UNIX_EPOCH
        + Duration::from_millis(
            reply
                .text()
                .parse::<jiff::Timestamp>()
                .unwrap()
                .as_millisecond() as u64,
        );
    assert!(before <= told && told <= SystemTime::now() + Duration::from_millis(1));
    assert_eq!(reply.header("cache-control"), "no-store");
}

#[test]
fn a_location_leads_back_through_the_proxy_in_the_same_format() {
    let origin = Origin::start();
    let modern = String::from_utf8(file("demo/titles/modern/manifest.mpd")).unwrap();
    origin.put(
        "/m.mpd",
        modern.replace(
            "<Period",
            "<Location>http://legacy.example/next.mpd</Location><Period",
        ),
    );
    assert_has(
        &Proxy::start(&origin, &[]).get("/m.mpd?format=dash").text(),
        "<Location>next.mpd?format=dash</Location>",
    );
}

/// Waits until a refresh of the manifest is a new conversion of a new fetch.
fn await_refresh(origin: &Origin, proxy: &Proxy, target: &str) {
    let before = origin.hits("/live/m.mpd");
    eventually("it is refreshed", || {
        proxy.get(target).status > 0 && origin.hits("/live/m.mpd") > before
    });
}

#[test]
fn a_restart_forgets_the_last_runs_segments_and_nothing_else() {
    let origin = mp4_channel(1900, Time::None);
    let proxy = Proxy::start(&origin, &[]);
    let derived = |from| {
        window(&proxy, "/live/m.mpd?format=dash-split", from)
            .remove(0)
            .segments
            .remove(0)
    };
    let old = derived(3590.0);
    let cached = ["/live/av/1796.3gs", "/film/low/1.3gs"];
    cached
        .iter()
        .for_each(|target| drop(proxy.get(target).ok()));

    origin.put(
        "/live/m.mpd",
        mp4::manifest(&channel(3610), "PT2S", None, &[("av", 0)]),
    );
    eventually("the new run has its own URLs", || {
        derived(3590.0).url != old.url
    });
    origin.forget();

    cached
        .iter()
        .for_each(|target| drop(proxy.get(target).ok()));
    assert_eq!(cached.map(|target| origin.hits(target)), [1, 0]);
}

#[test]
fn a_new_init_is_a_new_run_under_an_unchanged_manifest() {
    let origin = mp4_channel_with(1900, Time::Tfdt, |_, answer| {
        answer.with("cache-control", "max-age=1")
    });
    let proxy = Proxy::start(&origin, &[]);
    let video = || window(&proxy, "/live/m.mpd?format=dash-split", 3590.0).remove(0);
    let old = video();

    let edit = mp4::nest("elst", &[&mp4::words(&[0, 1, 0, 3600, 0x1_0000])]);
    origin.put(
        "/film/init.mp4",
        mp4::init_with(VIDEO, &mp4::nest("edts", &[&edit])),
    );

    eventually("it has new URLs", || {
        video().segments[0].url != old.segments[0].url
    });
    assert_has(
        &String::from_utf8_lossy(&proxy.fetch(&video().init.unwrap())),
        "elst",
    );
}

#[test]
fn a_dead_bitrate_is_left_out_and_not_asked_for_at_every_refresh() {
    let origin = mp4_channel_with(1900, Time::Tfdt, |asked, answer| {
        if asked.path.contains("dead") {
            Answer::status(404)
        } else {
            answer
        }
    });
    origin.put(
        "/live/m.mpd",
        mp4::manifest(&channel(3600), "PT2S", None, &[("av", 0), ("dead", 0)]),
    );
    let proxy = Proxy::start(&origin, &[]);

    assert_eq!(window(&proxy, "/live/m.mpd", 3590.0).len(), 1);

    origin.forget();
    await_refresh(&origin, &proxy, "/live/m.mpd");
    assert_eq!(origin.hits("/live/dead"), 0);
}

#[test]
fn a_channel_whose_media_cannot_be_probed_has_no_manifest() {
    let origin = mp4_channel_with(1900, Time::Tfdt, |asked, answer| {
        if asked.path.ends_with(".3gs") {
            Answer::status(503)
        } else {
            answer
        }
    });

    let reply = Proxy::start(&origin, &[]).get("/live/m.mpd");

    assert_eq!(reply.status, 502);
    assert_has(&reply.text(), "its media cannot be probed");
}

#[test]
fn a_viewer_who_is_refused_the_media_neither_learns_of_it_nor_keeps_it_from_others() {
    let origin = mp4_channel_with(1900, Time::Tfdt, |asked, answer| {
        match asked.header("cookie") {
            _ if asked.path.ends_with(".mpd") => answer.with("cache-control", "public"),
            "paid" => answer,
            _ => Answer::status(403),
        }
    });
    let proxy = Proxy::start(&origin, &[]);

    let statuses = [&[][..], &[("cookie", "paid")], &[]]
        .map(|headers| proxy.get_with("/live/m.mpd", headers).status);

    assert_eq!(statuses, [502, 200, 502]);
}

#[test]
fn the_origins_clock_is_asked_anew_whatever_it_says_of_caching() {
    let origin = Origin::start();
    let clock = r#"<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-iso:2014" value="/now?iso http://time.example/"/></MPD>"#;
    let modern = String::from_utf8(file("demo/titles/modern/manifest.mpd")).unwrap();
    origin.put("/m.mpd", modern.replace("</MPD>", clock));
    origin.put("/now", "2012-12-21T20:00:00Z");
    origin.rule(|_, answer| answer.with("cache-control", "max-age=60"));
    let proxy = Proxy::start(&origin, &[]);

    let manifest = proxy.get("/m.mpd").ok().text();
    let value = manifest
        .rsplit("value=\"")
        .next()
        .unwrap()
        .split('"')
        .next()
        .unwrap();
    let (derived, foreign) = value.split_once(' ').unwrap();

    assert_eq!(foreign, "http://time.example/");
    for (target, cache_control) in [
        (format!("/{derived}"), "no-store"),
        ("/now".into(), "max-age=0"),
    ] {
        origin.forget();
        for _ in 0..2 {
            let reply = proxy.get(&target).ok();
            assert_eq!(
                (&*reply.text(), &*reply.header("cache-control")),
                ("2012-12-21T20:00:00Z", cache_control)
            );
        }
        assert_eq!(origin.hits("/now"), 2);
    }
}
