//! The configuration file, what overrides it, and reloading.

use crate::support::proxy::route;
use crate::support::{Origin, Proxy, assert_has, binary, eventually, outcome, project, run};

fn check(text: &str) -> (i32, String) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("h.toml"), text).unwrap();
    let (status, _, message) = outcome(
        binary()
            .current_dir(folder.path())
            .args(["check-config", "h.toml"])
            .output()
            .unwrap(),
    );
    (status, message)
}

#[test]
fn the_examples_and_every_released_format_load() {
    let folders = ["config", "tests/configurations"]
        .map(|folder| std::fs::read_dir(project(folder)).unwrap());
    let files: Vec<_> = folders
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|kind| kind == "toml"))
        .collect();
    assert!(files.len() >= 3);
    for file in files {
        let (status, _, message) = outcome(
            binary()
                .arg("check-config")
                .arg(&file)
                .env("ORIGIN_KEY", "k")
                .output()
                .unwrap(),
        );
        assert_eq!(status, 0, "{message}");
    }
}

#[test]
fn a_file_in_windows_1252_is_refused_only_if_a_value_would_be_garbled() {
    let route =
        "[[route]]\norigins = ['http://origin.example']\nplugin = [{ file = 'own.rhai' }]\n";
    let script = "const TALLEST = 240;\nfn edit(title, params, request) { title.tracks.retain(|track| track.height <= TALLEST); title }\n";

    for (more_route, more_script, refused) in [
        ("# café", "// café\n/* thé */", None),
        ("dece.id = 'café'", "", Some("h.toml: line 4")),
        ("", "const LABEL = \"café\";", Some("own.rhai: line 3")),
    ] {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in [
            ("h.toml", [route, more_route].concat()),
            ("own.rhai", [script, more_script].concat()),
        ] {
            let (bytes, ..) = encoding_rs::WINDOWS_1252.encode(&text);
            std::fs::write(folder.path().join(name), bytes).unwrap();
        }

        let (status, _, message) = run(&[
            "check-config",
            folder.path().join("h.toml").to_str().unwrap(),
        ]);
        assert_eq!(status != 0, refused.is_some(), "{message}");
        if let Some(place) = refused {
            assert_has(
                &message,
                &format!("{place}: it is not UTF-8, but Windows-1252"),
            );
        }
    }
}

#[test]
fn a_route_that_cannot_be_reached_is_valid_with_a_warning() {
    let route = "[[route]]\norigins = ['http://origin.example']\n";
    let (status, message) = check(&format!("{route}{route}path = '^/live/'"));

    assert_eq!(status, 0);
    assert_has(
        &message,
        "h.toml: line 3: no request can reach this route: the route of line 1",
    );
    assert_eq!(
        check(&format!("{route}path = '^/live/'\n{route}")),
        (0, String::new())
    );
}

#[test]
fn a_mistake_names_its_line() {
    let head = "[[route]]\norigins = ['http://origin.example']\n";
    let mistakes = [
        "[cache]\nsise = '1GiB'".to_owned(),
        "version = 2".into(),
        "\nlisten = 'everywhere'".into(),
        "threads = 0".into(),
        "[cache]\nsize = 'plenty'".into(),
        "[[route]]\norigins = ['origin.example']".into(),
        "[[route]]\norigins = ['http://user:secret@origin.example']".into(),
        format!("{head}path = '^(/vod'"),
        format!("{head}format = 'smooth'"),
        format!("{head}lifetimes.manifest = '60'"),
        format!("{head}timeouts.read = '0s'"),
        format!("{head}headers.X-Key = '${{UNSET}}'"),
        format!("{head}ca_file = 'absent.pem'"),
        format!("{head}[[route.plugin]]\nname = 'fliter'"),
        format!("{head}\n[[route]]\npath = '^/live'"),
        format!("[admin]\ntoken = secret\n{head}"),
    ];
    let messages = mistakes.map(|text| check(&text));
    assert!(
        messages
            .iter()
            .all(|(status, message)| *status == 1 && !message.contains("secret"))
    );
    insta::assert_snapshot!(messages.map(|(_, message)| message).concat());
}

