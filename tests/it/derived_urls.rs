//! A derived URL stands on its own: it outlives its manifest, and it grants nothing.

use std::io::Write;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use crate::support::listing::{Segment, Track};
use crate::support::mp4::{self, Offsets, Time, VIDEO, fragment, nest, samples, words};
use crate::support::proxy::route;
use crate::support::{Answer, Origin, Proxy, assert_has, dash, eventually, file, has};

const UNEVEN: [&str; 4] = ["dawn", "noon", "dusk", "night"];

fn files(track: &Track) -> impl Iterator<Item = &Segment> {
    track.init.iter().chain(&track.segments)
}

/// The same URL at another replica.
fn at(replica: &Proxy, first: &Proxy, file: &Segment) -> Segment {
    Segment {
        url: file.url.replace(&first.url, &replica.url),
        ..file.clone()
    }
}

/// Checks that a replica which never saw the manifest gives the same bytes, last segment first.
fn assert_needs_no_manifest(origin: &Origin, target: &str) -> Vec<Track> {
    let first = Proxy::start(origin, &[]);
    let tracks = first.tracks(target);
    let wanted: Vec<_> = tracks
        .iter()
        .flat_map(files)
        .map(|file| (file, first.fetch(file)))
        .collect();
    assert!(wanted.len() > 2, "{target}");

    origin.forget();
    let replica = Proxy::start(origin, &[]);
    for (file, bytes) in wanted.iter().rev() {
        assert!(
            replica.fetch(&at(&replica, &first, file)) == *bytes,
            "{} differs",
            file.url
        );
    }
    assert!(
        origin
            .asked()
            .iter()
            .all(|asked| !asked.path.ends_with(".mpd")),
        "{target}"
    );
    tracks
}

