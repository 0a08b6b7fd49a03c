//! Metrics, logs and what is passed on for traces.

use crate::support::{Origin, Proxy, assert_has, file};

#[test]
fn metrics_count_what_happened_under_fixed_labels() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    for path in [
        "/film/manifest.mpd",
        "/film/low/1.3gs",
        "/film/low/1.3gs",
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
    let last: serde_json::Value =
        serde_json::from_str(proxy.log().lines().last().unwrap()).unwrap();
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
