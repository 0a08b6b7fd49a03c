//! For each clause that the audit checks in a title's media, a title that breaks it.

use std::path::Path;

use crate::audit::{ALIAS, audit};
use crate::support::mp4::{self, ENGLISH, Offsets, Time, VIDEO};
use crate::support::{Origin, Proxy, assert_has, demo_file, file, has, run};

/// All that the audit says of a title, as the code and the message of each finding.
fn findings(title: &str) -> String {
    let title = audit(&[&[title][..], &ALIAS].concat()).1.remove(0);
    let all = title["findings"].as_array().unwrap().iter();
    all.map(|each| {
        format!(
            "{} {}\n",
            each["code"].as_str().unwrap(),
            each["message"].as_str().unwrap()
        )
    })
    .collect()
}

fn at(origin: &Origin, path: &str) -> String {
    findings(&format!("{}{path}", origin.url))
}

fn export(title: &str, format: &str, out: &Path) -> String {
    let source = format!("demo/titles/{title}");
    let arguments = [
        "export",
        &source,
        "--format",
        format,
        "--out",
        out.to_str().unwrap(),
    ];
    let (status, path, said) = run(&[&arguments[..], &ALIAS].concat());
    assert_eq!(status, 0, "{said}");
    path.trim().to_owned()
}

/// The `manifest` breaks no rule of DECE, and each replacement in it breaks the one that follows.
fn assert_breaches(manifest: &str, breaches: &[[&str; 3]]) {
    let text = std::fs::read_to_string(manifest).unwrap();
    assert!(
        !findings(manifest).contains("dece-"),
        "{}",
        findings(manifest)
    );

    for [from, to, rule] in breaches {
        assert!(text.contains(from), "{from} is not in {text}");
        std::fs::write(manifest, text.replace(from, to)).unwrap();
        assert_has(&findings(manifest), rule);
    }
}

