//! The script host and the shipped plugins, through the running proxy.

use crate::probing::encrypted_init;
use crate::support::proxy::route;
use crate::support::{Origin, Proxy, assert_has, binary, eventually, file, fixture, outcome, run};

const SPLIT: &str = "/film/manifest.mpd?format=dash-split";

fn shipped(origin: &Origin, name: &str, params: &str) -> Proxy {
    Proxy::routed(
        origin,
        &format!("[[route.plugin]]\nname = '{name}'\n[route.plugin.params]\n{params}"),
    )
}

fn scripted(origin: &Origin, script: &str) -> Proxy {
    Proxy::configured(
        &route(origin, "[[route.plugin]]\nfile = 'own.rhai'"),
        &[("own.rhai", script)],
    )
}

fn column(proxy: &Proxy, target: &str, name: &str) -> Vec<String> {
    proxy
        .tracks(target)
        .iter()
        .map(|track| track.get(name).to_owned())
        .filter(|value| !value.is_empty())
        .collect()
}

#[test]
fn filter_takes_limits_from_the_url_in_every_format() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &["--plugin", "filter"]);
    assert_eq!(column(&proxy, SPLIT, "height"), ["360", "180"]);
    assert_eq!(
        column(&proxy, &format!("{SPLIT}&max_height=200"), "height"),
        ["180"]
    );
    assert_eq!(
        column(&proxy, "/film/manifest.mpd?max_height=200", "height"),
        ["180"]
    );
    assert_eq!(
        column(
            &proxy,
            "/film/manifest.mpd?format=has&max_bandwidth=100000",
            "bandwidth"
        ),
        ["90000", "40000"]
    );
    assert_eq!(column(&proxy, &format!("{SPLIT}&lang=fra"), "lang"), ["fr"]);
    assert_eq!(
        column(&proxy, &format!("{SPLIT}&codec=avc1.42"), "codecs"),
        ["avc1.42C00C", "mp4a.40.2", "mp4a.40.2"]
    );
    proxy.fetch(&proxy.tracks(&format!("{SPLIT}&max_height=200"))[0].segments[0]);
    assert!(origin.asked().iter().all(|asked| asked.query.is_empty()));
    assert_eq!(
        origin
            .asked()
            .iter()
            .filter(|asked| asked.path.ends_with(".mpd") && asked.header("if-none-match").is_empty())
            .count(),
        1
    );
}

#[test]
fn filter_says_why_it_refuses_and_a_url_cannot_lift_a_parameter() {
    let origin = Origin::start();
    let proxy = shipped(&origin, "filter", "max_height = 200");
    assert_eq!(
        column(&proxy, &format!("{SPLIT}&max_height=1080"), "height"),
        ["180"]
    );
    for (query, why) in [
        (
            "max_height=tall",
            r#"max_height: expected a whole number above zero, found "tall""#,
        ),
        (
            "max_bandwidth=-1",
            "max_bandwidth: expected a whole number above zero",
        ),
        ("max_height=10", "the filter leaves no video to play"),
        ("lang=de", "the filter leaves no audio to play"),
        ("codec=h264", "codec: expected a codec such as avc1"),
    ] {
        let reply = proxy.get(&format!("{SPLIT}&{query}"));
        assert_eq!(reply.status, 400, "{query}: {}", reply.text());
        assert_has(&reply.text(), why);
    }
}

#[test]
fn languages_corrects_labels_and_chooses() {
    let origin = Origin::start();
    let proxy = shipped(
        &origin,
        "languages",
        "rename.fr = 'fr-CA'\nlabel.fr-CA = 'Québécois'\nmain = ['de', 'fr']",
    );
    let tracks = proxy.tracks(SPLIT);
    let audio: Vec<_> = tracks
        .iter()
        .filter(|track| track.get("contentType") == "audio")
        .map(|track| (track.get("lang"), track.get("role")))
        .collect();
    assert_eq!(audio, [("fr-CA", "main"), ("en", "")]);
    assert_has(&proxy.get(SPLIT).text(), "<Label>Québécois</Label>");
    assert_has(
        &proxy.get("/film/manifest.mpd?format=has").text(),
        r#"lang="fr-CA" description="Québécois""#,
    );
}

