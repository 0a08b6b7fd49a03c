//! Only those who may watch do, whatever the cache has.

use std::time::{Duration, SystemTime};

use crate::support::origin::Asked;
use crate::support::proxy::{request, route};
use crate::support::{Answer, Origin, Proxy, assert_has, demo_file, eventually, project, run};

const KEY: &str = "0123456789abcdef";
const FILM: &str = "/film/manifest.mpd";
const SEGMENT: &str = "/film/high/2.3gs";
const GATEWAY: &str = "trusted_gateways = ['127.0.0.1']\n";
const HOME: &[(&str, &str)] = &[("X-Forwarded-For", "192.0.2.7")];
const ABROAD: &[(&str, &str)] = &[("X-Forwarded-For", "198.51.100.7")];

fn signed(key: &str, fields: &str) -> String {
    let key = ring::hmac::Key::new(ring::hmac::HMAC_SHA256, &hex::decode(key).unwrap());
    let tag = ring::hmac::sign(&key, fields.as_bytes());
    format!("{fields}~hmac={}", hex::encode(tag))
}

fn token(acl: &str) -> String {
    let expiry = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() + 600;
    signed(KEY, &format!("exp={expiry}~acl={acl}"))
}

fn keyed(origin: &Origin, settings: &str) -> String {
    route(
        origin,
        &format!("access.edgeauth_keys = ['{KEY}']\n{settings}"),
    )
}

/// A manifest's URL, and those of its first track's init and second segment.
fn files(proxy: &Proxy, manifest: &str, headers: &[(&str, &str)]) -> Vec<String> {
    let (text, url) = (
        proxy.get_with(manifest, headers).ok().text(),
        proxy.address(manifest),
    );
    let track = crate::support::listing::tracks(&text, &url).remove(0);
    vec![url, track.init.unwrap().url, track.segments[1].url.clone()]
}

fn split(proxy: &Proxy, query: &str, headers: &[(&str, &str)]) -> Vec<String> {
    files(proxy, &format!("{FILM}?format=dash-split{query}"), headers)
}

#[track_caller]
fn assert_all(proxy: &Proxy, urls: &[String], headers: &[(&str, &str)], status: u16) {
    for url in urls {
        let reply = proxy.get_with(url, headers);
        assert_eq!(reply.status, status, "{url}: {}", reply.text());
    }
}

fn refusals(proxy: &Proxy, cause: &str) -> u32 {
    let metrics = proxy.admin("GET", "/metrics", &[]).text();
    let start = format!("hasdash_refusals_total{{cause=\"{cause}\"}} ");
    let count = metrics.lines().find_map(|line| line.strip_prefix(&start));
    count.map_or(0, |count| count.parse().unwrap())
}

/// How often the origin has sent more than a file's first byte.
fn downloads(origin: &Origin) -> usize {
    let is_download = |asked: &&Asked| asked.method == "GET" && asked.range() != Some((0, 0));
    origin.asked().iter().filter(is_download).count()
}

fn is_at_home(asked: &Asked) -> bool {
    asked.header("x-forwarded-for").starts_with("192.0.2.")
}

fn asking(origin: &Origin, settings: &str) -> Proxy {
    let route = route(origin, &format!("access.ask = 'origin'\n{settings}"));
    Proxy::configured(&[GATEWAY, &route].concat(), &[])
}

#[test]
fn a_token_is_needed_in_every_format_and_for_every_kind_of_request() {
    let folder = project("demo/titles");
    let config = format!(
        "[[route]]\norigins = [{folder:?}]\naliases = ['http://legacy.example']\naccess.edgeauth_keys = ['{KEY}']"
    );
    let (proxy, token) = (Proxy::configured(&config, &[]), token("/film/*"));

    let mut urls = Vec::new();
    for format in ["dash", "dash-split", "has", "has-joined", "dece"] {
        urls.extend(files(
            &proxy,
            &format!("{FILM}?format={format}&hdnts={token}"),
            &[],
        ));
    }
    let master = format!("{FILM}?format=hls&hdnts={token}");
    urls.push(proxy.master(&master).variants[0].uri.clone());
    urls.push(proxy.playlists(&master)[0].segments[1].uri.clone());
    urls.push(proxy.address(&format!("{FILM}/_hasdash/time?hdnts={token}")));

    for url in urls {
        let reply = proxy.get(&url).ok();
        let control = reply.header("cache-control");
        assert!(
            control.contains("private") || control == "no-store",
            "{url}: {control}"
        );

        let (tag, bare) = (reply.header("etag"), url.replace("hdnts", "other"));
        for (method, header) in [
            ("GET", ("Accept", "*/*")),
            ("HEAD", ("Accept", "*/*")),
            ("GET", ("Range", "bytes=0-9")),
            ("GET", ("If-None-Match", &*tag)),
        ] {
            assert!(request(method, &url, &[header]).unwrap().status < 400);
            assert_eq!(
                request(method, &bare, &[header]).unwrap().status,
                403,
                "{bare}"
            );
        }
    }
}

