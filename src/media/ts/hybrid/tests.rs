//! Whole streams, stamped and read back.

use std::collections::HashMap;

use proptest::prelude::*;

use super::*;
use crate::media::dash_time::{LaterPeriod, Periods, TimelinePlace};
use crate::media::ts::fixtures::{AUDIO, Muxer, VIDEO, adts, picture};
use crate::media::ts::owned_packet::{NULL_PID, Packet, PacketHeader};
use crate::media::ts::{MODULUS, Tables};

const MPD: &str = "http://tv.example/one.mpd";
const DASH_TIME_PID: u16 = 0x1fd0;

fn marks() -> Marks {
    Marks {
        mpd: MPD.into(),
        periods: Periods {
            first: "p1".into(),
            ..Periods::default()
        },
        first_time: 100 * 90_000,
        program: None,
        pid: None,
    }
}

/// Four seconds from `first_pts`, with tables and a key frame every two.
fn broadcast(first_pts: i64) -> Muxer {
    let mut muxer = Muxer::default();
    for frame in 0..100 {
        if frame % 50 == 0 {
            muxer
                .pat(&[1])
                .pmt(1, &[(0x1b, VIDEO, &[]), (0x0f, AUDIO, &[])]);
        }
        let pts = Some((first_pts + frame * 3600) % MODULUS);
        muxer.pes(
            VIDEO,
            pts,
            &[picture(frame % 50 == 0, 0), vec![frame as u8 | 0x80; 400]].concat(),
        );
        muxer.pes(AUDIO, pts, &adts(2, 100, 1));
    }
    muxer
}

fn stamp(stream: &[u8], marks: Marks) -> Result<Vec<u8>, HybridError> {
    let mut stamper = Stamper::new(marks);
    let mut output = Vec::new();
    for piece in stream.chunks(1316) {
        output.extend(stamper.push(piece)?);
    }
    Ok([output, stamper.finish()?.0].concat())
}

fn locate(stream: &[u8], program: Option<u16>) -> Result<Vec<TimelinePlace>, HybridError> {
    let mut locator = Locator::new(program);
    Ok([locator.push(stream)?, locator.finish()?].concat())
}

fn packets(stream: &[u8]) -> impl Iterator<Item = Packet> {
    stream.as_chunks().0.iter().copied().map(Packet)
}

fn payloads(stream: &[u8], pid: u16) -> Vec<u8> {
    packets(stream)
        .filter(|each| each.pid() == pid)
        .flat_map(|each| each.payload().to_vec())
        .collect()
}

fn without(stream: &[u8], pid: u16) -> Vec<u8> {
    packets(stream)
        .filter(|each| each.pid() != pid)
        .flat_map(|each| each.0)
        .collect()
}

fn assert_counted(stream: &[u8]) {
    let mut latest = HashMap::new();
    for (position, packet) in packets(stream)
        .enumerate()
        .filter(|(_, each)| each.pid() != NULL_PID)
    {
        let PacketHeader { pid, counter, .. } = packet.head();
        if let Some(before) = latest.insert(pid, counter) {
            assert_eq!(
                counter,
                (before + u8::from(!packet.payload().is_empty())) % 16,
                "packet {position}"
            );
        }
    }
}

fn times(places: &[TimelinePlace]) -> Vec<(i64, f64)> {
    places
        .iter()
        .map(|place| (place.pts, place.seconds.unwrap()))
        .collect()
}

#[test]
fn marks_tie_timestamps_to_the_period_across_a_wrap() {
    let first_pts = MODULUS - 90_000;
    let places = locate(
        &stamp(&broadcast(first_pts).bytes(), marks()).unwrap(),
        None,
    )
    .unwrap();

    assert_eq!(
        places[0],
        TimelinePlace {
            mpd: Some(MPD.into()),
            period: Some("p1".into()),
            pts: first_pts,
            seconds: Some(100.0),
            ..TimelinePlace::default()
        }
    );
    assert_eq!(
        places
            .iter()
            .map(|place| place.seconds.unwrap())
            .collect::<Vec<_>>(),
        [100.0, 100.52, 101.04, 101.56, 102.0, 102.52, 103.04, 103.56]
    );
    assert_eq!(places[4].pts, 90_000);
}

