//! A derived URL reaches only its own title's media, since a gateway in front judges it by its path.

use crate::support::proxy::route;
use crate::support::{Answer, Origin, Proxy, assert_has, demo_file, has, listing};

const SECRET: &str = "a-secret-that-is-long-enough";
const FORMATS: [&str; 3] = ["dash-split", "has-joined", "dece"];

/// The film, as a manifest that may lie anywhere and has its media in /film/.
fn film() -> String {
    String::from_utf8(demo_file("film/manifest.mpd")).unwrap()
}

fn channel(folder: &str) -> String {
    let start = jiff::Timestamp::now() - jiff::SignedDuration::from_secs(7);
    has(
        &format!(r#"type="Live" availabilityStartTime="{start}" minimumUpdatePeriodMPD="PT2S""#),
        &format!(
            r#"<Representation bandwidth="300000" mimeType="video/mpeg" startWithRAP="true">
               <SegmentInfo duration="PT2S"><InitialisationSegmentURL sourceURL="/broadcast/tables.ts"/>
               <UrlTemplate sourceURL="{folder}/$Index$.ts"/></SegmentInfo>
               </Representation>"#
        ),
    )
}

fn signing(origin: &Origin, secrets: &[&str]) -> Proxy {
    Proxy::configured(
        &format!("url_secrets = {secrets:?}\n{}", route(origin, "")),
        &[],
    )
}

/// The paths of each track's init and first segment.
fn derived(proxy: &Proxy, manifest: &str, format: &str) -> Vec<String> {
    let mut paths = Vec::new();
    let target = format!("{manifest}?format={format}");
    let text = proxy.get(&target).ok().text();

    for track in listing::tracks_between(&text, &proxy.address(&target), 0.0, 8.0) {
        for file in [track.init.as_ref().unwrap(), &track.segments[0]] {
            paths.push(file.url.replace(&proxy.url, ""));
        }
    }
    paths
}

#[track_caller]
fn assert_all(proxy: &Proxy, paths: &[String], status: u16) {
    assert!(!paths.is_empty());
    for path in paths {
        let reply = proxy.get(path);
        assert_eq!(reply.status, status, "{path}: {}", reply.text());
    }
}

/// An origin whose manifest at `path` names nothing in /film/.
fn with_other_title(path: &str) -> Origin {
    let origin = Origin::start();
    origin.put(path, film().replace("/film/", "/trailer/"));
    origin
}

#[test]
fn a_recipe_for_another_titles_media_is_refused_before_that_is_read() {
    // Anyone can have a proxy of their own write such URLs.
    let copy = Origin::start();
    copy.put("/free/m.mpd", film());
    let (forger, origin) = (Proxy::start(&copy, &[]), with_other_title("/free/m.mpd"));

    for proxy in [Proxy::start(&origin, &[]), signing(&origin, &[SECRET])] {
        for format in FORMATS {
            assert_all(&proxy, &derived(&forger, "/free/m.mpd", format), 404);
        }
        let metrics = proxy.admin("GET", "/metrics", &[]).text();
        assert_has(&metrics, r#"hasdash_refusals_total{cause="title"}"#);
    }
    assert_eq!(origin.hits("/film/"), 0);
}

#[test]
fn a_folder_does_not_pass_for_a_manifest_in_the_root() {
    let copy = Origin::start();
    let (forger, origin) = (Proxy::start(&copy, &[]), Origin::start());
    let proxy = Proxy::start(&origin, &[]);

    for path in ["/free", "/free%2Fm.mpd"] {
        copy.put(path, film());
        assert_all(&proxy, &derived(&forger, path, "dash-split"), 404);
    }
    assert_eq!(origin.hits("/film/"), 0);
}

#[test]
fn a_channel_reaches_its_own_segments_and_no_other_channels() {
    let manifest = channel("/broadcast/main");
    let copy = Origin::start();
    copy.put("/free/m.mpd", manifest.clone());
    let forger = Proxy::start(&copy, &[]);
    let paths = derived(&forger, "/free/m.mpd", "dash-split");
    let segments: Vec<_> = paths
        .into_iter()
        .filter(|path| path.ends_with(".m4s"))
        .collect();

    assert_all(&Proxy::start(&copy, &[]), &segments, 200);
    copy.put("/free/m.mpd", manifest.replace("/main", "/french"));
    assert_all(&Proxy::start(&copy, &[]), &segments, 404);
}

#[test]
fn subtitles_and_a_time_service_are_confined_too() {
    let manifest = |file: &str| {
        format!(
            r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" profiles="urn:mpeg:dash:profile:full:2011"
               mediaPresentationDuration="PT2S"><Period><AdaptationSet mimeType="application/x-subrip">
               <Representation id="s" bandwidth="1"><BaseURL>{file}</BaseURL></Representation></AdaptationSet></Period>
               <UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-iso:2014" value="{file}"/></MPD>"#
        )
    };
    let origin = Origin::start();
    origin.put("/paid/1.srt", "1\n00:00:01,000 --> 00:00:02,000\nHello\n");
    origin.put("/free/m.mpd", manifest("/paid/1.srt"));

    let text = Proxy::start(&origin, &[]).get("/free/m.mpd").ok().text();
    let urls = regex::Regex::new(r#"m\.mpd/_hasdash/[^"<]+"#).unwrap();
    let paths: Vec<_> = urls
        .find_iter(&text)
        .map(|url| format!("/free/{}", url.as_str()))
        .collect();
    assert_eq!(paths.len(), 2, "{text}");

    assert_all(&Proxy::start(&origin, &[]), &paths, 200);
    origin.put("/free/m.mpd", manifest("/paid/2.srt"));
    assert_all(&Proxy::start(&origin, &[]), &paths, 404);
}

#[test]
fn media_that_lies_apart_plays_on_a_replica_that_has_not_seen_the_title() {
    let origin = Origin::start();
    origin.put("/manifests/m.mpd", film());
    let first = Proxy::start(&origin, &[]);

    for format in FORMATS {
        let paths = derived(&first, "/manifests/m.mpd", format);
        assert_all(&Proxy::start(&origin, &[]), &paths, 200);
    }
}

#[test]
fn what_a_plugin_adds_is_the_titles_own() {
    let origin = Origin::start();
    origin.put(
        "/subtitles/fr.srt",
        "1\n00:00:01,000 --> 00:00:02,000\nBonjour\n",
    );
    let start = || {
        Proxy::start(
            &origin,
            &["--plugin", "subtitles?url=../subtitles/fr.srt&lang=fr"],
        )
    };

    let text = start().get("/film/manifest.mpd").ok().text();
    let url = regex::Regex::new(r"manifest\.mpd/_hasdash/[^<]+\.vtt").unwrap();
    let path = format!("/film/{}", url.find(&text).unwrap().as_str());
    assert_has(&start().get(&path).ok().text(), "Bonjour");
}

#[test]
fn once_the_manifest_is_refused_it_takes_memory_or_a_signature() {
    let origin = Origin::start();
    origin.put("/manifests/m.mpd", film());
    let plain = Proxy::start(&origin, &[]);
    let unsigned = derived(&plain, "/manifests/m.mpd", "dash-split");
    let writer = signing(&origin, &[SECRET]);
    let signed = FORMATS
        .map(|format| derived(&writer, "/manifests/m.mpd", format))
        .concat();
    let playlists = writer.playlists("/manifests/m.mpd?format=hls");
    let listed = vec![playlists[0].segments[1].uri.replace(&writer.url, "")];

    origin.rule(|asked, answer| match asked.path.ends_with(".mpd") {
        true => Answer::status(403),
        false => answer,
    });
    plain.admin("POST", "/purge?prefix=/", &[]).ok();
    assert_all(&plain, &unsigned, 200);
    assert_all(&Proxy::start(&origin, &[]), &unsigned, 404);

    let newer = "another-secret-of-good-length";
    origin.forget();
    assert_all(
        &signing(&origin, &[newer, SECRET]),
        &[&signed[..], &listed].concat(),
        200,
    );
    assert_eq!(origin.hits("/manifests/"), 0);
    assert_all(&signing(&origin, &[newer]), &signed, 404);
}

#[test]
fn a_session_in_the_medias_query_is_signed_and_changes_no_path() {
    let origin = Origin::start();
    let writer = || signing(&origin, &[SECRET]);
    let [one, other] = ["a", "b"].map(|session| {
        origin.put(
            "/manifests/m.mpd",
            film().replace(".3gs", &format!(".3gs?s={session}")),
        );
        derived(&writer(), "/manifests/m.mpd", "dash-split").remove(1)
    });
    assert_ne!(one, other);
    assert_eq!(one.split('?').next(), other.split('?').next());

    origin.put("/manifests/m.mpd", "gone");
    assert_all(&writer(), std::slice::from_ref(&one), 200);
    assert_all(
        &writer(),
        &[one.rsplit_once('.').unwrap().0.to_owned()],
        404,
    );
}
