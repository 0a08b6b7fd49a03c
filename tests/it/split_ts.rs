//! `dash-split` of transport streams.

use crate::probing::publish;
use crate::support::mp4::{self, Sample};
use crate::support::proxy::Reply;
use crate::support::{Origin, Proxy, assert_has, file, has, run};

fn served(proxy: &Proxy, manifest: &str) -> Vec<Vec<Sample>> {
    let tracks = proxy.tracks(&format!("{manifest}?format=dash-split"));
    tracks
        .iter()
        .map(|track| {
            track
                .segments
                .iter()
                .flat_map(|segment| mp4::read(&proxy.fetch(segment)))
                .collect()
        })
        .collect()
}

fn pid(packet: &[u8]) -> u16 {
    u16::from_be_bytes([packet[1] & 0x1f, packet[2]])
}

/// The elementary stream on a PID.
fn stream(bytes: &[u8], wanted: u16) -> Vec<u8> {
    let payload = |packet: &[u8]| {
        let rest = &packet[if packet[3] & 0x20 == 0 {
            4
        } else {
            5 + usize::from(packet[4])
        }..];
        rest[if packet[1] & 0x40 == 0 {
            0
        } else {
            9 + usize::from(rest[8])
        }..]
            .to_vec()
    };
    bytes
        .chunks(188)
        .filter(|packet| pid(packet) == wanted)
        .flat_map(payload)
        .collect()
}

fn broadcast() -> Vec<u8> {
    let segments =
        (1..=4).flat_map(|number| file(&format!("demo/titles/broadcast/main/{number}.ts")));
    file("demo/titles/broadcast/tables.ts")
        .into_iter()
        .chain(segments)
        .collect()
}

#[track_caller]
fn assert_unbroken(samples: &[Sample]) {
    for pair in samples.windows(2) {
        assert_eq!(pair[0].time + u64::from(pair[0].duration), pair[1].time);
    }
}

#[test]
fn samples_out_equal_samples_in_across_a_clock_wrap() {
    let origin = Origin::start();
    let tracks = served(&Proxy::start(&origin, &[]), "/broadcast/manifest.mpd");
    tracks.iter().for_each(|samples| assert_unbroken(samples));
    let (video, audio) = (&tracks[0], &tracks[1]);
    assert_eq!((video.len(), video[0].time), (200, 0));
    assert_eq!(video.iter().filter(|sample| sample.is_sync).count(), 4);
    assert!(
        video.iter().any(|sample| sample.offset > 0),
        "it has B-frames"
    );
    // Start codes may have three bytes or four, so both sides are compared without their zeros.
    let mut units = Vec::new();
    for mut rest in video.iter().map(|sample| &sample.data[..]) {
        while !rest.is_empty() {
            let (unit, after) = rest[4..].split_at(mp4::word(rest, 0) as usize);
            units.extend([&[1], unit].concat());
            rest = after;
        }
    }
    let nonzero = |bytes: Vec<u8>| {
        bytes
            .into_iter()
            .filter(|byte| *byte != 0)
            .collect::<Vec<_>>()
    };
    assert!(nonzero(units) == nonzero(stream(&broadcast(), 256)));
    let mut adts = &stream(&broadcast(), 257)[..];
    for sample in audio {
        assert_eq!(adts[7..][..sample.data.len()], sample.data);
        adts = &adts[7 + sample.data.len()..];
    }
    assert!(adts.is_empty());
}

#[test]
fn every_kind_of_audio_is_repackaged_frame_by_frame() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    for (name, frame, is_unframed) in [
        ("aac44", 1024, false),
        ("latm", 1024, false),
        ("ac3", 1536, true),
        ("eac3", 1536, true),
        ("mp3", 576, true),
    ] {
        let clip = file(&format!("tests/media/h264-{name}.ts"));
        let tracks = served(
            &proxy,
            &publish(&origin, &format!("{name}.ts"), clip.clone()),
        );
        assert_eq!(tracks[0].len(), 30, "{name}");
        assert_unbroken(&tracks[1]);
        assert!(
            tracks[1].len() > 30 && tracks[1].iter().all(|sample| sample.duration == frame),
            "{name}"
        );
        if is_unframed {
            assert!(
                tracks[1]
                    .iter()
                    .flat_map(|sample| sample.data.clone())
                    .eq(stream(&clip, 257)),
                "{name}"
            );
        }
    }
}

