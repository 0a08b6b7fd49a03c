//! Caching by RFC 9111.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use crate::support::{Answer, Origin, Proxy, assert_has, eventually};

/// An origin whose every reply differs, and has the headers that the request's query names.
fn counting() -> Origin {
    let (origin, count) = (Origin::start(), AtomicUsize::new(0));
    origin.rule(move |asked, _| {
        let answer = Answer::ok(count.fetch_add(1, Ordering::SeqCst).to_string());
        url::form_urlencoded::parse(asked.query.as_bytes())
            .fold(answer, |answer, (name, value)| answer.with(&name, &value))
    });
    origin
}

#[test]
fn the_origins_headers_decide_what_is_kept() {
    let origin = counting();
    let proxy = Proxy::start(&origin, &[]);
    let (anonymous, bearer, cookie) = (
        &[][..],
        &[("Authorization", "Bearer a")][..],
        &[("Cookie", "id=1")][..],
    );
    for (query, first_client, is_shared) in [
        ("a=1", anonymous, true),
        ("Cache-Control=max-age=100", anonymous, true),
        ("Cache-Control=max-age=0,s-maxage=100", anonymous, true),
        ("Expires=Fri,+01+Jan+2100+00:00:00+GMT", anonymous, true),
        ("Cache-Control=public,max-age=100", bearer, true),
        ("Cache-Control=max-age=100&Age=100", anonymous, false),
        ("Cache-Control=max-age=0", anonymous, false),
        ("Cache-Control=no-cache", anonymous, false),
        ("Cache-Control=No-Store", anonymous, false),
        ("Cache-Control=private,max-age=100", anonymous, false),
        ("Expires=0", anonymous, false),
        ("Set-Cookie=id=1&Cache-Control=public", anonymous, false),
        ("Vary=*", anonymous, false),
        ("Cache-Control=max-age=101", bearer, false),
        ("a=2", cookie, false),
    ] {
        let target = format!("/a.ts?{query}");
        assert_eq!(
            proxy.get_with(&target, first_client).ok().body == proxy.get(&target).ok().body,
            is_shared,
            "{query}"
        );
    }
    assert_eq!(
        proxy.get("/a.ts?a=1").header("cache-control"),
        "max-age=3600"
    );
    assert_eq!(
        proxy
            .get_with("/b.ts?Cache-Control=max-age=9", cookie)
            .header("cache-control"),
        "private"
    );
    assert!(
        proxy
            .get("/a.ts?Cache-Control=max-age=900&Age=40")
            .header("age")
            .parse::<u32>()
            .unwrap()
            >= 40
    );
}

#[test]
fn clients_that_wait_together_do_not_share_a_private_reply() {
    let (origin, count) = (Origin::start(), AtomicUsize::new(0));
    origin.rule(move |_, answer| {
        Answer {
            delay: Duration::from_millis(200),
            ..answer
        }
        .with(
            "Set-Cookie",
            &format!("id={}", count.fetch_add(1, Ordering::SeqCst)),
        )
    });
    let proxy = Proxy::start(&origin, &[]);
    for path in ["/film/init.mp4", "/modern/manifest.mpd"] {
        let cookies: std::collections::HashSet<String> = std::thread::scope(|scope| {
            let clients: Vec<_> = (0..8)
                .map(|_| scope.spawn(|| proxy.get(path).ok().header("set-cookie")))
                .collect();
            clients
                .into_iter()
                .map(|client| client.join().unwrap())
                .collect()
        });
        assert_eq!(cookies.len(), 8);
    }
}

#[test]
fn a_stale_reply_is_revalidated() {
    let origin = Origin::start();
    origin.rule(|_, answer| answer.with("Cache-Control", "no-cache"));
    origin.put("/a.ts", "one");
    let proxy = Proxy::start(&origin, &[]);
    proxy.get("/a.ts");
    let again = proxy.get("/a.ts");
    assert_eq!(
        (
            again.text().as_str(),
            again.header("cache-status").as_str(),
            origin.bytes_sent()
        ),
        ("one", "hasdash; fwd=stale; fwd-status=304", 3)
    );
    origin.put("/a.ts", "two");
    assert_eq!(proxy.get("/a.ts").text(), "two");
}

#[test]
fn stale_stands_in_for_an_error_unless_the_origin_forbids_it() {
    let origin = counting();
    let proxy = Proxy::start(&origin, &[]);
    let targets = [
        "max-age=0",
        "max-age=0,must-revalidate",
        "max-age=0,stale-if-error=0",
    ]
    .map(|value| format!("/a.ts?Cache-Control={value}"));
    targets
        .iter()
        .for_each(|target| drop(proxy.get(target).ok()));
    origin.rule(|_, _| Answer::status(503));
    assert_eq!(
        targets.each_ref().map(|target| proxy.get(target).status),
        [200, 503, 503]
    );
    origin.stop();
    assert_eq!(
        targets.each_ref().map(|target| proxy.get(target).status),
        [200, 502, 502]
    );
}

#[test]
fn stale_while_revalidate_answers_at_once_and_refreshes_behind() {
    let origin = counting();
    let proxy = Proxy::start(&origin, &[]);
    let target = "/a.ts?Cache-Control=max-age=0,stale-while-revalidate=100";
    assert_eq!(
        [proxy.get(target).text(), proxy.get(target).text()],
        ["0", "0"]
    );
    eventually("the refreshed reply is served", || {
        proxy.get(target).text() != "0"
    });
}