#[test]
fn a_refusal_is_counted_by_its_cause_and_repeats_no_token() {
    let origin = Origin::start();
    let config = format!(
        "log = {{ access = true, level = 'debug' }}\n{GATEWAY}{}",
        keyed(&origin, "")
    );
    let proxy = Proxy::configured(&config, &[]);
    let at_home = signed(KEY, "ip=192.0.2.7~exp=9999999999~acl=/*");

    for (cause, token) in [
        ("malformed", "s3cret".into()),
        ("signature", signed("ff", "exp=9999999999~acl=/*")),
        ("early", signed(KEY, "st=9999999998~exp=9999999999~acl=/*")),
        ("expired", signed(KEY, "exp=1~acl=/*")),
        ("address", at_home.clone()),
        ("path", token("/other/*")),
    ] {
        let reply = proxy.get_with(&format!("{FILM}?hdnts={token}"), ABROAD);
        assert_eq!((reply.status, refusals(&proxy, cause)), (403, 1), "{cause}");
        assert!(!reply.text().contains(&token) && !proxy.log().contains(&token));
    }

    assert_eq!(
        (proxy.get(FILM).status, refusals(&proxy, "no-token")),
        (403, 1)
    );
    assert_eq!(origin.hits("/"), 0);
    proxy
        .get_with(&format!("{FILM}?hdnts={at_home}"), HOME)
        .ok();
}

#[test]
fn viewers_share_the_cache_and_no_token_reaches_the_origin_or_the_disk() {
    let origin = Origin::start();
    let disk = "cache.disk = { path = 'cache', size = '100MB' }\n";
    let proxy = Proxy::configured(&[disk, &keyed(&origin, "")].concat(), &[]);
    let first = split(&proxy, &format!("&hdnts={}", token("/*")), &[]);
    assert_all(&proxy, &first, &[], 200);
    let asked = origin.hits("/");

    let second = split(&proxy, &format!("&hdnts={}", token("/film/*")), &[]);
    assert!(second.iter().all(|url| url.contains("acl=/film/*")));
    assert_eq!(proxy.get(&second[2]).header("cache-status"), "hasdash; hit");

    let cookie = format!("hdnts={}", token("/f*"));
    let by_cookie = [("Cookie", &*cookie)];
    assert_all(&proxy, &split(&proxy, "", &by_cookie), &by_cookie, 200);
    assert_eq!(origin.hits("/"), asked);
    assert!(!format!("{:?}", origin.asked()).contains("hmac"));

    let stored = || -> Vec<String> {
        let all = walkdir::WalkDir::new(proxy.folder.path().join("cache")).into_iter();
        let contents = all.flatten().flat_map(|entry| std::fs::read(entry.path()));
        contents
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
            .collect()
    };
    eventually("the last file is written", || {
        stored().iter().any(|file| file.contains("/2.m4s"))
    });
    assert!(stored().iter().all(|file| !file.contains("hmac")));
}

#[test]
fn a_derived_file_needs_access_to_its_sources_by_their_own_route() {
    let origin = Origin::start();
    origin.put("/open/m.mpd", demo_file("film/manifest.mpd"));
    let routes = [keyed(&origin, "path = '^/film/'"), route(&origin, "")];
    let proxy = Proxy::configured(&routes.concat(), &[]);

    let (good, other) = (token("/film/*"), token("/open/*"));
    let urls = files(
        &proxy,
        &format!("/open/m.mpd?format=dash-split&hdnts={good}"),
        &[],
    );
    let refused: Vec<_> = urls[1..]
        .iter()
        .map(|url| url.replace(&good, &other))
        .collect();

    assert_all(&proxy, &refused, &[], 403);
    assert_all(&proxy, &urls, &[], 200);
    assert_all(&proxy, &refused, &[], 403);
    assert_has(&proxy.get(&urls[2]).header("cache-control"), "private");
}

