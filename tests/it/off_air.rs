//! Channels that get no new segments, and manifests that are missing.

use serde_json::Value;

use crate::support::{Answer, Origin, Proxy, assert_has, demo_file, eventually};
use crate::telemetry::total;

/// A channel that started an hour ago.
fn channel(attributes: &str, segments: &str) -> String {
    let start = jiff::Timestamp::now() - std::time::Duration::from_secs(3600);
    format!(
        r#"<MPD type="Live" availabilityStartTime="{start}" timeShiftBufferDepth="PT2H" {attributes}>
        <Period start="PT0S"><Representation bandwidth="220000" mimeType="video/mpeg">
        <SegmentInfo duration="PT2S">{segments}</SegmentInfo></Representation></Period></MPD>"#
    )
}

const UPDATED: &str = r#"minimumUpdatePeriodMPD="PT2S""#;
const LIST: &str = r#"<Url sourceURL="1.ts"/><Url sourceURL="2.ts"/>"#;

/// Each as its path and its cause.
fn failing(proxy: &Proxy) -> Vec<String> {
    let list: Value =
        serde_json::from_str(&proxy.admin("GET", "/failures", &[]).ok().text()).unwrap();
    let titles = list["titles"].as_array().unwrap().iter();

    titles
        .map(|each| format!("{} {}", each["title"], each["cause"]).replace('"', ""))
        .collect()
}

#[test]
fn a_list_that_no_longer_grows_is_off_air_and_an_event_that_is_over_is_not() {
    let origin = Origin::start();
    origin.put("/event.mpd", channel("", LIST));
    origin.put("/news.mpd", channel(UPDATED, LIST));
    let proxy = Proxy::start(&origin, &["--format", "source"]);

    proxy.get("/event.mpd").ok();
    proxy.get("/news.mpd").ok();
    proxy.await_log("the channel is off air: its newest segment ended at");

    assert_eq!(failing(&proxy), ["/news.mpd off-air"]);
    assert_eq!(total(&proxy, "hasdash_channels_off_air"), 1.0);
}

#[test]
fn a_template_is_off_air_once_its_segments_stay_away() {
    let origin = Origin::start();
    for name in ["running", "stopped"] {
        origin.put(
            &format!("/{name}/m.mpd"),
            channel(UPDATED, r#"<UrlTemplate sourceURL="$Index$.ts"/>"#),
        );
    }
    origin.rule(|asked, answer| {
        match asked.path.starts_with("/running/") && asked.path.ends_with(".ts") {
            true => Answer::ok(demo_file("film/init.mp4")),
            false => answer,
        }
    });
    let proxy = Proxy::start(&origin, &["--format", "source"]);
    let watch = || ["/running/m.mpd", "/stopped/m.mpd"].map(|path| proxy.get(path).ok());

    watch();
    std::thread::sleep(std::time::Duration::from_secs(10));
    eventually("both are looked at again", || {
        watch();
        origin.hits("/running/1") > 0 && proxy.log().contains("off air")
    });

    assert_eq!(failing(&proxy), ["/stopped/m.mpd off-air"]);
    assert_has(&proxy.log(), "a segment is long overdue");
}

#[test]
fn a_missing_manifest_is_counted_and_listed_and_a_missing_segment_is_not() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);

    for target in [
        "/gone.mpd?token=s3cret",
        "/gone.mpd/_hasdash/master.m3u8",
        "/gone.ts",
    ] {
        assert_eq!(proxy.get(target).status, 404);
    }

    assert_eq!(failing(&proxy), ["/gone.mpd missing"]);
    assert_eq!(total(&proxy, "hasdash_missing_manifests_total"), 2.0);
}
