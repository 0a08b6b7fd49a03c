//! DASH to HAS, by the manifest alone.

use hasdash::Target::{Dash, Has};

use crate::support::{BASE, assert_has, codes, convert, dash, fixture, listing, refusal, report};

fn timeline(length: &str, entries: &str) -> String {
    let template = format!(
        r#"<SegmentTemplate media="$Time$.m4s" timescale="10"><SegmentTimeline>{entries}</SegmentTimeline></SegmentTemplate>"#
    );
    dash(
        length,
        &format!(r#"{template}<Representation id="v" bandwidth="1"/>"#),
    )
}

#[test]
fn every_level_is_inherited() {
    insta::assert_snapshot!(report(&convert(fixture("inherited"), Has)));
}

#[test]
fn dece_number_and_time_profiles_convert() {
    insta::assert_snapshot!(report(&convert(fixture("dece"), Has)));
}

#[test]
fn a_stream_is_kept_in_dash_and_left_out_of_has() {
    let source = fixture("hybrid");
    let streams = |text: &str| {
        text.lines()
            .filter_map(|line| Some(line.split_once("StreamURI ")?.1.to_owned()))
            .collect::<Vec<_>>()
    };
    assert_eq!(streams(convert(&source, Dash).manifest()), streams(&source));
    let has = convert(&source, Has);
    assert_eq!(listing::tracks(has.manifest(), BASE).len(), 1);
    assert!(codes(&has).contains(&"representation-left-out"));
    assert_has(
        &refusal(source.replace("8468,1,17,256", "8468"), Has),
        "line 7, StreamURI@value: expected ONID,TSID,SID,PID",
    );
}

#[test]
fn no_segment_starts_more_than_half_a_duration_off() {
    for (entries, periods) in [
        (r#"<S d="20" r="3"/><S d="2"/>"#, 1),
        (r#"<S d="24"/><S d="16"/><S d="24"/><S d="16" r="1"/>"#, 1),
        (r#"<S d="20" r="-1"/><S t="100" d="21" r="-1"/>"#, 1),
        (r#"<S d="20" r="4"/><S t="300" d="20" r="4"/>"#, 2),
        (r#"<S d="10" r="19"/><S d="40" r="4"/>"#, 2),
    ] {
        let converted = convert(timeline("PT40S", entries), Has);
        let tracks = listing::tracks(converted.manifest(), BASE);
        assert_eq!(tracks.len(), periods, "{entries}");
        assert_eq!(codes(&converted).contains(&"period-cut"), periods > 1);
        for segment in tracks.iter().flat_map(|track| &track.segments) {
            let named: f64 = segment
                .url
                .rsplit('/')
                .next()
                .unwrap()
                .trim_end_matches(".m4s")
                .parse()
                .unwrap();
            assert!(
                (named / 10.0 - segment.start).abs() <= segment.duration / 2.0,
                "{entries}: {segment:?}"
            );
        }
    }
}

#[test]
fn sibling_base_urls_stay_alternatives_in_dash() {
    let rewritten = convert(fixture("inherited"), Dash);
    for expected in [
        "<BaseURL>http://a.example/x/one/</BaseURL>",
        "<BaseURL>http://b.example/one/</BaseURL>",
        "<EventStream",
    ] {
        assert_has(rewritten.manifest(), expected);
    }
}

#[test]
fn protection_comes_back_whole() {
    let back = convert(convert(fixture("inherited"), Has).manifest(), Dash);
    for expected in [
        r#"xmlns:cenc="urn:mpeg:cenc:2013""#,
        r#"value="cenc" cenc:default_KID="00112233-4455-6677-8899-aabbccddeeff""#,
        "<cenc:pssh>AAAAIHBzc2g=</cenc:pssh>",
        "urn:uuid:5E629AF5-38DA-4063-8977-97FFBD9902D4",
        "urn:uuid:edef8ba9-79d6-4ace-a3c8-27dcd51d21ed",
        r#"CA_descriptor:2011" value="0b00""#,
    ] {
        assert_has(back.manifest(), expected);
    }
}

#[test]
fn a_length_that_is_a_whole_number_of_segments_lists_just_those() {
    let source = dash(
        "PT6.006S",
        r#"<SegmentTemplate media="$Number$.m4s" timescale="30000" duration="60060"/><Representation id="v" bandwidth="1"/>"#,
    );
    assert_has(convert(source, Has).manifest(), r#"endIndex="3""#);
}

#[test]
fn refusals_name_the_cause() {
    let one = |content: &str| {
        dash(
            "PT4S",
            &format!(r#"<Representation id="v" bandwidth="1">{content}</Representation>"#),
        )
    };
    let wild: String = (0..400)
        .map(|index| format!(r#"<S t="{}" d="10" r="3"/>"#, index * 1000))
        .collect();
    let faults = [
        one(r#"<BaseURL>v.mp4</BaseURL><SegmentBase indexRange="800-900"/>"#),
        one(r#"<SegmentTemplate media="$Number$.m4s" duration="0"/>"#),
        one(r#"<SegmentTemplate media="$Number$.m4s" timescale="0" duration="2"/>"#),
        one(r#"<SegmentTemplate media="$Number$.m4s"/>"#),
        one(r#"<SegmentTemplate media="$SubNumber$.m4s" duration="2"/>"#),
        one(r#"<SegmentTemplate media="$Number$.m4s" duration="2"/>"#).replace("video/mp4", "video/webm"),
        one(r#"<SegmentTemplate media="$Number$.m4s" duration="2"/>"#).replace(r#"mediaPresentationDuration="PT4S""#, ""),
        timeline("PT4S", r#"<S d="0"/>"#),
        timeline("PT40000S", &wild),
        r#"<MPD profiles="p" xmlns:xlink="http://www.w3.org/1999/xlink"><Period xlink:href="http://ads.example/p"/></MPD>"#.into(),
    ];
    insta::assert_snapshot!(faults.map(|source| refusal(source, Has)).join("\n"));
}
