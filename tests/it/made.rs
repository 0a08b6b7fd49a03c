//! What is made is cached like the origin's own replies, and bound by all that it was made from.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::support::proxy::route;
use crate::support::{Answer, Origin, Proxy, assert_has, demo_file, eventually, run};

const SPLIT: &str = "/film/manifest.mpd?format=dash-split";

/// The first track's init and second segment, as paths.
fn derived(proxy: &Proxy) -> [String; 2] {
    let track = proxy.tracks(SPLIT).remove(0);
    [track.init.as_ref().unwrap(), &track.segments[1]].map(|file| file.url.replace(&proxy.url, ""))
}

fn origin_with(name: &'static str, value: &'static str) -> Origin {
    let origin = Origin::start();
    origin.rule(move |asked, answer| match asked.path.ends_with(".mpd") {
        true => answer,
        false => answer.with(name, value),
    });
    origin
}

#[test]
fn it_is_a_miss_when_it_is_made_and_then_a_hit_with_the_same_reply() {
    let origin = Origin::start();
    let [init, segment] = derived(&Proxy::start(&origin, &[]));
    let proxy = Proxy::start(&origin, &[]);
    for source in [
        "/film/init.mp4",
        "/film/high/2.3gs",
        "/film/manifest.mpd?format=source",
    ] {
        proxy.get(source).ok();
    }

    for target in [&init, &segment, SPLIT] {
        let [made, hit] = [(); 2].map(|()| proxy.get(target).ok());

        assert_eq!(made.header("cache-status"), "hasdash; fwd=miss; stored");
        assert_eq!(hit.header("cache-status"), "hasdash; hit");
        assert!(made.body == hit.body);
        for name in ["cache-control", "etag", "content-type", "vary"] {
            assert_eq!(made.header(name), hit.header(name));
        }
    }
}

/// A request with a body is read by pingora, and one with a condition has its headers put together anew.
#[test]
fn the_shortest_way_to_a_hit_gives_the_same_reply_as_the_longest() {
    let origin = origin_with("X-Own", "1");
    let proxy = Proxy::start(&origin, &[]);
    let [init, segment] = derived(&proxy);

    for target in [&init, &segment, SPLIT, "/film/high/2.3gs"] {
        proxy.get(target).ok();
        let [short, long] = ["", "Content-Length: 0\r\nIf-None-Match: \"other\"\r\n"].map(|more| {
            let reply = proxy.raw(&format!(
                "GET {target} HTTP/1.1\r\n{more}Connection: close\r\n\r\n"
            ));
            let (head, body) = reply.split_once("\r\n\r\n").unwrap();
            let lasting = |line: &&str| !line.starts_with("Date:") && !line.starts_with("Age:");
            let mut lines: Vec<_> = head
                .lines()
                .filter(lasting)
                .map(str::to_lowercase)
                .collect();
            lines.sort();
            (lines, body.to_owned())
        });

        assert_eq!(short.0, long.0);
        assert!(short.1 == long.1 && !short.1.is_empty());
    }
}

#[test]
fn it_tells_other_caches_what_its_media_did() {
    for (name, value) in [
        ("Cache-Control", "no-store"),
        ("Cache-Control", "max-age=3"),
        ("Vary", "x-territory"),
    ] {
        let origin = origin_with(name, value);
        let proxy = Proxy::start(&origin, &[]);
        let [init, segment] = derived(&proxy);

        for target in [&init, &segment, SPLIT] {
            assert_has(&proxy.get(target).ok().header(name), value);
        }
    }
}

#[test]
fn unchanged_sources_renew_it_and_changed_ones_do_not() {
    let origin = origin_with("Cache-Control", "no-cache");
    let proxy = Proxy::start(&origin, &[]);
    let [_, segment] = derived(&proxy);
    let before = proxy.get(&segment).ok();

    origin.forget();
    let renewed = proxy.get(&segment).ok();
    assert_has(&renewed.header("cache-status"), "fwd-status=304");
    assert!(renewed.body == before.body && origin.hits("/film/high/2.3gs") == 1);

    origin.put("/film/high/2.3gs", demo_file("film/high/3.3gs"));
    assert!(proxy.get(&segment).body != before.body);
}

