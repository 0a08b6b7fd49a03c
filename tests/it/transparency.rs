//! What reaches the origin, and what of its answer reaches the client.

use crate::support::proxy::route;
use crate::support::{Answer, Origin, Proxy};

const SPLIT: &str = "/film/manifest.mpd?format=dash-split";

fn two_origins(first: &Origin, second: &Origin) -> Proxy {
    let origins = format!("origins = ['{}', '{}']", first.url, second.url);
    let route = format!("[[route]]\n{origins}\naliases = ['http://legacy.example']");
    Proxy::configured(&route, &[])
}

#[test]
fn the_origin_learns_the_viewers_address_only_from_a_trusted_gateway() {
    for (gateways, told) in [
        ("[]", "127.0.0.1"),
        ("['127.0.0.0/8']", "192.0.2.7, 127.0.0.1"),
    ] {
        let origin = Origin::start();
        let settings = format!("trusted_gateways = {gateways}\n{}", route(&origin, ""));
        let sent = [
            ("X-Forwarded-For", "192.0.2.7"),
            ("X-Forwarded-Host", "other.example"),
            ("X-Device", "tv"),
        ];

        Proxy::configured(&settings, &[]).get_with("/a.ts", &sent);

        let asked = &origin.asked()[0];
        assert_eq!(
            ["x-forwarded-for", "x-forwarded-host", "x-device", "via"].map(|it| asked.header(it)),
            [told, "", "tv", "1.1 hasdash"]
        );
    }
}

#[test]
fn a_balancers_cookie_does_not_turn_the_cache_off() {
    let origin = Origin::start();
    origin.rule(|_, answer| answer.with("Set-Cookie", "lb=node-1; Path=/"));
    let proxy = Proxy::routed(&origin, "ignore_cookies = ['lb']");

    let first = proxy.get_with("/film/init.mp4", &[("Cookie", "lb=node-2")]);

    assert_eq!(first.header("set-cookie"), "");
    assert_eq!(
        proxy.get("/film/init.mp4").header("cache-status"),
        "hasdash; hit"
    );
}

#[test]
fn a_redirect_that_starts_a_session_is_no_loop() {
    let origin = Origin::start();
    origin.rule(|asked, answer| {
        match asked.path.ends_with(".mpd") || asked.header("cookie") == "session=1" {
            true => answer,
            false => Answer::status(302)
                .with("Location", &asked.path)
                .with("Set-Cookie", "session=1; Path=/"),
        }
    });
    let proxy = Proxy::start(&origin, &[]);

    let redirect = proxy.get("/film/init.mp4");
    assert_eq!(redirect.status, 302);
    assert_eq!(redirect.header("set-cookie"), "session=1; Path=/");
    assert_eq!(proxy.get(SPLIT).ok().header("cache-control"), "private");
}

#[test]
fn a_redirect_to_the_same_path_at_another_origin_is_followed() {
    let (origin, cdn) = (Origin::start(), Origin::start());
    let there = cdn.url.clone();
    origin.rule(move |asked, _| {
        Answer::status(302).with("Location", &format!("{there}{}?signed=1", asked.path))
    });
    let proxy = two_origins(&origin, &cdn);

    proxy.get(SPLIT).ok();
    proxy.get("/film/low/2.3gs").ok();

    assert!(cdn.asked().iter().all(|asked| asked.query == "signed=1"));
}

#[test]
fn what_one_viewer_was_granted_by_a_redirect_is_not_kept_for_others() {
    let (origin, cdn) = (Origin::start(), Origin::start());
    let signed = format!("{}/film/init.mp4?signed=1", cdn.url);
    origin.rule(move |asked, _| match asked.header("cookie") {
        "paid=1" => Answer::status(302).with("Location", &signed),
        _ => Answer::status(403),
    });
    cdn.rule(|_, answer| answer.with("Cache-Control", "public, max-age=600"));
    let proxy = two_origins(&origin, &cdn);

    let granted = proxy.get_with("/film/init.mp4", &[("Cookie", "paid=1")]);

    assert_eq!(granted.ok().header("cache-control"), "no-store");
    assert_eq!(proxy.get("/film/init.mp4").status, 403);
}

