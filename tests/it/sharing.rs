//! Which viewers share a fetch, and which never share a reply.

use std::collections::HashSet;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use crate::support::proxy::{Reply, route};
use crate::support::{Answer, Origin, Proxy, eventually};

/// Long enough for every viewer of a test to have asked.
const SLOW: Duration = Duration::from_millis(700);

fn slow(answer: Answer) -> Answer {
    Answer {
        delay: SLOW,
        ..answer
    }
}

fn together(count: usize, ask: impl Fn(usize) -> Reply + Sync) -> Vec<Reply> {
    std::thread::scope(|scope| {
        let ask = &ask;
        let viewers: Vec<_> = (0..count).map(|n| scope.spawn(move || ask(n))).collect();
        viewers.into_iter().map(|it| it.join().unwrap()).collect()
    })
}

/// Bytes in which a lost or repeated part shows.
fn numbered(length: u32) -> Vec<u8> {
    (0..length / 4).flat_map(u32::to_be_bytes).collect()
}

/// A viewer who has asked, and reads only when the test does.
fn viewer(proxy: &Proxy, path: &str) -> TcpStream {
    let mut stream = proxy.connect();
    write!(
        stream,
        "GET {path} HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n"
    )
    .unwrap();
    stream
}

fn read_until(stream: &mut TcpStream, text: &str) {
    let mut received = Vec::new();
    while !received.ends_with(text.as_bytes()) {
        let mut byte = [0];
        stream.read_exact(&mut byte).unwrap();
        received.extend(byte);
    }
}

fn body_of(mut stream: TcpStream) -> Vec<u8> {
    read_until(&mut stream, "\r\n\r\n");
    let mut body = Vec::new();
    let _ = stream.read_to_end(&mut body);
    body
}

#[test]
fn a_reply_that_may_not_be_stored_answers_only_its_own_request() {
    for status in [302, 403, 404, 503] {
        let (origin, count) = (Origin::start(), AtomicUsize::new(0));
        origin.rule(move |_, _| {
            let session = count.fetch_add(1, Ordering::SeqCst).to_string();
            slow(Answer::status(status).with("X-Session", &session))
        });
        let proxy = Proxy::start(&origin, &[]);

        let replies = together(5, |_| proxy.get("/a.ts"));

        let sessions: HashSet<_> = replies.iter().map(|it| it.header("x-session")).collect();
        assert_eq!(sessions.len(), 5, "{status}");
    }
}

#[test]
fn nobody_waits_in_vain_behind_a_viewer_with_a_cookie() {
    let origin = Origin::start();
    origin.rule(|_, answer| slow(answer));
    let proxy = Proxy::start(&origin, &[]);

    let mut first = proxy.connect();
    write!(
        first,
        "GET /film/init.mp4 HTTP/1.1\r\nHost: h\r\nCookie: a=1\r\n\r\n"
    )
    .unwrap();
    eventually("the first is at the origin", || origin.hits("/") == 1);
    together(10, |_| proxy.get("/film/init.mp4").ok());

    assert_eq!(origin.hits("/"), 2);
}

#[test]
fn viewers_of_each_variant_share_a_fetch() {
    let origin = Origin::start();
    origin.rule(|asked, _| slow(Answer::ok(asked.header("x-land")).with("Vary", "X-Land")));
    let proxy = Proxy::start(&origin, &[]);
    let lands = ["fr", "se"];

    let replies = together(10, |n| proxy.get_with("/a.ts", &[("X-Land", lands[n % 2])]));

    for (n, reply) in replies.iter().enumerate() {
        assert_eq!(reply.text(), lands[n % 2]);
    }
    assert_eq!(origin.hits("/"), 2);
}