#[test]
fn a_url_of_any_length_leaves_the_streams_and_their_counters_right() {
    let source = broadcast(0).bytes();

    for length in (20..=LONGEST_URL).step_by(5) {
        let mpd = format!("{:a<length$}", "https://tv.example/");
        let stamped = stamp(
            &source,
            Marks {
                mpd: mpd.clone(),
                ..marks()
            },
        )
        .unwrap();
        let by_temi = locate(&without(&stamped, DASH_TIME_PID), None).unwrap();

        assert_counted(&stamped);
        assert!(
            [VIDEO, AUDIO]
                .iter()
                .all(|pid| payloads(&stamped, *pid) == payloads(&source, *pid))
        );
        assert_eq!(times(&by_temi), times(&locate(&stamped, None).unwrap()));
        assert!(
            by_temi
                .iter()
                .all(|place| place.mpd.as_ref() == Some(&mpd) && place.period.is_none())
        );
        assert!(
            stamp(&stamped, Marks { mpd, ..marks() }).unwrap() == stamped,
            "{length}"
        );
    }
}

#[test]
fn stamping_again_replaces_the_marks() {
    let first = Marks {
        mpd: format!("http://old.example/{:a<150}", ""),
        ..marks()
    };
    let second = Marks {
        periods: Periods {
            first: "p2".into(),
            ..Periods::default()
        },
        first_time: 0,
        pid: Some(99),
        ..marks()
    };
    let twice = stamp(
        &stamp(&broadcast(0).bytes(), first).unwrap(),
        second.clone(),
    )
    .unwrap();
    let once = stamp(&broadcast(0).bytes(), second).unwrap();

    assert_counted(&twice);
    assert_eq!(locate(&twice, None), locate(&once, None));
    assert_eq!(
        locate(&without(&twice, 99), None),
        locate(&without(&once, 99), None)
    );
    assert!(
        payloads(&twice, DASH_TIME_PID).is_empty()
            && memchr::memmem::find(&twice, b"old.example").is_none()
    );
    assert_eq!(Tables::read(&twice).program(1).unwrap().streams.len(), 3);
}

#[test]
fn pictures_before_the_first_tables_are_marked_too() {
    let stamped = stamp(&broadcast(0).packets[2..].concat(), marks()).unwrap();
    let first = &locate(&stamped, None).unwrap()[0];

    assert_eq!(
        (first.pts, first.seconds.unwrap(), first.period.as_deref()),
        (0, 100.0, Some("p1"))
    );
}

#[test]
fn null_packets_make_room_so_that_a_constant_rate_stays() {
    let null = Packet::new(
        PacketHeader {
            pid: NULL_PID,
            starts_unit: false,
            counter: 0,
        },
        &[],
        &[0xff; 184],
    );
    let source: Vec<u8> = broadcast(0)
        .packets
        .iter()
        .flat_map(|packet| [packet, &null.0[..]].concat())
        .collect();

    assert_eq!(stamp(&source, marks()).unwrap().len(), source.len());
}

#[test]
fn a_marked_packet_that_was_sent_twice_is_marked_once() {
    let mut repeated = broadcast(0);
    repeated.packets.insert(2, repeated.packets[2].clone());

    assert!(stamp(&repeated.bytes(), marks()) == stamp(&broadcast(0).bytes(), marks()));
}

#[test]
fn each_program_of_a_multiplex_has_its_own_marks_and_radio_goes_by_its_sound() {
    let mut muxer = Muxer::default();
    muxer
        .pat(&[1, 2])
        .pmt(2, &[(0x0f, AUDIO, &[])])
        .pmt(1, &[(0x1b, VIDEO, &[])]);
    muxer
        .pes(VIDEO, Some(7), &picture(true, 0))
        .pes(AUDIO, Some(9), &adts(2, 100, 1));

    let radio = stamp(
        &muxer.bytes(),
        Marks {
            program: Some(2),
            first_time: 0,
            ..marks()
        },
    )
    .unwrap();
    assert_eq!(times(&locate(&radio, None).unwrap()), [(9, 0.0)]);
    assert_eq!(locate(&radio, Some(1)), Err(HybridError::NoMarks));

    let both = stamp(&radio, marks()).unwrap();
    assert_eq!(times(&locate(&both, Some(1)).unwrap()), [(7, 100.0)]);
    assert_eq!(times(&locate(&both, Some(2)).unwrap()), [(9, 0.0)]);
    assert_eq!(
        stamp(
            &both,
            Marks {
                program: Some(3),
                ..marks()
            }
        ),
        Err(HybridError::NoSuchProgram {
            wanted: 3,
            listed: vec![1, 2]
        })
    );
}