#[test]
fn origins_that_send_each_other_on_are_a_loop() {
    let (first, second) = (Origin::start(), Origin::start());
    for (from, to) in [(&first, &second), (&second, &first)] {
        let there = format!("{}/a.ts", to.url);
        from.rule(move |_, _| Answer::status(302).with("Location", &there));
    }

    let reply = two_origins(&first, &second).get("/a.ts");

    assert_eq!(reply.status, 502);
    assert!(reply.text().contains("loop"));
}

#[test]
fn a_429_reaches_the_player_and_leaves_the_stale_copy() {
    let origin = Origin::start();
    origin.rule(|_, _| Answer::ok("kept").with("Cache-Control", "max-age=0"));
    let proxy = Proxy::start(&origin, &[]);
    proxy.get("/a.ts");

    origin.rule(|_, _| Answer::status(429).with("Retry-After", "7"));
    let refused = proxy.get("/a.ts");
    assert_eq!(
        (refused.status, &*refused.header("retry-after")),
        (429, "7")
    );
    assert!(
        refused
            .header("access-control-expose-headers")
            .contains("Retry-After")
    );

    origin.rule(|_, _| Answer::status(503));
    assert_eq!(proxy.get("/a.ts").text(), "kept");
}

#[test]
fn what_is_made_from_a_busy_origins_files_says_when_to_come_back() {
    for status in [429, 503] {
        let origin = Origin::start();
        let proxy = Proxy::start(&origin, &[]);
        let tracks = proxy.tracks(SPLIT);
        proxy.admin("POST", "/purge?prefix=/", &[]).ok();

        origin.rule(move |asked, answer| match asked.path.ends_with(".mpd") {
            true => answer,
            false => Answer::status(status).with("Retry-After", "7"),
        });

        for target in [&tracks[0].segments[1].url, SPLIT] {
            assert_eq!(
                proxy.get(target).header("retry-after"),
                "7",
                "{status} {target}"
            );
        }
    }
}

#[test]
fn a_range_past_the_end_of_another_version_gets_the_whole_file() {
    let origin = Origin::start();
    origin.put("/a.ts", "short");
    let proxy = Proxy::start(&origin, &[]);
    let resume = |tag| proxy.get_with("/a.ts", &[("Range", "bytes=100-"), ("If-Range", tag)]);

    let whole = resume("\"old\"");
    assert_eq!((whole.status, &*whole.text()), (200, "short"));

    let tag = whole.header("etag");
    assert_eq!(resume(&tag).status, 416);
}

#[test]
fn expires_is_restated_as_the_lifetime_that_age_counts_against() {
    let origin = Origin::start();
    origin.rule(|_, answer| {
        answer
            .with("Date", "Mon, 01 Jan 2024 00:00:00 GMT")
            .with("Expires", "Mon, 01 Jan 2024 00:01:00 GMT")
    });
    let proxy = Proxy::start(&origin, &[]);

    for target in ["/film/init.mp4", "/film/manifest.mpd"] {
        assert_eq!(proxy.get(target).header("cache-control"), "max-age=60");
    }
}

#[test]
fn cdn_cache_control_is_for_the_proxy_and_cache_control_for_the_browser() {
    let origin = Origin::start();
    origin.rule(|_, answer| {
        answer
            .with("Cache-Control", "no-store")
            .with("CDN-Cache-Control", "max-age=600")
    });
    let proxy = Proxy::start(&origin, &[]);

    for target in ["/film/low/2.3gs", "/film/manifest.mpd"] {
        proxy.get(target);
        let hit = proxy.get(target);

        assert_eq!(
            ["cache-status", "cache-control", "cdn-cache-control"].map(|it| hit.header(it)),
            ["hasdash; hit", "no-store", "max-age=600"]
        );
    }
}

#[test]
fn all_that_is_made_private_keeps_the_origins_no_cache() {
    let origin = Origin::start();
    origin.rule(|_, answer| answer.with("Cache-Control", "no-cache"));
    let proxy = Proxy::start(&origin, &[]);
    let split = &proxy.tracks(SPLIT)[0].segments[1].url;

    for target in ["/film/init.mp4", SPLIT, split] {
        let reply = proxy.get_with(target, &[("Cookie", "theme=dark")]);
        assert_eq!(
            reply.header("cache-control"),
            "private, no-cache",
            "{target}"
        );
    }
}
