//! What the inspector's page is served. `tests/system` has the page itself, in a browser.

use crate::support::proxy::route;
use crate::support::{Origin, Proxy, assert_has};

#[test]
fn it_reports_both_sides_and_the_findings() {
    let origin = Origin::start();
    origin.put("/bad.mpd", "<MPD/>");
    let proxy = Proxy::start(&origin, &[]);
    let inspect = |query: &str| {
        serde_json::from_slice::<serde_json::Value>(
            &proxy
                .admin("GET", &format!("/inspect?{query}"), &[])
                .ok()
                .body,
        )
        .unwrap()
    };
    let report = inspect("path=/film/manifest.mpd&format=dash");
    assert_eq!(
        report["result"]["text"],
        proxy.get("/film/manifest.mpd").text()
    );
    assert_eq!(
        [
            &report["source"]["format"],
            &report["findings"][0]["code"],
            &report["result"]["periods"][0]["sets"][1]["members"][0]["components"][0]["lang"]
        ],
        ["HAS", "muxed", "fr"]
    );
    let refused = inspect("path=/bad.mpd");
    assert_eq!(refused["source"]["text"], "<MPD/>");
    assert_has(refused["error"].as_str().unwrap(), "expected a Period");
}

#[test]
fn it_reaches_configured_routes_only_and_keeps_its_token() {
    let (origin, other) = (Origin::start(), Origin::start());
    let proxy = Proxy::configured(
        &format!(
            "admin.token = 'sesame'\n{}",
            route(&origin, "path = '^/film/'")
        ),
        &[],
    );
    let status = |target: &str| {
        proxy
            .admin("GET", target, &[("Authorization", "Bearer sesame")])
            .status
    };
    let host = &other.url["http://".len()..];
    assert_eq!(
        [
            status("/inspect?path=/uneven/manifest.mpd"),
            status("/play/-/uneven/init.mp4"),
            status(&format!("/inspect?path={}/film/manifest.mpd", other.url))
        ],
        [404, 404, 400]
    );
    assert_eq!(
        [
            status(&format!("/inspect?path=/film/manifest.mpd&host={host}")),
            status(&format!("/play/{host}/film/init.mp4"))
        ],
        [200, 200]
    );
    assert_eq!(
        [
            "/inspect?path=/film/manifest.mpd",
            "/play/-/film/init.mp4",
            "/"
        ]
        .map(|target| proxy.admin("GET", target, &[]).status),
        [401, 401, 200]
    );
    assert!(
        other.hits("") == 0
            && origin
                .asked()
                .iter()
                .all(|asked| asked.header("authorization").is_empty())
    );
}
