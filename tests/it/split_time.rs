//! Time in `dash-split` is exact, and costs little where a title is regular.

use crate::support::mp4::{
    self, ENGLISH, FRENCH, Offsets, Time, VIDEO, fragment, nearest, samples,
};
use crate::support::{Answer, Origin, Proxy};

const SPLIT: &str = "/t/m.mpd?format=dash-split";
const MEMBERS: [(&str, u32); 4] = [("high", 1), ("mid", 1), ("low", 1), ("fr", 2)];

/// A title of `count` segments, made as it is asked for. `cut` gives the video frame at which a
/// segment starts, and `sound` the audio frame that goes with that.
fn title(
    manifest: String,
    count: u64,
    cut: fn(u64) -> u64,
    sound: fn(u64) -> u64,
    time: Time,
) -> Origin {
    let origin = Origin::start();
    origin.put("/t/m.mpd", manifest);
    origin.rule(move |asked, answer| {
        let named = asked
            .path
            .strip_prefix("/t/")
            .and_then(|path| path.strip_suffix(".3gs")?.split_once('/'));
        let Some((name, number)) = named
            .map(|(name, number)| (name, number.parse::<u64>().unwrap()))
            .filter(|(_, number)| *number <= count)
        else {
            return answer;
        };
        let (first, end) = (cut(number - 1), cut(number));
        let audio = |track: u32| (track, samples(track, sound(first), sound(end)));
        let tracks = if name == "fr" {
            vec![audio(FRENCH)]
        } else {
            vec![(VIDEO, samples(VIDEO, first, end)), audio(ENGLISH)]
        };
        Answer::ok(fragment(
            &tracks,
            Offsets::Chained,
            if time == Time::Tfad(0) {
                Time::Tfad(first)
            } else {
                time
            },
        ))
    });
    origin
}

/// Checks that in some segments, the last one first, every sample has the very time that it was
/// made with, and that the manifest says about the same.
fn assert_exact(proxy: &Proxy, count: usize, positions: &[usize]) {
    for track in proxy.tracks(SPLIT) {
        assert_eq!(track.segments.len(), count);
        for segment in [count - 1]
            .iter()
            .chain(positions)
            .map(|position| &track.segments[*position])
        {
            let samples = mp4::read(&proxy.fetch(segment));
            for sample in &samples {
                let number = u64::from_be_bytes(sample.data[..8].try_into().unwrap());
                assert_eq!(
                    sample.time,
                    number * u64::from(sample.duration),
                    "{} in segment {}",
                    track.get("id"),
                    segment.number
                );
            }
            let seconds = samples[0].time as f64
                / if track.get("contentType") == "video" {
                    90_000.0
                } else {
                    48_000.0
                };
            assert!(
                (seconds - segment.start).abs() < 0.05,
                "{segment:?} holds {seconds}"
            );
        }
    }
}

#[test]
fn a_two_hour_film_with_a_wrong_duration_ends_in_sync_for_a_handful_of_requests() {
    let roundings: [fn(u64) -> u64; 3] = [
        nearest,
        |frame| (frame * 1920).div_ceil(1024),
        |frame| frame * 1920 / 1024,
    ];
    let stated = r#"mediaPresentationDuration="PT2H""#;
    for (time, sound, declared, attributes, last) in [
        (Time::None, roundings[0], "PT2.03S", "", Some(3600)),
        (Time::None, roundings[1], "PT2.03S", stated, None),
        (Time::None, roundings[2], "PT1.97S", stated, Some(3600)),
        (
            Time::None,
            roundings[0],
            "PT2.001S",
            r#"mediaPresentationDuration="PT7203.6S""#,
            Some(3600),
        ),
        (Time::Tfad(0), roundings[0], "PT2.03S", stated, Some(3600)),
        (Time::Release9Sidx, roundings[1], "PT2.03S", stated, None),
        (Time::Tfdt, roundings[0], "PT1.9S", stated, None),
    ] {
        let origin = title(
            mp4::manifest(attributes, declared, last, &MEMBERS),
            3600,
            |index| index * 50,
            sound,
            time,
        );
        let proxy = Proxy::start(&origin, &[]);
        proxy.get(SPLIT).ok();
        assert!(
            origin.hits("/") <= 5 * MEMBERS.len(),
            "{} requests with {time:?} and {declared}",
            origin.hits("/")
        );
        assert_exact(&proxy, 3600, &[3598, 3597, 3596, 1234, 0]);
    }
}