#[test]
fn ranges_that_cut_through_frames_lose_nothing() {
    let (origin, whole) = (Origin::start(), broadcast());
    // Each cut is a few packets short of a key frame.
    let sizes = (1..4).map(|number| file(&format!("demo/titles/broadcast/main/{number}.ts")).len());
    let cuts: Vec<usize> = [0]
        .into_iter()
        .chain(sizes.scan(376, |at, size| {
            Some(std::mem::replace(at, *at + size) + size - 9 * 188)
        }))
        .chain([whole.len()])
        .collect();
    let urls: String = cuts
        .windows(2)
        .map(|cut| {
            format!(
                r#"<Url sourceURL="all.ts" range="{}-{}"/>"#,
                cut[0],
                cut[1] - 1
            )
        })
        .collect();
    origin.put("/all.ts", whole);
    origin.put("/all.mpd", has("", &format!(r#"<Representation bandwidth="1" mimeType="video/mp2t"><SegmentInfo duration="PT2S">{urls}</SegmentInfo></Representation>"#)));
    let proxy = Proxy::start(&origin, &[]);
    assert!(served(&proxy, "/all.mpd") == served(&proxy, "/broadcast/manifest.mpd")[..2]);
    let video = proxy.tracks("/all.mpd?format=dash-split").remove(0);
    assert!(
        video
            .segments
            .iter()
            .all(|segment| mp4::read(&proxy.fetch(segment))[0].is_sync)
    );
}

#[test]
fn what_has_no_mp4_form_is_refused_with_its_cause() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let mut scrambled = file("tests/media/h264-ac3.ts");
    scrambled
        .chunks_mut(188)
        .filter(|packet| matches!(pid(packet), 256 | 257))
        .for_each(|packet| packet[3] |= 0x80);
    for (name, bytes, cause) in [
        (
            "scrambled.ts",
            scrambled,
            "it is a scrambled transport stream",
        ),
        (
            "mpeg2.ts",
            file("tests/media/mpeg2-mp2.ts"),
            "MPEG-2 video in a transport stream is not repackaged",
        ),
    ] {
        let manifest = publish(&origin, name, bytes);
        let reply = proxy.get(&format!("{manifest}?format=dash-split"));
        assert_eq!(reply.status, 502);
        assert_has(&reply.text(), cause);
        proxy.get(&manifest).ok();
    }
}

/// The replies for the video and the sound of the demo's broadcast, with another second segment.
fn with_second_segment(bytes: Vec<u8>) -> (Vec<Reply>, Proxy, Origin) {
    let origin = Origin::start();
    origin.put("/broadcast/main/2.ts", bytes);
    let proxy = Proxy::start(&origin, &[]);

    let tracks = proxy.tracks("/broadcast/manifest.mpd?format=dash-split");
    let replies = tracks[..2]
        .iter()
        .map(|track| proxy.get(&track.segments[1].url))
        .collect();
    (replies, proxy, origin)
}

#[test]
fn damage_costs_frames_and_is_counted() {
    let good = file("demo/titles/broadcast/main/2.ts");
    let without_packet = [&good[..188 * 3], &good[188 * 4..]].concat();
    let out_of_sync = [&good[..1000], &good[1001..]].concat();

    for damaged in [without_packet, out_of_sync] {
        let (replies, proxy, _origin) = with_second_segment(damaged);

        assert_eq!(mp4::read(&replies[0].body).len(), 50);
        assert!(mp4::read(&replies[1].body).len() > 80);
        let metrics = proxy.admin("GET", "/metrics", &[]).text();
        assert_has(&metrics, "hasdash_damaged_frames_total{kind=\"video\"} 1");
        assert_has(&metrics, "hasdash_findings_total{code=\"packets-lost\"} 1");
    }
}

#[test]
fn a_segment_that_is_no_transport_stream_is_a_502_and_the_title_goes_on() {
    for bytes in ["", "<html>Maintenance</html>"] {
        let (replies, proxy, _origin) = with_second_segment(bytes.into());

        assert_eq!(replies[0].status, 502);
        assert_has(
            &replies[0].text(),
            "2.ts is damaged: it is not a transport stream",
        );

        let third = &proxy.tracks("/broadcast/manifest.mpd?format=dash-split")[0].segments[2];
        assert_eq!(
            (third.start, mp4::read(&proxy.fetch(third))[0].time),
            (4.0, 360_000)
        );
    }
}

/// A title of the demo's broadcast segments with these numbers, in this order.
fn spliced(origin: &Origin, numbers: &[usize]) {
    let urls: String = numbers
        .iter()
        .map(|number| format!(r#"<Url sourceURL="broadcast/main/{number}.ts"/>"#))
        .collect();
    let info = format!(
        r#"<SegmentInfo duration="PT2S"><InitialisationSegmentURL sourceURL="broadcast/tables.ts"/>{urls}</SegmentInfo>"#
    );

    origin.put(
        "/spliced.mpd",
        has(
            "",
            &format!(
                r#"<Representation bandwidth="1" mimeType="video/mp2t">{info}</Representation>"#
            ),
        ),
    );
}

#[test]
fn dash_gets_a_period_for_each_run_of_the_clock() {
    let origin = Origin::start();
    spliced(&origin, &[1, 2, 3, 1, 2]);
    let proxy = Proxy::start(&origin, &[]);

    let periods = proxy.tracks("/spliced.mpd");

    let [first, second] = &periods[..] else {
        panic!("{periods:?}")
    };
    assert_eq!(
        (
            first.segments.len(),
            second.segments.len(),
            second.segments[0].start
        ),
        (3, 2, 6.0)
    );
    assert_eq!(
        first.get("presentationTimeOffset"),
        second.get("presentationTimeOffset")
    );
    assert_eq!(
        proxy.fetch(&second.segments[1]),
        file("demo/titles/broadcast/main/2.ts")
    );

    let (status, report, _) = run(&[
        "audit",
        &format!("{}/spliced.mpd", origin.url),
        "--report",
        "json",
    ]);
    assert_eq!(status, 0, "{report}");
    assert_has(&report, "period-cut");
}

#[test]
fn dash_split_puts_every_run_of_the_clock_on_one_that_starts_at_zero() {
    let origin = Origin::start();
    spliced(&origin, &[3, 4, 1, 2]);
    let proxy = Proxy::start(&origin, &[]);

    let tracks = proxy.tracks("/spliced.mpd?format=dash-split");

    assert_eq!(
        (tracks.len(), tracks[0].get("presentationTimeOffset")),
        (2, "")
    );
    for segment in &tracks[0].segments {
        let decoded = mp4::read(&proxy.fetch(segment))[0].time as f64 / 90_000.0;
        assert!(
            (decoded - segment.start).abs() < 0.001,
            "{decoded} for {segment:?}"
        );
    }
    assert!(tracks[0].segments[3].start < 6.3);
}

#[test]
fn the_first_picture_is_shown_at_zero_although_it_is_decoded_earlier() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let video = proxy
        .tracks("/broadcast/manifest.mpd?format=dash-split")
        .remove(0);

    let init = proxy.fetch(video.init.as_ref().unwrap());
    let first = mp4::read(&proxy.fetch(&video.segments[0])).remove(0);

    let edit = mp4::find(&init, "moov/trak/edts/elst");
    let media_time = mp4::word(edit, edit.len() / 4 - 2);
    assert_eq!((first.time, first.offset, media_time), (0, 7200, 7200));
}

#[test]
fn sound_that_has_no_mp4_form_is_named_and_the_picture_is_served() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let manifest = publish(&origin, "dts.ts", file("tests/media/dts-h264.ts"));

    assert_eq!(
        served(&proxy, &manifest)
            .iter()
            .map(Vec::len)
            .collect::<Vec<_>>(),
        [30]
    );

    let (_, report, _) = run(&[
        "audit",
        &format!("{}{manifest}", origin.url),
        "--report",
        "json",
    ]);
    assert_has(&report, "DTS in a transport stream is not repackaged");
    assert_has(&report, "none of its audio can be split");
}

#[test]
fn the_first_program_that_is_present_is_served_and_the_others_are_named() {
    let origin = Origin::start();
    let proxy = Proxy::start(&origin, &[]);
    let both = file("tests/media/two-programs.ts");
    let second_alone = both
        .chunks(188)
        .filter(|packet| pid(packet) != 256)
        .flatten()
        .copied()
        .collect();

    for (name, bytes, codec, finding) in [
        (
            "both.ts",
            both.clone(),
            "avc1",
            "program 1 is served, and the PAT also lists 2",
        ),
        (
            "second.ts",
            second_alone,
            "mp4a",
            "program 2 is served, and the PAT also lists 1",
        ),
    ] {
        let manifest = publish(&origin, name, bytes);

        let tracks = proxy.tracks(&format!("{manifest}?format=dash-split"));

        assert!(tracks.len() == 1 && tracks[0].get("codecs").starts_with(codec));
        assert_has(
            &run(&[
                "audit",
                &format!("{}{manifest}", origin.url),
                "--report",
                "json",
            ])
            .1,
            finding,
        );
    }
}
