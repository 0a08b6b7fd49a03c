//! Nothing leads the proxy to a host or a path that it was not given. The other host in these tests
//! is a second mock on loopback.

use crate::support::proxy::route;
use crate::support::{Answer, Origin, Proxy, assert_has, binary, file};

#[test]
fn a_manifest_or_a_redirect_leads_to_no_other_host() {
    let (origin, other) = (Origin::start(), Origin::start());
    let film = String::from_utf8(file("demo/titles/film/manifest.mpd")).unwrap();
    let behind_user = format!("{}@{}", origin.url, &other.url["http://".len()..]);
    for (name, host) in [
        ("plain", other.url.as_str()),
        ("bare", &other.url["http:".len()..]),
        ("user", &behind_user),
    ] {
        origin.put(
            &format!("/{name}.mpd"),
            film.replace("http://legacy.example", host),
        );
    }
    let elsewhere = other.url.clone();
    origin.rule(move |asked, answer| match asked.path.as_str() {
        "/film/init.mp4" | "/away.mpd" => {
            Answer::status(302).with("Location", &format!("{elsewhere}{}", asked.path))
        }
        _ => answer,
    });
    let proxy = Proxy::start(&origin, &[]);
    for path in ["/plain.mpd", "/bare.mpd", "/user.mpd", "/film/manifest.mpd"] {
        assert!(!proxy.get(path).ok().text().contains("codecs"));
        assert_has(
            &proxy.get(&format!("{path}?format=dash-split")).text(),
            "is on a host that hasdash was not given",
        );
    }
    assert_has(
        &proxy.get("/plain.mpd").text(),
        &format!("{}/film/high/$Number$.3gs", other.url),
    );
    assert_eq!(
        proxy.get("/away.mpd").header("location"),
        format!("{}/away.mpd", other.url)
    );
    assert_eq!(other.hits("/"), 0);
}

#[test]
fn a_request_leads_to_no_other_host() {
    let (origin, other) = (Origin::start(), Origin::start());
    let proxy = Proxy::start(&origin, &[]);
    let host = &other.url["http://".len()..];
    for line in [
        format!("GET {}/film/init.mp4", other.url),
        format!("GET //{host}/film/init.mp4"),
        format!("GET @{host}/"),
        format!("CONNECT {host}"),
    ] {
        proxy.raw(&format!(
            "{line} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n"
        ));
    }
    assert_eq!(other.hits(""), 0);
}

#[test]
fn nothing_climbs_out_of_a_routes_path() {
    let origin = Origin::start();
    let film = String::from_utf8(file("demo/titles/film/manifest.mpd")).unwrap();
    for (name, base) in [("dots", ".."), ("escaped", "%2e%2e"), ("rooted", "")] {
        origin.put(
            &format!("/open/{name}.mpd"),
            film.replace("http://legacy.example", base),
        );
    }
    let proxy = Proxy::routed(&origin, "path = '^/open/'");
    for climb in [
        "..",
        "%2e%2E",
        ".%2e",
        "%252e%252e",
        "..;",
        "x/..%2f..",
        "x\\..\\..",
    ] {
        assert_has(
            &proxy.raw(&format!(
                "GET /open/{climb}/film/init.mp4 HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n"
            )),
            " 400 ",
        );
    }
    for name in ["dots", "escaped", "rooted"] {
        proxy.get(&format!("/open/{name}.mpd")).ok();
    }
    assert!(
        origin
            .asked()
            .iter()
            .all(|asked| asked.path.ends_with(".mpd")),
        "{:?}",
        origin.asked()
    );
}

#[test]
fn text_stays_text_in_xml_requests_and_logs() {
    let origin = Origin::start();
    let uneven = String::from_utf8(file("demo/titles/film/manifest.mpd")).unwrap();
    origin.put(
        "/film/manifest.mpd",
        uneven
            .replace("Main camera", "&lt;/Label&gt;&quot;&#1;")
            .replace("french/1.3gs", "a&#13;&#10;X-Evil: 1&#10;b"),
    );
    let proxy = Proxy::start(&origin, &[]);
    let manifest = proxy.get("/film/manifest.mpd").ok().text();
    assert!(
        roxmltree::Document::parse(&manifest)
            .unwrap()
            .descendants()
            .any(|node| node.text() == Some("</Label>\"\u{FFFD}"))
    );
    assert!(
        origin
            .asked()
            .iter()
            .all(|asked| asked.header("x-evil").is_empty())
    );
    proxy.await_log("segment-missing");
    assert!(
        proxy
            .log()
            .lines()
            .all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok())
    );
}

#[test]
fn admin_actions_need_a_token_off_loopback() {
    let origin = Origin::start();
    let start = |flags: &[&str]| {
        let mut command = binary();
        command
            .args(["serve", "--origin", &origin.url, "--admin", "0.0.0.0:0"])
            .args(flags);
        Proxy::spawn(command, tempfile::tempdir().unwrap())
    };
    let purge = |proxy: &Proxy, token: &str| {
        proxy
            .admin("POST", "/purge?prefix=/", &[("Authorization", token)])
            .status
    };
    let (without, with) = (start(&[]), start(&["--admin-token", "sesame"]));
    assert_eq!(
        [
            purge(&without, "Bearer "),
            purge(&with, "Bearer sesam"),
            purge(&with, "Bearer sesame")
        ],
        [403, 401, 200]
    );
    ["/healthz", "/readyz", "/metrics"]
        .into_iter()
        .for_each(|path| drop(with.admin("GET", path, &[]).ok()));
}

#[test]
fn a_page_on_another_site_cannot_use_the_admin_listener() {
    let origin = Origin::start();
    let proxy = Proxy::configured(&route(&origin, ""), &[]);
    for header in [
        ("Origin", "http://other.example"),
        ("Host", "rebound.example"),
    ] {
        assert_eq!(
            proxy.admin("POST", "/purge?prefix=/", &[header]).status,
            403
        );
    }
}
