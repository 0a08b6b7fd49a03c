//! How the audit reaches a title: by the routes of a configuration, or by flags.

use std::fs;

use serde_json::Value;

use crate::audit::{ALIAS, audit, verdicts};
use crate::support::proxy::route;
use crate::support::{Answer, Origin, assert_has, file, project, run};

const SOUND: [&str; 1] = ["needs-dash-split"];

fn with_config(text: &str, arguments: &[&str]) -> Vec<Value> {
    let folder = tempfile::tempdir().unwrap();
    let config = folder.path().join("hasdash.toml");
    fs::write(&config, text).unwrap();

    audit(&[&["--config", config.to_str().unwrap()], arguments].concat()).1
}

fn film() -> String {
    String::from_utf8(file("demo/titles/film/manifest.mpd")).unwrap()
}

#[test]
fn a_header_and_a_token_reach_every_file_and_stay_out_of_the_report() {
    let origin = Origin::start();
    origin.rule(|asked, answer| {
        match asked.header("x-key") == "k" && asked.query.contains("t=secret") {
            true => answer,
            false => Answer::status(403),
        }
    });
    let url = format!("{}/film/manifest.mpd?t=secret", origin.url);

    let flags = [
        &url,
        "--all-segments",
        "--header",
        "X-Key: k",
        "--carry-param",
        "t",
    ];
    let settings = route(&origin, "carry_params = [\"t\"]\nheaders.X-Key = \"k\"");
    for titles in [
        audit(&[&flags[..], &ALIAS].concat()).1,
        with_config(&settings, &flags[..2]),
    ] {
        assert_eq!(verdicts(&titles), SOUND);
        assert!(!titles[0].to_string().contains("secret"));
    }
    assert_eq!(verdicts(&audit(&[&url]).1), ["not-checked"]);
}

#[test]
fn a_title_may_be_named_at_its_origin_at_an_alias_or_at_the_proxy() {
    let origin = Origin::start();
    let settings = route(&origin, r"host = '^tv\.example$'");
    let names = [
        &format!("{}/film/manifest.mpd", origin.url),
        "http://legacy.example/film/manifest.mpd",
        "https://tv.example/film/manifest.mpd",
        "/film/manifest.mpd",
        "demo/titles/film",
        "http://other.example/film/manifest.mpd",
    ];

    let titles = with_config(&settings, &names);
    assert_eq!(verdicts(&titles[..5]), [SOUND[0]; 5]);
    assert_eq!(
        titles[5]["reason"],
        "no route of the configuration leads to it"
    );
}

#[test]
fn a_link_that_a_routes_folder_would_refuse_is_missing() {
    let folder = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(project("demo/titles/uneven"), folder.path().join("linked"))
        .unwrap();
    let path = folder.path().to_str().unwrap();

    assert_eq!(verdicts(&audit(&[path]).1), SOUND);
    assert_eq!(
        verdicts(&with_config(
            &format!("[[route]]\norigins = [{path:?}]"),
            &[path]
        )),
        ["broken"]
    );
}

#[test]
fn an_alias_is_found_to_stand_for_a_folder_of_the_server() {
    let origin = Origin::start();
    origin.rule(|asked, _| match asked.path.strip_prefix("/vod/2012") {
        Some(path) if project(&format!("demo/titles{path}")).is_file() => {
            Answer::ok(file(&format!("demo/titles{path}")))
        }
        _ => Answer::status(404),
    });

    let url = format!("{}/vod/2012/film/manifest.mpd", origin.url);
    assert_eq!(
        verdicts(&audit(&[&[url.as_str()][..], &ALIAS].concat()).1),
        SOUND
    );
}

#[test]
fn a_redirect_is_followed_with_its_cookie() {
    let origin = Origin::start();
    origin.rule(|asked, answer| match asked.path.as_str() {
        "/play" => Answer::status(302)
            .with("Location", "/uneven/manifest.mpd")
            .with("Set-Cookie", "s=1"),
        _ if asked.header("cookie") == "s=1" => answer,
        _ => Answer::status(403),
    });

    let url = format!("{}/play", origin.url);
    assert_eq!(verdicts(&audit(&[&url, "--all-segments"]).1), SOUND);
}

#[test]
fn plugins_mend_and_break_titles_as_they_would_in_the_proxy() {
    let origin = Origin::start();
    origin.put(
        "/film/moved.mpd",
        film().replace("legacy.example", "gone.example"),
    );
    let judged = |name: &str, plugin: &str| {
        let url = format!("{}/film/{name}.mpd", origin.url);
        [&[][..], &["--plugin", plugin]].map(|flags| {
            let (_, titles) = audit(&[&[url.as_str()][..], &ALIAS, flags].concat());
            verdicts(&titles)[0].to_owned()
        })
    };

    assert_eq!(
        judged(
            "moved",
            "move?from=http://gone.example&to=http://legacy.example"
        ),
        ["not-checked", SOUND[0]]
    );
    assert_eq!(
        judged("manifest", "cdn?urls=https://cdn.example/"),
        [SOUND[0]; 2]
    );

    let folder = tempfile::tempdir().unwrap();
    let script = folder.path().join("fails.rhai");
    fs::write(&script, r#"fn edit(title, params, request) { throw "no" }"#).unwrap();
    assert_eq!(
        judged("manifest", script.to_str().unwrap()),
        [SOUND[0], "broken"]
    );
}

#[test]
fn a_mistake_in_the_command_is_no_titles_fault() {
    for (flags, cause) in [
        (["--config", "absent.toml"], "absent.toml"),
        (
            ["--header", "secret"],
            "expected a name, a colon and a value",
        ),
        (["--plugin", "absent"], "absent"),
    ] {
        let (status, _, error) = run(&[&["audit", "demo/titles"][..], &flags].concat());
        assert_eq!(status, 2);
        assert_has(&error, cause);
        assert!(!error.contains("secret"));
    }
}
