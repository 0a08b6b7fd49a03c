//! `hasdash export`.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::Ordering;

use crate::audit::ALIAS;
use crate::support::listing::Track;
use crate::support::{
    Answer, Origin, Proxy, assert_has, binary, eventually, file, has, interrupt, outcome,
};

const TITLES: [&str; 5] = ["broadcast", "film", "modern", "subtitled", "uneven"];

fn export(out: &Path, formats: &str, arguments: &[&str]) -> Command {
    let mut command = binary();
    command
        .args(["export", "--format", formats, "--out"])
        .arg(out)
        .args(ALIAS)
        .args(arguments);
    command
}

/// The exit status, and what it said.
fn exported(out: &Path, formats: &str, arguments: &[&str]) -> (i32, String) {
    let (status, _, said) = outcome(export(out, formats, arguments).output().unwrap());
    (status, said)
}

fn tree(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let entries = walkdir::WalkDir::new(folder).into_iter().flatten();
    let files = entries
        .filter(|entry| entry.file_type().is_file())
        .map(walkdir::DirEntry::into_path);
    files
        .map(|path| {
            (
                path.strip_prefix(folder).unwrap().into(),
                fs::read(path).unwrap(),
            )
        })
        .collect()
}

/// A plain web server in front of a folder.
fn server(folder: &Path) -> Proxy {
    Proxy::configured(
        &format!("[[route]]\norigins = [{folder:?}]\nformat = \"source\""),
        &[],
    )
}

/// Each track's init and segments, with the segments' times.
fn content(proxy: &Proxy, target: &str) -> Vec<Vec<(f64, Vec<u8>)>> {
    let of_track = |track: &Track| {
        let parts = track.init.iter().chain(&track.segments);
        parts.map(|part| (part.start, proxy.fetch(part))).collect()
    };
    proxy.tracks(target).iter().map(of_track).collect()
}

/// Each playlist's segments.
fn content_of_hls(proxy: &Proxy, target: &str) -> Vec<Vec<Vec<u8>>> {
    let master = proxy.master(target);
    let variants = master.variants.into_iter().map(|each| each.uri);
    let playlists = variants.chain(master.alternatives.into_iter().filter_map(|each| each.uri));

    let of_playlist = |uri: String| {
        let segments = proxy.playlist(&uri).segments.into_iter();
        let uris =
            segments.flat_map(|each| each.map.map(|map| map.uri).into_iter().chain([each.uri]));
        uris.map(|uri| proxy.get(&uri).ok().body).collect()
    };
    playlists.map(of_playlist).collect()
}

#[test]
fn every_format_of_every_title_is_what_the_proxy_serves() {
    let out = tempfile::tempdir().unwrap();
    let (status, said) = exported(
        out.path(),
        "dash,dash-split,dece,has,has-joined,hls",
        &["demo/titles"],
    );
    assert_eq!(status, 0, "{said}");

    let origin = Origin::start();
    let (proxy, plain) = (Proxy::start(&origin, &[]), server(out.path()));
    for title in TITLES {
        let served = |format: &str| format!("/{title}/manifest.mpd?format={format}");
        let formats = ["dash", "dash-split", "dece", "has", "has-joined"];

        // The tests' own reader takes only what hasdash writes, and not what it passes on.
        let is_passed_on = |format: &str| {
            proxy.get(&served(format)).body == file(&format!("demo/titles/{title}/manifest.mpd"))
        };
        for format in formats.into_iter().filter(|format| !is_passed_on(format)) {
            let written = content(&plain, &format!("/{title}/manifest/{format}.mpd"));
            assert!(
                !written.is_empty() && written == content(&proxy, &served(format)),
                "{title} as {format}"
            );
        }

        let written = content_of_hls(&plain, &format!("/{title}/manifest/master.m3u8"));
        assert!(
            !written.is_empty() && written == content_of_hls(&proxy, &served("hls")),
            "{title}"
        );
    }

    for (path, bytes) in tree(out.path()) {
        let name = path.to_str().unwrap();
        assert!(
            name.bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"/-_.".contains(&byte)),
            "{name}"
        );

        let text = String::from_utf8_lossy(&bytes);
        assert!(
            !text.contains("_hasdash")
                && !text.contains(".invalid")
                && !text.contains("legacy.example"),
            "{name}"
        );
    }
}

