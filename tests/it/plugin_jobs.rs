//! An operator's ordinary jobs, each done with a shipped plugin through the running proxy.

use crate::support::listing::Track;
use crate::support::{Answer, Origin, Proxy, assert_has, file, run};

const FILM: &str = "/film/manifest.mpd";
const FORMATS: [&str; 3] = ["dash", "dash-split", "has"];

fn film() -> String {
    String::from_utf8(file("demo/titles/film/manifest.mpd")).unwrap()
}

/// The film after a logo of 4 s, whose media is in `folder`.
fn with_logo(folder: &str) -> String {
    let film = film().replace("PT8S", "PT12S");
    let (head, rest) = film.split_once("<Period").unwrap();
    let period = format!("<Period{}", rest.strip_suffix("</MPD>").unwrap());

    let is_in_logo = |line: &&str| !line.contains("3.3gs") && !line.contains("4.3gs");
    let logo: String = period.lines().filter(is_in_logo).collect();
    let logo = logo
        .replace("<Period", r#"<Period id="logo""#)
        .replace("/film/", folder);
    format!("{head}{logo}{}</MPD>", period.replace("PT0S", "PT4S"))
}

fn with_plugin(origin: &Origin, plugin: &str) -> Proxy {
    Proxy::start(origin, &["--plugin", plugin])
}

fn tracks(proxy: &Proxy, path: &str, format: &str) -> Vec<Track> {
    proxy.tracks(&format!("{path}?format={format}"))
}

/// The init and the segments of each track.
fn media(proxy: &Proxy, path: &str, format: &str) -> Vec<Vec<Vec<u8>>> {
    let of_track = |track: &Track| {
        track
            .init
            .iter()
            .chain(&track.segments)
            .map(|part| proxy.fetch(part))
            .collect()
    };
    tracks(proxy, path, format).iter().map(of_track).collect()
}

fn starts(track: &Track) -> Vec<f64> {
    track.segments.iter().map(|segment| segment.start).collect()
}

#[test]
fn periods_removes_an_old_logo_whose_media_is_gone() {
    let origin = Origin::start();
    origin.put("/film/logo.mpd", with_logo("/gone/"));
    let plain = Proxy::start(&origin, &[]);

    for plugin in [
        "periods?id=lo*",
        "periods?index=-2",
        "periods?shorter_than=5",
    ] {
        let proxy = with_plugin(&origin, plugin);
        for format in FORMATS {
            assert_eq!(
                starts(&tracks(&proxy, "/film/logo.mpd", format)[0]),
                [0.0, 2.0, 4.0, 6.0]
            );
            assert_eq!(
                media(&proxy, "/film/logo.mpd", format),
                media(&plain, FILM, format)
            );
        }
        assert_has(
            &proxy.get("/film/logo.mpd").text(),
            r#"mediaPresentationDuration="PT8S""#,
        );
    }
    assert_eq!(origin.hits("/gone/"), 0);
}

#[test]
fn duration_cuts_a_title_or_a_period_short_in_every_format() {
    let origin = Origin::start();
    origin.put("/film/logo.mpd", with_logo("/film/"));
    let (title, period) = (
        with_plugin(&origin, "duration?title=5"),
        with_plugin(&origin, "duration?period.0=2"),
    );

    for format in FORMATS {
        assert_has(
            &title.get(&format!("{FILM}?format={format}")).text(),
            r#"mediaPresentationDuration="PT5S""#,
        );
        assert_eq!(starts(&tracks(&title, FILM, format)[0]), [0.0, 2.0, 4.0]);

        let film = tracks(&period, "/film/logo.mpd", format).pop().unwrap();
        assert_eq!(starts(&film), [2.0, 4.0, 6.0, 8.0]);
    }
}

#[test]
fn duration_corrects_a_dash_title_that_loses_its_last_segments() {
    let origin = Origin::start();
    let manifest = crate::support::dash(
        "PT6S",
        r#"<SegmentTemplate duration="3" initialization="init.mp4" media="low/$Number$.3gs"/><Representation id="v" bandwidth="1" height="180"/>"#,
    );
    origin.put("/film/wrong.mpd", manifest);
    let proxy = with_plugin(&origin, "duration?title=8&track.v=2");

    for format in FORMATS {
        let track = &tracks(&proxy, "/film/wrong.mpd", format)[0];
        assert_eq!(starts(track), [0.0, 2.0, 4.0, 6.0], "{format}");
        proxy.fetch(&track.segments[3]);
    }
}

#[test]
fn move_follows_templates_and_lists_for_probing_and_splitting_too() {
    let origin = Origin::start();
    let plain = with_plugin(&origin, "filter");
    let proxy = with_plugin(&origin, "move?from=/2011/&to=/");

    for title in ["film", "uneven", "broadcast"] {
        let path = format!("/{title}/manifest.mpd");
        let old_path = format!("/2011{path}");
        let manifest = String::from_utf8(file(&format!("demo/titles{path}"))).unwrap();
        origin.put(
            &old_path,
            manifest.replace("legacy.example/", "legacy.example/2011/"),
        );

        for format in FORMATS {
            assert_eq!(
                media(&proxy, &old_path, format),
                media(&plain, &path, format),
                "{title} as {format}"
            );
        }
    }
    assert!(
        origin
            .asked()
            .iter()
            .all(|asked| !asked.path.starts_with("/2011/") || asked.path.ends_with(".mpd"))
    );
}

#[test]
fn subtitles_adds_the_file_beside_the_manifest() {
    let origin = Origin::start();
    origin.put("/film/manifest.fr.vtt", "WEBVTT\n");
    let proxy = with_plugin(
        &origin,
        "subtitles?url={name}.fr.vtt&lang=fr&label=Sous-titres&path=/film/",
    );

    for format in ["dash", "dash-split"] {
        let text = tracks(&proxy, FILM, format).pop().unwrap();
        assert_eq!(
            ["mimeType", "lang", "role"].map(|name| text.get(name)),
            ["text/vtt", "fr", "subtitle"]
        );

        let manifest = proxy.get(&format!("{FILM}?format={format}")).text();
        assert_has(&manifest, "<Label>Sous-titres</Label>");
        assert_has(&manifest, "<BaseURL>manifest.fr.vtt</BaseURL>");
    }
    assert_eq!(proxy.get("/film/manifest.fr.vtt").ok().text(), "WEBVTT\n");
    assert_eq!(tracks(&proxy, FILM, "has").len(), 3);
    assert!(
        !proxy
            .get("/uneven/manifest.mpd")
            .ok()
            .text()
            .contains("vtt")
    );
}

#[test]
fn events_puts_each_mark_into_its_period() {
    let origin = Origin::start();
    origin.put("/film/logo.mpd", with_logo("/film/"));
    let proxy = with_plugin(
        &origin,
        "events?scheme=urn:example:chapter&at=0,6.5&data=Logo,Storm&duration=1",
    );

    for format in ["dash", "dash-split"] {
        let manifest = proxy
            .get(&format!("/film/logo.mpd?format={format}"))
            .ok()
            .text();
        let document = roxmltree::Document::parse(&manifest).unwrap();
        let events: Vec<_> = document
            .descendants()
            .filter(|node| node.has_tag_name("Event"))
            .map(|event| {
                let period = event.ancestors().nth(2).unwrap();
                [
                    period.attribute("start"),
                    event.attribute("presentationTime"),
                    event.attribute("duration"),
                    event.text(),
                ]
                .map(Option::unwrap_or_default)
            })
            .collect();
        assert_eq!(
            events,
            [
                ["PT0S", "", "1000", "Logo"],
                ["PT4S", "2500", "1000", "Storm"]
            ]
        );
    }
}

#[test]
fn events_wraps_a_scte35_cue_as_players_expect_it() {
    let origin = Origin::start();
    let proxy = with_plugin(
        &origin,
        "events?scheme=urn:scte:scte35:2014:xml%2Bbin&at=2&data=/DARAAAA",
    );

    assert_has(
        &proxy.get(FILM).ok().text(),
        "<scte35:Binary>/DARAAAA</scte35:Binary>",
    );
}

#[test]
fn each_script_of_the_manuals_five_jobs_changes_a_title() {
    let manual = String::from_utf8(file("docs/plugins.md")).unwrap();
    let jobs = manual
        .split("\n## ")
        .find(|section| section.starts_with("Five jobs"))
        .unwrap();
    let scripts: Vec<_> = jobs
        .split("```rhai")
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap())
        .collect();
    assert_eq!(scripts.len(), 5);

    // Probing would overrule the durations, and find nothing at the new URLs.
    let without_media = |script: &str| {
        let folder = tempfile::tempdir().unwrap();
        let (manifest, plugin) = (folder.path().join("m.mpd"), folder.path().join("own.rhai"));
        std::fs::write(&manifest, with_logo("/film/")).unwrap();
        std::fs::write(&plugin, script).unwrap();
        let (status, result, errors) = run(&[
            "convert",
            manifest.to_str().unwrap(),
            "--no-probe",
            "--to",
            "dash",
            "--plugin",
            plugin.to_str().unwrap(),
        ]);
        assert_eq!(status, 0, "{errors}");
        result
    };
    let unchanged = without_media("fn edit(title, params, request) { title }");
    for script in scripts {
        assert_ne!(without_media(script), unchanged, "{script}");
    }
}