#[test]
fn drm_adds_what_has_cannot_carry() {
    let origin = Origin::start();
    origin.put("/protected.mpd", fixture("protected"));
    origin.put("/film/init.mp4", encrypted_init("cenc"));
    let uuid = "d0ee2730-09b5-459f-8452-200e52b37567";
    let flags = [
        format!("drm?system=1280&uuid={uuid}&license_url=https://keys.example/?a%26b&pssh=AAAA"),
        "drm?system=19188&marlin_content_id=00112233-4455-6677-8899-AABBCCDDEEFF".into(),
    ];
    let proxy = Proxy::start(&origin, &["--plugin", &flags[0], "--plugin", &flags[1]]);
    let manifest = proxy.get("/protected.mpd").ok().text();
    for expected in [
        &format!("urn:uuid:{uuid}"),
        "<dashif:Laurl>https://keys.example/?a&amp;b</dashif:Laurl>",
        "<cenc:pssh>AAAA</cenc:pssh>",
        "<mas:MarlinContentId>urn:marlin:kid:00112233445566778899aabbccddeeff</mas:MarlinContentId>",
        "<has:SchemeInformation>opaque</has:SchemeInformation>",
    ] {
        assert_has(&manifest, expected);
    }
    assert!(!manifest.contains("casystemid"));
    // Only the audio of this film is encrypted, and only the audio gets the system.
    assert_eq!(proxy.get(SPLIT).ok().text().matches(uuid).count(), 2);
    assert_has(
        &proxy.get("/protected.mpd?format=has").text(),
        "urn:dvb:casystemid:1280",
    );
}

#[test]
fn cdn_sends_segments_to_other_hosts() {
    let origin = Origin::start();
    let proxy = shipped(
        &origin,
        "cdn",
        "urls = ['https://a.example/vod/', 'https://b.example']",
    );
    assert_has(
        &proxy.get(SPLIT).text(),
        "<BaseURL>https://b.example/film/</BaseURL>",
    );
    for (format, expected) in [
        ("dash", "high/1.3gs"),
        ("has", "high/1.3gs"),
        ("dash-split", "manifest.mpd/_hasdash/"),
    ] {
        let url = &proxy.tracks(&format!("/film/manifest.mpd?format={format}"))[0].segments[0].url;
        assert!(
            url.starts_with(&format!("https://a.example/vod/film/{expected}")),
            "{url}"
        );
    }
    let arguments = [
        "convert",
        "tests/manifests/accessible.mpd",
        "--to",
        "has",
        "--no-probe",
        "--base-url",
        "http://origin.example/t/m.mpd",
    ];
    assert_has(
        &run(&[&arguments[..], &["--plugin", "cdn?urls=https://a.example"]].concat()).1,
        "https://a.example/t/init.mp4",
    );
}

#[test]
fn hybrid_adds_a_stream_to_dash_alone() {
    let origin = Origin::start();
    let proxy = shipped(
        &origin,
        "hybrid",
        "scheme = 'dvb'\nvalue = '8468,1,17,256'\nbandwidth = 8000000\ncodecs = 'avc1.640028'\nheight = 1080",
    );
    let manifest = proxy.get("/film/manifest.mpd").ok().text();
    assert_has(
        &manifest,
        r#"<Representation id="dvb-video" bandwidth="8000000" codecs="avc1.640028" height="1080">"#,
    );
    assert_has(
        &manifest,
        r#"<hybrid:StreamURI scheme="urn:mpeg:dash:stream:dvb:2013" value="8468,1,17,256"/>"#,
    );
    assert!(
        !proxy
            .get("/film/manifest.mpd?format=has")
            .ok()
            .text()
            .contains("StreamURI")
    );
    proxy.await_log("representation-left-out");
}

#[test]
fn a_script_that_changes_nothing_changes_nothing() {
    let origin = Origin::start();
    ["accessible", "protected"]
        .into_iter()
        .for_each(|name| origin.put(&format!("/{name}.mpd"), fixture(name)));
    let (plain, with_script) = (
        Proxy::start(&origin, &[]),
        scripted(&origin, "fn edit(title, params, request) { title }"),
    );
    for target in [
        SPLIT,
        "/accessible.mpd",
        "/protected.mpd",
        "/modern/manifest.mpd?format=has",
    ] {
        assert_eq!(
            with_script.get(target).ok().text(),
            plain.get(target).text()
        );
    }
}

#[test]
fn the_tutorials_plugin_does_what_the_page_says() {
    let page = String::from_utf8(file("docs/plugins.md")).unwrap();
    let script = page
        .split("```rhai\n")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    assert!(script.lines().count() <= 10);
    let origin = Origin::start();
    let proxy = scripted(&origin, script);
    assert_eq!(
        [SPLIT.to_owned(), format!("{SPLIT}&device=phone")]
            .map(|target| column(&proxy, &target, "height").len()),
        [2, 1]
    );
}

