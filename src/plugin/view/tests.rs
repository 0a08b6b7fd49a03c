//! What scripts make of small manifests, with no media and no proxy.

use std::sync::Arc;

use crate::formats::{Format, dash, has};
use crate::model::{Dialect, Findings, Presentation, Time};
use crate::plugin::{Plugin, Plugins, ScriptRequest};
use crate::xml;

const URL: &str = "http://origin.example/film/m.mpd";

fn read(text: &str) -> Presentation {
    let findings = &mut Findings::default();
    let root = xml::parse(text, findings).unwrap();
    match text.contains("AdaptationSet") {
        true => dash::read(root, URL, findings).unwrap(),
        false => has::read(root, URL, None, findings).unwrap(),
    }
}

fn run(script: &str, manifest: &str) -> Result<Presentation, String> {
    let script =
        Plugin::compile("own", script, &toml::Table::new()).map_err(|cause| cause.to_string())?;
    let plugins = Plugins {
        scripts: &[script],
        request: &ScriptRequest::default(),
        deadline: Arc::new(|| false),
    };

    let mut presentation = read(manifest);
    let findings = &mut Findings::default();
    plugins
        .repair(&mut presentation, findings)
        .and_then(|()| plugins.edit(&mut presentation, findings))
        .map_err(|cause| cause.to_string())?;
    Ok(presentation)
}

fn edit(body: &str, manifest: &str) -> Result<Presentation, String> {
    run(
        &format!("fn edit(title, params, request) {{ {body}; title }}"),
        manifest,
    )
}

fn repair(body: &str, manifest: &str) -> Result<Presentation, String> {
    run(
        &format!("fn repair(title, params, request) {{ {body}; title }}"),
        manifest,
    )
}

fn written(presentation: Result<Presentation, String>) -> String {
    let mut presentation = presentation.unwrap();
    let format = if presentation.dialect == Dialect::Has {
        Format::HAS
    } else {
        Format::DASH
    };
    let (writing, findings) = (crate::formats::Writing::new(&()), &mut Findings::default());
    format
        .output()
        .finish(&mut presentation, writing, findings)
        .unwrap();
    format
        .output()
        .write(&presentation, writing, findings)
        .unwrap()
}

fn period(id: &str, start: u32, children: &str) -> String {
    format!(
        r#"<Period id="{id}" start="PT{start}S">{children}<AdaptationSet mimeType="video/mp4" lang="en" maxHeight="720">
        <SegmentTemplate duration="2" initialization="$RepresentationID$/init.mp4" media="$RepresentationID$/$Number$.m4s"/>
        <Representation id="high" bandwidth="2000" height="720"/><Representation id="low" bandwidth="1000" height="360"/>
        </AdaptationSet></Period>"#
    )
}

const CUE: &str = r#"<EventStream schemeIdUri="urn:cue" xmlns:x="urn:x"><Event id="7" presentationTime="2" x:y="z">out</Event></EventStream>"#;

