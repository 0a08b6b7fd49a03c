//! Manifests through the proxy.

use std::io::{Read, Write};

use crate::support::proxy::request;
use crate::support::{Answer, Origin, Proxy, assert_has, file};

#[test]
fn a_has_title_is_dash_on_the_origins_own_bytes() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let reply = proxy.get("/film/manifest.mpd").ok();
    assert_eq!(reply.header("content-type"), "application/dash+xml");
    assert_eq!(reply.header("access-control-allow-origin"), "*");
    assert_eq!(reply.header("cache-control"), "max-age=60");
    insta::assert_snapshot!(reply.text());
    for track in proxy.tracks("/film/manifest.mpd") {
        for segment in track.init.iter().chain(&track.segments) {
            assert_eq!(
                proxy.fetch(segment),
                file(&segment.url.replace(&proxy.url, "demo/titles"))
            );
        }
    }
}

#[test]
fn names_that_fit_no_template_get_an_alias_for_the_same_bytes() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    assert_has(
        &proxy.get("/uneven/manifest.mpd").text(),
        "urn:oipf:dash:profile:isoff-live:2012",
    );
    let segments = proxy.tracks("/uneven/manifest.mpd").remove(0).segments;
    for (segment, name) in segments.iter().zip(["dawn", "noon", "dusk", "night"]) {
        assert_eq!(
            proxy.fetch(segment),
            file(&format!("demo/titles/uneven/{name}.3gs"))
        );
    }
    assert_eq!(
        proxy
            .get_with(&segments[0].url, &[("Range", "bytes=4-7")])
            .body,
        b"styp"
    );
}

#[test]
fn each_body_has_an_etag_of_its_own() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let tags = ["", "?format=dash-split", "?format=source"].map(|query| {
        proxy
            .get(&format!("/film/manifest.mpd{query}"))
            .ok()
            .header("etag")
    });
    assert!(tags[0] != tags[1] && tags[0] != tags[2]);
    assert_eq!(
        proxy
            .get_with(
                "/film/manifest.mpd",
                &[("If-None-Match", &format!("\"x\", W/{}", tags[0]))]
            )
            .status,
        304
    );
    assert_eq!(
        proxy
            .get_with("/film/manifest.mpd", &[("If-None-Match", &tags[2])])
            .status,
        200
    );
    assert_eq!(origin.hits("/film/manifest.mpd"), 1);
    assert!(origin.asked().iter().all(|asked| asked.query.is_empty()));
}

#[test]
fn what_needs_no_change_passes_unchanged() {
    let origin = Origin::start();
    origin.put("/guide.XML", "<tv><programme/></tv>");
    let proxy = Proxy::start(&origin, &[]);
    for (target, path) in [
        ("/film/manifest.mpd?format=source", "film/manifest.mpd"),
        ("/modern/manifest.mpd", "modern/manifest.mpd"),
        (
            "/modern/manifest.mpd?format=dash-split",
            "modern/manifest.mpd",
        ),
        ("/uneven/manifest.mpd?format=has", "uneven/manifest.mpd"),
        ("/film/low/1.3gs?format=dash-split", "film/low/1.3gs"),
    ] {
        assert_eq!(
            proxy.get(target).ok().body,
            file(&format!("demo/titles/{path}")),
            "{target}"
        );
    }
    assert_eq!(proxy.get("/guide.XML").ok().text(), "<tv><programme/></tv>");
}

#[test]
fn a_manifest_in_the_wanted_format_still_has_its_urls_led_through() {
    let origin = Origin::start();
    let modern = String::from_utf8(file("demo/titles/modern/manifest.mpd")).unwrap();
    origin.put(
        "/a/b/m.mpd",
        modern.replace(
            "<Period",
            "<BaseURL>http://legacy.example/modern/</BaseURL><Period",
        ),
    );
    let proxy = Proxy::start(&origin, &[]);
    for target in ["/a/b/m.mpd", "/film/manifest.mpd?format=has"] {
        assert!(!proxy.get(target).ok().text().contains("http://legacy"));
        proxy.fetch(&proxy.tracks(target)[0].segments[1]);
    }
}

