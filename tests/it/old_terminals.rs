//! The route settings for terminals that take less than Release 9 allows.

use crate::support::{Origin, Proxy, assert_has, mp4};

const OLD: &str =
    r#"has = { plain_mime_type = true, url_lists = true, public_url = "http://tv.example:8080" }"#;

#[test]
fn the_same_segments_are_listed_in_full_and_without_codecs() {
    let origin = Origin::start();
    let (plain, old) = (Proxy::routed(&origin, ""), Proxy::routed(&origin, OLD));

    for target in ["modern", "film", "broadcast"]
        .map(|title| {
            ["has", "has-joined"].map(|format| format!("/{title}/manifest.mpd?format={format}"))
        })
        .concat()
    {
        let manifest = old.get(&target).ok().text();
        assert!(
            !manifest.contains("UrlTemplate") && !manifest.contains("codecs="),
            "{manifest}"
        );
        assert_eq!(
            manifest.matches("sourceURL=").count(),
            manifest
                .matches(r#"sourceURL="http://tv.example:8080/"#)
                .count(),
            "{manifest}"
        );

        if target.ends_with("joined") {
            let urls = |proxy: &Proxy| -> Vec<String> {
                let segments = proxy
                    .tracks(&target)
                    .into_iter()
                    .flat_map(|track| track.segments);
                segments
                    .map(|segment| segment.url.replace(&plain.url, "http://tv.example:8080"))
                    .collect()
            };
            assert_eq!(urls(&old), urls(&plain));
        }
    }
}

#[test]
fn other_formats_are_not_affected() {
    let origin = Origin::start();
    let manifest = |settings: &str| {
        Proxy::routed(&origin, settings)
            .get("/film/manifest.mpd")
            .ok()
            .text()
    };

    assert_eq!(manifest(OLD), manifest(""));
}

#[test]
fn a_live_template_becomes_its_window() {
    let origin = Origin::start();
    let start = jiff::Timestamp::now() - jiff::SignedDuration::from_secs(601);
    let attributes =
        format!(r#"type="Live" availabilityStartTime="{start}" timeShiftBufferDepth="PT20S""#);
    origin.put(
        "/live.mpd",
        mp4::manifest(&attributes, "PT2S", None, &[("low", 0)]),
    );

    let proxy = Proxy::routed(&origin, "has.url_lists = true");
    let segments = &proxy.tracks("/live.mpd?format=has")[0].segments;

    assert_has(
        &proxy.get("/live.mpd?format=has").text(),
        "minimumUpdatePeriodMPD",
    );
    assert!(
        (10..20).contains(&segments.len()) && segments[0].number > 280,
        "{segments:?}"
    );
    assert!(
        segments
            .iter()
            .all(|each| each.url.ends_with(&format!("low/{}.3gs", each.number)))
    );
}

#[test]
fn a_has_source_loses_its_codecs_parameter_too() {
    let origin = Origin::start();
    let manifest = String::from_utf8(crate::support::demo_file("film/manifest.mpd")).unwrap();
    origin.put(
        "/film/typed.mpd",
        manifest.replace("video/mp4", "video/mp4; codecs=avc1.42c00c"),
    );

    let served = Proxy::routed(&origin, "has.plain_mime_type = true")
        .get("/film/typed.mpd?format=has")
        .ok()
        .text();
    assert!(
        served.contains(r#"mimeType="video/mp4""#) && !served.contains("codecs"),
        "{served}"
    );
}