/// A title that lists these URLs, behind the init of the demo's uneven title.
fn uneven_list(urls: impl IntoIterator<Item = String>) -> String {
    let urls: String = urls
        .into_iter()
        .map(|url| format!(r#"<Url sourceURL="{url}"/>"#))
        .collect();
    has(
        "",
        &format!(
            r#"<Representation bandwidth="90000" mimeType="video/mp4" startWithRAP="true"><SegmentInfo duration="PT2S">
        <InitialisationSegmentURL sourceURL="/uneven/init.mp4"/>{urls}</SegmentInfo></Representation>"#
        ),
    )
}

/// All that the demo's uneven title gives through a proxy of its own.
fn uneven_bytes(origin: &Origin, target: &str) -> Vec<Vec<u8>> {
    let proxy = Proxy::start(origin, &[]);
    proxy
        .tracks(target)
        .iter()
        .flat_map(files)
        .map(|file| proxy.fetch(file))
        .collect()
}

#[test]
fn templates_in_mp4_and_ts_need_no_manifest() {
    let origin = Origin::start();
    for title in ["film", "broadcast"] {
        assert_needs_no_manifest(&origin, &format!("/{title}/manifest.mpd?format=dash-split"));
    }
}

#[test]
fn a_replica_indexes_an_uneven_title_for_itself_and_only_once() {
    let origin = Origin::start();
    let starts = [0, 50, 120, 145, 200, 262, 300];
    for name in ["high", "low"] {
        for (number, frames) in (1..).zip(starts.windows(2)) {
            let segment = fragment(
                &[(VIDEO, samples(VIDEO, frames[0], frames[1]))],
                Offsets::FromMoof,
                Time::None,
            );
            origin.put(&format!("/t/{name}/{number}.3gs"), segment);
        }
    }
    let manifest = mp4::manifest("", "PT2S", Some(6), &[("high", 1), ("low", 1)]);
    origin.put("/t/m.mpd", manifest.replace("/film/init.mp4", "init.mp4"));
    origin.put("/t/init.mp4", crate::support::demo_file("film/init.mp4"));

    let tracks = assert_needs_no_manifest(&origin, "/t/m.mpd?format=dash-split");

    assert_eq!(tracks[1].segments[3].start, 5.8);
    // Each segment's header for the index, each segment itself, and the first one's head.
    assert!(
        origin.hits("/t/high/") <= 13 && origin.hits("/t/low/") <= 7 + 6,
        "{:?}",
        origin.asked()
    );
}

#[test]
fn signed_segments_keep_their_own_urls_and_their_signatures_stay_out_of_the_log() {
    let origin = Origin::start();
    origin.put(
        "/signed.mpd",
        uneven_list(UNEVEN.map(|name| format!("/uneven/{name}.3gs?signature=secret-{name}"))),
    );
    let expected = uneven_bytes(&origin, "/uneven/manifest.mpd?format=dash-split");
    origin.rule(|asked, answer| match asked.path.strip_suffix(".3gs") {
        Some(path) if asked.query != path.replace("/uneven/", "signature=secret-") => {
            Answer::status(403)
        }
        _ => answer,
    });

    let target = "/signed.mpd?format=dash-split";
    let tracks = assert_needs_no_manifest(&origin, target);
    assert!(uneven_bytes(&origin, target) == expected);

    // All that a log holds of a URL is its path, which another signature leaves as it is.
    origin.rule(|_, answer| answer);
    origin.put(
        "/signed.mpd",
        uneven_list(UNEVEN.map(|name| format!("/uneven/{name}.3gs?signature=other"))),
    );
    let path = |track: &Track| {
        url::Url::parse(&track.segments[1].url)
            .unwrap()
            .path()
            .to_owned()
    };
    assert_eq!(
        path(&Proxy::start(&origin, &[]).tracks(target)[0]),
        path(&tracks[0])
    );

    let unsplit = Proxy::start(&origin, &[]).tracks("/signed.mpd").remove(0);
    assert!(
        unsplit.segments[1]
            .url
            .ends_with("/uneven/noon.3gs?signature=other")
    );
}

#[test]
fn a_list_with_a_new_session_each_time_keeps_its_own_urls() {
    let (origin, sessions) = (Origin::start(), AtomicU64::new(0));
    origin.rule(
        move |asked, answer| match asked.path.strip_prefix("/session-") {
            Some(rest) => Answer::ok(file(&format!(
                "demo/titles/uneven/{}",
                rest.split_once('/').unwrap().1
            ))),
            None if asked.path == "/m.mpd" => {
                let session = sessions.fetch_add(1, Ordering::Relaxed);
                Answer::ok(uneven_list(
                    UNEVEN.map(|name| format!("session-{session}/{name}.3gs")),
                ))
            }
            None => answer,
        },
    );

    assert_needs_no_manifest(&origin, "/m.mpd?format=dash-split");
}

#[test]
fn a_list_that_stays_the_same_is_numbered_until_it_is_replaced() {
    let origin = Origin::start();
    let (first, replica) = (Proxy::start(&origin, &[]), Proxy::start(&origin, &[]));
    let second_segments = ["dash", "dash-split"].map(|format| {
        let track = first
            .tracks(&format!("/uneven/manifest.mpd?format={format}"))
            .remove(0);
        assert_has(track.get("media"), "$Number$");
        track.segments[1].clone()
    });

    for segment in &second_segments {
        assert!(replica.fetch(&at(&replica, &first, segment)) == first.fetch(segment));
    }

    origin.put(
        "/uneven/manifest.mpd",
        uneven_list(["dawn.3gs", "dusk.3gs"].map(String::from)),
    );
    let later = Proxy::start(&origin, &[]);
    for segment in &second_segments {
        assert_eq!(later.get(&at(&later, &first, segment).url).status, 404);
    }
}

/// DASH with the video and the audio in one segment, which has to be split.
fn muxed(duration: &str, addressing: &str) -> String {
    let member = format!(
        r#"<Representation id="av" bandwidth="1" codecs="avc1.42c00c,mp4a.40.2">{addressing}</Representation>"#
    );
    dash(duration, &member)
}

fn muxed_segment(index: u64, time: Time) -> Vec<u8> {
    let (first, end) = (index * 50, index * 50 + 50);
    let sound = samples(mp4::ENGLISH, mp4::nearest(first), mp4::nearest(end));
    fragment(
        &[(VIDEO, samples(VIDEO, first, end)), (mp4::ENGLISH, sound)],
        Offsets::FromMoof,
        time,
    )
}

#[test]
fn a_time_template_is_split_by_time_whether_or_not_segments_state_it() {
    for time in [Time::Tfdt, Time::None] {
        let origin = Origin::start();
        (10..14).for_each(|index| {
            origin.put(&format!("/{}.m4s", 2 * index), muxed_segment(index, time))
        });
        origin.put("/m.mpd", muxed("PT8S", r#"<SegmentTemplate initialization="/film/init.mp4" media="$Time$.m4s" presentationTimeOffset="20">
            <SegmentTimeline><S t="20" d="2" r="3"/></SegmentTimeline></SegmentTemplate>"#));

        assert_needs_no_manifest(&origin, "/m.mpd?format=dash-split");

        let proxy = Proxy::start(&origin, &[]);
        let video = proxy.tracks("/m.mpd?format=dash-split").remove(0);
        assert_has(video.get("media"), "$Time$");
        let offset = video.get("presentationTimeOffset").parse().unwrap_or(0.0)
            / video.get("timescale").parse::<f64>().unwrap();
        for segment in &video.segments {
            assert_eq!(
                mp4::read(&proxy.fetch(segment))[0].time as f64 / 90_000.0 - offset,
                segment.start
            );
        }
    }
}

#[test]
fn a_single_file_is_split_by_its_own_index() {
    let parts: Vec<_> = (0..3)
        .map(|index| muxed_segment(index, Time::Tfdt))
        .collect();
    let references: Vec<u32> = parts
        .iter()
        .flat_map(|part| [part.len() as u32, 180_000, 0x9000_0000])
        .collect();
    let sidx = nest(
        "sidx",
        &[&words(&[0, 1, 90_000, 0, 0, 3]), &words(&references)],
    );
    let origin = Origin::start();
    origin.put(
        "/film.mp4",
        [file("demo/titles/film/init.mp4"), sidx, parts.concat()].concat(),
    );
    origin.put(
        "/m.mpd",
        muxed("PT6S", "<BaseURL>film.mp4?signature=1</BaseURL>"),
    );

    let tracks = assert_needs_no_manifest(&origin, "/m.mpd?format=dash-split");

    assert_eq!((tracks.len(), tracks[0].segments.len()), (2, 3));
    assert!(
        origin
            .asked()
            .iter()
            .all(|asked| asked.query == "signature=1")
    );
}

#[test]
fn a_first_segment_that_is_gone_does_not_cost_the_others() {
    let origin = Origin::start();
    let first = Proxy::start(&origin, &[]);
    let third = first.tracks("/broadcast/manifest.mpd?format=dash-split")[0].segments[2].clone();
    origin.rule(|asked, answer| {
        if asked.path.ends_with("/1.ts") {
            Answer::status(403)
        } else {
            answer
        }
    });

    let replica = Proxy::start(&origin, &[]);

    assert!(replica.fetch(&at(&replica, &first, &third)) == first.fetch(&third));
}

/// URLs under `/public/` that name the film's files. Anyone could write them, without a manifest.
fn urls_that_name_the_film(origin: &Origin) -> Vec<String> {
    origin.put(
        "/public/m.mpd",
        mp4::manifest("", "PT2S", Some(4), &[("high", 1)]).replace("high/$", "/film/high/$"),
    );
    let open = Proxy::start(origin, &[]);
    let track = open.tracks("/public/m.mpd?format=dash-split").remove(0);
    origin.forget();

    files(&track)
        .map(|file| file.url.replace(&open.url, ""))
        .collect()
}

#[test]
fn what_no_route_or_another_origin_has_is_not_fetched() {
    let (origin, other) = (Origin::start(), Origin::start());
    let urls = urls_that_name_the_film(&origin);

    for routes in [
        route(&origin, "path = '^/public/'"),
        route(&other, "path = '^/film/'") + route(&origin, "").as_str(),
    ] {
        let proxy = Proxy::configured(&routes, &[]);
        for url in &urls {
            assert_eq!(proxy.get(url).status, 404, "{url}");
        }
    }
    assert_eq!(origin.hits("/") + other.hits("/"), 0);
}

#[test]
fn a_file_is_fetched_with_its_own_routes_headers_and_not_the_manifests() {
    let origin = Origin::start();
    let urls = urls_that_name_the_film(&origin);
    let routes = route(&origin, "path = '^/public/'\nheaders.X-Key = 'public'")
        + route(&origin, "headers.X-Key = 'film'").as_str();
    let proxy = Proxy::configured(&routes, &[]);

    urls.iter().for_each(|url| drop(proxy.get(url).ok()));

    assert!(origin.hits("/film/") > 0);
    for asked in origin.asked() {
        assert!(
            asked
                .path
                .starts_with(&format!("/{}/", asked.header("x-key")))
        );
    }
}

#[test]
fn a_bad_url_is_the_clients_fault_and_causes_no_fetch() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let good = proxy.tracks("/film/manifest.mpd?format=dash-split")[0].segments[1]
        .url
        .clone();
    origin.forget();

    for (url, status, words) in [
        (
            "/film/manifest.mpd/_hasdash/dash-split/0123456789abcdef/1.m4s".into(),
            404,
            "manifest again",
        ),
        (good.replace("/1/Ag", "/1/Aw"), 404, "damaged"),
        (good.replace("/film/", "/other/"), 404, "damaged"),
        (
            good.replace("/1/", &format!("/1/{}", "A".repeat(20_000))),
            414,
            "at most 16384 bytes",
        ),
        (good.replace("/1/", "/1/%2e%2e/"), 400, "climb"),
    ] {
        let reply = proxy.raw(&format!(
            "GET {} HTTP/1.0\r\n\r\n",
            url.replace(&proxy.url, "")
        ));
        assert_has(reply.lines().next().unwrap(), &format!(" {status} "));
        assert_has(&reply, words);
    }
    assert_eq!(origin.hits("/"), 0);
}

#[test]
fn a_slow_origin_holds_up_no_other_route() {
    let (slow, healthy) = (Origin::start(), Origin::start());
    slow.rule(|asked, answer| match asked.path.ends_with(".mpd") {
        true => Answer::ok(mp4::manifest("", "PT2S", Some(4), &[("v", 1)]).replace("/film/", "")),
        false => Answer {
            delay: Duration::from_secs(600),
            ..answer
        },
    });
    let proxy = Proxy::configured(
        &(route(&slow, "path = '^/old/'\ntimeouts.read = '10m'") + route(&healthy, "").as_str()),
        &[],
    );

    let waiting: Vec<_> = (0..80)
        .map(|title| {
            let mut client = proxy.connect();
            client
                .write_all(format!("GET /old/{title}/m.mpd HTTP/1.0\r\n\r\n").as_bytes())
                .unwrap();
            client
        })
        .collect();
    eventually("every title waits for its probes", || {
        slow.hits("/old/") >= waiting.len() + 64
    });

    let video = proxy
        .tracks("/film/manifest.mpd?format=dash-split")
        .remove(0);
    assert_eq!(mp4::read(&proxy.fetch(&video.segments[1])).len(), 50);
}

/// Viewers and CDNs hold such URLs across upgrades. Lines may be added here, and never changed.
#[test]
fn urls_of_version_1_give_what_they_always_did() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);

    for line in include_str!("version1_urls.txt").lines() {
        let (url, description) = line.split_once(' ').unwrap();
        let bytes = proxy.get(url).ok().body;

        let found = match &mp4::read(&bytes)[..] {
            [] => {
                String::from_utf8_lossy(&mp4::find(&bytes, "moov/trak/mdia/minf/stbl/stsd")[12..16])
                    .into()
            }
            samples => format!("{} samples from {}", samples.len(), samples[0].time),
        };
        assert_eq!(found, description, "{url}");
    }
}
