//! HAS to DASH and back, over generated presentations.

use std::collections::BTreeSet;
use std::fmt::Write;

use hasdash::Target::{Dash, Has};
use proptest::prelude::{Strategy, any, prop, proptest};
use proptest::test_runner::{Config, RngSeed};

use crate::support::{BASE, convert, listing};

/// What each group holds, as `Component` attributes in the order in which hasdash writes them.
const GROUPS: [&[&str]; 7] = [
    &[
        r#"type="Video" description="Main &amp; wide""#,
        r#"type="Audio" lang="en" description="English" audioChannels="2""#,
    ],
    &[r#"type="Video""#],
    &[r#"type="Audio" lang="fr" description="Français" audioChannels="5""#],
    &[r#"type="Audio" lang="en" impaired="true""#],
    &[r#"type="Audio" lang="en" impaired="true" adMix="true""#],
    &[r#"type="Subtitle" lang="de""#],
    &[
        r#"type="Subtitle" lang="en" impaired="true""#,
        r#"type="Subtitle" lang="sv" description="Svenska""#,
    ],
];

#[derive(Debug, Clone)]
struct Member {
    holds: usize,
    addressing: u8,
    system: Option<u16>,
}

#[derive(Debug, Clone)]
struct Period {
    members: Vec<Member>,
    millis: u64,
    count: u64,
    is_ts: bool,
    group_shift: usize,
}

fn periods() -> impl Strategy<Value = Vec<Period>> {
    let member = (
        0..GROUPS.len(),
        0..5_u8,
        prop::option::of(prop::sample::select(vec![19188, 19219, 19156, 1280])),
    );
    let members = prop::collection::vec(
        member.prop_map(|(holds, addressing, system)| Member {
            holds,
            addressing,
            system,
        }),
        1..8,
    );
    let period = (
        members,
        prop::sample::select(vec![1920, 2000, 2002, 10_000]),
        1..14_u64,
        any::<bool>(),
        1..50_usize,
    );
    prop::collection::vec(
        period.prop_map(|(members, millis, count, is_ts, group_shift)| Period {
            members,
            millis,
            count,
            is_ts,
            group_shift,
        }),
        1..4,
    )
}

fn write(periods: &[Period]) -> String {
    let mut text = String::from(
        r#"<MPD xmlns="urn:3GPP:ns:PSS:AdaptiveHTTPStreamingMPD:2009" xmlns:oipf="urn:oipf:iptv:has:2010">"#,
    );
    let mut start = 0;
    for (
        number,
        Period {
            members,
            millis,
            count,
            is_ts,
            group_shift,
        },
    ) in periods.iter().enumerate()
    {
        write!(
            text,
            r#"<Period start="PT{}S" segmentAlignmentFlag="true">"#,
            start as f64 / 1000.0
        )
        .unwrap();
        start += millis * count;
        for (index, member) in members.iter().enumerate() {
            let url = |n: u64| match member.addressing {
                1 => format!(
                    r#"<Url sourceURL="../p{number}/r{index}/{:04}.seg"/>"#,
                    n + 95
                ),
                2 => format!(
                    r#"<Url sourceURL="/r{index}/{:x}$.seg?k=1&amp;p={number}"/>"#,
                    (n + 7) * 2_654_435_761
                ),
                3 => format!(
                    r#"<Url sourceURL="p{number}r{index}.bin" range="{}-{}"/>"#,
                    n * 1000,
                    n * 1000 + 999
                ),
                _ => format!(
                    r#"<Url sourceURL="http://cdn.example/p{number}r{index}-{}.seg"/>"#,
                    n + 8
                ),
            };
            let segments = match member.addressing {
                0 => format!(
                    r#"<UrlTemplate sourceURL="p{number}/r{index}/$Index$.seg" endIndex="{count}"/>"#
                ),
                _ => (0..*count).map(url).collect(),
            };
            let components = GROUPS[member.holds].iter().enumerate().map(|(n, each)| {
                format!(
                    r#"<oipf:Component id="{}" {each}/>"#,
                    10 * member.holds + n + 1
                )
            });
            write!(
                text,
                r#"<Representation bandwidth="{}" mimeType="video/{}" group="{}" startWithRAP="true"><SegmentInfo duration="PT{}S">
                <InitialisationSegmentURL sourceURL="init"/>{segments}</SegmentInfo>{}<oipf:Components>{}</oipf:Components></Representation>"#,
                1000 + index,
                if *is_ts { "mp2t" } else { "mp4" },
                member.holds + group_shift,
                *millis as f64 / 1000.0,
                member.system.map(|id| format!(r#"<ContentProtection schemeIdUri="urn:dvb:casystemid:{id}"/>"#)).unwrap_or_default(),
                components.collect::<String>(),
            )
            .unwrap();
        }
        text.push_str("</Period>");
    }
    text + "</MPD>"
}

/// For each Representation: its group, components and protection, and each segment's URL and time.
fn essence(has: &str) -> BTreeSet<String> {
    let document = roxmltree::Document::parse(has).unwrap();
    let nodes = document
        .descendants()
        .filter(|node| node.has_tag_name("Representation"));
    let describe = |(node, track): (roxmltree::Node<'_, '_>, listing::Track)| {
        let parts = node
            .descendants()
            .filter(|part| ["Component", "ContentProtection"].contains(&part.tag_name().name()));
        let parts: Vec<_> = parts
            .flat_map(|part| part.attributes())
            .map(|each| format!("{}={}", each.name(), each.value()))
            .collect();
        let segments: Vec<_> = track
            .init
            .iter()
            .chain(&track.segments)
            .map(|s| format!("{} {:?} {:.3}", s.url, s.range, s.start))
            .collect();
        format!(
            "{} {} {parts:?} {segments:?}",
            track.get("group"),
            track.get("bandwidth")
        )
    };
    nodes
        .zip(listing::tracks(has, BASE))
        .map(describe)
        .collect()
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(2012), failure_persistence: None, ..Config::default() })]

    #[test]
    fn has_to_dash_and_back_keeps_everything_that_plays(periods in periods()) {
        let source = write(&periods);
        let dash = convert(&source, Dash);
        assert_eq!(essence(convert(dash.manifest(), Has).manifest()), essence(&source));
    }

    #[test]
    fn converting_twice_changes_nothing(periods in periods()) {
        let dash = convert(write(&periods), Dash);
        let has = convert(dash.manifest(), Has);
        assert_eq!(convert(dash.manifest(), Dash).manifest(), dash.manifest());
        assert_eq!(convert(has.manifest(), Has).manifest(), has.manifest());
    }
}