#[test]
fn a_purge_of_a_source_ends_it_wherever_it_lies() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let [init, segment] = derived(&proxy);
    let status = |target: &str| proxy.get(target).ok().header("cache-status");
    for target in [&init, &segment] {
        status(target);
    }

    proxy.admin("POST", "/purge?url=/film/high/2.3gs", &[]).ok();
    assert_has(&status(&segment), "fwd=miss");
    assert_has(&status(&init), "hit");
}

#[test]
fn a_purge_ends_what_is_being_made() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let [_, segment] = derived(&Proxy::start(&origin, &[]));

    let is_held = origin.stall("/film/high/2.3gs");
    std::thread::scope(|scope| {
        scope.spawn(|| proxy.get(&segment).ok());
        eventually("the source is asked for", || is_held.load(Ordering::SeqCst));
        proxy.admin("POST", "/purge?prefix=/film/high/", &[]).ok();
        is_held.store(false, Ordering::SeqCst);
    });
    origin.rule(|_, answer| answer);

    assert_has(&proxy.get(&segment).header("cache-status"), "fwd=miss");
}

#[test]
fn probes_take_the_route_of_the_media() {
    let origin = Origin::start();
    origin.rule(|asked, answer| {
        match asked.path.ends_with(".mpd") == asked.header("x-key").is_empty() {
            true => answer,
            false => Answer::status(403),
        }
    });
    let manifests = route(&origin, "path = 'mpd$'");
    let media = route(&origin, "headers.X-Key = 'k'");
    let proxy = Proxy::configured(&format!("{manifests}\n{media}"), &[]);

    for target in derived(&proxy) {
        proxy.get(&target).ok();
    }
}

#[test]
fn export_takes_the_cookie_that_a_segments_redirect_sets() {
    let origin = Origin::start();
    origin.rule(|asked, answer| {
        match asked.path.ends_with(".ts") && asked.header("cookie").is_empty() {
            true => Answer::status(302)
                .with("Location", &asked.path)
                .with("Set-Cookie", "session=1"),
            false => answer,
        }
    });

    let folder = tempfile::tempdir().unwrap();
    let url = format!("{}/subtitled/manifest.mpd", origin.url);
    let (status, _, errors) = run(&[
        "export",
        &url,
        "--format",
        "dash",
        "--out",
        folder.path().to_str().unwrap(),
    ]);
    assert_eq!(status, 0, "{errors}");
}

#[test]
fn it_is_served_from_the_disk_after_a_restart_while_the_origin_is_down() {
    let (origin, folder) = (Origin::start(), tempfile::tempdir().unwrap());
    let is_down = Arc::new(AtomicBool::new(false));
    let outage = is_down.clone();
    origin.rule(move |_, answer| match outage.load(Ordering::SeqCst) {
        true => Answer::status(503),
        false => answer.with("Cache-Control", "max-age=600"),
    });

    let disk = format!(
        "cache.disk = {{ path = '{}', size = '64MiB' }}",
        folder.path().display()
    );
    let configuration = format!("{disk}\n{}", route(&origin, ""));
    let first = Proxy::configured(&configuration, &[]);
    let [init, segment] = derived(&first);
    let bodies = |proxy: &Proxy| [SPLIT, &init, &segment].map(|target| proxy.get(target).ok().body);
    let before = bodies(&first);

    // Files are written in their order, so the others are there once this one is.
    origin.put("/last.ts", "the last file");
    first.get("/last.ts").ok();
    let is_last = |file: walkdir::DirEntry| {
        std::fs::read(file.path()).is_ok_and(|bytes| bytes.ends_with(b"the last file"))
    };
    eventually("the files are written", || {
        walkdir::WalkDir::new(&folder)
            .into_iter()
            .flatten()
            .any(is_last)
    });
    drop(first);

    is_down.store(true, Ordering::SeqCst);
    let second = Proxy::configured(&configuration, &[]);
    assert!(bodies(&second) == before);
    // This one has to be made, of files that the origin cannot confirm.
    second.get("/film/manifest.mpd/_hasdash/master.m3u8").ok();
}
