//! A folder as origin.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use crate::support::{Origin, Proxy, assert_has, file, project, run};

fn serving(folder: &Path, settings: &str) -> Proxy {
    let route = format!(
        "[[route]]\norigins = [{folder:?}]\naliases = [\"http://legacy.example\"]\n{settings}"
    );
    Proxy::configured(&route, &[])
}

#[test]
fn every_format_is_what_it_is_from_a_server() {
    let origin = Origin::start();
    let proxies = [
        serving(&project("demo/titles"), ""),
        Proxy::start(&origin, &[]),
    ];

    for format in [
        "source",
        "dash",
        "dash-split",
        "hls",
        "dece",
        "has",
        "has-joined",
    ] {
        let target = format!("/film/manifest.mpd?format={format}");
        let [ours, servers] = proxies
            .each_ref()
            .map(|proxy| proxy.get(&target).ok().text());
        assert_eq!(ours, servers, "{format}");
    }

    let [ours, servers] = proxies.each_ref().map(|proxy| {
        let tracks = proxy.tracks("/broadcast/manifest.mpd?format=dash-split");
        tracks
            .iter()
            .map(|track| proxy.samples(track))
            .collect::<Vec<_>>()
    });
    assert!(ours.len() == 3 && ours == servers);
}

#[test]
fn a_file_has_ranges_and_validators_and_is_seen_to_change() {
    let folder = tempfile::tempdir().unwrap();
    let large: Vec<u8> = (0..700_000_u32).map(|index| (index % 251) as u8).collect();
    fs::write(folder.path().join("a b.ts"), &large).unwrap();
    fs::write(folder.path().join("empty.ts"), "").unwrap();
    let proxy = serving(folder.path(), "lifetimes.segment = \"0s\"");
    let with = |name, value| proxy.get_with("/a%20b.ts", &[(name, value)]);

    let part = with("Range", "bytes=300000-599999");
    assert_eq!(part.header("content-range"), "bytes 300000-599999/700000");
    assert!(part.body == large[300_000..600_000]);
    assert_eq!(with("Range", "bytes=-2").body, large[699_998..]);
    assert_eq!(with("Range", "bytes=700000-").status, 416);
    assert_eq!(proxy.get("/empty.ts").ok().body, b"");

    let whole = proxy.get("/a%20b.ts").ok();
    let (tag, date) = (whole.header("etag"), whole.header("last-modified"));
    assert!(whole.body == large && whole.header("content-type") == "video/mp2t");
    assert_has(
        &proxy.get("/a%20b.ts").header("cache-status"),
        "fwd-status=304",
    );
    assert_eq!(with("If-None-Match", &tag).status, 304);
    assert_eq!(with("If-Modified-Since", &date).status, 304);

    fs::write(folder.path().join("a b.ts"), "new").unwrap();
    assert_eq!(with("If-None-Match", &tag).body, b"new");
}

#[test]
fn nothing_outside_is_reachable_and_nothing_is_listed() {
    let outer = tempfile::tempdir().unwrap();
    let folder = outer.path().join("catalog");
    fs::create_dir_all(folder.join("film")).unwrap();
    for name in [
        "secret.ts",
        "catalog-2.ts",
        "catalog/.secret.ts",
        "catalog/film/1.ts",
    ] {
        fs::write(
            outer.path().join(name),
            file("demo/titles/broadcast/main/1.ts"),
        )
        .unwrap();
    }
    for (target, name) in [
        (Path::new("../secret.ts"), "out.ts"),
        (Path::new("../catalog-2.ts"), "sibling.ts"),
        (outer.path(), "up"),
        (Path::new("loop.ts"), "loop.ts"),
        (Path::new("film/1.ts"), "in.ts"),
        (&folder.join("film"), "also"),
    ] {
        symlink(target, folder.join(name)).unwrap();
    }
    rustix::fs::mkfifoat(
        rustix::fs::CWD,
        folder.join("pipe.ts"),
        rustix::fs::Mode::RUSR,
    )
    .unwrap();
    let proxy = serving(&folder, "");

    for path in ["/in.ts", "/also/1.ts"] {
        assert_eq!(proxy.get(path).status, 200, "{path}");
    }
    for path in [
        "/out.ts",
        "/sibling.ts",
        "/up/secret.ts",
        "/loop.ts",
        "/pipe.ts",
        "/.secret.ts",
        "/",
        "/film",
        "/film/",
        "/film/1.ts/",
    ] {
        assert_eq!(proxy.get(path).status, 404, "{path}");
    }

    for url in [
        "../secret.ts",
        "out.ts",
        "%2e%2e/secret.ts",
        &format!("file://{}/secret.ts", outer.path().display()),
    ] {
        let manifest = format!(
            r#"<MPD><Period><Representation bandwidth="1" mimeType="video/mp2t"><SegmentInfo duration="PT2S">
            <Url sourceURL="{url}"/></SegmentInfo></Representation></Period></MPD>"#
        );
        let name = format!("{}.mpd", url.len());
        fs::write(folder.join(&name), manifest).unwrap();
        assert_eq!(
            proxy.get(&format!("/{name}?format=dash-split")).status,
            502,
            "{url}"
        );
    }
}

#[test]
fn a_relative_folder_is_found_from_the_configuration_file() {
    let proxy = Proxy::configured("[[route]]\norigins = [\".\"]", &[("1.vtt", "WEBVTT")]);
    assert_eq!(proxy.get("/1.vtt").ok().text(), "WEBVTT");
}

#[test]
fn an_origin_that_is_no_folder_is_refused_at_the_start() {
    for (origins, expected, cause) in [
        (
            "old-origin",
            2,
            "starts with http://, https:// or s3://, or a folder",
        ),
        ("README.md", 1, "is a file"),
        (
            "demo,http://127.0.0.1:1",
            1,
            "a folder has to be a route's only origin",
        ),
    ] {
        let (status, _, error) = run(&["serve", "--origin", origins]);
        assert_eq!(status, expected);
        assert_has(&error, cause);
    }
}