#[test]
fn each_variant_is_kept_for_those_it_suits() {
    let origin = counting();
    let proxy = Proxy::start(&origin, &[]);
    let bodies = ["en", "fr", "de", "en", "fr", "de"].map(|language| {
        proxy
            .get_with(
                "/a.ts?Vary=Accept-Language",
                &[("Accept-Language", language)],
            )
            .text()
    });
    assert_eq!(bodies, ["0", "1", "2", "0", "1", "2"]);
}

#[test]
fn the_whole_query_is_in_the_key_but_for_ignored_parameters() {
    let origin = counting();
    let proxy = Proxy::routed(&origin, r#"ignore_params = ["session"]"#);
    assert_eq!(
        ["v=1&session=a", "session=b&v=1", "v=2&session=a"]
            .map(|query| proxy.get(&format!("/a.ts?{query}")).text()),
        ["0", "0", "1"]
    );
    assert_eq!(origin.asked()[0].query, "v=1&session=a");
}

#[test]
fn a_token_is_carried_from_the_manifest_to_probes_and_segments() {
    let origin = Origin::start();
    origin.rule(|asked, answer| {
        if asked.query.contains("token=") {
            answer
        } else {
            Answer::status(403)
        }
    });
    let proxy = Proxy::routed(&origin, r#"carry_params = ["token"]"#);
    for title in [
        "film/manifest.mpd?format=dash",
        "film/manifest.mpd?format=dash-split",
        "uneven/manifest.mpd?",
        "modern/manifest.mpd?",
        "modern/manifest.mpd?format=has",
    ] {
        for token in ["a%2Bb$", "second"] {
            let track = proxy.tracks(&format!("/{title}&token={token}")).remove(0);
            for segment in [track.init.as_ref().unwrap(), &track.segments[1]] {
                assert!(
                    segment.url.ends_with(&format!("?token={token}")),
                    "{}",
                    segment.url
                );
                proxy.fetch(segment);
            }
        }
    }
}

#[test]
fn a_purge_takes_a_url_or_a_prefix() {
    let origin = counting();
    let proxy = Proxy::start(&origin, &[]);
    let all = || ["/a/1.ts", "/a/1.ts2", "/b/1.ts"].map(|path| proxy.get(path).text());
    assert_eq!(all(), ["0", "1", "2"]);
    assert_has(
        &proxy
            .admin("POST", "/purge?url=http://tv.example/a/1.ts", &[])
            .text(),
        r#"{"purged":1}"#,
    );
    assert_eq!(all(), ["3", "1", "2"]);
    proxy.admin("POST", "/purge?prefix=/a/", &[]).ok();
    assert_eq!(all(), ["4", "5", "2"]);
    assert_eq!(
        [
            proxy.admin("GET", "/purge?prefix=/", &[]).status,
            proxy.admin("POST", "/purge", &[]).status
        ],
        [405, 400]
    );
}

#[test]
fn whoever_has_had_a_whole_reply_finds_it_stored() {
    let origin = counting();
    let proxy = Proxy::start(&origin, &[]);

    for number in 0..200 {
        let target = format!("/file?number={number}");
        proxy.get(&target).ok();
        assert_eq!(proxy.get(&target).header("cache-status"), "hasdash; hit");
    }
}

#[test]
fn cmcd_splits_no_cache_and_causes_no_conversion() {
    let origin = Origin::start();
    let proxy = Proxy::routed(&origin, "carry_params = ['CMCD']");
    let manifest = "/film/manifest.mpd?format=dash-split";
    let derived = proxy.tracks(manifest)[0].segments[1].url.clone();
    let urls = [
        format!("{manifest}&"),
        format!("{derived}?"),
        "/film/low/4.3gs?a=1&".into(),
    ];
    let first = urls
        .clone()
        .map(|url| proxy.get(&format!("{url}CMCD=bl%3D100")).ok().body);
    origin.forget();

    let second = urls.map(|url| proxy.get(&format!("{url}CMCD=bl%3D200")).ok().body);

    assert!(first == second);
    assert_eq!(origin.hits("/"), 0);
    let metrics = proxy.admin("GET", "/metrics", &[]).text();
    assert!(
        metrics.contains("hasdash_conversions_total{format=\"dash-split\",result=\"ok\"} 1\n"),
        "{metrics}"
    );
}

#[test]
fn a_304_does_not_rename_the_stored_bytes() {
    let origin = Origin::start();
    origin.rule(|_, answer| answer.with("Cache-Control", "no-cache"));
    let proxy = Proxy::start(&origin, &[]);
    let tag = proxy.get("/film/init.mp4").header("etag");

    origin.rule(|_, _| Answer::status(304).with("ETag", "\"other\""));

    assert_eq!(proxy.get("/film/init.mp4").ok().header("etag"), tag);
}

#[test]
fn a_full_cache_goes_on_storing_with_little_to_spare() {
    let origin = Origin::start();
    origin.put("/small", vec![0; 100 << 10]);
    origin.put("/large", vec![0; 600 << 10]);
    let sizes = "threads = 1\ncache = { size = '3200KiB', in_flight = '800KiB' }";
    let route = crate::support::proxy::route(&origin, "");
    let proxy = Proxy::configured(&format!("{sizes}\n{route}"), &[]);

    for (number, file) in ["small"; 40].iter().chain(&["large"; 40]).enumerate() {
        let reply = proxy.get(&format!("/{file}?{number}"));
        assert_has(&reply.header("cache-status"), "stored");
    }
}
