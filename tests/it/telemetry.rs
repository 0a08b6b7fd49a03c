//! Metrics, logs and what is passed on for traces.

use serde_json::{Value, json};

use crate::support::proxy::route;
use crate::support::{Answer, Origin, Proxy, assert_has, eventually, file};

/// The sum of the series whose lines start with `series`.
pub fn total(proxy: &Proxy, series: &str) -> f64 {
    let metrics = proxy.admin("GET", "/metrics", &[]).ok().text();
    let lines = metrics.lines().filter(|line| line.starts_with(series));

    lines
        .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
        .sum()
}

#[test]
fn a_title_counts_once_under_its_format_and_kind_of_client() {
    let origin = Origin::start();
    origin.put("/guide.xml", "<guide/>");
    let proxy = Proxy::start(&origin, &[]);

    // Often enough for the reply to be kept ready, and then for another kind of client.
    for agent in ["HbbTV/1.1.1", "Mozilla/5.0"] {
        for _ in 0..10 {
            proxy.get_with("/film/manifest.mpd?format=source", &[("User-Agent", agent)]);
        }
    }
    let apple = [("User-Agent", "AppleCoreMedia/1.0")];
    let master = proxy
        .get_with("/film/manifest.mpd/_hasdash/master.m3u8", &apple)
        .text();
    let playlist = master
        .lines()
        .rfind(|line| line.ends_with(".m3u8"))
        .unwrap();
    proxy
        .get_with(&format!("/film/manifest.mpd/_hasdash/{playlist}"), &apple)
        .ok();
    proxy.get("/guide.xml").ok();
    proxy.get("/absent.mpd");

    let count = |labels: &str| total(&proxy, &format!("hasdash_manifests_total{labels}"));
    assert_eq!(count(r#"{client="oipf",format="source"}"#), 10.0);
    assert_eq!(count(r#"{client="browser",format="source"}"#), 10.0);
    assert_eq!(count(r#"{client="apple",format="hls"}"#), 1.0);
    assert_eq!(count(""), 21.0);
}

#[test]
fn bytes_are_counted_as_they_are_sent_and_fetched() {
    let (origin, cache) = (Origin::start(), tempfile::tempdir().unwrap());
    origin.put("/1.ts", vec![1; 100_000]);
    let disk = format!(
        "cache.disk = {{ path = '{}', size = '8MB' }}\n",
        cache.path().display()
    );

    for settings in ["", &disk] {
        let proxy = Proxy::configured(&[settings, &route(&origin, "")].concat(), &[]);
        for _ in 0..10 {
            proxy.get("/1.ts").ok();
        }
        proxy.get_with("/1.ts", &[("Range", "bytes=0-9")]).ok();
        crate::support::proxy::request("HEAD", &proxy.address("/1.ts"), &[]).unwrap();

        eventually("all is counted", || {
            total(&proxy, "hasdash_sent_bytes_total") == 1_000_010.0
        });
        assert_eq!(
            total(&proxy, r#"hasdash_sent_bytes_total{cache="miss""#),
            100_000.0
        );
        assert_eq!(total(&proxy, "hasdash_origin_bytes_total"), 100_000.0);
    }
}

#[test]
fn each_origin_is_timed() {
    let origin = Origin::start();
    origin.rule(|_, answer| Answer {
        delay: std::time::Duration::from_millis(50),
        ..answer
    });
    let proxy = Proxy::start(&origin, &[]);
    proxy.get("/film/low/1.3gs").ok();

    let name = origin.url.trim_start_matches("http://");
    let series =
        |part: &str| format!(r#"hasdash_origin_duration_seconds_{part}{{origin="{name}"}}"#);
    assert_eq!(total(&proxy, &series("count")), 1.0);
    assert!(total(&proxy, &series("sum")) >= 0.05);
}

#[test]
fn failing_titles_are_listed_with_their_causes() {
    let origin = Origin::start();
    origin.put("/broken.mpd", "<MPD><Period>");
    origin.rule(|asked, answer| match asked.path.as_str() {
        "/down.mpd" | "/down.ts" => Answer::status(500),
        _ => answer,
    });
    let proxy = Proxy::start(&origin, &["--admin-token", "t"]);
    let segment = proxy.tracks("/film/manifest.mpd?format=dash-split")[0].segments[2].clone();
    for folder in ["low", "high"] {
        origin.put(&format!("/film/{folder}/3.3gs"), "<html>moved</html>");
    }
    proxy
        .admin("POST", "/purge?prefix=/", &[("Authorization", "Bearer t")])
        .ok();

    for target in [
        "/broken.mpd?token=s3cret",
        "/broken.mpd",
        "/down.mpd",
        "/down.ts",
        &segment.url,
    ] {
        assert!(proxy.get(target).status >= 500, "{target}");
    }

    assert_eq!(proxy.admin("GET", "/failures", &[]).status, 401);
    let text = proxy
        .admin("GET", "/failures", &[("Authorization", "Bearer t")])
        .text();
    let listed: Value = serde_json::from_str(&text).unwrap();
    let summary = |each: &Value| json!([each["title"], each["cause"], each["count"]]);
    assert_eq!(
        listed["titles"]
            .as_array()
            .unwrap()
            .iter()
            .map(summary)
            .collect::<Value>(),
        json!([
            ["/film/manifest.mpd", "media", 1],
            ["/down.mpd", "origin", 1],
            ["/broken.mpd", "manifest", 2]
        ])
    );
    assert_has(&text, "cannot be converted");
    assert_eq!(
        total(&proxy, r#"hasdash_failures_total{cause="origin"}"#),
        2.0
    );
}

#[test]
fn the_access_log_says_who_got_what() {
    let origin = Origin::start();
    let settings = "trusted_gateways = ['127.0.0.1']\nlog.access = true\n";
    let proxy = Proxy::configured(&[settings, &route(&origin, "")].concat(), &[]);

    let headers = [
        ("Host", "TV.example:80"),
        ("User-Agent", "Box \"1\""),
        ("X-Forwarded-For", "192.0.2.9, 192.0.2.7"),
    ];
    let reply = proxy.get_with("/film/manifest.mpd?format=dash-split", &headers);
    proxy.await_log("user_agent");

    let line: Value = serde_json::from_str(proxy.log().lines().last().unwrap()).unwrap();
    assert_eq!(
        json!(
            ["format", "bytes", "host", "user_agent", "client", "viewer"].map(|name| &line[name])
        ),
        json!([
            "dash-split",
            reply.body.len(),
            "tv.example",
            "Box \"1\"",
            "127.0.0.1",
            "192.0.2.7"
        ])
    );
}

#[test]
fn metrics_count_what_happened_under_fixed_labels() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    for path in [
        "/film/manifest.mpd",
        "/film/low/3.3gs",
        "/film/low/3.3gs",
        "/absent-1",
        "/absent-2",
    ] {
        proxy.get(path);
    }
    origin.stop();
    proxy.get("/film/low/2.3gs");
    let metrics = proxy.admin("GET", "/metrics", &[]).ok().text();
    for line in [
        r#"hasdash_requests_total{cache="hit",kind="segment",status="200"} 1"#,
        r#"hasdash_requests_total{cache="pass",kind="segment",status="404"} 2"#,
        r#"hasdash_request_duration_seconds_count{kind="manifest"} 1"#,
        r#"hasdash_conversions_total{format="dash",result="ok"} 1"#,
        r#"hasdash_findings_total{code="no-tfdt"} 1"#,
        r#"hasdash_origin_errors_total{cause="connect"} 1"#,
        "hasdash_cache_bytes ",
    ] {
        assert_has(&metrics, line);
    }
    assert!(!metrics.contains("absent"));
}

#[test]
fn the_log_is_json_and_holds_no_token() {
    let origin = Origin::start();
    origin.put(
        "/m.mpd",
        String::from_utf8(file("demo/titles/film/manifest.mpd"))
            .unwrap()
            .replace("init.mp4", "gone.mp4?key=s3cret"),
    );
    let proxy = Proxy::start(&origin, &["--access-log", "--log-level", "debug"]);
    for target in [
        "/m.mpd?token=s3cret",
        "/m.mpd?token=s3cret&format=dash-split",
        "/last.ts?token=s3cret",
    ] {
        proxy.get_with(
            target,
            &[("Authorization", "Bearer s3cret"), ("Cookie", "id=s3cret")],
        );
    }
    proxy.await_log("/last.ts");
    let log = proxy.log();
    let line = log.lines().rfind(|line| line.contains("/last.ts"));
    let last: serde_json::Value = serde_json::from_str(line.unwrap()).unwrap();
    assert_eq!(
        (
            last["path"].as_str(),
            last["status"].as_u64(),
            last["cache"].as_str()
        ),
        (Some("/last.ts"), Some(404), Some("pass"))
    );
    assert_has(&proxy.log(), "gone.mp4 does not exist");
    assert!(!proxy.log().contains("s3cret"), "{}", proxy.log());
}

#[test]
fn traceparent_is_passed_on_even_without_an_exporter() {
    let origin = Origin::start();
    let parent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
    Proxy::start(&origin, &[]).get_with("/film/init.mp4", &[("traceparent", parent)]);
    assert_eq!(origin.asked()[0].header("traceparent"), parent);
}
