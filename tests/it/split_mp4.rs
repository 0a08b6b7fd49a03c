//! `dash-split` of MP4: the samples that come out are the samples that went in.

use crate::probing::encrypted_init;
use crate::support::mp4::{
    self, ENGLISH, Offsets, Sample, Time, VIDEO, find, fragment, nearest, nest, samples, word,
    words,
};
use crate::support::{Origin, Proxy, assert_has, file, has};

const SPLIT: &str = "/t/m.mpd?format=dash-split";

fn both(first: u64, end: u64) -> [(u32, Vec<Sample>); 2] {
    [
        (VIDEO, samples(VIDEO, first, end)),
        (ENGLISH, samples(ENGLISH, nearest(first), nearest(end))),
    ]
}

/// Every track's samples, asked for from the last segment to the first.
fn served(proxy: &Proxy) -> Vec<Vec<Sample>> {
    let of_track = |track: &crate::support::listing::Track| {
        let backwards: Vec<_> = track
            .segments
            .iter()
            .rev()
            .map(|segment| mp4::read(&proxy.fetch(segment)))
            .collect();
        backwards.into_iter().rev().flatten().collect()
    };
    proxy.tracks(SPLIT).iter().map(of_track).collect()
}

#[test]
fn the_manifest_has_each_component_once() {
    let origin = Origin::start();
    let manifest = Proxy::start(&origin, &[])
        .get("/film/manifest.mpd?format=dash-split")
        .ok()
        .text();
    insta::assert_snapshot!(
        regex::Regex::new("/1/[^/]+/")
            .unwrap()
            .replace_all(&manifest, "/1/RECIPE/")
    );
}

#[test]
fn an_init_has_one_track_and_the_description_in_use() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let source = file("demo/titles/film/init.mp4");
    let descriptions = mp4::boxes(&find(&source, "moov/trak/mdia/minf/stbl/stsd")[8..]);
    for (track, description) in proxy
        .tracks("/film/manifest.mpd?format=dash-split")
        .iter()
        .zip(descriptions)
    {
        let init = proxy.fetch(track.init.as_ref().unwrap());
        assert_eq!(
            mp4::boxes(find(&init, "moov"))
                .iter()
                .filter(|(kind, _)| *kind == "trak")
                .count(),
            1
        );
        assert_eq!(
            mp4::boxes(&find(&init, "moov/trak/mdia/minf/stbl/stsd")[8..]),
            [description]
        );
        assert_eq!(
            (word(find(&init, "moov/trak/tkhd"), 22) >> 16).to_string(),
            track.get("width")
        );
    }
}

#[test]
fn samples_out_equal_samples_in_for_every_kind_of_offset_and_time() {
    let origin = Origin::start();
    origin.put("/t/m.mpd", mp4::manifest("", "PT2S", Some(4), &[("av", 0)]));
    for offsets in [
        Offsets::FromMoof,
        Offsets::Chained,
        Offsets::Mp4Box,
        Offsets::Absolute(0),
        Offsets::Absolute(987_654),
    ] {
        for time in [Time::None, Time::Tfdt, Time::Release9Sidx, Time::Tfad(0)] {
            let mut expected = vec![Vec::new(), Vec::new()];
            for (number, start) in (1..=4).zip((0..).step_by(50)) {
                // Two fragments to a segment, of which only the first has a `sidx` or a `tfad`.
                let halves = [both(start, start + 20), both(start + 20, start + 50)];
                let first = fragment(
                    &halves[0],
                    offsets,
                    if time == Time::Tfad(0) {
                        Time::Tfad(start)
                    } else {
                        time
                    },
                );
                let moved = if let Offsets::Absolute(base) = offsets {
                    Offsets::Absolute(base + first.len() as u64)
                } else {
                    offsets
                };
                let second = fragment(
                    &halves[1],
                    moved,
                    if time == Time::Tfdt { time } else { Time::None },
                );
                origin.put(&format!("/t/av/{number}.3gs"), [first, second].concat());
                halves.into_iter().for_each(|half| {
                    expected
                        .iter_mut()
                        .zip(half)
                        .for_each(|(all, (_, part))| all.extend(part))
                });
            }
            assert!(
                served(&Proxy::start(&origin, &[])) == expected,
                "{offsets:?} with {time:?}"
            );
        }
    }
}

