//! `hasdash audit`.

use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use serde_json::Value;

use crate::support::{
    Answer, Origin, assert_has, binary, eventually, file, fixture, interrupt, mp4, outcome, run,
};

pub const ALIAS: [&str; 2] = ["--alias", "http://legacy.example"];

pub fn audit(arguments: &[&str]) -> (i32, Vec<Value>) {
    let (status, output, error) = run(&[&["audit", "--report", "json"], arguments].concat());
    let report: Value = serde_json::from_str(&output).expect(&error);
    (status, report["titles"].as_array().unwrap().clone())
}

pub fn verdicts(titles: &[Value]) -> Vec<&str> {
    titles
        .iter()
        .map(|title| title["verdict"].as_str().unwrap())
        .collect()
}

#[test]
fn the_summary_groups_titles_by_cause() {
    let (status, summary, _) = run(&[&["audit", "demo/titles"][..], &ALIAS].concat());
    assert_eq!(status, 0);
    insta::assert_snapshot!(summary);
}

#[test]
fn the_json_has_its_documented_shape() {
    let (_, output, _) = run(&[
        "audit",
        "demo/titles/uneven/manifest.mpd",
        "--report",
        "json",
    ]);
    insta::assert_snapshot!(
        serde_json::to_string_pretty(&serde_json::from_str::<Value>(&output).unwrap()).unwrap()
    );
}

#[test]
fn media_on_a_host_that_was_not_given_is_not_checked() {
    let (status, titles) = audit(&["demo/titles/film", "tests/manifests/dialects.mpd"]);
    assert_eq!((status, verdicts(&titles)), (3, vec!["not-checked"; 2]));

    // That is no news to a pipeline, as long as the rest was checked. An origin that is down is.
    let origin = Origin::start();
    origin.rule(|_, _| Answer::status(503));
    let down = format!("{}/m.mpd", origin.url);
    let statuses = ["demo/titles/film", &down].map(|other| audit(&["demo/titles/modern", other]).0);
    assert_eq!(statuses, [0, 3]);
}

#[test]
fn a_broken_title_is_named_and_stops_nothing() {
    let origin = Origin::start();
    origin.put("/garbage.mpd", "<MPD><Period>");
    origin.rule(|asked, answer| match asked.path.as_str() {
        "/film/low/4.3gs" | "/modern/1-0.m4s" => Answer::status(404),
        "/down.mpd" => Answer::status(503),
        "/uneven/dawn.3gs" => Answer::ok("<html>Not found</html>"),
        _ => answer,
    });
    let names = [
        "garbage",
        "absent",
        "down",
        "film/manifest",
        "modern/manifest",
        "uneven/manifest",
        "broadcast/manifest",
    ];
    let folder = tempfile::tempdir().unwrap();
    let list = folder.path().join("list.txt");
    let lines: String = names
        .iter()
        .map(|name| format!("\"{}/{name}.mpd\"\r\n\r\n", origin.url))
        .collect();
    std::fs::write(&list, format!("\u{FEFF}# exported\r\n{lines}")).unwrap();
    let (status, titles) = audit(&[&["--list", list.to_str().unwrap()][..], &ALIAS].concat());
    assert_eq!(
        (status, verdicts(&titles)),
        (
            1,
            vec![
                "broken",
                "broken",
                "not-checked",
                "broken",
                "broken",
                "broken",
                "needs-dash-split"
            ]
        )
    );
    assert_has(
        titles[3]["reason"].as_str().unwrap(),
        "film/low/4.3gs does not exist",
    );
}

#[test]
fn a_gap_in_the_middle_is_found_on_request() {
    let origin = Origin::start();
    origin.rule(|asked, answer| {
        if asked.path == "/film/low/2.3gs" {
            Answer::status(404)
        } else {
            answer
        }
    });
    let url = format!("{}/film/manifest.mpd", origin.url);
    let statuses = [&[][..], &["--all-segments"]]
        .map(|flag| audit(&[&[url.as_str()][..], &ALIAS, flag].concat()).0);
    assert_eq!(statuses, [0, 1]);
}

