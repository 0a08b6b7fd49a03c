//! The origin's own bytes through the proxy.

use std::io::{Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::support::proxy::{request, route};
use crate::support::{Answer, Origin, Proxy, file};

const SEGMENT: &str = "/film/high/2.3gs";

fn segment() -> Vec<u8> {
    file("demo/titles/film/high/2.3gs")
}

#[test]
fn ranges_work_cold_and_warm_whatever_the_origin_makes_of_them() {
    let (bytes, size) = (segment(), segment().len());
    for is_chunked in [false, true] {
        let origin = Origin::start();
        origin.rule(move |_, answer| Answer {
            chunked: is_chunked,
            ..answer
        });
        let proxy = Proxy::start(&origin, &[]);
        for _ in 0..2 {
            for (range, first, end) in [
                ("100-199", 100, 200),
                ("9000-", 9000, size),
                ("50-99999999", 50, size),
                ("-10", size - 10, size),
                ("0-", 0, size),
            ] {
                let reply = proxy.get_with(SEGMENT, &[("Range", &format!("bytes={range}"))]);
                assert_eq!(
                    (reply.status, reply.header("content-range")),
                    (206, format!("bytes {first}-{}/{size}", end - 1)),
                    "{range}"
                );
                assert_eq!(reply.body, bytes[first..end]);
            }
            let past = proxy.get_with(SEGMENT, &[("Range", "bytes=99999999-")]);
            assert_eq!(
                (past.status, past.header("content-range")),
                (416, format!("bytes */{size}"))
            );
            assert_eq!(proxy.get(SEGMENT).body, bytes);
        }
    }
}

#[test]
fn if_range_for_another_version_gets_the_whole() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let whole = proxy.get_with(SEGMENT, &[("Range", "bytes=0-9"), ("If-Range", "\"old\"")]);
    assert_eq!((whole.status, &whole.body), (200, &segment()));
    assert_eq!(
        proxy
            .get_with(
                SEGMENT,
                &[("Range", "bytes=0-9"), ("If-Range", &whole.header("etag"))]
            )
            .body
            .len(),
        10
    );
}

#[test]
fn head_has_the_length_and_no_body() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    for path in [SEGMENT, SEGMENT, "/uneven/manifest.mpd"] {
        let head = request("HEAD", &proxy.address(path), &[]).unwrap();
        assert_eq!(
            (head.header("content-length"), head.body.len()),
            (proxy.get(path).body.len().to_string(), 0)
        );
    }
    assert_eq!(origin.hits(SEGMENT), 1);
}

#[test]
fn a_crowd_costs_the_origin_one_request() {
    for is_chunked in [false, true] {
        let origin = Origin::start();
        origin.rule(move |_, answer| Answer {
            delay: Duration::from_millis(300),
            chunked: is_chunked,
            ..answer
        });
        let proxy = Proxy::start(&origin, &[]);
        std::thread::scope(|scope| {
            (0..30)
                .for_each(|_| drop(scope.spawn(|| assert_eq!(proxy.get(SEGMENT).body, segment()))))
        });
        assert_eq!(origin.hits(SEGMENT), 1);
    }
}

#[test]
fn bytes_reach_every_client_before_the_origin_has_sent_them_all() {
    let (origin, gate) = (Origin::start(), Arc::new(AtomicBool::new(false)));
    let held = gate.clone();
    origin.rule(move |_, answer| Answer {
        gate: Some(held.clone()),
        ..answer
    });
    let proxy = Proxy::start(&origin, &[]);
    let start = || {
        let mut stream = proxy.connect();
        write!(
            stream,
            "GET {SEGMENT} HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n"
        )
        .unwrap();
        stream
            .read_exact(&mut vec![0; segment().len() / 2])
            .unwrap();
        stream
    };
    let (leader, mut follower) = (start(), start());
    drop(leader);
    gate.store(true, Ordering::SeqCst);
    let mut rest = Vec::new();
    follower.read_to_end(&mut rest).unwrap();
    assert!(rest.ends_with(&segment()[segment().len() / 2..]));
    assert_eq!(origin.hits(SEGMENT), 1);
}

#[test]
fn a_body_that_breaks_off_is_neither_passed_as_whole_nor_kept() {
    for is_chunked in [false, true] {
        let origin = Origin::start();
        origin.rule(move |_, answer| Answer {
            cut: true,
            chunked: is_chunked,
            ..answer
        });
        let proxy = Proxy::start(&origin, &[]);
        assert!(request("GET", &proxy.address(SEGMENT), &[]).is_err());
        origin.rule(|_, answer| answer);
        assert_eq!(proxy.get(SEGMENT).body, segment());
    }
}

#[test]
fn a_small_range_of_a_huge_file_costs_that_range_once() {
    let origin = Origin::start();
    origin.rule(|asked, _| {
        let (first, last) = asked.range().unwrap();
        Answer {
            status: 206,
            ..Answer::ok((first..=last).map(|at| at as u8).collect::<Vec<_>>())
        }
        .with(
            "Content-Range",
            &format!("bytes {first}-{last}/{}", 4_u64 << 30),
        )
    });
    let proxy = Proxy::start(&origin, &[]);
    for _ in 0..3 {
        let reply = proxy.get_with("/all.mp4", &[("Range", "bytes=4000000001-4000000100")]);
        assert_eq!(
            (reply.body[0], reply.header("content-range").as_str()),
            (1, "bytes 4000000001-4000000100/4294967296")
        );
    }
    assert_eq!(origin.bytes_sent(), 100);
}

#[test]
fn the_cache_keeps_to_its_size_and_lets_larger_files_stream_past() {
    let origin = Origin::start();
    origin.rule(|asked, _| Answer {
        chunked: asked.path.contains("chunked"),
        ..Answer::ok(vec![
            7;
            if asked.path.contains("large") {
                3 << 20
            } else {
                100_000
            }
        ])
    });
    let proxy = Proxy::configured(&format!("cache.size = '1MiB'\n{}", route(&origin, "")), &[]);
    (0..40).for_each(|number| drop(proxy.get(&format!("/{number}.ts")).ok()));
    for path in ["/large.ts", "/large-chunked.ts"] {
        assert_eq!(proxy.get(path).body, vec![7; 3 << 20]);
    }
    let metrics = proxy.admin("GET", "/metrics", &[]).text();
    let held: u64 = metrics
        .lines()
        .find_map(|line| line.strip_prefix("hasdash_cache_bytes "))
        .unwrap()
        .parse()
        .unwrap();
    assert!((500_000..=1 << 20).contains(&held), "{held}");
    assert_eq!(
        [39, 0].map(|number| proxy.get(&format!("/{number}.ts")).header("cache-status")),
        ["hasdash; hit", "hasdash; fwd=miss; stored"]
    );
}