#[test]
fn a_script_sees_what_only_the_media_states_in_every_format() {
    let origin = Origin::start();
    let proxy = with_plugin(&origin, "filter?max_height=200");

    let bandwidths: Vec<_> = tracks(&proxy, FILM, "has")
        .iter()
        .map(|track| track.get("bandwidth").to_owned())
        .collect();
    assert_eq!(bandwidths, ["90000", "40000"]);
}

#[test]
fn filter_spares_what_is_no_choice_of_the_viewers_and_leaves_nothing_dangling() {
    let origin = Origin::start();
    origin.put(
        "/m.mpd",
        r#"<MPD profiles="p" mediaPresentationDuration="PT4S"><Period><SegmentTemplate duration="2" media="$Number$"/>
<AdaptationSet id="1" mimeType="video/mp4"><Representation id="v" bandwidth="1" codecs="avc1" height="180"/></AdaptationSet>
<AdaptationSet id="2" mimeType="audio/mp4" lang="und"><Representation id="und" bandwidth="1" codecs="mp4a"/></AdaptationSet>
<AdaptationSet id="3" mimeType="audio/mp4" lang="en"><Representation id="en" bandwidth="1" codecs="mp4a"/></AdaptationSet>
<AdaptationSet id="4" mimeType="image/jpeg"><Representation id="tiles" bandwidth="1" height="900"/></AdaptationSet>
<Preselection id="kept" preselectionComponents="2"/><Preselection id="gone" preselectionComponents="3"/>
</Period></MPD>"#,
    );
    let proxy = with_plugin(&origin, "filter?max_height=200&lang=fr");

    let ids: Vec<_> = tracks(&proxy, "/m.mpd", "dash")
        .iter()
        .map(|track| track.get("id").to_owned())
        .collect();
    assert_eq!(ids, ["v", "und", "tiles"]);
    let manifest = proxy.get("/m.mpd").text();
    assert!(
        manifest.contains("kept") && !manifest.contains("gone"),
        "{manifest}"
    );
}

#[test]
fn filter_does_not_take_a_trick_track_for_the_picture() {
    let origin = Origin::start();
    let trick =
        r#"<Representation bandwidth="90000" mimeType="video/mp4" group="1" startWithRAP="true">"#;
    origin.put(
        "/film/trick.mpd",
        film().replace(
            trick,
            &format!(r#"{trick}<TrickMode alternatePlayoutRate="8"/>"#),
        ),
    );
    let proxy = with_plugin(&origin, "filter?max_height=200");

    for format in FORMATS {
        let reply = proxy.get(&format!("/film/trick.mpd?format={format}"));
        assert_eq!(
            (reply.status, reply.text().as_str()),
            (400, "the filter leaves no video to play\n")
        );
    }
}

#[test]
fn a_title_in_its_own_format_is_served_even_if_its_media_cannot_be_probed() {
    let origin = Origin::start();
    origin.rule(|asked, usual| {
        if asked.path.ends_with(".mpd") {
            usual
        } else {
            Answer::status(503)
        }
    });

    assert_eq!(
        tracks(&with_plugin(&origin, "filter"), FILM, "has").len(),
        3
    );
}