#[test]
fn untidy_is_not_broken_and_each_rule_cites_its_clause() {
    let origin = Origin::start();
    let film = String::from_utf8(file("demo/titles/film/manifest.mpd")).unwrap();
    let untidy = film
        .replace(r#" startWithRAP="true""#, "")
        .replace(r#"id="3""#, r#"id="2""#)
        .replace("PT2S\" />", "PT2.03S\" />");
    origin.put(
        "/untidy.mpd",
        untidy.replace(
            r#"mimeType="video/mp4" group="2""#,
            r#"mimeType="video/mp4; codecs=ac-3" group="1""#,
        ),
    );
    origin.put(
        "/dece.mpd",
        fixture("dece")
            .replace(r#"group="5""#, r#"group="2""#)
            .replace(r#"startNumber="1""#, r#"startNumber="0""#),
    );
    let cited = |name: &str| {
        let (_, titles) =
            audit(&[&[format!("{}/{name}.mpd", origin.url).as_str()][..], &ALIAS].concat());
        let findings = titles[0]["findings"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|finding| finding["severity"] != "error");
        let lines: Vec<_> = findings
            .map(|finding| {
                format!(
                    "{} {} {}",
                    finding["code"], finding["clause"], finding["message"]
                )
            })
            .collect();
        format!("{}\n{}\n", titles[0]["verdict"], lines.join("\n"))
    };
    insta::assert_snapshot!([cited("untidy"), cited("dece")].concat());
}

#[test]
fn what_browsers_cannot_play_in_any_format_is_not_broken() {
    let origin = Origin::start();
    let path = crate::probing::publish(&origin, "old.ts", file("tests/media/mpeg2-mp2.ts"));
    let (status, titles) = audit(&[&format!("{}{path}", origin.url)]);
    assert_eq!(
        (
            status,
            &titles[0]["terminals"]["verdict"],
            &titles[0]["browsers"]["verdict"]
        ),
        (0, &"plays".into(), &"unsupported".into())
    );
    assert_eq!(verdicts(&titles), ["unsupported"]);
}

#[test]
fn the_origin_gets_no_more_requests_at_a_time_than_there_are_jobs() {
    let (origin, active, most) = (
        Origin::start(),
        AtomicUsize::new(0),
        Arc::new(AtomicUsize::new(0)),
    );
    let seen = most.clone();
    origin.rule(move |asked, _| {
        seen.fetch_max(active.fetch_add(1, Ordering::SeqCst) + 1, Ordering::SeqCst);
        std::thread::sleep(Duration::from_millis(10));
        active.fetch_sub(1, Ordering::SeqCst);
        if asked.path.ends_with(".mpd") {
            Answer::ok(mp4::manifest(
                "",
                "PT2S",
                Some(9),
                &[("a", 1), ("b", 1), ("c", 2)],
            ))
        } else {
            Answer::status(404)
        }
    });
    let urls: Vec<String> = (0..6)
        .map(|number| format!("{}/{number}/m.mpd", origin.url))
        .collect();
    audit(
        &[
            &["--jobs", "2"][..],
            &urls.iter().map(String::as_str).collect::<Vec<_>>(),
        ]
        .concat(),
    );
    assert!(most.load(Ordering::SeqCst) <= 2);
}

#[test]
fn other_xml_in_a_folder_is_no_title_and_manifest_text_is_no_markup() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().to_str().unwrap();
    std::fs::write(folder.path().join("guide.xml"), "<tv/>").unwrap();
    assert_eq!(run(&["audit", path]).0, 2);
    std::fs::write(
        folder.path().join("odd.mpd"),
        "<MPD type='&lt;/script>&lt;img>'/>",
    )
    .unwrap();
    let (status, page, _) = run(&["audit", path, "--report", "html"]);
    assert_eq!(
        (
            status,
            page.matches("</script>").count(),
            page.contains("<img"),
            page.contains("guide.xml")
        ),
        (1, 2, false, false)
    );
}

#[test]
fn a_csv_has_a_row_for_each_title_and_no_formula() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("=cmd,\"x\".mpd"), "<MPD>").unwrap();
    let arguments = ["audit", "--report", "csv", "=cmd,\"x\".mpd"];
    let (_, table, _) = outcome(
        binary()
            .current_dir(folder.path())
            .args(arguments)
            .output()
            .unwrap(),
    );

    let rows: Vec<_> = table.split("\r\n").collect();
    assert!(rows[0].starts_with("\u{FEFF}\"title\",\"format\",\"verdict\","));
    assert!(
        rows[1].starts_with(r#""'=cmd,""x"".mpd","","broken","#),
        "{table}"
    );
}

#[test]
fn an_interruption_reports_what_is_done_and_names_the_rest() {
    let origin = Origin::start();
    let is_reached = origin.stall("/slow.mpd");
    let urls = ["modern/manifest", "slow", "uneven/manifest"]
        .map(|name| format!("{}/{name}.mpd", origin.url));

    let mut command = binary();
    command
        .args(["audit", "--report", "json", "--jobs", "1"])
        .args(&urls);
    let child = command.stdout(Stdio::piped()).spawn().unwrap();
    eventually("the slow title is asked for", || {
        is_reached.load(Ordering::SeqCst)
    });
    interrupt(&child);

    let (status, report, _) = outcome(child.wait_with_output().unwrap());
    let report: Value = serde_json::from_str(&report).unwrap();
    assert_eq!(
        (status, verdicts(report["titles"].as_array().unwrap())),
        (130, vec!["plays", "not-checked", "not-checked"])
    );
}
