//! What derived URLs lead to, and for whom.

use crate::support::proxy::request;
use crate::support::{Answer, Origin, Proxy, file, listing};

const SPLIT: &str = "/film/manifest.mpd?format=dash-split";

#[test]
fn one_origin_fetch_serves_the_video_the_audio_and_the_segment_itself() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let tracks = proxy.tracks(SPLIT);
    origin.forget();
    let cut_from_low: Vec<_> = tracks
        .iter()
        .filter(|track| track.get("id").starts_with("g1-90000"))
        .collect();
    assert_eq!(cut_from_low.len(), 2);
    cut_from_low
        .iter()
        .for_each(|track| drop(proxy.fetch(&track.segments[2])));
    proxy.get("/film/low/3.3gs").ok();
    assert_eq!(origin.hits("/film/low/3.3gs"), 1);
}

#[test]
fn files_written_together_need_no_further_requests() {
    let origin = Origin::start();
    origin.rule(|_, answer| answer.with("Last-Modified", "Sun, 01 May 2011 18:00:00 GMT"));
    let proxy = Proxy::start(&origin, &[]);
    let tracks = proxy.tracks(SPLIT);
    origin.forget();
    proxy.fetch(&tracks[0].segments[2]);
    assert_eq!(origin.hits("/"), 1);
}

#[test]
fn range_head_and_etag_work() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let url = proxy.tracks(SPLIT)[0].segments[1].url.clone();
    let whole = proxy.get(&url).ok();
    assert_eq!(
        proxy.get_with(&url, &[("Range", "bytes=10-99")]).body,
        whole.body[10..100]
    );
    assert_eq!(
        request("HEAD", &url, &[]).unwrap().header("content-length"),
        whole.body.len().to_string()
    );
    assert_eq!(
        proxy
            .get_with(&url, &[("If-None-Match", &whole.header("etag"))])
            .status,
        304
    );
}

#[test]
fn they_lead_only_to_the_titles_own_segments() {
    let origin = Origin::start();
    origin.put("/film/high/5.3gs", file("demo/titles/film/high/4.3gs"));
    let proxy = Proxy::start(&origin, &[]);
    let url = proxy.tracks(SPLIT)[0].segments[0].url.clone();
    for (from, to) in [
        ("/1.m4s", "/5.m4s"),
        ("/1.m4s", "/0.m4s"),
        ("/1.m4s", "/18446744073709551615.m4s"),
        ("/1.m4s", "/x"),
        ("_hasdash/1/", "_hasdash/1/A"),
        ("_hasdash/1/", "_hasdash/2/"),
        ("/film/", "/uneven/"),
    ] {
        assert_eq!(proxy.get(&url.replace(from, to)).status, 404, "{to}");
    }
    assert_eq!(origin.hits("/film/high/5.3gs"), 0);
}

#[test]
fn each_needs_the_credentials_that_its_sources_need() {
    for is_guarded in [(|_| true) as fn(&str) -> bool, |path| {
        !path.ends_with(".mpd")
    }] {
        let origin = Origin::start();
        origin.rule(move |asked, answer| {
            if is_guarded(&asked.path) && asked.header("authorization") != "Bearer open" {
                Answer::status(401)
            } else {
                answer
            }
        });
        let proxy = Proxy::start(&origin, &[]);
        let open = [("Authorization", "Bearer open")];
        let track = listing::tracks(
            &proxy.get_with(SPLIT, &open).ok().text(),
            &proxy.address(SPLIT),
        )
        .remove(0);
        for url in [
            proxy.address(SPLIT),
            track.init.unwrap().url,
            track.segments[1].url.clone(),
        ] {
            assert_eq!(
                proxy.get_with(&url, &open).ok().header("cache-control"),
                "private"
            );
            for others in [&[][..], &[("Authorization", "Bearer other")]] {
                assert!(proxy.get_with(&url, others).status >= 400, "{url}");
            }
        }
    }
}

#[test]
fn a_replaced_title_never_mixes_old_and_new() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let old = proxy.tracks(SPLIT).remove(0);
    let old_second = proxy.fetch(&old.segments[1]);
    // The manifest stays byte for byte what it was, and is still fresh in the cache.
    (1..=4).for_each(|number| {
        origin.put(
            &format!("/film/high/{number}.3gs"),
            file(&format!("demo/titles/film/low/{number}.3gs")),
        )
    });
    assert_eq!(
        proxy.get(&old.segments[2].url).status,
        404,
        "a new segment may not follow the old init"
    );
    let new = proxy.tracks(SPLIT).remove(0);
    assert_eq!((old.get("width"), new.get("width")), ("640", "320"));
    assert_ne!(new.init, old.init);
    assert_ne!(
        proxy.fetch(&new.segments[1]),
        old_second,
        "an old segment may not follow the new init"
    );
}
