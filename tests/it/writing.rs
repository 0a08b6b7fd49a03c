//! Methods that a route writes through to the origin.

use std::io::{Read, Write};

use crate::support::proxy::request;
use crate::support::{Answer, Origin, Proxy, assert_has};

const METHODS: &str = "pass_methods = ['POST', 'DELETE']";

fn echo() -> Origin {
    let origin = Origin::start();
    origin.rule(|asked, _| Answer::ok([b"key for ", &*asked.body].concat()));
    origin
}

fn post(fields: &str, body: &str) -> String {
    format!("POST /licence?a=1 HTTP/1.1\r\nHost: h\r\nConnection: close\r\n{fields}\r\n\r\n{body}")
}

#[test]
fn a_body_reaches_the_origin_however_it_is_framed_and_the_reply_is_not_kept() {
    let origin = echo();
    let proxy = Proxy::routed(&origin, METHODS);

    for (fields, body) in [
        ("Content-Length: 9", "challenge"),
        (
            "Transfer-Encoding: chunked",
            "4\r\nchal\r\n5\r\nlenge\r\n0\r\n\r\n",
        ),
    ] {
        let reply = proxy.raw(&post(fields, body));
        assert!(
            reply.ends_with("key for challenge") && !reply.contains("max-age"),
            "{reply}"
        );
    }

    assert_eq!(proxy.get("/licence?a=1").text(), "key for ");
    let asked = origin.asked();
    assert_eq!((&*asked[0].method, &*asked[0].query), ("POST", "a=1"));
}

#[test]
fn a_client_that_waits_to_be_asked_for_its_body_is_asked() {
    let proxy = Proxy::routed(&echo(), METHODS);
    let mut client = proxy.connect();
    let head = post("Content-Length: 2\r\nExpect: 100-continue", "");
    client.write_all(head.as_bytes()).unwrap();

    let mut invitation = [0; 12];
    client.read_exact(&mut invitation).unwrap();
    assert_eq!(&invitation, b"HTTP/1.1 100");

    let mut reply = String::new();
    client.write_all(b"me").unwrap();
    client.read_to_string(&mut reply).unwrap();
    assert!(reply.ends_with("key for me"), "{reply}");
}

#[test]
fn a_body_that_is_too_large_or_too_slow_is_refused() {
    let origin = echo();
    let route = crate::support::proxy::route(&origin, METHODS);
    let proxy = Proxy::configured(&format!("client_timeout = '500ms'\n{route}"), &[]);

    assert_has(
        &proxy.raw(&post("Content-Length: 999999999", "")),
        "413 Payload Too Large",
    );
    assert_has(
        &proxy.raw(&post("Content-Length: 9", "chal")),
        "408 Request Timeout",
    );
    assert_eq!(origin.hits("/"), 0);
}

#[test]
fn only_the_listed_methods_pass_and_a_preflight_names_them() {
    let origin = echo();
    let proxy = Proxy::routed(&origin, METHODS);
    let send = |method, target| request(method, &proxy.address(target), &[]).unwrap();
    let all = "GET, HEAD, OPTIONS, POST, DELETE";

    let refused = send("PUT", "/licence");
    assert_eq!((refused.status, &*refused.header("allow")), (405, all));
    assert_eq!(send("DELETE", "/a.mpd/_hasdash/1/x").status, 405);
    assert_eq!(
        send("OPTIONS", "/licence").header("access-control-allow-methods"),
        all
    );
    assert_eq!(origin.hits("/"), 0);
}

#[test]
fn a_write_that_succeeds_invalidates_its_target_and_what_its_reply_names() {
    let origin = Origin::start();
    origin.rule(|asked, _| match (&*asked.method, &*asked.path) {
        ("GET", _) => Answer::ok("file"),
        (_, "/refused") => Answer::status(403),
        _ => Answer::status(201)
            .with("Location", "/made")
            .with("Content-Location", "described"),
    });
    let proxy = Proxy::routed(&origin, METHODS);
    let paths = ["/target", "/made", "/described", "/refused", "/other"];
    let is_hit = |path| proxy.get(path).header("cache-status") == "hasdash; hit";
    assert_eq!(paths.map(is_hit), [false; 5]);

    for path in ["/target", "/refused"] {
        request("DELETE", &proxy.address(path), &[]).unwrap();
    }

    assert_eq!(paths.map(is_hit), [false, false, false, true, true]);
    assert_eq!(paths.map(is_hit), [true; 5]);
}

#[test]
fn a_write_goes_to_the_next_origin_only_if_the_first_never_had_it() {
    let (first, second) = (Origin::start(), echo());
    first.rule(|_, _| Answer::status(503));
    let origins = format!("[[route]]\norigins = ['{}', '{}']", first.url, second.url);
    let proxy = Proxy::configured(&format!("{origins}\n{METHODS}"), &[]);
    let licence = post("Content-Length: 2", "me");

    assert!(proxy.raw(&licence).starts_with("HTTP/1.1 503"));
    assert_eq!(second.hits("/"), 0);

    first.stop();
    crate::support::eventually("the second answers", || {
        proxy.raw(&licence).ends_with("key for me")
    });
}

#[test]
fn a_location_at_the_origin_leads_through_the_proxy() {
    let origin = Origin::start();
    let proxy = Proxy::routed(&origin, METHODS);

    for (stated, told) in [
        (format!("{}/made?id=1", origin.url), "/made?id=1"),
        ("made".into(), "made"),
        ("https://other.example/a".into(), "https://other.example/a"),
    ] {
        origin.rule(move |_, _| Answer::status(201).with("Location", &stated));
        let reply = request("DELETE", &proxy.address("/a/b"), &[]).unwrap();
        assert_eq!(reply.header("location"), told);
    }
}