#[test]
fn what_cannot_be_stamped_is_refused_with_the_cause() {
    let refusal = |stream: &[u8]| stamp(stream, marks()).unwrap_err();
    let padding = [&[0x80, 240][..], &[0; 240]].concat();
    let mut crowded = Muxer::default();
    crowded
        .pat(&[1])
        .pmt(1, &[256, 257, 258, 259].map(|pid| (0x1b, pid, &*padding)))
        .pes(VIDEO, Some(0), &[1]);
    let mut scrambled = broadcast(0);
    scrambled
        .packets
        .iter_mut()
        .filter(|packet| packet[1] & 0x1f == 1)
        .for_each(|packet| packet[3] |= 0x80);

    assert_eq!(refusal(&[b'x'; 5000]), HybridError::NoPackets);
    assert_eq!(
        refusal(&without(&broadcast(0).bytes(), 0x1001)),
        HybridError::NoProgram
    );
    assert_eq!(
        refusal(&crowded.bytes()),
        HybridError::NoRoom { bytes: 1045 }
    );
    assert_eq!(refusal(&scrambled.bytes()), HybridError::Scrambled);
    assert_eq!(
        stamp(
            &broadcast(0).bytes(),
            Marks {
                pid: Some(AUDIO),
                ..marks()
            }
        ),
        Err(HybridError::PidTaken(AUDIO))
    );
    assert_eq!(
        locate(&broadcast(0).bytes(), None),
        Err(HybridError::NoMarks)
    );
    assert_eq!(locate(b"", None), Err(HybridError::NoPackets));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: proptest::test_runner::RngSeed::Fixed(28136),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn damage_costs_only_the_marks_near_it(damage in prop::collection::vec((600..30_000_usize, any::<u8>()), 1..8)) {
        let mut source = broadcast(0).bytes();
        for (offset, byte) in damage {
            source[offset] = byte;
        }

        let places = locate(&stamp(&source, marks()).unwrap(), None).unwrap();
        prop_assert!(places.iter().any(|place| place.pts == 180_000));
    }
}

#[test]
fn a_later_period_is_announced_and_starts_at_its_first_picture() {
    let mut marks = marks();
    marks.periods.countdown = 90_000;
    marks.periods.force_updates = true;
    // Two pictures after a mark, when none would be due.
    marks.periods.later = vec![LaterPeriod {
        start: 102 * 90_000 + 7200,
        id: "p2".into(),
    }];

    let places = locate(&stamp(&broadcast(0).bytes(), marks).unwrap(), None).unwrap();
    let of_second = places
        .iter()
        .filter(|place| place.period.as_deref() == Some("p2"));
    let said = of_second.map(|place| {
        (
            place.pts / 3600,
            place.starts_in,
            place.seconds,
            place.update,
        )
    });

    assert_eq!(
        Vec::from_iter(said.take(4)),
        [
            (39, Some(0.52), None, true),
            (50, Some(0.08), None, true),
            (52, None, Some(0.0), true),
            (65, None, Some(0.52), false)
        ]
    );
}

#[test]
fn the_picture_keeps_its_component_tag_or_gets_a_free_one() {
    let tag = |of_picture: &[u8]| {
        let mut muxer = Muxer::default();
        muxer.pat(&[1]).pmt(
            1,
            &[(0x1b, VIDEO, of_picture), (0x0f, AUDIO, &[0x52, 1, 1])],
        );
        muxer.pes(VIDEO, Some(0), &picture(true, 0));

        let mut stamper = Stamper::new(marks());
        let start = stamper.push(&muxer.bytes()).unwrap();
        let (rest, summary) = stamper.finish().unwrap();

        let (tag, _) = summary.timeline.unwrap();
        let written = [start, rest].concat();
        assert_eq!(
            written
                .windows(3)
                .filter(|each| *each == [0x52, 1, tag])
                .count(),
            1
        );
        tag
    };

    assert_eq!([tag(&[]), tag(&[0x52, 1, 9])], [2, 9]);
}