#[test]
fn deces_rules_for_vod_1() {
    let out = tempfile::tempdir().unwrap();
    assert_breaches(
        &export("film", "dece-vod", out.path()),
        &[
            [
                r#" id="1""#,
                r#" id="2""#,
                "5.4: the set's id must be its track's, 1",
            ],
            [r#"id="V0_Q1""#, r#"id="low""#, "6.4.1: the id must be like"],
            [
                r#" width="320""#,
                r#" width="300""#,
                "6.4.2: the size must be that of the tkhd, 320x180",
            ],
            ["avc3", "avc1", "7.2: H.264 must be avc3"],
            [
                r#"codingDependency="false""#,
                "",
                "7.2: a trick mode must have codingDependency false",
            ],
            [
                r#"maxPlayoutRate="25""#,
                "",
                "7.2: there must be a trick-mode Representation in each video set",
            ],
            [
                r#"subsegmentAlignment="true""#,
                "",
                "7.2: subsegmentAlignment must be true",
            ],
            [
                "BaseURL>",
                "Label>",
                "7.2: each Representation must have a BaseURL",
            ],
        ],
    );

    assert_has(
        &findings(&export("uneven", "dece-vod", out.path())),
        "7.2: all fragments but the last",
    );
}

#[test]
fn deces_rules_for_the_names_of_segments() {
    let out = tempfile::tempdir().unwrap();
    let swap_first_segments = |manifest: &str| {
        let media = Path::new(manifest).with_file_name("media");
        for folder in std::fs::read_dir(media).unwrap() {
            let mut files = Vec::from_iter(
                std::fs::read_dir(folder.as_ref().unwrap().path())
                    .unwrap()
                    .map(|each| each.unwrap().path()),
            );
            files.sort();
            std::fs::copy(&files[1], &files[0]).unwrap();
        }
    };

    for (title, rule) in [
        (
            "film",
            "7.1.2: a segment must be named by the number in its mfhd",
        ),
        (
            "uneven",
            "7.1.3: a segment must be named by the time in its tfdt",
        ),
    ] {
        let manifest = export(title, "dece", out.path());
        assert_breaches(&manifest, &[]);
        swap_first_segments(&manifest);
        assert_has(&findings(&manifest), rule);
    }

    let manifest = export("uneven", "dece", &out.path().join("again"));
    assert_breaches(
        &manifest,
        &[[
            r#"timescale="48000""#,
            r#"timescale="48001""#,
            "7.1.3: the timescale must be that of the mdhd, 48000",
        ]],
    );
}

#[test]
fn numbers_in_mfhd_boxes_may_not_repeat() {
    let origin = Origin::start();
    for (name, track, samples) in [("v", VIDEO, 50), ("en", ENGLISH, 94)] {
        for index in 0..2 {
            let own = [(
                track,
                mp4::samples(track, index * samples, (index + 1) * samples),
            )];
            origin.put(
                &format!("/t/{name}/{}.3gs", index + 1),
                mp4::fragment(&own, Offsets::FromMoof, Time::Tfdt),
            );
        }
    }
    origin.put(
        "/t/m.mpd",
        mp4::manifest("", "PT2S", Some(2), &[("v", 1), ("en", 2)]),
    );

    let said = at(&origin, "/t/m.mpd");
    assert_has(
        &said,
        "has-media-format 5.6.2: the numbers in its mfhd boxes do not rise",
    );
    assert_has(
        &said,
        r#"5.6.2: its first mfhd has the number of that in "v""#,
    );
}

/// A HAS title with a Representation for each list of TS segments.
fn transport_streams(origin: &Origin, representations: &[Vec<Vec<u8>>]) -> String {
    let mut text = String::new();
    for (position, segments) in representations.iter().enumerate() {
        for (number, bytes) in (1..).zip(segments) {
            origin.put(&format!("/ts/{position}-{number}.ts"), bytes.clone());
        }
        text += &format!(
            r#"<Representation id="r{position}" bandwidth="9000" mimeType="video/mp2t"><SegmentInfo duration="PT2S">
            <UrlTemplate sourceURL="{position}-$Index$.ts" endIndex="{}"/></SegmentInfo></Representation>"#,
            segments.len()
        );
    }

    origin.put("/ts/m.mpd", has("", &text));
    at(origin, "/ts/m.mpd")
}

fn broadcast(number: u32) -> Vec<u8> {
    [
        demo_file("broadcast/tables.ts"),
        demo_file(&format!("broadcast/main/{number}.ts")),
    ]
    .concat()
}

#[test]
fn transport_streams_have_whole_pes_packets_marked_key_frames_and_one_program_map() {
    let origin = Origin::start();
    assert!(!transport_streams(&origin, &[vec![broadcast(1), broadcast(2)]]).contains("5.6.1."));

    let mut unmarked = broadcast(1);
    for packet in unmarked
        .chunks_mut(188)
        .filter(|packet| packet[3] & 0x20 != 0 && packet[4] > 0)
    {
        packet[5] &= !0x40;
    }
    assert_has(
        &transport_streams(&origin, &[vec![unmarked]]),
        "5.6.1.3: a segment's key frame lacks",
    );

    let whole = [broadcast(1), broadcast(2)].concat();
    let (first, second) = whole.split_at(broadcast(1).len() + 188 * 6);
    assert_has(
        &transport_streams(&origin, &[vec![first.into(), second.into()]]),
        "5.6.1.4: a PES packet is cut",
    );

    let fewer = file("tests/media/h264-aac44.ts");
    assert_has(
        &transport_streams(&origin, &[vec![broadcast(1)], vec![fewer]]),
        "5.6.1.2: its PMT does not list PID 258",
    );
}

/// The first segment under a PMT that has the picture's ECMs on this PID.
fn with_ecms_on(pid: u8) -> Vec<u8> {
    let tables = demo_file("broadcast/tables.ts");
    let mut packets = Vec::from_iter(tables.chunks(188).map(<[u8]>::to_vec));
    let pmt = packets.iter_mut().find(|packet| packet[5] == 2).unwrap();

    let mut section = [
        &[2, 0xb0, 29],
        &pmt[8..13],
        &[
            0xe1, 0, 0xf0, 0, 0x1b, 0xe1, 0, 0xf0, 6, 9, 4, 0x4a, 0xf4, 0xe0, pid, 0x0f, 0xe1, 1,
            0xf0, 0,
        ],
    ]
    .concat();
    section.extend(mpeg2ts_reader::mpegts_crc::sum32(&section).to_be_bytes());
    pmt.truncate(5);
    pmt.extend(section);
    pmt.resize(188, 0xff);
    [packets.concat(), demo_file("broadcast/main/1.ts")].concat()
}

#[test]
fn an_ecm_stream_keeps_its_pid_in_has_and_in_dash() {
    let origin = Origin::start();
    let said = |pids: [u8; 2]| {
        let of_has = transport_streams(&origin, &pids.map(|pid| vec![with_ecms_on(pid)]));
        origin.put(
            "/ts/dash.mpd",
            Proxy::start(&origin, &[])
                .get("/ts/m.mpd?format=dash")
                .ok()
                .body,
        );
        [of_has, at(&origin, "/ts/dash.mpd")].concat()
    };

    assert!(!said([90, 90]).contains("an ECM stream"));
    let moved = said([90, 91]);
    assert_has(
        &moved,
        r#"has-media-format 5.6.1.5: an ECM stream has another PID than in "r0""#,
    );
    assert_has(
        &moved,
        "dash-protection 4.2.2: an ECM stream has another PID",
    );
}

#[test]
fn marlins_pssh_box_belongs_in_the_init() {
    let origin = Origin::start();
    let segment = demo_file("modern/0-0.m4s");
    let marlin = 0x69f908af_4816_46ea_910c_cd5dcccb0a3a_u128.to_be_bytes();
    let pssh = mp4::nest("pssh", &[&[0; 4], &marlin, &[0; 4]]);

    let boxes = mp4::boxes(&segment).into_iter();
    let boxes = boxes
        .map(|(kind, body)| mp4::nest(kind, &[body, if kind == "moof" { &pssh } else { &[] }]));
    origin.put("/modern/0-0.m4s", Vec::from_iter(boxes).concat());

    assert_has(
        &at(&origin, "/modern/manifest.mpd"),
        "dash-protection 4.3.2.1: Marlin's pssh box must be in the init",
    );
}

#[test]
fn a_set_should_not_mix_what_decoders_cannot_switch_between() {
    let origin = Origin::start();
    let member = |id: &str, attributes: &str, channels: u32| {
        format!(
            r#"<Representation id="{id}" bandwidth="1" width="64" height="36" {attributes}>
            <AudioChannelConfiguration schemeIdUri="urn:mpeg:dash:23003:3:audio_channel_configuration:2011" value="{channels}"/>
            <SegmentTemplate media="{id}$Number$.ts" duration="1"/></Representation>"#
        )
    };
    let members = [
        member(
            "a",
            r#"frameRate="25" scanType="interlaced" audioSamplingRate="48000""#,
            2,
        ),
        member("b", r#"frameRate="50" audioSamplingRate="44100""#, 6),
    ];
    let manifest = format!(
        r#"<MPD profiles="urn:oipf:dash:profile:ts:2012" mediaPresentationDuration="PT1S"><Period>
        <AdaptationSet mimeType="video/mp2t" codecs="avc1.64000a,mp4a.40.2">{}</AdaptationSet></Period></MPD>"#,
        members.concat()
    );
    origin.put("/m.mpd", manifest);

    let said = at(&origin, "/m.mpd");
    for mixed in [
        "interlaced and progressive pictures",
        "several frame rates",
        "several numbers of channels",
        "several sampling rates",
    ] {
        assert_has(
            &said,
            &format!("dash-coding-mix one Adaptation Set has {mixed}"),
        );
    }
    assert!(!at(&origin, "/modern/manifest.mpd").contains("dash-coding-mix"));
}
