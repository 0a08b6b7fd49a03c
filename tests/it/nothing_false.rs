//! What a manifest claims holds for the whole title, and its segments are the ones that play.

use hasdash::Target::{Dash, Has};

use crate::probing::encrypted_init;
use crate::support::mp4::{self, nest, words};
use crate::support::{BASE, Origin, Proxy, assert_has, codes, convert, dash, file, has, listing};

const MEMBER: &str = r#"<Representation id="v" bandwidth="1" height="180"/>"#;

/// The file names of the first track of a DASH title, as HAS lists them.
fn names_in_has(source: &str) -> Vec<String> {
    let tracks = listing::tracks(convert(source, Has).manifest(), BASE);
    let name = |segment: &listing::Segment| segment.url.rsplit('/').next().unwrap().to_owned();
    tracks[0].segments.iter().map(name).collect()
}

fn timeline(attributes: &str, entries: &str) -> String {
    format!(
        r#"<SegmentTemplate initialization="i" media="$Number$" {attributes}><SegmentTimeline>{entries}</SegmentTimeline></SegmentTemplate>{MEMBER}"#
    )
}

fn sets(sets: &[&str]) -> String {
    let template = r#"<SegmentTemplate duration="2" initialization="$RepresentationID$" media="$RepresentationID$-$Number$"/>"#;
    format!(
        r#"<MPD profiles="p" mediaPresentationDuration="PT4S"><Period>{template}{}</Period></MPD>"#,
        sets.concat()
    )
}

fn groups(source: &str) -> Vec<String> {
    let tracks = listing::tracks(convert(source, Has).manifest(), BASE);
    tracks
        .iter()
        .map(|track| track.get("group").to_owned())
        .collect()
}

fn has_member(id: &str, attributes: &str, seconds: u32) -> String {
    format!(
        r#"<Representation id="{id}" bandwidth="1" group="1" {attributes}><SegmentInfo duration="PT{seconds}S">
        <InitialisationSegmentURL sourceURL="i"/><UrlTemplate sourceURL="{id}$Index$"/></SegmentInfo>
        <oipf:Components><oipf:Component type="Video" id="1"/></oipf:Components></Representation>"#
    )
}