#[test]
fn another_spelling_of_a_guarded_path_takes_no_open_route() {
    let origin = Origin::start();
    let routes = [keyed(&origin, "path = '^/film/'"), route(&origin, "")];
    let proxy = Proxy::configured(&routes.concat(), &[]);

    for start in [
        "//film",
        "/./film",
        "/film;a",
        "/%66ilm",
        "/%2566ilm",
        "/%5Cfilm",
    ] {
        let reply = proxy.raw(&format!("GET {start}/init.mp4 HTTP/1.0\r\n\r\n"));
        assert_has(&reply, " 403 ");
    }
    assert_eq!(origin.hits("/"), 0);
}

#[test]
fn caches_in_front_that_check_too_may_share_all_but_a_manifest_with_a_token() {
    let origin = Origin::start();
    let proxy = Proxy::configured(&keyed(&origin, "access.checked_in_front = true"), &[]);
    let urls = split(&proxy, &format!("&hdnts={}", token("/*")), &[]);

    let is_private = |url: &String| {
        proxy
            .get(url)
            .ok()
            .header("cache-control")
            .contains("private")
    };
    assert_eq!(
        urls.iter().map(is_private).collect::<Vec<_>>(),
        [true, false, false]
    );
}

#[test]
fn keys_are_rotated_by_a_reload() {
    let origin = Origin::start();
    let proxy = Proxy::configured(&keyed(&origin, ""), &[]);
    let old = format!("{SEGMENT}?hdnts={}", token("/*"));
    let new = format!("{SEGMENT}?hdnts={}", signed("ff", "exp=9999999999~acl=/*"));
    let statuses = || [&old, &new].map(|url| proxy.get(url).status);
    assert_eq!(statuses(), [200, 403]);

    for (keys, expected) in [
        (format!("ff', '{KEY}"), [200, 200]),
        ("ff".into(), [403, 200]),
    ] {
        proxy.write("hasdash.toml", &keyed(&origin, "").replace(KEY, &keys));
        proxy.signal("HUP");
        eventually("the keys change", || statuses() == expected);
    }
    assert_eq!(origin.hits(SEGMENT), 1);
}

#[test]
fn a_request_that_is_passed_on_is_checked_too_but_not_a_preflight() {
    let origin = Origin::start();
    let proxy = Proxy::configured(&keyed(&origin, "pass_methods = ['DELETE']"), &[]);
    let status = |method, query: &str| {
        let url = proxy.address(&format!("{SEGMENT}?a=1{query}"));
        request(method, &url, &[]).unwrap().status
    };

    assert_eq!([status("DELETE", ""), status("OPTIONS", "")], [403, 204]);
    assert_eq!(status("DELETE", &format!("&hdnts={}", token("/*"))), 200);
    let queries: Vec<_> = origin
        .asked()
        .into_iter()
        .map(|asked| asked.query)
        .collect();
    assert_eq!(queries, ["a=1"]);
}

#[test]
fn the_origin_decides_for_what_is_cached_whatever_it_makes_of_a_head() {
    for head_status in [None, Some(405), Some(403)] {
        let origin = Origin::start();
        origin.rule(move |asked, answer| match head_status {
            Some(status) if asked.method == "HEAD" => Answer::status(status),
            _ if !is_at_home(asked) => Answer::status(451),
            _ => answer,
        });
        let proxy = asking(&origin, "");

        let viewer = [HOME[0], ("Cookie", "session=1")];
        let urls = [split(&proxy, "", &viewer), vec![SEGMENT.into()]].concat();
        assert_all(&proxy, &urls, ABROAD, 403);
        assert_all(&proxy, &urls, &viewer, 200);

        let before = downloads(&origin);
        assert_all(&proxy, &urls, &[HOME[0], ("Cookie", "session=2")], 200);
        assert_all(&proxy, &urls, ABROAD, 403);
        assert_eq!(
            (downloads(&origin), refusals(&proxy, "origin")),
            (before, 8)
        );

        origin.stop();
        assert_all(&proxy, &urls, &viewer, 502);
    }
}

#[test]
fn an_origin_that_redirects_a_viewer_away_lets_it_have_nothing_cached() {
    let origin = Origin::start();
    origin.put("/sorry", "not in your country");
    origin.rule(
        |asked, answer| match is_at_home(asked) || asked.path == "/sorry" {
            true => answer,
            false => Answer::status(302).with("Location", "/sorry"),
        },
    );
    let proxy = asking(&origin, "");

    let urls = [split(&proxy, "", HOME), vec![SEGMENT.into()]].concat();
    assert_all(&proxy, &urls, HOME, 200);
    assert_all(&proxy, &urls, ABROAD, 302);
}