#[test]
fn the_origins_own_format_keeps_its_bytes() {
    let out = tempfile::tempdir().unwrap();
    assert_eq!(exported(out.path(), "source", &["demo/titles"]).0, 0);

    let media = |folder: &Path| {
        let files = tree(folder)
            .into_iter()
            .filter(|(path, _)| path.extension().unwrap() != "mpd");
        let mut contents: Vec<_> = files.map(|(_, bytes)| bytes).collect();
        contents.sort();
        contents
    };
    assert!(media(out.path()) == media(Path::new("demo/titles")));
    assert_eq!(
        crate::audit::audit(&[out.path().to_str().unwrap(), "--all-segments"]).0,
        0
    );
}

#[test]
fn dash_and_hls_share_their_segments_even_across_runs() {
    let out = tempfile::tempdir().unwrap();
    assert_has(
        &exported(out.path(), "hls", &["demo/titles/film"]).1,
        "24 files",
    );
    assert_has(
        &exported(out.path(), "dash-split", &["demo/titles/film"]).1,
        "0 files of 0 B written, 20 there already",
    );
}

#[test]
fn a_run_that_was_killed_goes_on_and_has_no_manifest_until_then() {
    let origin = Origin::start();
    let url = format!("{}/film/manifest.mpd", origin.url);
    let [out, clean] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    assert_eq!(exported(clean.path(), "dash-split,hls", &[&url]).0, 0);
    let whole = tree(clean.path());

    for is_gentle in [false, true] {
        let is_reached = origin.stall("/film/high/4.3gs");
        let mut command = export(out.path(), "dash-split,hls", &[&url, "--jobs", "1"]);
        let mut child = command.stderr(Stdio::null()).spawn().unwrap();
        eventually("the last segment is asked for", || {
            is_reached.load(Ordering::SeqCst)
        });

        match is_gentle {
            true => interrupt(&child),
            false => child.kill().unwrap(),
        }
        assert_eq!(child.wait().unwrap().code(), is_gentle.then_some(130));
        is_reached.store(false, Ordering::SeqCst);
    }

    let part = tree(out.path());
    assert!(
        part.len() > 10
            && part
                .iter()
                .all(|(path, bytes)| whole[path] == *bytes
                    && path.starts_with("film/manifest/media"))
    );

    origin.rule(|_, answer| answer);
    let (status, said) = exported(out.path(), "dash-split,hls", &[&url]);
    assert_has(&said, &format!("{} there already", part.len()));
    assert!(status == 0 && tree(out.path()) == whole);
}