#[test]
fn a_jump_in_segment_numbers_is_followed() {
    let source = dash(
        "PT8S",
        &timeline("", r#"<S t="0" d="2" r="1"/><S n="10" d="2" r="1"/>"#),
    );

    assert_eq!(names_in_has(&source), ["1", "2", "10", "11"]);
    assert_has(convert(&source, Dash).manifest(), r#"n="10""#);
}

#[test]
fn segments_before_a_periods_offset_are_not_played() {
    let source = dash(
        "PT4S",
        &timeline(r#"presentationTimeOffset="4""#, r#"<S t="0" d="2" r="3"/>"#),
    );
    assert_eq!(names_in_has(&source), ["3", "4"]);
}

#[test]
fn a_recording_whose_period_starts_late_keeps_its_length() {
    let source = dash("PT4S", &timeline("", r#"<S t="0" d="2" r="-1"/>"#))
        .replace("<Period", r#"<Period start="PT100S""#);

    assert_eq!(names_in_has(&source), ["1", "2"]);
    assert_has(
        convert(&source, Has).manifest(),
        r#"mediaPresentationDuration="PT4S""#,
    );
}

#[test]
fn a_length_that_was_rounded_up_lists_no_segment_past_the_last() {
    let origin = Origin::start();
    let template =
        r#"<SegmentTemplate duration="2" initialization="init.mp4" media="low/$Number$.3gs"/>"#;
    origin.put(
        "/film/long.mpd",
        dash("PT8.02S", &format!("{template}{MEMBER}")),
    );

    let tracks = Proxy::start(&origin, &[]).tracks("/film/long.mpd?format=has");
    assert_eq!(tracks[0].segments.len(), 4);
}

#[test]
fn a_remote_period_is_led_through_the_proxy_and_never_fetched() {
    let origin = Origin::start();
    let remote = r#"<Period xmlns:xlink="http://www.w3.org/1999/xlink" xlink:href="http://legacy.example/ads/1.xml"/></MPD>"#;
    let source = dash("PT8S", &timeline("", r#"<S t="0" d="2" r="1"/>"#)).replace("</MPD>", remote);
    origin.put(
        "/film/ads.mpd",
        source.replace("<Period>", r#"<Period duration="PT4S">"#),
    );

    assert_has(
        &Proxy::start(&origin, &[]).get("/film/ads.mpd").ok().text(),
        r#"xlink:href="../ads/1.xml""#,
    );
    assert_eq!(origin.hits("/ads/"), 0);
}

#[test]
fn segments_that_differ_are_not_said_to_be_aligned() {
    let attributes = r#"mimeType="video/mp4" startWithRAP="true""#;
    let members = [
        has_member("a", attributes, 2),
        has_member("b", attributes, 4),
    ]
    .concat();
    let result = convert(has(r#"mediaPresentationDuration="PT8S""#, &members), Dash);

    assert!(
        !result.manifest().contains("segmentAlignment"),
        "{}",
        result.manifest()
    );
    assert_has(
        result.manifest(),
        r#"profiles="urn:mpeg:dash:profile:isoff-main:2011""#,
    );
}

#[test]
fn segments_without_a_key_frame_are_not_said_to_start_with_one() {
    let member = has_member("a", r#"mimeType="video/mp4" startWithRAP="false""#, 2);
    let result = convert(has(r#"mediaPresentationDuration="PT8S""#, &member), Dash);

    assert!(
        !result.manifest().contains("startWithSAP") && !result.manifest().contains("urn:oipf:dash")
    );
    assert!(codes(&result).contains(&"outside-oipf-profile"));
}

#[test]
fn a_false_period_flag_names_its_clause() {
    let set = r#"<AdaptationSet mimeType="audio/mp4"><Representation id="a" bandwidth="1"/><Representation id="b" bandwidth="2"/></AdaptationSet>"#;
    let other = r#"<AdaptationSet mimeType="video/mp4"><Representation id="v" bandwidth="9"/></AdaptationSet>"#;
    let result = convert(sets(&[set, other]), Has);

    assert_has(result.manifest(), r#"bitstreamSwitchingFlag="false""#);
    let about_flags = result
        .findings()
        .iter()
        .find(|each| each.message().contains("bitstreamSwitchingFlag"));
    assert_eq!(about_flags.unwrap().clause(), Some("OIPF 5.3"));
}

#[test]
fn different_components_never_share_a_group() {
    let set = |id: &str, attributes: &str, children: &str| {
        format!(
            r#"<AdaptationSet {attributes}>{children}<Representation id="{id}" bandwidth="1"/></AdaptationSet>"#
        )
    };
    let alternate = r#"<Role schemeIdUri="urn:mpeg:dash:role:2011" value="alternate"/>"#;
    let source = sets(&[
        &set("a", r#"mimeType="video/mp4""#, ""),
        &set("b", r#"mimeType="video/mp4""#, alternate),
        &set("c", r#"mimeType="audio/mp4" lang="Français""#, ""),
        &set("d", r#"mimeType="audio/mp4" lang="Español""#, ""),
    ]);

    assert_eq!(groups(&source), ["1", "2", "3", "4"]);
}

#[test]
fn a_muxed_ladder_with_an_init_each_is_group_zero() {
    let ladder = r#"<AdaptationSet mimeType="video/mp4" codecs="avc1.42c00c,mp4a.40.2">
        <Representation id="a" bandwidth="1"/><Representation id="b" bandwidth="2"/></AdaptationSet>"#;
    assert_eq!(groups(&sets(&[ladder])), ["0", "0"]);
}

#[test]
fn encrypted_media_is_never_offered_as_clear() {
    let origin = Origin::start();
    let template =
        r#"<SegmentTemplate duration="2" initialization="secret.mp4" media="low/$Number$.3gs"/>"#;
    origin.put("/film/secret.mp4", encrypted_init("cenc"));
    origin.put(
        "/film/secret.mpd",
        dash("PT8S", &format!("{template}{MEMBER}")),
    );

    let manifest = Proxy::start(&origin, &[])
        .get("/film/secret.mpd?format=has")
        .ok()
        .text();
    assert_has(&manifest, "<ContentProtection");
}

#[test]
fn a_cue_in_a_segment_goes_through_the_split_and_one_track_announces_it() {
    let cue = nest(
        "emsg",
        &[
            &words(&[0]),
            b"urn:scte:scte35:2013:bin\0\0",
            &words(&[1000, 500, 30_000, 7]),
            b"cue",
        ],
    );
    let content = r#"<InbandEventStream schemeIdUri="urn:scte:scte35:2013:bin"/>
        <SegmentTemplate duration="2" initialization="init.mp4" media="low/$Number$.3gs"/>
        <Representation id="v" bandwidth="90000" codecs="avc1.42c00c,mp4a.40.2"/>"#;

    let origin = Origin::start();
    origin.put("/film/cued.mpd", dash("PT8S", content));
    origin.put(
        "/film/low/2.3gs",
        [cue.clone(), file("demo/titles/film/low/2.3gs")].concat(),
    );
    let proxy = Proxy::start(&origin, &[]);

    let target = "/film/cued.mpd?format=dash-split";
    assert_eq!(
        proxy
            .get(target)
            .ok()
            .text()
            .matches("<InbandEventStream")
            .count(),
        1
    );
    let segment = proxy.fetch(&proxy.tracks(target)[0].segments[1]);
    assert_eq!(mp4::find(&segment, "emsg"), &cue[8..]);
}