#[test]
fn every_viewer_gets_a_chunked_segment_as_it_is_made() {
    let (origin, gate) = (Origin::start(), Arc::new(AtomicBool::new(false)));
    let held = gate.clone();
    origin.rule(move |_, _| Answer {
        chunked: true,
        gate: Some(held.clone()),
        ..Answer::ok("<made><late>")
    });
    let proxy = Proxy::start(&origin, &[]);

    let mut viewers = [(); 3].map(|()| {
        let mut stream = viewer(&proxy, "/7.m4s");
        read_until(&mut stream, "<made>");
        stream
    });
    gate.store(true, Ordering::SeqCst);

    viewers.iter_mut().for_each(|it| read_until(it, "<late>"));
    assert_eq!(origin.hits("/"), 1);
}

#[test]
fn viewers_share_a_download_for_which_there_is_no_room() {
    for chunked in [false, true] {
        let (origin, body) = (Origin::start(), numbered(1 << 20));
        origin.put("/a.ts", body.clone());
        origin.rule(move |_, answer| slow(Answer { chunked, ..answer }));
        let settings = format!("cache.in_flight = '200KiB'\n{}", route(&origin, ""));
        let proxy = Proxy::configured(&settings, &[]);

        let replies = together(6, |_| proxy.get("/a.ts").ok());

        assert!(replies.iter().all(|reply| reply.body == body));
        assert_eq!(origin.hits("/"), 1);
    }
}

#[test]
fn one_who_falls_behind_a_shared_download_gets_the_same_file_or_a_broken_reply() {
    for is_replaced in [false, true] {
        let (origin, body) = (Origin::start(), numbered(24 << 20));
        origin.put("/a.ts", body.clone());
        origin.rule(|_, answer| slow(answer));
        let settings = format!("cache.in_flight = '1MiB'\n{}", route(&origin, ""));
        let proxy = Proxy::configured(&settings, &[]);

        let stalled = viewer(&proxy, "/a.ts");
        assert!(proxy.get("/a.ts").body == body);
        assert_eq!(origin.hits("/"), 1);

        if is_replaced {
            origin.put("/a.ts", vec![7; body.len()]);
        }
        let received = body_of(stalled);
        assert!(body.starts_with(&received));
        assert_eq!(received.len() < body.len(), is_replaced);
    }
}

#[test]
fn what_slow_viewers_hold_counts_against_the_cache_until_they_leave() {
    let origin = Origin::start();
    let body = numbered(12 << 20);
    origin.rule(move |asked, answer| match asked.path.ends_with(".bin") {
        true => Answer::ok(body.clone()),
        false => answer,
    });
    let sizes = "cache = { size = '60MiB', in_flight = '24MiB' }";
    let proxy = Proxy::configured(&format!("{sizes}\n{}", route(&origin, "")), &[]);
    let is_stored = |path: &str| proxy.get(path).header("cache-status").ends_with("stored");

    let stall = |n| {
        proxy.get(&format!("/{n}.bin"));
        let mut stream = viewer(&proxy, &format!("/{n}.bin"));
        read_until(&mut stream, "\r\n\r\n");
        stream
    };
    let stalled: Vec<_> = (0..6).map(stall).collect();

    assert!(!is_stored("/new.bin"));
    proxy.get("/film/manifest.mpd?format=dash-split").ok();

    drop(stalled);
    eventually("there is room again", || is_stored("/new.bin"));
}

#[test]
fn a_viewer_who_stalls_on_a_streamed_reply_is_dropped() {
    let origin = Origin::start();
    origin.rule(|_, _| Answer {
        chunked: true,
        ..Answer::ok(vec![0; 24 << 20]).with("Cache-Control", "no-store")
    });
    let settings = format!("client_timeout = '500ms'\n{}", route(&origin, ""));
    let proxy = Proxy::configured(&settings, &[]);

    let mut stalled = viewer(&proxy, "/channel.ts");
    read_until(&mut stalled, "\r\n\r\n");

    eventually("the request is given up", || {
        let metrics = proxy.admin("GET", "/metrics", &[]).text();
        metrics.contains("hasdash_requests_in_flight 0")
    });
}