#[test]
fn media_that_the_origin_redirects_for_everyone_still_plays() {
    let origin = Origin::start();
    origin.put("/moved/2.3gs", demo_file(&SEGMENT[1..]));
    origin.rule(|asked, answer| match asked.path.as_str() {
        SEGMENT => Answer::status(301)
            .with("Location", "/moved/2.3gs")
            .with("Cache-Control", "max-age=60"),
        "/moved/2.3gs" if !is_at_home(asked) => Answer::status(403),
        _ => answer,
    });
    let proxy = asking(&origin, "");

    let segment = &split(&proxy, "", HOME)[2..];
    assert_all(&proxy, segment, HOME, 200);
    assert_all(&proxy, segment, ABROAD, 403);
}

#[test]
fn the_origin_gets_the_token_and_a_manifest_that_repeats_it_is_not_shared() {
    let origin = Origin::start();
    origin.rule(|asked, mut answer| {
        if asked.path == "/echo.mpd" {
            let film = String::from_utf8(demo_file("film/manifest.mpd")).unwrap();
            answer = Answer::ok(film.replace(".3gs", &format!(".3gs?{}", asked.query)));
        }
        match asked.query.contains("t=paid") {
            true => answer,
            false => Answer::status(403),
        }
    });
    let proxy = asking(&origin, "access.params = ['t']");

    assert_all(&proxy, &split(&proxy, "&t=paid1", &[]), &[], 200);
    let before = downloads(&origin);
    let urls = split(&proxy, "&t=paid2", &[]);
    assert_all(&proxy, &urls, &[], 200);
    assert_eq!(downloads(&origin), before);
    assert_all(&proxy, &[urls[2].replace("paid2", "free")], &[], 403);

    assert_has(&proxy.get("/echo.mpd?t=paid1").ok().text(), "paid1");
    assert!(!proxy.get("/echo.mpd?t=paid2").ok().text().contains("paid1"));
}

#[test]
fn a_yes_is_remembered_for_that_viewer_and_folder_and_for_that_long() {
    let origin = Origin::start();
    let (proxy, brief) = (
        asking(&origin, "access.remember = '1h'"),
        asking(&origin, "access.remember = '50ms'"),
    );
    for each in [&proxy, &brief] {
        each.get_with(FILM, HOME).ok();
        each.get_with(SEGMENT, HOME).ok();
    }

    origin.rule(
        |asked, answer| match asked.method == "HEAD" || asked.range().is_some() {
            true => Answer::status(403),
            false => answer,
        },
    );
    proxy.get_with("/film/high/3.3gs", HOME).ok();
    assert_all(
        &proxy,
        &["/film/low/3.3gs".into(), format!("{SEGMENT}?title=2")],
        HOME,
        403,
    );
    assert_all(&proxy, &[SEGMENT.into()], ABROAD, 403);
    eventually("it is forgotten", || {
        brief.get_with(SEGMENT, HOME).status == 403
    });
}

#[test]
fn a_service_is_asked_as_nginx_asks_and_the_origin_sees_no_credentials() {
    let (origin, service) = (Origin::start(), Origin::start());
    service.rule(
        |asked, _| match asked.header("authorization").starts_with("paid") {
            true => Answer::ok("welcome"),
            false => Answer::status(401),
        },
    );
    let proxy = Proxy::routed(&origin, &format!("access.ask = '{}/check/'", service.url));

    let viewer = [
        ("Authorization", "paid1"),
        ("X-Original-URI", "/free"),
        ("Range", "bytes=0-9"),
    ];
    proxy
        .get_with(&format!("{SEGMENT}?hdnts=a&b=c"), &viewer)
        .ok();
    let asked = &service.asked()[0];
    assert_eq!(
        [
            "x-original-uri",
            "x-original-method",
            "x-forwarded-for",
            "range"
        ]
        .map(|name| asked.header(name)),
        [&format!("{SEGMENT}?hdnts=a&b=c"), "GET", "127.0.0.1", ""]
    );
    assert_eq!(
        (&*asked.path, &*origin.asked()[0].query),
        ("/check/", "b=c")
    );

    let urls = split(&proxy, "", &viewer[..1]);
    origin.forget();
    assert_all(&proxy, &urls, &[], 403);
    assert_eq!((origin.hits("/"), refusals(&proxy, "service")), (0, 3));

    assert_all(&proxy, &urls, &viewer[..1], 200);
    assert!(
        origin
            .asked()
            .iter()
            .all(|asked| asked.header("authorization").is_empty())
    );
    origin.forget();
    assert_all(&proxy, &urls, &[("Authorization", "paid2")], 200);
    assert_eq!(origin.hits("/"), 0);
}