#[test]
fn a_first_segment_of_its_own_length_is_still_regular() {
    let origin = title(
        mp4::manifest("", "PT2S", Some(500), &MEMBERS),
        500,
        |index| (index * 50).saturating_sub(13),
        nearest,
        Time::None,
    );
    assert_exact(&Proxy::start(&origin, &[]), 500, &[0, 1, 377]);
    assert!(origin.hits("/t/high") < 30);
}

#[test]
fn uneven_segments_are_indexed_by_range_once_for_a_group() {
    let uneven = |index: u64| index * 50 + [0, 10, 20, 5, 15][index as usize % 5];
    let origin = title(
        mp4::manifest("", "PT2S", Some(60), &MEMBERS),
        60,
        uneven,
        nearest,
        Time::None,
    );
    let proxy = Proxy::start(&origin, &[]);
    proxy.get(SPLIT).ok();
    assert_eq!(
        ["high", "mid", "low", "fr"].map(|name| origin.hits(&format!("/t/{name}/"))),
        [60, 1, 1, 60]
    );
    assert!(
        origin
            .asked()
            .iter()
            .all(|asked| asked.path.ends_with(".mpd") || asked.range().is_some())
    );
    assert_exact(&proxy, 60, &[0, 17, 33, 58]);
}

#[test]
fn one_odd_segment_between_the_samples_is_caught_by_the_stated_length() {
    let odd = |index: u64| index * 50 - if index > 20 { 24 } else { 0 };
    let origin = title(
        mp4::manifest(
            r#"mediaPresentationDuration="PT199.04S""#,
            "PT2S",
            Some(100),
            &MEMBERS,
        ),
        100,
        odd,
        nearest,
        Time::Tfad(0),
    );
    assert_exact(&Proxy::start(&origin, &[]), 100, &[20, 21, 70]);
    // Where nothing gives it away, a route can ask for every header to be read.
    let origin = title(
        mp4::manifest("", "PT2S", Some(100), &MEMBERS),
        100,
        odd,
        nearest,
        Time::Tfad(0),
    );
    assert_exact(
        &Proxy::routed(&origin, "index_all = true"),
        100,
        &[20, 21, 70],
    );
}

#[test]
fn a_template_with_no_end_at_all_is_searched_for_one() {
    let origin = title(
        mp4::manifest("", "PT2S", None, &MEMBERS[..1]),
        777,
        |index| index * 50,
        nearest,
        Time::None,
    );
    assert_exact(&Proxy::start(&origin, &[]), 777, &[0]);
    assert!(origin.hits("/") < 50);
}

#[test]
fn any_segment_can_be_the_first_request_on_any_replica() {
    let origin = Origin::start();
    let first = Proxy::start(&origin, &[]);
    for title in ["film", "uneven", "broadcast"] {
        let target = format!("/{title}/manifest.mpd?format=dash-split");
        let tracks = first.tracks(&target);
        let cold = Proxy::start(&origin, &[]);
        for segment in tracks
            .iter()
            .flat_map(|track| track.init.iter().chain(&track.segments))
            .rev()
        {
            assert_eq!(
                cold.get(&segment.url.replace(&first.url, "")).ok().body,
                first.fetch(segment)
            );
        }
        assert_eq!(cold.get(&target).body, first.get(&target).body);
    }
}