#[test]
fn a_file_that_the_disk_will_not_take_is_not_left_in_part() {
    let out = tempfile::tempdir().unwrap();
    let command = export(out.path(), "dash", &["demo/titles/uneven", "--jobs", "1"]);
    let mut limited = Command::new("sh");
    limited
        .args(["-c", r#"trap '' XFSZ; ulimit -f 8; exec "$@""#, "sh"])
        .arg(command.get_program())
        .args(command.get_args());

    let (status, _, said) = outcome(limited.output().unwrap());
    assert_has(&said, "failed: cannot write uneven/manifest/media/");
    assert_eq!((status, tree(out.path()).len()), (1, 0));

    assert_eq!(exported(out.path(), "dash", &["demo/titles/uneven"]).0, 0);
    assert_eq!(tree(out.path()).len(), 6);
}

#[test]
fn a_bad_title_is_named_gets_no_manifest_and_stops_nothing() {
    let origin = Origin::start();
    origin.put(
        "/live.mpd",
        has(
            r#"type="Live" availabilityStartTime="2020-01-01T00:00:00Z""#,
            "",
        ),
    );
    origin.put(
        "/foreign.mpd",
        String::from_utf8(file("demo/titles/film/manifest.mpd"))
            .unwrap()
            .replace("legacy.", "other."),
    );
    origin.rule(|asked, answer| match asked.path.as_str() {
        "/modern/1-192512.m4s" => Answer::ok("<html>Gone</html>"),
        "/film/french/3.3gs" => Answer {
            cut: true,
            ..answer
        },
        _ => answer,
    });

    let names = [
        "absent",
        "live",
        "foreign",
        "modern/manifest",
        "film/manifest",
        "uneven/manifest",
    ];
    let urls = names.map(|name| format!("{}/{name}.mpd", origin.url));
    let out = tempfile::tempdir().unwrap();
    let (status, said) = exported(out.path(), "source", &urls.each_ref().map(String::as_str));

    for expected in [
        "absent.mpd: failed: it does not exist",
        "live.mpd: failed: it is a live channel",
        "if that is the origin, name it with --alias",
        "/modern/1-192512.m4s: it is a web page",
        "/film/french/3.3gs: the origin's reply is broken",
        "1 of 6 titles exported, 5 failed",
    ] {
        assert_has(&said, expected);
    }
    let manifests: Vec<_> = tree(out.path())
        .into_keys()
        .filter(|path| path.extension().unwrap() == "mpd")
        .collect();
    assert_eq!(
        (status, manifests),
        (1, vec!["uneven/manifest/source.mpd".into()])
    );
}

#[test]
fn whatever_a_manifest_names_stays_inside_and_apart() {
    let origin = Origin::start();
    origin.rule(|asked, answer| match asked.path.ends_with(".mpd") {
        true => answer,
        false if asked.query.as_str() >= "n=4" => Answer::status(404),
        false => Answer::ok(format!("G{}?{}", asked.path, asked.query)),
    });
    let member = |id: &str, urls: &str| {
        format!(
            r#"<Representation id="{id}" bandwidth="1" mimeType="video/mp2t"><SegmentInfo duration="PT2S">{urls}</SegmentInfo></Representation>"#
        )
    };
    let listed = [
        "../../../x.ts",
        "/etc/x.ts",
        "a%5Cb.php",
        ".htaccess",
        "get?a",
        "get?b",
        "Été.TS",
    ];
    let members = [
        member(
            "../../up",
            &listed
                .map(|url| format!(r#"<Url sourceURL="{url}"/>"#))
                .concat(),
        ),
        member("/root", r#"<UrlTemplate sourceURL="get?n=$Index$"/>"#),
        member(
            "c",
            r#"<UrlTemplate sourceURL="$Index$/same.ts" endIndex="2"/>"#,
        ),
    ];
    origin.put("/a/m.mpd", has("", &members.concat()));

    let outer = tempfile::tempdir().unwrap();
    let out = outer.path().join("deep/out");
    let (status, said) = exported(&out, "source", &[&format!("{}/a/m.mpd", origin.url)]);
    assert_eq!(status, 0, "{said}");

    let files = tree(outer.path());
    assert_eq!(files.len(), 1 + listed.len() + 3 + 2);
    assert!(files.keys().all(|path| path.starts_with("deep/out/a/m")));

    let manifest = String::from_utf8(files[Path::new("deep/out/a/m/source.mpd")].clone()).unwrap();
    let template = manifest
        .split("<UrlTemplate sourceURL=\"")
        .nth(1)
        .unwrap()
        .split('"')
        .next()
        .unwrap();
    assert_eq!(
        files[&Path::new("deep/out/a/m").join(template.replace("$Index$", "3"))],
        b"G/a/get?n=3"
    );
}

#[test]
fn tokens_and_a_plugins_base_urls_stay_out_and_its_subtitles_come_along() {
    let origin = Origin::start();
    origin.put(
        "/film/fr.srt",
        "1\n00:00:01,000 --> 00:00:02,000\nBonjour\n",
    );
    origin.rule(|asked, answer| {
        if asked.query.contains("t=secret") {
            answer
        } else {
            Answer::status(403)
        }
    });

    let out = tempfile::tempdir().unwrap();
    let url = format!("{}/film/manifest.mpd?t=secret", origin.url);
    let flags = [
        &url,
        "--carry-param",
        "t",
        "--plugin",
        "subtitles?url=fr.srt&lang=fr",
        "--plugin",
        "cdn?urls=https://cdn.example/",
    ];
    let (status, said) = exported(out.path(), "dash,dash-split,hls", &flags);
    assert_eq!(status, 0, "{said}");

    let files = tree(out.path());
    let having = |word: &str| {
        files
            .values()
            .filter(|bytes| String::from_utf8_lossy(bytes).contains(word))
            .count()
    };
    assert_eq!(
        [having("secret"), having("cdn.example"), having("Bonjour")],
        [0, 0, 2]
    );
    assert!(!said.contains("secret") && files.contains_key(Path::new("film/manifest/master.m3u8")));
}

#[test]
fn an_output_inside_the_catalog_is_not_exported_again() {
    let catalog = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(
        crate::support::project("demo/titles/uneven"),
        catalog.path().join("uneven"),
    )
    .unwrap();

    for _ in 0..2 {
        let (_, said) = exported(
            &catalog.path().join("out"),
            "dash",
            &[catalog.path().to_str().unwrap()],
        );
        assert_has(&said, "1 of 1 titles exported");
    }
}

#[test]
fn the_font_of_subtitles_is_taken_along() {
    let origin = Origin::start();
    let subtitles = r#"<AdaptationSet contentType="text" mimeType="application/ttml+xml" lang="de">
        <EssentialProperty xmlns:dvb="urn:dvb:dash:dash-extensions:2014-1" schemeIdUri="urn:dvb:dash:fontdownload:2014"
          value="1" dvb:url="fonts/plain.woff"/>
        <Representation id="de" bandwidth="256"><BaseURL>de.ttml</BaseURL></Representation></AdaptationSet></Period>"#;
    let manifest = String::from_utf8(file("demo/titles/modern/manifest.mpd")).unwrap();
    origin.put(
        "/modern/manifest.mpd",
        manifest.replace("</Period>", subtitles),
    );
    origin.put(
        "/modern/de.ttml",
        r#"<tt xmlns="http://www.w3.org/ns/ttml"/>"#,
    );
    origin.put("/modern/fonts/plain.woff", "wOFF");

    let out = tempfile::tempdir().unwrap();
    let (status, said) = exported(
        out.path(),
        "dash-split",
        &[&format!("{}/modern/manifest.mpd", origin.url)],
    );
    assert_eq!(status, 0, "{said}");

    let files = tree(out.path());
    let (path, written) = files
        .iter()
        .find(|(path, _)| path.ends_with("dash-split.mpd"))
        .unwrap();
    let written = String::from_utf8_lossy(written);
    let url = written
        .split(":url=\"")
        .nth(1)
        .unwrap()
        .split('"')
        .next()
        .unwrap();
    assert_eq!(files[&path.with_file_name(url)], b"wOFF");
}

#[test]
fn the_map_leads_from_each_old_path_to_the_new_manifests() {
    let (origin, out) = (Origin::start(), tempfile::tempdir().unwrap());
    let (map, url) = (out.path().join("map.csv"), &origin.url);

    let titles = [
        "demo/titles/film",
        &format!("{url}/broadcast/manifest.mpd?id=7&token=secret"),
        &format!("{url}/absent.mpd"),
    ];
    let arguments = [&titles[..], &["--map", map.to_str().unwrap()]].concat();
    assert_eq!(
        exported(&out.path().join("new"), "hls,dash-split", &arguments).0,
        1
    );

    assert_eq!(
        fs::read_to_string(map).unwrap().replace(url, "URL"),
        "title,old_path,hls,dash-split\n\
        demo/titles/film/manifest.mpd,/film/manifest.mpd,/film/manifest/master.m3u8,/film/manifest/dash-split.mpd\n\
        URL/broadcast/manifest.mpd,/broadcast/manifest.mpd?id=7,\
        /broadcast/manifest-id-7/master.m3u8,/broadcast/manifest-id-7/dash-split.mpd\n"
    );
}

#[test]
fn a_url_is_no_place_to_export_to() {
    let (status, said) = exported("gs://media/new".as_ref(), "hls", &["demo/titles/film"]);

    assert_eq!(status, 2);
    assert_has(&said, "expected a folder or s3://BUCKET/PREFIX");
}
