//! Past a limit comes a clear refusal, in the library as in the proxy.

use std::io::{Read, Write};

use hasdash::Target::{Dash, Has};

use crate::support::{Answer, Origin, Proxy, assert_has, dash, has, refusal};

fn bomb() -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(&vec![b' '; 1 << 20]).unwrap();
    packer.finish().unwrap().repeat(40)
}

#[test]
fn each_limit_is_named() {
    let member = r#"<Representation bandwidth="1" mimeType="video/mp4"><SegmentInfo duration="PT2S"><Url sourceURL="a"/></SegmentInfo></Representation>"#;
    let numbered = r#"<SegmentTemplate media="$Number%02d$" duration="1"/><Representation id="v" bandwidth="1"/>"#;
    let repeated = r#"<SegmentTemplate media="$Time$"><SegmentTimeline><S d="1" r="9000000000000"/><S d="2"/></SegmentTimeline></SegmentTemplate><Representation id="v" bandwidth="1"/>"#;
    let inherited = format!(
        "<ContentProtection schemeIdUri='x'>{}</ContentProtection>{}",
        "y".repeat(1 << 20),
        numbered.repeat(200)
    );
    for (source, target, message) in [
        (vec![b' '; (32 << 20) + 1], Dash, "larger than the limit of 32 MiB"),
        (bomb(), Dash, "unpacks to more than the limit of 32 MiB"),
        ("<MPD>".repeat(100).into(), Dash, "nest deeper than the limit of 64"),
        (
            format!("<MPD {}/>", (0..300).map(|n| format!("a{n}='' ")).collect::<String>()).into(),
            Dash,
            "more attributes or namespaces than the limit",
        ),
        (
            r#"<!DOCTYPE MPD [<!ENTITY a "aaaa"><!ENTITY b SYSTEM "b.txt">]><MPD id="&a;">&b;</MPD>"#.into(),
            Dash,
            "the DTD declares entities, which are never expanded",
        ),
        (has("", &member.repeat(1001)).into(), Dash, "more Representations than the limit of 1000"),
        (
            has("", &member.replace("\"a\"", &format!("'{}'", "a".repeat(20_000)))).into(),
            Dash,
            "longer than the limit of 16384 bytes",
        ),
        (dash("P1000D", numbered).into(), Has, "more segments to list than the limit of 1000000"),
        (dash("P1000D", repeated).into(), Has, "expands past the limit"),
        (dash("PT4S", &inherited).into(), Has, "expands past the limit"),
    ] {
        assert_has(&refusal(source, target), message);
    }
}

#[test]
fn the_proxy_refuses_what_is_too_large_and_passes_other_xml() {
    let origin = Origin::start();
    origin.put("/bomb.mpd", bomb());
    origin.put("/huge.mpd", format!("<MPD>{}", " ".repeat(33 << 20)));
    origin.put("/guide.xml", format!("<tv>{}</tv>", " ".repeat(33 << 20)));
    let proxy = Proxy::start(&origin, &[]);
    for path in ["/bomb.mpd", "/huge.mpd"] {
        let reply = proxy.get(path);
        assert_eq!(reply.status, 502);
        assert_has(&reply.text(), "the limit of 32 MiB");
    }
    assert_eq!(proxy.get("/guide.xml").ok().body.len(), (33 << 20) + 9);
}

#[test]
fn a_box_past_the_limit_is_not_fetched() {
    let origin = Origin::start();
    origin.rule(|asked, answer| match asked.path.as_str() {
        "/uneven/init.mp4" => Answer {
            status: 206,
            ..Answer::ok([&b"\x7f\0\0\0moov"[..], &[0; 8184]].concat())
        }
        .with("Content-Range", "bytes 0-8191/4000000000"),
        _ => answer,
    });
    let reply = Proxy::start(&origin, &[]).get("/uneven/manifest.mpd?format=dash-split");
    assert_has(
        &reply.text(),
        "a moov box is larger than the limit of 16 MiB",
    );
    assert_eq!(origin.hits("/uneven/init.mp4"), 1);
}

#[test]
fn bytes_in_flight_are_bounded() {
    let origin = Origin::start();
    let proxy = Proxy::configured(
        &format!(
            "cache.in_flight = '1KiB'\n{}",
            crate::support::proxy::route(&origin, "")
        ),
        &[],
    );
    // Media streams past without being held, but a manifest has to be.
    assert_eq!(
        proxy.get("/film/low/1.3gs").ok().header("cache-status"),
        "hasdash; fwd=miss"
    );
    assert_eq!(proxy.get("/film/manifest.mpd").status, 503);
}

#[test]
fn a_client_that_never_finishes_its_request_is_dropped() {
    let origin = Origin::start();
    let proxy = Proxy::configured(
        &format!(
            "client_timeout = '300ms'\n{}",
            crate::support::proxy::route(&origin, "")
        ),
        &[],
    );
    let mut stream = proxy.connect();
    stream
        .write_all(b"GET /film/init.mp4 HTTP/1.1\r\nX-Slow: ")
        .unwrap();
    crate::support::eventually("the connection is closed", || {
        stream.write_all(b"a").is_err()
    });
    assert_eq!(stream.read(&mut [0]).unwrap_or(0), 0);
}

#[test]
fn a_long_url_is_not_multiplied_by_a_long_list() {
    let long = "a".repeat(16_000);
    let title = |init: &str, first: &str| {
        let ranges: String = (2..30_000)
            .map(|byte| format!(r#"<Url range="{byte}-{byte}"/>"#))
            .collect();
        has(
            "",
            &format!(
                r#"<Representation bandwidth="1" mimeType="video/mp4"><SegmentInfo duration="PT2S">
            <InitialisationSegmentURL sourceURL="{init}" range="0-0"/><Url {first} range="1-1"/>{ranges}</SegmentInfo></Representation>"#
            ),
        )
    };

    for first in ["", r#"sourceURL="other.mp4""#] {
        assert_has(&refusal(title(&long, first), Dash), "limit of 128 MiB");
    }

    let origin = Origin::start();
    origin.put("/m.mpd", title("film.mp4", ""));
    let reply = Proxy::routed(&origin, "carry_params = ['token']")
        .get(&format!("/m.mpd?format=has&token={long}"));
    assert_has(&reply.text(), "limit of 128 MiB");
}