#[test]
fn a_service_that_is_confused_slow_or_down_lets_nobody_in() {
    let (origin, service) = (Origin::start(), Origin::start());
    service.rule(|_, _| Answer::ok(""));
    let settings = format!("access.ask = '{}'\ntimeouts.read = '1s'", service.url);
    let proxy = Proxy::routed(&origin, &settings);
    let urls = [SEGMENT.into()];
    assert_all(&proxy, &urls, &[], 200);

    let slow = Answer {
        delay: Duration::from_secs(3),
        ..Answer::ok("")
    };
    for answer in [
        Answer::status(302),
        Answer::status(404),
        Answer::status(500),
        slow,
    ] {
        service.rule(move |_, _| answer.clone());
        assert_all(&proxy, &urls, &[], 502);
    }
    service.stop();
    assert_has(
        &proxy.get(SEGMENT).text(),
        "the access service cannot be reached",
    );

    let metrics = proxy.admin("GET", "/metrics", &[]).text();
    assert_has(&metrics, r#"hasdash_failures_total{cause="access"} 5"#);
}

#[test]
fn the_operators_tools_work_on_a_guarded_route() {
    let origin = Origin::start();
    let proxy = Proxy::configured(&keyed(&origin, ""), &[]);
    let [config, out] = ["hasdash.toml", "out"].map(|name| proxy.folder.path().join(name));
    let (config, title) = (config.to_str().unwrap(), format!("{}{FILM}", origin.url));

    let (status, token, _) = run(&["token", "--config", config, FILM, "--for", "1m"]);
    assert_eq!(status, 0);
    assert_all(
        &proxy,
        &split(&proxy, &format!("&hdnts={}", token.trim()), &[]),
        &[],
        200,
    );
    assert_eq!(
        proxy
            .get(&format!("/uneven/manifest.mpd?hdnts={}", token.trim()))
            .status,
        403
    );

    let inspected = proxy.admin("GET", &format!("/inspect?path={FILM}"), &[]);
    assert_has(&inspected.ok().text(), "AdaptationSet");
    proxy
        .admin("GET", &format!("/play/host{SEGMENT}"), &[])
        .ok();

    assert_has(
        &run(&["audit", "--config", config, &title]).1,
        "needs dash-split",
    );
    let with_token = format!("{title}?hdnts={}", token.trim());
    let flags = ["--format", "dash-split,hls", "--out", out.to_str().unwrap()];
    let (status, _, log) =
        run(&[&["export", "--config", config, &with_token], &flags[..]].concat());
    assert_eq!(status, 0, "{log}");

    let exported = std::fs::read_to_string(out.join("film/manifest/master.m3u8")).unwrap();
    assert!(exported.contains("EXT-X-STREAM-INF") && !exported.contains("hmac"));
}

#[test]
fn a_guard_that_would_not_guard_is_refused_without_repeating_a_secret() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("hasdash.toml");

    for (start, access, expected) in [
        ("", "{}", "access needs edgeauth_keys or ask"),
        ("", "{ ask = 'origin' }", "since the origin is a folder"),
        ("", "{ ask = 'Origin' }", r#"line 4: expected "origin", or"#),
        (
            "",
            "{ edgeauth_keys = ['s3cret'] }",
            "line 4: expected a key of",
        ),
        (
            "",
            "{ edgeauth_keys = ['ff'], params = [] }",
            "needs a name in params",
        ),
        (
            "url_secrets = ['s3cret']",
            "{}",
            "line 1: expected a secret of at least 16",
        ),
    ] {
        let text = format!("{start}\n[[route]]\norigins = ['./']\naccess = {access}");
        std::fs::write(&file, text).unwrap();

        let (status, _, message) = run(&["check-config", file.to_str().unwrap()]);
        assert_has(&message, expected);
        assert!(status == 1 && !message.contains("s3cret"));
    }
}