/// A logo of 4 s, a film of 6 s with a cue, and credits of 2 s.
fn three_periods(attributes: &str) -> String {
    let periods = [
        period("logo", 0, ""),
        period("film", 4, CUE),
        period("credits", 10, ""),
    ]
    .concat();
    format!(r#"<MPD profiles="p" mediaPresentationDuration="PT12S" {attributes}>{periods}</MPD>"#)
}

fn on_demand() -> String {
    three_periods("")
}

fn live() -> String {
    three_periods(r#"type="dynamic" availabilityStartTime="2026-01-01T00:00:00Z""#)
}

fn listed(segments: &str) -> String {
    format!(
        r#"<MPD mediaPresentationDuration="PT4S"><Period><Representation bandwidth="1" mimeType="video/mp4">
        <SegmentInfo duration="PT2S" baseURL="old/">{segments}</SegmentInfo></Representation></Period></MPD>"#
    )
}

/// Each Period's id, start and number of segments.
fn layout(presentation: Result<Presentation, String>) -> Vec<String> {
    let periods = presentation.unwrap().periods.into_iter();
    periods
        .map(|period| {
            let count = period
                .representations()
                .next()
                .unwrap()
                .segments
                .timeline
                .count();
            format!("{} {} {}", period.id, period.start, count.unwrap_or(0))
        })
        .collect()
}

/// The URLs of the first track's init and segments, with any ranges.
fn files(presentation: Result<Presentation, String>) -> Vec<String> {
    let presentation = presentation.unwrap();
    let segments = &presentation.representations().next().unwrap().segments;
    let all = segments
        .resolved_init()
        .into_iter()
        .chain((0..).map_while(|index| segments.get(index)));
    all.map(|part| {
        let range = part
            .range
            .map(|range| format!(" {range}"))
            .unwrap_or_default();
        format!("{}{range}", part.url.replace("http://origin.example", ""))
    })
    .collect()
}

#[test]
fn a_title_that_is_left_alone_stays_as_it_was() {
    for manifest in [
        on_demand(),
        live(),
        listed(r#"<Url sourceURL="a"/><Url sourceURL="b"/>"#),
    ] {
        assert_eq!(edit("", &manifest).unwrap(), read(&manifest));
        assert_eq!(repair("", &manifest).unwrap(), read(&manifest));
    }
}

#[test]
fn a_title_of_tracks_alone_keeps_its_periods_and_events() {
    assert_eq!(
        edit("title = #{ tracks: title.tracks }", &on_demand()).unwrap(),
        read(&on_demand())
    );
}

#[test]
fn times_close_up_on_demand_and_stay_in_a_channel() {
    let drop_film = "title.periods.remove(1)";
    assert_eq!(
        layout(edit(drop_film, &on_demand())),
        ["logo 0 2", "credits 4 1"]
    );
    assert_eq!(
        layout(edit(drop_film, &live())),
        ["logo 0 0", "credits 10 0"]
    );
    assert!(written(edit(drop_film, &on_demand())).contains(r#"mediaPresentationDuration="PT6S""#));
}

#[test]
fn a_period_goes_with_its_last_track() {
    let kept = edit(
        "title.tracks.retain(|track| track.period != 0)",
        &on_demand(),
    );
    assert_eq!(layout(kept), ["film 0 3", "credits 6 1"]);
}

#[test]
fn no_set_goes_on_from_a_period_that_is_gone() {
    let link = r#"<SupplementalProperty schemeIdUri="urn:mpeg:dash:period-continuity:2015" value="logo"/><SegmentTemplate"#;
    let manifest = on_demand().replace("<SegmentTemplate", link);

    assert_eq!(
        written(edit("", &manifest))
            .matches("period-continuity")
            .count(),
        3
    );
    assert_eq!(
        written(edit("title.periods.remove(0)", &manifest))
            .matches("period-continuity")
            .count(),
        1
    );
}

#[test]
fn a_new_length_moves_what_follows_and_the_last_segment() {
    assert_eq!(
        layout(repair("title.periods[0].duration = 5.5", &on_demand())),
        ["logo 0 3", "film 5.5 3", "credits 11.5 1"]
    );
    assert_eq!(
        layout(edit("title.duration = 7", &on_demand())),
        ["logo 0 2", "film 4 2"]
    );
}

#[test]
fn a_shorter_segment_duration_calls_for_more_segments() {
    let repaired = repair(
        "title.tracks.for_each(|| this.segment_duration = 1.5)",
        &on_demand(),
    );
    assert_eq!(
        layout(repaired.clone()),
        ["logo 0 3", "film 4 4", "credits 10 2"]
    );
    assert!(written(repaired).contains(r#"timescale="2" duration="3""#));
}

#[test]
fn a_template_moves_with_its_variables() {
    let script = r#"title.tracks[0].media = "../new/$RepresentationID$-$Number%03d$.m4s""#;
    assert_eq!(
        files(repair(script, &on_demand())),
        [
            "/film/high/init.mp4",
            "/new/high-001.m4s",
            "/new/high-002.m4s"
        ]
    );
}

#[test]
fn a_list_is_shown_as_the_template_that_reproduces_it() {
    let manifest = listed(r#"<Url sourceURL="s8.3gs"/><Url sourceURL="s9.3gs"/>"#);
    let moved = repair(
        r#"title.tracks[0].media.replace("old/s$Number$", "new/$Number$")"#,
        &manifest,
    );
    assert_eq!(files(moved), ["/film/new/8.3gs", "/film/new/9.3gs"]);
}

#[test]
fn any_other_list_moves_one_url_at_a_time() {
    let manifest = listed(
        r#"<InitialisationSegmentURL sourceURL="i"/><Url sourceURL="dawn"/><Url sourceURL="dusk"/>"#,
    );
    assert_eq!(
        files(repair(r#"title.tracks[0].urls[1] = "night""#, &manifest)),
        ["/film/old/i", "/film/old/dawn", "/film/night"]
    );
}

#[test]
fn one_file_moves_with_its_ranges() {
    let manifest = listed(
        r#"<InitialisationSegmentURL sourceURL="f.mp4" range="0-9"/><Url sourceURL="f.mp4" range="10-19"/><Url sourceURL="f.mp4" range="20-29"/>"#,
    );
    assert_eq!(
        files(repair(r#"title.tracks[0].url = "/g.mp4""#, &manifest)),
        ["/g.mp4 0-9", "/g.mp4 10-19", "/g.mp4 20-29"]
    );
}

#[test]
fn what_the_source_spelled_gives_way_to_a_change() {
    let script = r#"title.tracks.retain(|t| t.height < 500); title.tracks.for_each(|| this.components[0].lang = "fr")"#;
    let text = written(edit(script, &on_demand()));

    assert!(
        text.contains(r#"lang="fr""#) && text.contains(r#"maxHeight="360""#),
        "{text}"
    );
    assert!(
        !text.contains(r#"lang="en""#) && !text.contains("720"),
        "{text}"
    );
}

#[test]
fn an_event_that_moves_keeps_all_else() {
    let moved = edit("title.periods[1].events[0].time += 0.25", &on_demand()).unwrap();
    let stream = &moved.periods[1].events[0];

    assert_eq!(stream.start(&stream.events[0]), Time::millis(2250));
    assert!(written(Ok(moved)).contains(r#"id="7" x:y="z">out<"#));
}

#[test]
fn an_events_data_stays_text() {
    let script = r#"title.periods[1].events = [#{ scheme: "urn:chapter", id: 1, time: 1, data: "<b> & c" }]"#;
    let text = written(edit(script, &on_demand()));

    assert!(
        text.contains(r#"<Event presentationTime="1000" id="1">&lt;b&gt; &amp; c</Event>"#),
        "{text}"
    );
    assert!(!text.contains("urn:cue"), "{text}");
}

#[test]
fn a_subtitle_file_is_timed_from_the_titles_start_in_every_period() {
    let script = r#"title.tracks.push(#{ period: 1, id: "s", url: "fr.vtt", components: [#{ kind: "text" }] })"#;
    let text = written(edit(script, &on_demand()));

    assert!(
        text.contains("<BaseURL>http://origin.example/film/fr.vtt</BaseURL>"),
        "{text}"
    );
    assert!(
        text.contains(r#"<SegmentBase timescale="1000" presentationTimeOffset="4000"/>"#),
        "{text}"
    );
}

#[test]
fn constants_reach_functions_and_closures_and_give_way_to_local_names() {
    let script = r#"
        const TALLEST = 100 * 4;
        const KINDS = ["video"];
        fn fits(tracks) { tracks.filter(|t| t.height <= TALLEST && KINDS.contains(t.kind)) }
        fn twice(TALLEST) { TALLEST * 2 }
        fn edit(title, params, request) {
            title.tracks = fits(title.tracks);
            title.tracks[0].bandwidth = twice(3) + global::TALLEST;
            title
        }"#;
    let edited = run(script, &on_demand()).unwrap();

    assert_eq!(
        edited
            .representations()
            .map(|each| each.bandwidth)
            .collect::<Vec<_>>(),
        [406, 1000, 1000]
    );
}

#[test]
fn mistakes_are_named() {
    let track = |fields: &str| {
        format!(r#"title.tracks.push(#{{ id: "s", components: [#{{ kind: "text" }}], {fields} }})"#)
    };
    let event = |fields: &str| format!("title.periods[0].events.push(#{{ {fields} }})");
    let title = on_demand();

    for (result, cause) in [
        (edit("title.tracks = []", &title), "it left no track"),
        (
            edit("title.periods.reverse()", &title),
            "not added or put in another order",
        ),
        (
            edit("title.periods.push(#{})", &title),
            "not added or put in another order",
        ),
        (
            edit("title.duration = 0", &title),
            "expected a duration above zero",
        ),
        (
            edit(r#"title.duration = "long""#, &title),
            "expected a number of seconds",
        ),
        (
            edit("title.duration = 5", &live()),
            "a live title has no duration",
        ),
        (
            edit("title.periods[0].duration = 5", &live()),
            "would run into the next",
        ),
        (
            edit("title.tracks[0].segment_duration = 3", &title),
            "only in repair()",
        ),
        (
            edit(r#"title.tracks[0].init = "i.mp4""#, &title),
            "only in repair()",
        ),
        (edit(&track(""), &title), "a new track needs"),
        (edit(&track(r#"url: "a.doc""#), &title), "ends in .vtt"),
        (
            edit(&track(r#"url: "file:///a.vtt""#), &title),
            "expected an HTTP URL",
        ),
        (repair(&track(r#"url: "a.vtt""#), &title), "only in edit()"),
        (
            repair(r#"title.tracks[0].media = "same.m4s""#, &title),
            "expected $Number$",
        ),
        (
            repair(r#"title.tracks[0].media = "$Time$""#, &title),
            "cannot have $Time$",
        ),
        (
            repair(r#"title.tracks[0].urls = ["a"]"#, &title),
            "it has a template",
        ),
        (edit(&event("time: 1"), &title), "needs a scheme"),
        (
            edit(&event(r#"scheme: "s", time: -1"#), &title),
            "before its period",
        ),
        (
            edit(
                &event(r#"scheme: "urn:scte:scte35:2014:xml+bin", data: "!""#),
                &title,
            ),
            "expected base64",
        ),
        (edit(r#"import "other" as other"#, &title), "import"),
        (edit("UNKNOWN", &title), "UNKNOWN"),
    ] {
        let error = result.map(drop).expect_err(cause);
        assert!(error.contains(cause), "expected {cause:?} in {error:?}");
    }
}
