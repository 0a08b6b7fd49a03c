//! In its own dialect a manifest keeps every element and attribute. In another format each one is
//! carried, or named in a finding.

use std::collections::BTreeSet;

use hasdash::{Options, Target};
use proptest::prelude::*;
use proptest::sample::subsequence;

use crate::support::facts::{Fact, facts, lost};
use crate::support::{BASE, Origin, Proxy, convert, seeded};

/// Where in the frame each optional piece goes, and its text.
type Piece = (&'static str, &'static str);

/// A muxed title on the demo's media, so that `dash-split` has work to do.
const DASH: &str = r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" xmlns:x="urn:example" xmlns:xlink="http://www.w3.org/1999/xlink"
  profiles="urn:mpeg:dash:profile:full:2011" mediaPresentationDuration="PT8S" minBufferTime="PT2S" {@mpd}>{mpd}
  <Period {@period}>{period}
    <AdaptationSet mimeType="video/mp4" {@set}>{set}
      <Representation id="low" bandwidth="90000" codecs="avc1.42c00c,mp4a.40.2" {@member}>{member}
        <SegmentTemplate duration="2" initialization="init.mp4" media="low/$Number$.3gs" {@segments}>{segments}</SegmentTemplate>
</Representation></AdaptationSet></Period></MPD>"#;

