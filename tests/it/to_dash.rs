//! HAS to DASH, by the manifest alone.

use hasdash::Target::Dash;

use crate::support::{BASE, assert_has, codes, convert, fixture, has, listing, refusal, report};

fn audio(segments: &str) -> String {
    format!(
        r#"<Representation bandwidth="64000" mimeType="audio/mp4; codecs=mp4a.40.2" startWithRAP="true">{segments}</Representation>"#
    )
}

fn template(duration: &str, attributes: &str) -> String {
    audio(&format!(
        r#"<SegmentInfo duration="{duration}"><UrlTemplate sourceURL="$Index$.m4s" {attributes}/></SegmentInfo>"#
    ))
}

#[test]
fn components_become_sets_with_roles() {
    insta::assert_snapshot!(report(&convert(fixture("accessible"), Dash)));
}

#[test]
fn protection_is_translated_and_never_dropped() {
    insta::assert_snapshot!(report(&convert(fixture("protected"), Dash)));
}

#[test]
fn dialects_and_packager_faults_are_read() {
    insta::assert_snapshot!(report(&convert(fixture("dialects"), Dash)));
}

#[test]
fn audio_muxed_with_the_video_is_the_main_audio() {
    let manifest = convert(crate::support::file("demo/titles/film/manifest.mpd"), Dash);
    let tracks = listing::tracks(manifest.manifest(), BASE);
    let roles: Vec<_> = tracks
        .iter()
        .map(|track| (track.get("group"), track.get("role")))
        .collect();
    assert_eq!(roles, [("1", "main"), ("1", "main"), ("2", "")]);
}

#[test]
fn a_player_asks_for_every_segment_and_no_more() {
    for (length, duration, indexes, count) in [
        ("PT6.006S", "PT2.002S", "", 3),
        ("PT12.02S", "PT2S", r#"endIndex="6""#, 6),
        ("PT12.02S", "PT2S", "", 7),
        ("PT60S", "PT2S", r#"endIndex="6""#, 6),
        ("PT5S", "PT2S", r#"endIndex="6""#, 6),
        ("PT7200S", "PT2.03S", r#"endIndex="3600""#, 3600),
        (
            "PT0S",
            "PT3.333333333S",
            r#"startIndex="0" endIndex="2""#,
            3,
        ),
    ] {
        let converted = convert(
            has(
                &format!(r#"mediaPresentationDuration="{length}""#),
                &template(duration, indexes),
            ),
            Dash,
        );
        let segments = &listing::tracks(converted.manifest(), BASE)[0].segments;
        let root = roxmltree::Document::parse(converted.manifest()).unwrap();
        let end = listing::seconds(
            root.root_element()
                .attribute("mediaPresentationDuration")
                .unwrap(),
        );
        let last = segments.last().unwrap();
        assert_eq!(segments.len(), count, "{length} in {duration}");
        assert!(
            last.start < end && last.start + last.duration > end - 0.001,
            "{length} in {duration}: {last:?} and {end}"
        );
    }
}

#[test]
fn dcf_has_no_dash_form() {
    let source = has(
        "",
        &template("PT2S", r#"endIndex="2""#).replace("audio/mp4", "application/vnd.oma.drm.dcf"),
    );
    assert!(codes(&convert(source, Dash)).contains(&"protection-without-dash-form"));
}

#[test]
fn group_zero_is_divided_by_language() {
    let member = |lang: &str, bandwidth: &str| {
        template("PT2S", r#"endIndex="2""#)
            .replace(r#""64000""#, &format!(r#""{bandwidth}" lang="{lang}""#))
    };
    let converted = convert(
        has(
            "",
            &[member("en", "1"), member("fr", "1"), member("eng", "2")].concat(),
        ),
        Dash,
    );
    let tracks = listing::tracks(converted.manifest(), BASE);
    assert_eq!(
        tracks
            .iter()
            .map(|track| track.get("bandwidth"))
            .collect::<Vec<_>>(),
        ["2", "1", "1"]
    );
    assert!(
        tracks[0].get("set") == tracks[1].get("set")
            && tracks[1].get("set") != tracks[2].get("set")
    );
    assert_ne!(tracks[1].get("id"), tracks[2].get("id"));
}

#[test]
fn a_literal_dollar_or_escape_in_a_name_survives() {
    let list = r#"<SegmentInfo duration="PT2S" baseURL="US$/"><InitialisationSegmentURL sourceURL="$i$.mp4"/>
        <Url sourceURL="a%20$1.m4s?x=1&amp;y=2"/><Url sourceURL="a%20$2.m4s?x=1&amp;y=2"/></SegmentInfo>"#;
    let converted = convert(has("", &audio(list)), Dash);
    assert_has(converted.manifest(), "US$$/a%20$$$Number$.m4s?x=1&amp;y=2");
    let track = &listing::tracks(converted.manifest(), BASE)[0];
    assert_eq!(
        track.segments[1].url,
        "http://origin.example/title/US$/a%20$2.m4s?x=1&y=2"
    );
    assert_eq!(
        track.init.as_ref().unwrap().url,
        "http://origin.example/title/US$/$i$.mp4"
    );
}

#[test]
fn errors_name_the_line_and_the_cause() {
    let good = has("", &template("PT2S", r#"endIndex="2""#));
    let faults = [
        good.replace("64000", "5 Mbps"),
        good.replace(r#"bandwidth="64000""#, ""),
        good.replace("PT2S", "2 seconds"),
        good.replace("PT2S", "PT0S"),
        good.replace(r#"endIndex="2""#, ""),
        good.replace(r#"endIndex="2""#, r#"startIndex="5" endIndex="2""#),
        good.replace("$Index$", "$RepresentationID$-$Index$"),
        good.replace("$Index$", "same"),
        good.replace("<MPD ", r#"<MPD type="Live" "#),
        good.replace("<MPD ", r#"<MPD type="Tape" "#),
        good.replace("</SegmentInfo>", ""),
        good.replace(r#"startWithRAP="true""#, "startWithRAP=true"),
        has("", ""),
        "<MPD/>".into(),
        "<rss/>".into(),
    ];
    insta::assert_snapshot!(faults.map(|source| refusal(source, Dash)).join("\n"));
}
