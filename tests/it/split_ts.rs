//! `dash-split` of transport streams.

use crate::probing::publish;
use crate::support::mp4::{self, Sample};
use crate::support::{Origin, Proxy, assert_has, file, has};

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
    assert!(video.len() == 200 && video[0].time < 1 << 33 && video[199].time > 1 << 33);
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

#[test]
fn a_damaged_segment_is_a_502() {
    let good = file("demo/titles/broadcast/main/2.ts");
    let without_packet = [&good[..188 * 3], &good[188 * 4..]].concat();
    let out_of_sync = [&good[..1000], &good[1001..], &[0]].concat();
    for damaged in [
        good[..good.len() - 100].to_vec(),
        without_packet,
        out_of_sync,
        Vec::new(),
    ] {
        let origin = Origin::start();
        let proxy = Proxy::start(&origin, &[]);
        let second = proxy.tracks("/broadcast/manifest.mpd?format=dash-split")[0].segments[1]
            .url
            .clone();
        origin.put("/broadcast/main/2.ts", damaged);
        proxy
            .admin("POST", "/purge?url=/broadcast/main/2.ts", &[])
            .ok();
        assert_eq!(proxy.get(&second).status, 502);
    }
}
