//! Live channels through the proxy, on the real clock. `convert::live` walks a whole day on a made-up one.

use std::time::{Duration, Instant, SystemTime};

use crate::support::mp4::{self, ENGLISH, Offsets, Time, VIDEO, fragment, nearest, samples};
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
    let origin = Origin::start();
    origin.put(
        "/live/m.mpd",
        mp4::manifest(&channel(3600), "PT2S", None, &[("av", 0)]),
    );
    origin.rule(move |asked, answer| {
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
    });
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