#[test]
fn any_path_is_a_manifest_if_the_query_says_so() {
    let origin = Origin::start();
    origin.put("/uneven/play", file("demo/titles/uneven/manifest.mpd"));
    origin.put("/uneven/OLD.3GM", file("demo/titles/uneven/manifest.mpd"));
    let proxy = Proxy::start(&origin, &[]);
    for target in ["/uneven/play?id=7&format=dash-split", "/uneven/OLD.3GM"] {
        proxy.fetch(&proxy.tracks(target)[0].segments[3]);
    }
    assert!(
        origin
            .asked()
            .iter()
            .filter(|asked| asked.path == "/uneven/play")
            .all(|asked| asked.query == "id=7")
    );
    assert_eq!(proxy.get("/uneven/manifest.mpd?format=smooth").status, 400);
}

#[test]
fn a_manifest_that_cannot_be_converted_is_a_502_with_its_line() {
    let origin = Origin::start();
    origin.put(
        "/bad.mpd",
        String::from_utf8(file("demo/titles/film/manifest.mpd"))
            .unwrap()
            .replace("160000", "5 Mbps"),
    );
    origin.put("/login.mpd", "<html><body>Please log in</body></html>");
    origin.put("/empty.mpd", "");
    let proxy = Proxy::start(&origin, &[]);
    for (path, message) in [
        (
            "/bad.mpd",
            r#"line 5, Representation@bandwidth: expected a whole number, found "5 Mbps""#,
        ),
        ("/login.mpd", "this is an HTML page"),
        ("/empty.mpd", "the document is empty"),
    ] {
        let reply = proxy.get(path);
        assert_eq!(
            (
                reply.status,
                reply.header("access-control-allow-origin").as_str()
            ),
            (502, "*")
        );
        assert_has(&reply.text(), message);
    }
    assert_eq!(proxy.get("/absent.mpd").status, 404);
}

#[test]
fn a_redirect_leads_through_the_proxy_and_keeps_the_format() {
    let origin = Origin::start();
    origin.rule(|asked, answer| match asked.path.as_str() {
        "/old/m.mpd" => {
            Answer::status(302).with("Location", "http://legacy.example/film/manifest.mpd?v=2")
        }
        "/loop.mpd" => Answer::status(301).with("Location", "http://legacy.example/loop.mpd"),
        _ => answer,
    });
    let proxy = Proxy::start(&origin, &[]);
    assert_eq!(
        proxy.get("/old/m.mpd?format=dash-split").header("location"),
        "../film/manifest.mpd?v=2&format=dash-split"
    );
    assert_has(&proxy.get("/loop.mpd").text(), "redirects in a loop");
}

#[test]
fn gzip_is_taken_from_the_origin_and_given_to_clients_that_ask() {
    let origin = Origin::start();
    let expected = Proxy::start(&origin, &[])
        .get("/film/manifest.mpd")
        .ok()
        .body;
    origin.rule(|_, answer| {
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        packer.write_all(&answer.body).unwrap();
        Answer::ok(packer.finish().unwrap()).with("Content-Encoding", "gzip")
    });
    let proxy = Proxy::start(&origin, &[]);
    assert_eq!(
        proxy
            .get_with("/film/manifest.mpd", &[("Accept-Encoding", "gzip;q=0")])
            .body,
        expected
    );
    let packed = proxy.get_with("/film/manifest.mpd", &[("Accept-Encoding", "br, gzip")]);
    let mut unpacked = Vec::new();
    flate2::read::GzDecoder::new(&packed.body[..])
        .read_to_end(&mut unpacked)
        .unwrap();
    assert_eq!(
        (packed.header("content-encoding").as_str(), unpacked),
        ("gzip", expected)
    );
    assert_has(&packed.header("vary"), "Accept-Encoding");
    assert_eq!(
        proxy.get("/film/manifest.mpd?format=source").body,
        file("demo/titles/film/manifest.mpd")
    );
}

#[test]
fn a_preflight_is_answered_and_other_methods_are_not_passed_on() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let url = proxy.address("/film/manifest.mpd");
    let preflight = request(
        "OPTIONS",
        &url,
        &[
            ("Origin", "http://player.example"),
            ("Access-Control-Request-Headers", "range"),
        ],
    )
    .unwrap();
    assert_eq!(
        (
            preflight.status,
            preflight.header("access-control-allow-headers").as_str()
        ),
        (204, "range")
    );
    assert_eq!(request("DELETE", &url, &[]).unwrap().status, 405);
    assert_eq!(origin.hits("/"), 0);
}