const DASH_PIECES: &[Piece] = &[
    ("@mpd", r#"id="title""#),
    ("@mpd", r#"type="static""#),
    ("@mpd", r#"maxSegmentDuration="PT2S""#),
    ("@mpd", r#"maxSubsegmentDuration="PT2S""#),
    ("@mpd", r#"publishTime="2020-01-01T00:00:00Z""#),
    ("@mpd", r#"availabilityEndTime="2120-01-01T00:00:00Z""#),
    ("@mpd", r#"x:owner="archive""#),
    (
        "mpd",
        r#"<ProgramInformation lang="en"><Title>Dawn</Title></ProgramInformation>"#,
    ),
    (
        "mpd",
        r#"<Metrics metrics="BufferLevel"><Reporting schemeIdUri="urn:report"/></Metrics>"#,
    ),
    (
        "mpd",
        r#"<SupplementalProperty schemeIdUri="urn:a" value="1"/>"#,
    ),
    (
        "mpd",
        r#"<ServiceDescription id="4"><Latency target="3000"/></ServiceDescription>"#,
    ),
    ("mpd", "<x:Note>kept</x:Note>"),
    ("@period", r#"id="only""#),
    ("@period", r#"start="PT0S""#),
    ("@period", r#"duration="PT8S""#),
    ("@period", r#"bitstreamSwitching="false""#),
    (
        "period",
        r#"<AssetIdentifier schemeIdUri="urn:asset" value="42"/>"#,
    ),
    (
        "period",
        r#"<EventStream schemeIdUri="urn:cue" timescale="1"><Event presentationTime="0" id="a">go</Event></EventStream>"#,
    ),
    ("period", r#"<GroupLabel id="3">All</GroupLabel>"#),
    ("@set", r#"id="7""#),
    ("@set", r#"maxWidth="320" maxHeight="180""#),
    ("@set", r#"par="16:9""#),
    ("@set", r#"sar="1:1" frameRate="25""#),
    ("@set", r#"segmentAlignment="true""#),
    (
        "@set",
        r#"subsegmentAlignment="true" subsegmentStartsWithSAP="1""#,
    ),
    ("@set", r#"selectionPriority="2""#),
    ("@set", r#"lang="en""#),
    ("@set", r#"x:shelf="9""#),
    ("set", r#"<Rating schemeIdUri="urn:rating" value="12"/>"#),
    (
        "set",
        r#"<Role schemeIdUri="urn:mpeg:dash:role:2011" value="main"/>"#,
    ),
    (
        "set",
        r#"<Role schemeIdUri="urn:mpeg:dash:role:2011" value="dub"/>"#,
    ),
    ("set", r#"<Viewpoint schemeIdUri="urn:view" value="left"/>"#),
    ("set", r#"<Label lang="de" id="5">Erste</Label>"#),
    (
        "set",
        r#"<InbandEventStream schemeIdUri="urn:scte:scte35:2013:bin" value="1"/>"#,
    ),
    (
        "set",
        r#"<FramePacking schemeIdUri="urn:packing" value="3"/>"#,
    ),
    (
        "set",
        r#"<ProducerReferenceTime id="1" wallClockTime="2020-01-01T00:00:00Z" presentationTime="0"/>"#,
    ),
    ("@member", r#"width="320" height="180""#),
    ("@member", r#"startWithSAP="1""#),
    ("@member", r#"scanType="progressive""#),
    ("@member", r#"audioSamplingRate="48000""#),
    ("@member", r#"qualityRanking="2""#),
    ("@member", r#"codingDependency="true""#),
    ("@member", r#"mediaStreamStructureId="1""#),
    (
        "member",
        r#"<SupplementalProperty schemeIdUri="urn:b"><x:Detail x:of="b"/></SupplementalProperty>"#,
    ),
    (
        "member",
        r#"<SubRepresentation level="0" bandwidth="500"/>"#,
    ),
    (
        "@segments",
        r#"timescale="1" presentationTimeOffset="0" startNumber="1""#,
    ),
    ("@segments", r#"endNumber="4""#),
    ("@segments", r#"availabilityTimeOffset="1.5""#),
    (
        "segments",
        r#"<BitstreamSwitching sourceURL="switch.mp4"/>"#,
    ),
];

const HAS: &str = r#"<MPD xmlns="urn:3GPP:ns:PSS:AdaptiveHTTPStreamingMPD:2009" xmlns:oipf="urn:oipf:iptv:has:2010" xmlns:x="urn:example"
  minBufferTime="PT2S" {@mpd}>{mpd}<Period start="PT0S" {@period}>
    <Representation bandwidth="90000" mimeType="video/mp4" {@member}>
      <SegmentInfo duration="PT2S" {@segments}><InitialisationSegmentURL sourceURL="init.mp4"/>
        <UrlTemplate sourceURL="low/$Index$.3gs" endIndex="4"/></SegmentInfo>{member}
      <oipf:Components><oipf:Component type="Audio" id="2" {@component}/></oipf:Components>
</Representation>{period}</Period></MPD>"#;

const HAS_PIECES: &[Piece] = &[
    ("@mpd", r#"type="OnDemand""#),
    ("@mpd", r#"mediaPresentationDuration="PT8S""#),
    ("@mpd", r#"timeShiftBufferDepth="PT30S""#),
    ("@mpd", r#"x:owner="archive""#),
    (
        "mpd",
        r#"<ProgramInformation moreInformationURL="http://example.com/"><Title>Dawn</Title></ProgramInformation>"#,
    ),
    ("@period", r#"id="only""#),
    (
        "@period",
        r#"segmentAlignmentFlag="true" bitstreamSwitchingFlag="true""#,
    ),
    ("period", "<x:Note>kept</x:Note>"),
    ("@member", r#"id="low""#),
    ("@member", r#"group="3""#),
    ("@member", r#"lang="en""#),
    ("@member", r#"startWithRAP="true""#),
    ("@member", r#"qualityRanking="2""#),
    ("@member", r#"sampleRate="48000""#),
    ("@member", r#"shelf="9""#),
    (
        "member",
        r#"<ContentProtection schemeIdUri="urn:dvb:casystemid:19188"><SchemeInformation>k</SchemeInformation></ContentProtection>"#,
    ),
    ("member", r#"<TrickMode alternatePlayoutRate="4"/>"#),
    ("@segments", r#"x:disk="2""#),
    ("@component", r#"description="English""#),
    ("@component", r#"audioChannels="5""#),
    ("@component", r#"impaired="false" adMix="false""#),
];

/// What another format says in other words: the frame of a manifest, and its segments' URLs and times.
const RESTATED: &str = "MPD Period AdaptationSet ContentComponent SegmentTemplate SegmentList SegmentBase SegmentURL SegmentTimeline S \
    Initialization BaseURL @type @mediaPresentationDuration @minBufferTime @start @duration @timescale @startNumber @endNumber \
    @presentationTimeOffset @t @d @r @media @initialization @sourceURL @mimeType @codecs @contentType @segmentAlignment \
    @bitstreamSwitching @startWithSAP";

/// What HAS says in words of its own, or that only serves to tell sets apart.
const RESTATED_IN_HAS: &str = "@id @group @lang @availabilityStartTime @minimumUpdatePeriod @maxPlayoutRate @mediaRange @range @label Label Viewpoint Role \
    Accessibility AudioChannelConfiguration ContentProtection";

/// What a track has of its own once it is apart.
const RESTATED_IN_SPLIT: &str = "@id @bandwidth @profiles @scanType";

fn generated(frame: &'static str, pieces: &'static [Piece]) -> impl Strategy<Value = String> {
    subsequence(pieces, 0..=pieces.len()).prop_map(move |chosen| {
        let places: BTreeSet<&str> = pieces.iter().map(|(place, _)| *place).collect();
        places.into_iter().fold(frame.to_owned(), |text, place| {
            let here = chosen
                .iter()
                .filter(|(own, _)| *own == place)
                .map(|(_, piece)| *piece);
            text.replace(&format!("{{{place}}}"), &here.collect::<Vec<_>>().join(" "))
        })
    })
}

/// What is neither in the `result`, nor restated, nor named in the `findings`.
fn unaccounted(source: &BTreeSet<Fact>, result: &str, findings: &str, restated: &str) -> Vec<Fact> {
    let is_among = |names: &str, name: &str| names.split_whitespace().any(|each| each == name);
    let is_restated = |fact: &Fact| {
        let name = match fact.attribute.as_str() {
            "" => fact.element.clone(),
            attribute => format!("@{attribute}"),
        };
        is_among(RESTATED, &name) || is_among(restated, &name) || is_among(restated, &fact.element)
    };

    let mut lost = lost(source, result);
    lost.retain(|fact| !is_restated(fact) && !fact.is_named_in(findings));
    lost
}

fn messages(conversion: &hasdash::Conversion) -> String {
    conversion
        .findings()
        .iter()
        .map(|each| format!("{}: {}\n", each.place(), each.message()))
        .collect()
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn dash_keeps_everything_as_dash(source in generated(DASH, DASH_PIECES)) {
        prop_assert_eq!(lost(&facts(&source).unwrap(), convert(&source, Target::Dash).manifest()), []);
    }

    #[test]
    fn has_keeps_everything_as_has(source in generated(HAS, HAS_PIECES)) {
        prop_assert_eq!(lost(&facts(&source).unwrap(), convert(&source, Target::Has).manifest()), []);
    }

    #[test]
    fn has_carries_or_names_everything_of_dash(source in generated(DASH, DASH_PIECES)) {
        let result = convert(&source, Target::Has);
        let missing = unaccounted(&facts(&source).unwrap(), result.manifest(), &messages(&result), RESTATED_IN_HAS);
        prop_assert_eq!(missing, []);
    }

    #[test]
    fn dash_carries_or_names_everything_of_has(source in generated(HAS, HAS_PIECES)) {
        let restated = "SegmentInfo InitialisationSegmentURL UrlTemplate Components Component ContentProtection TrickMode \
            @segmentAlignmentFlag @bitstreamSwitchingFlag @startWithRAP @sampleRate";
        let result = convert(&source, Target::Dash);
        prop_assert_eq!(unaccounted(&facts(&source).unwrap(), result.manifest(), &messages(&result), restated), []);
    }
}

#[test]
fn dash_split_carries_or_names_everything_of_dash() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let count = std::cell::Cell::new(0);

    proptest!(seeded(30), |(source in generated(DASH, DASH_PIECES))| {
        let path = format!("/film/{}.mpd", count.replace(count.get() + 1));
        origin.put(&path, source.clone());

        let result = proxy.get(&format!("{path}?format=dash-split")).ok().text();
        let inspected = proxy.admin("GET", &format!("/inspect?path={path}&format=dash-split"), &[]).ok();
        let inspected: serde_json::Value = serde_json::from_slice(&inspected.body).unwrap();
        let findings = inspected["findings"].to_string();

        prop_assert_eq!(unaccounted(&facts(&source).unwrap(), &result, &findings, RESTATED_IN_SPLIT), []);
    });
}

/// Other people's manifests are no part of the project, so whoever has some names their folder.
#[test]
#[ignore = "needs HASDASH_MANIFESTS, a folder of DASH manifests"]
fn public_manifests_lose_nothing() {
    let folder = std::env::var("HASDASH_MANIFESTS").unwrap();
    let files = walkdir::WalkDir::new(folder)
        .sort_by_file_name()
        .into_iter()
        .map(|entry| entry.unwrap().into_path());

    let (mut compared, mut losses) = (0, Vec::new());
    for path in files.filter(|path| path.extension().is_some_and(|extension| extension == "mpd")) {
        let text = String::from_utf8_lossy(&std::fs::read(&path).unwrap()).into_owned();
        let Some(source) = facts(text.trim_start_matches('\u{FEFF}')) else {
            continue;
        };
        compared += 1;

        for target in [Target::Dash, Target::Has] {
            let missing =
                match hasdash::convert(text.as_bytes(), &Options::new(target).base_url(BASE)) {
                    Ok(result) if target == Target::Dash => lost_in_dash(&source, &result),
                    Ok(result) => lost_in_has(&source, &result),
                    // HAS cannot say every title, and some samples for parsers lack what a player needs.
                    Err(cause)
                        if target == Target::Has || cause.to_string().contains(": expected a") =>
                    {
                        continue;
                    }
                    Err(cause) => {
                        losses.push(format!("{}: {cause}", path.display()));
                        continue;
                    }
                };
            losses.extend(
                missing
                    .iter()
                    .map(|fact| format!("{} as {target:?}: {fact:?}", path.display())),
            );
        }
    }

    assert!(
        compared > 0 && losses.is_empty(),
        "of {compared} manifests:\n{}",
        losses.join("\n")
    );
}

/// URLs are folded into each other, a timeline's entries are joined where they can be, and a value
/// that an inner level overrides is never in force.
fn lost_in_dash(source: &BTreeSet<Fact>, result: &hasdash::Conversion) -> Vec<Fact> {
    let is_folded = |fact: &Fact| {
        matches!(
            (&*fact.element, &*fact.attribute),
            ("BaseURL", "") | ("S", "t" | "r") | (_, "sourceURL" | "media")
        )
    };
    let is_overridden = |fact: &Fact| {
        let is_inner = |other: &Fact| {
            other.attribute == fact.attribute && other.within.len() > fact.within.len()
        };
        fact.element.starts_with("Segment") && source.iter().any(is_inner)
    };

    let findings = messages(result);
    let mut missing = lost(source, result.manifest());
    missing.retain(|fact| !is_folded(fact) && !is_overridden(fact) && !fact.is_named_in(&findings));
    missing
}

/// A Representation that is left out takes all that is said of it along.
fn lost_in_has(source: &BTreeSet<Fact>, result: &hasdash::Conversion) -> Vec<Fact> {
    let has_left_out = result
        .findings()
        .iter()
        .any(|each| each.code() == "representation-left-out");
    let is_of_set = |fact: &Fact| {
        fact.element == "AdaptationSet" || fact.within.iter().any(|name| name == "AdaptationSet")
    };

    let mut missing = unaccounted(
        source,
        result.manifest(),
        &messages(result),
        RESTATED_IN_HAS,
    );
    missing.retain(|fact| !(has_left_out && is_of_set(fact)));
    missing
}