#[test]
fn routes_go_by_host_and_path() {
    let (films, sport) = (Origin::start(), Origin::start());
    let first = route(
        &sport,
        "host = '^sport\\.example$'\nformat = 'source'\nheaders = { X-Key = 'k', Host = 'inner.example' }",
    );
    let proxy = Proxy::configured(
        &[
            first,
            route(&films, "path = '^/film/'\nmanifests = 'manifest'"),
        ]
        .concat(),
        &[],
    );
    assert_has(
        &proxy
            .get_with("/film/manifest.mpd", &[("Host", "Sport.example:8080")])
            .text(),
        "3GPP",
    );
    assert_eq!(
        (
            sport.asked()[0].header("x-key"),
            sport.asked()[0].header("host"),
            films.hits("/")
        ),
        ("k", "inner.example", 0)
    );
    assert_has(&proxy.get("/film/manifest.mpd").text(), "AdaptationSet");
    assert_eq!(proxy.get("/uneven/manifest.mpd").status, 404);
}

#[test]
fn old_terminals_and_new_players_share_one_url() {
    let origin = Origin::start();
    let proxy = Proxy::routed(
        &origin,
        "format = 'dash-split'\n[[route.client]]\nuser_agent = 'OIPF|HbbTV/1\\.1'\nformat = 'has'",
    );
    for (query, agent, expected, varies) in [
        ("", "HbbTV/1.1.1", "3GPP", true),
        ("", "Firefox", "$Number$.m4s", true),
        ("?format=dash", "OIPF", "$Number$.3gs", false),
    ] {
        let reply = proxy.get_with(
            &format!("/film/manifest.mpd{query}"),
            &[("User-Agent", agent)],
        );
        assert_has(&reply.text(), expected);
        assert_eq!(
            reply.header("vary").to_lowercase().contains("user-agent"),
            varies
        );
    }
}

#[test]
fn cors_can_be_limited_to_some_pages() {
    let origin = Origin::start();
    let proxy = Proxy::routed(&origin, "cors = ['https://tv.example']");
    for (page, allowed) in [
        ("https://tv.example", "https://tv.example"),
        ("https://other.example", ""),
    ] {
        let reply = proxy.get_with("/film/init.mp4", &[("Origin", page)]);
        assert_eq!(
            (
                reply.header("access-control-allow-origin").as_str(),
                reply.header("vary").as_str()
            ),
            (allowed, "Origin")
        );
    }
}

#[test]
fn the_first_segment_can_be_placed_by_its_index() {
    let origin = Origin::start();
    origin.put(
        "/m.mpd",
        crate::support::mp4::manifest("", "PT2S", Some(12), &[("v", 0)])
            .replace("endIndex", "startIndex='11' endIndex"),
    );
    let start =
        |settings: &str| Proxy::routed(&origin, settings).tracks("/m.mpd")[0].segments[0].start;
    assert_eq!(
        [start(""), start("first_segment = 'by-index'")],
        [0.0, 20.0]
    );
}

#[test]
fn flags_beat_variables_which_beat_the_file() {
    let origin = Origin::start();
    for (variable, flags, expected) in [
        (None, &[][..], "3GPP"),
        (Some("dash-split"), &[], "$Number$.m4s"),
        (Some("dash-split"), &["--format", "dash"], "$Number$.3gs"),
    ] {
        let (folder, mut command) = (tempfile::tempdir().unwrap(), binary());
        std::fs::write(
            folder.path().join("h.toml"),
            route(&origin, "format = 'has'"),
        )
        .unwrap();
        command
            .arg("serve")
            .args(flags)
            .env("HASDASH_CONFIG", folder.path().join("h.toml"))
            .envs(variable.map(|value| ("HASDASH_FORMAT", value)));
        assert_has(
            &Proxy::spawn(command, folder)
                .get("/film/manifest.mpd")
                .text(),
            expected,
        );
    }
}

#[test]
fn a_reload_keeps_the_cache_and_a_bad_one_keeps_the_configuration() {
    let origin = Origin::start();
    let proxy = Proxy::routed(&origin, "");
    let is_split = || {
        proxy
            .get("/film/manifest.mpd")
            .ok()
            .text()
            .contains("$Number$.m4s")
    };
    assert!(!is_split());
    origin.forget();
    proxy.write("hasdash.toml", &route(&origin, "format = 'dash-split'"));
    eventually("the changed file is read", is_split);
    assert_eq!(origin.hits("/"), 0);
    proxy.write("hasdash.toml", &route(&origin, "fromat = 'has'"));
    proxy.signal("HUP");
    proxy.await_log("line 4: unknown field `fromat`");
    assert!(is_split());

    let metrics = || proxy.admin("GET", "/metrics", &[]).text();
    assert_has(&metrics(), "hasdash_config_refused 1");
    proxy.write("hasdash.toml", &route(&origin, ""));
    eventually("it is mended", || {
        metrics().contains("hasdash_config_refused 0")
    });
}
