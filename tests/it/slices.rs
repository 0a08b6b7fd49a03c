//! Ranges that are put together from several of the origin's replies.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::disk::noise;
use crate::support::proxy::{request, route};
use crate::support::{Answer, Origin, Proxy, demo_file};

const SIZE: usize = 5 << 20;

fn with_disk(origin: &Origin) -> Proxy {
    let disk = "cache.disk = { path = 'cache', size = '64MiB' }";
    Proxy::configured(&format!("{disk}\n{}", route(origin, "")), &[])
}

/// A 206 for at most `cap` bytes of a range.
fn part(file: &[u8], (first, last): (u64, u64), cap: usize, tag: &str) -> Answer {
    let first = first as usize;
    let last = (last as usize).min(first + cap - 1).min(file.len() - 1);
    let answer = Answer {
        status: 206,
        ..Answer::ok(&file[first..=last])
    };

    let range = format!("bytes {first}-{last}/{}", file.len());
    answer.with("Content-Range", &range).with("ETag", tag)
}

#[test]
fn an_origin_may_give_less_than_a_slice() {
    let (origin, film) = (Origin::start(), noise(SIZE));
    let own = film.clone();
    origin.rule(move |asked, _| part(&own, asked.range().unwrap(), 300_000, "\"1\""));
    let proxy = with_disk(&origin);

    for (first, last) in [
        (2_080_000, 2_089_999),
        (900_000, 3_300_000),
        (SIZE - 10, SIZE - 1),
    ] {
        let reply = proxy.get_with("/film.mp4", &[("Range", &format!("bytes={first}-{last}"))]);
        assert!(
            reply.body == film[first..=last],
            "{first}: {}",
            reply.status
        );
    }
}

#[test]
fn a_source_is_read_whole_from_an_origin_that_caps_ranges() {
    let (honest, capping) = (Origin::start(), Origin::start());
    capping.rule(|asked, answer| match asked.range() {
        Some(range) if answer.status == 200 => {
            part(&demo_file(&asked.path[1..]), range, 2000, "\"1\"")
        }
        _ => answer,
    });

    let [expected, manifest] = [&honest, &capping].map(|origin| {
        let proxy = Proxy::start(origin, &[]);
        proxy
            .get("/broadcast/manifest.mpd?format=dash-split")
            .ok()
            .text()
    });
    assert_eq!(manifest, expected);
}

/// An origin whose third reply and all later ones have another `ETag` each, and are of `later`.
fn changing(later: Vec<u8>) -> Origin {
    let (origin, count) = (Origin::start(), AtomicUsize::new(0));
    let film = noise(SIZE);

    origin.rule(move |asked, _| match count.fetch_add(1, Ordering::SeqCst) {
        0 | 1 => part(&film, asked.range().unwrap(), SIZE, "\"first\""),
        number => part(
            &later,
            asked.range().unwrap(),
            SIZE,
            &format!("\"{number}\""),
        ),
    });
    origin
}

#[test]
fn servers_whose_tags_differ_cost_no_reply_and_soon_no_slices() {
    let origin = changing(noise(SIZE));
    let proxy = with_disk(&origin);

    for first in [1000, 2000, 3000] {
        origin.forget();
        let reply = proxy.get_with("/film.mp4", &[("Range", &format!("bytes={first}-"))]);
        assert!(reply.body == noise(SIZE)[first..]);
    }
    assert_eq!(origin.hits("/film.mp4"), 1);
}

#[test]
fn a_file_that_changes_within_a_range_cuts_the_reply_off() {
    let origin = changing(vec![7; SIZE]);
    let proxy = with_disk(&origin);

    let reply = request(
        "GET",
        &proxy.address("/film.mp4"),
        &[("Range", "bytes=1000-")],
    );
    assert!(reply.is_err());
}