#[test]
fn byte_ranges_of_one_file_meet_the_live_profile() {
    let mut whole = file("demo/titles/film/init.mp4");
    let mut urls = format!(
        r#"<InitialisationSegmentURL sourceURL="all.mp4" range="0-{}"/>"#,
        whole.len()
    );
    for start in [0, 50, 100] {
        let first = whole.len();
        whole.extend(fragment(
            &both(start, start + 50),
            Offsets::Absolute(first as u64),
            Time::None,
        ));
        urls.push_str(&format!(r#"<Url range="{first}-{}"/>"#, whole.len()));
    }
    let origin = Origin::start();
    origin.put("/t/all.mp4", whole);
    origin.put("/t/m.mpd", has("", &format!(r#"<Representation bandwidth="1" mimeType="video/mp4"><SegmentInfo duration="PT2S">{urls}</SegmentInfo></Representation>"#)));
    let proxy = Proxy::start(&origin, &[]);
    assert_has(
        &proxy.get(SPLIT).text(),
        "urn:oipf:dash:profile:isoff-live:2012",
    );
    assert_eq!(served(&proxy)[1], samples(ENGLISH, 0, nearest(150)));
}

#[test]
fn an_edit_list_moves_a_track_as_it_did_in_the_source() {
    // One second of nothing, and then the sound from its third frame.
    let edits = nest(
        "edts",
        &[&nest(
            "elst",
            &[&words(&[0, 2, 25, u32::MAX, 1 << 16, 0, 2048, 1 << 16])],
        )],
    );
    let origin = Origin::start();
    origin.put("/film/init.mp4", mp4::init_with(ENGLISH, &edits));
    origin.put("/t/m.mpd", mp4::manifest("", "PT2S", Some(1), &[("av", 0)]));
    origin.put(
        "/t/av/1.3gs",
        fragment(&both(0, 50), Offsets::FromMoof, Time::Tfdt),
    );
    let proxy = Proxy::start(&origin, &[]);
    let init = proxy.fetch(proxy.tracks(SPLIT)[1].init.as_ref().unwrap());
    let elst = find(&init, "moov/trak/edts/elst");
    assert_eq!(
        (word(elst, 1), word(elst, if elst[0] == 1 { 5 } else { 3 })),
        (1, 2048)
    );
    assert_eq!(
        served(&proxy)
            .iter()
            .map(|track| track[0].time)
            .collect::<Vec<_>>(),
        [0, 48_000]
    );
}

#[test]
fn repeated_audio_comes_once_for_each_quality_from_the_cheapest_source() {
    let origin = Origin::start();
    origin.put(
        "/t/m.mpd",
        mp4::manifest(
            "",
            "PT2S",
            Some(1),
            &[("best", 1), ("good", 1), ("fair", 1), ("poor", 1)],
        ),
    );
    for (name, audio_bytes) in [("best", 700), ("good", 700), ("fair", 200), ("poor", 200)] {
        let mut tracks = both(0, 50);
        tracks[1]
            .1
            .iter_mut()
            .for_each(|sample| sample.data.resize(audio_bytes, 0));
        origin.put(
            &format!("/t/{name}/1.3gs"),
            fragment(&tracks, Offsets::FromMoof, Time::Tfdt),
        );
    }
    let tracks = Proxy::start(&origin, &[]).tracks(SPLIT);
    let ids = |kind: &str| {
        tracks
            .iter()
            .filter(|track| track.get("contentType") == kind)
            .map(|track| track.get("id"))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        (ids("video").len(), ids("audio")),
        (4, vec!["good-2", "poor-2"])
    );
}

#[test]
fn a_damaged_segment_is_a_502_and_never_wrong_media() {
    let origin = Origin::start();
    origin.put(
        "/t/m.mpd",
        mp4::manifest("", "PT2S", Some(200), &[("av", 0)]),
    );
    let good = |number: u64| {
        fragment(
            &both(number * 50 - 50, number * 50),
            Offsets::Chained,
            Time::Tfdt,
        )
    };
    [1, 2, 3, 101, 200]
        .into_iter()
        .for_each(|number| origin.put(&format!("/t/av/{number}.3gs"), good(number)));
    let proxy = Proxy::start(&origin, &[]);
    let segments = proxy.tracks(SPLIT).remove(0).segments;
    let patched = |kind: &[u8], at: usize| {
        let mut bytes = good(10);
        let start = bytes.windows(4).position(|window| window == kind).unwrap() + at;
        bytes[start..start + 4].copy_from_slice(&0x00ff_0000_u32.to_be_bytes());
        bytes
    };
    let cut_short = (0..good(10).len())
        .step_by(97)
        .map(|length| good(10)[..length].to_vec());
    let damaged = [
        b"<html>Not found</html>".to_vec(),
        patched(b"trun", 8),
        patched(b"trun", 12),
        patched(b"trun", 20),
        patched(b"tfhd", 8),
    ];
    for (segment, bytes) in segments[3..100]
        .iter()
        .zip(damaged.into_iter().chain(cut_short))
    {
        origin.put(&format!("/t/av/{}.3gs", segment.number), bytes);
        let reply = proxy.get(&segment.url);
        assert_eq!(reply.status, 502, "segment {}", segment.number);
    }
}

#[test]
fn pdcf_is_refused_with_its_cause() {
    let origin = Origin::start();
    origin.put("/film/init.mp4", encrypted_init("odkm"));
    let proxy = Proxy::start(&origin, &[]);
    let reply = proxy.get("/film/manifest.mpd?format=dash-split");
    assert_eq!(reply.status, 502);
    assert_has(
        &reply.text(),
        "its audio cannot be split: it is protected with PDCF",
    );
    proxy.get("/film/manifest.mpd").ok();
    proxy.await_log("protection-without-dash-form");
}