#[test]
fn a_script_sees_only_the_request_values_that_it_declares() {
    let origin = Origin::start();
    let script = r#"fn inputs() { #{ query: ["a"], headers: ["X-Country"] } }
        fn edit(title, params, request) { title.tracks[0].components[0].label = `${request.query.keys()} ${request.headers.values()}`; warn("seen"); title }"#;
    let proxy = scripted(&origin, script);
    for country in ["fr", "de"] {
        let reply = proxy.get_with(
            "/uneven/manifest.mpd?a=1&b=2",
            &[("X-Country", country), ("X-Other", "1")],
        );
        assert_has(&reply.text(), &format!(r#"["a"] ["{country}"]"#));
        assert_has(&reply.header("vary"), "x-country");
    }
    assert_eq!(
        (
            origin.asked()[0].query.as_str(),
            origin.asked()[0].header("x-country")
        ),
        ("b=2", "")
    );
    proxy.await_log("plugin-warning");
}

#[test]
fn a_script_that_fails_or_runs_away_fails_that_request_alone() {
    let origin = Origin::start();
    let script = r#"fn inputs() { #{ query: ["do"] } }
        fn deeper(n) { deeper(n + 1) }
        fn edit(title, params, request) {
            switch request.query["do"] {
                "loop" => loop {},
                "grow" => { let text = "x"; loop { text += text; } },
                "recurse" => deeper(0),
                "throw" => throw "no",
                "sleep" => sleep(100),
                "clock" => timestamp(),
                "typo" => title.tracks[0].bandwith = 1,
                "lang" => title.tracks[0].components[0].lang = "<x>",
                "empty" => title.tracks.clear(),
                "nothing" => return,
            }
            title
        }"#;
    let proxy = scripted(&origin, script);
    let failures = [
        "loop", "grow", "recurse", "throw", "sleep", "clock", "typo", "lang", "empty", "nothing",
    ]
    .map(|what| proxy.get(&format!("/uneven/manifest.mpd?do={what}")));
    assert!(failures.iter().all(|reply| reply.status == 502));
    insta::assert_snapshot!(failures.map(|reply| reply.text()).concat());
    proxy.get("/uneven/manifest.mpd").ok();
}

#[test]
fn a_script_can_fill_neither_the_stack_nor_the_memory() {
    let origin = Origin::start();
    let script = r#"fn inputs() { #{ query: ["do"] } }
        fn text(length) { let text = ""; text.pad(length, 'x'); text }
        fn edit(title, params, request) {
            let f = || 1;
            switch request.query["do"] {
                "nest" => loop { let g = f; f = || g.call(); },
                "hoard" => { let large = text(1000000); loop { let g = f; let own = large + "y"; f = || [g, own]; } },
                "replace" => text(40000).replace("x", text(40000)),
                "replace-char" => text(40000).replace('x', text(40000)),
                _ => { let tag = "xx"; tag.replace("xx", "de"); tag.replace('e', "a"); if tag != "da" { throw tag; } },
            }
            title
        }"#;
    let proxy = scripted(&origin, script);

    for (what, cause) in [
        ("nest", "ran past its limit"),
        ("hoard", "ran past its limit"),
        ("replace", "Length of string"),
        ("replace-char", "Length of string"),
    ] {
        assert_has(
            &proxy.get(&format!("/uneven/manifest.mpd?do={what}")).text(),
            cause,
        );
    }
    proxy.get("/uneven/manifest.mpd").ok();

    let status = std::fs::read_to_string(format!("/proc/{}/status", proxy.child.id())).unwrap();
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))
        .unwrap();
    let kibibytes: u64 = peak.trim_end_matches("kB").trim().parse().unwrap();
    assert!(kibibytes < 600 << 10, "{peak}");
}

#[test]
fn a_script_that_does_not_compile_fails_at_once_with_its_line() {
    let folder = tempfile::tempdir().unwrap();
    for (script, expected) in [
        (
            "fn edit(title, params, request) {\n  let = 1;\n}",
            "plugin own.rhai: line 2",
        ),
        ("import \"other\" as o;", "plugin own.rhai: line 1"),
        (
            "fn edit(title, params, request) { throw \"no\" }",
            "plugin own.rhai: line 1: no",
        ),
        ("let x = 1;", "expected fn edit(title, params, request)"),
    ] {
        std::fs::write(folder.path().join("own.rhai"), script).unwrap();
        let arguments = [
            "convert",
            "demo/titles/uneven/manifest.mpd",
            "--to",
            "dash",
            "--plugin",
        ];
        let (status, output, message) = outcome(
            binary()
                .args(arguments)
                .arg(folder.path().join("own.rhai"))
                .output()
                .unwrap(),
        );
        assert_eq!((status, output.as_str()), (1, ""));
        assert_has(&message, expected);
    }
    assert_has(
        &run(&[
            "serve",
            "--origin",
            "http://origin.example",
            "--plugin",
            "filter?max_hight=1",
        ])
        .2,
        "there is no parameter max_hight",
    );
}

#[test]
fn scripts_reload_with_the_configuration() {
    let origin = Origin::start();
    let labelled = |label: &str| {
        format!(
            "fn edit(title, params, request) {{ title.tracks[0].components[0].label = \"{label}\"; title }}"
        )
    };
    let proxy = scripted(&origin, &labelled("before"));
    assert_has(&proxy.get(SPLIT).text(), "before");
    proxy.write("own.rhai", &labelled("after"));
    eventually("the new script runs", || {
        proxy.get(SPLIT).text().contains("after")
    });
}
