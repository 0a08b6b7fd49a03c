//! What hasdash writes breaks only the rules that its source does.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use super::super::fixtures::{
    self, DESCRIPTION, audio, captions, on_demand, period, subtitles, video, video_with,
};
use super::*;
use crate::model::Time;

const HDR: &str = r#"<SupplementalProperty schemeIdUri="urn:mpeg:mpegB:cicp:TransferCharacteristics" value="16"/>"#;
/// What no title meets that has no trick mode.
const NO_I_FRAMES: &str = "6.1";

fn numbers(findings: &Findings) -> Vec<&str> {
    let messages = findings.as_slice().iter().map(|each| each.message());
    messages
        .map(|text| text.trim_start_matches("rule ").split(':').next().unwrap())
        .collect()
}

fn finished(title: &Presentation, now: i32, then: impl FnOnce(&Presentation, Writing<'_>)) {
    let history = fixtures::history(title);
    let writing = Writing {
        path: "/m.mpd",
        memory: Some(&history),
        now: Some(Time::seconds(now)),
        ..Writing::new(&())
    };

    let mut title = title.clone();
    Hls.finish(&mut title, writing, &mut Findings::default())
        .unwrap();
    then(&title, writing);
}

fn broken(title: &Presentation, now: i32) -> String {
    let mut findings = Findings::default();
    finished(title, now, |title, writing| {
        check(title, writing, &mut findings)
    });
    numbers(&findings).join(" ")
}

#[test]
fn a_title_is_told_the_rules_that_it_breaks() {
    let with = |from: &str, to: &str| {
        let sets = [
            video("low", 1000),
            video("high", 2000),
            audio("en", "mp4a.40.2", ""),
        ];
        broken(&on_demand(&[&sets.map(|set| set.replace(from, to))]), 0)
    };

    assert_eq!(with("nothing", ""), "6.1");
    assert_eq!(with("avc1.64001f", "vp09.00.10.08"), "1.1 6.1");
    assert_eq!(with("avc1.64001f", "avc1.6e001f"), "1.3b 6.1");
    assert_eq!(with("avc1.64001f", "hvc1.2.4.L180.90"), "1.6b 6.1");
    assert_eq!(
        with(
            r#"frameRate="25""#,
            r#"frameRate="100" scanType="interlaced" startWithSAP="3""#
        ),
        "1.14 1.19 7.4 6.1"
    );
    assert_eq!(with(r#"frameRate="25""#, ""), "9.15 6.1");
    assert_eq!(with("mp4a.40.2", "ac-3"), "2.3 6.1");
    assert_eq!(with("2000", "1000"), "6.1 9.9");
    assert_eq!(
        broken(
            &fixtures::live(&[period(r#"start="PT0S""#, &[audio("en", "mp4a.40.2", "")])]),
            60
        ),
        "8.11"
    );
}

#[test]
fn playlists_that_hasdash_would_not_write_are_caught() {
    let title = on_demand(&[&[video("v", 1000), audio("en", "mp4a.40.2", DESCRIPTION)]]);
    let mut findings = Findings::default();

    finished(&title, 0, |title, writing| {
        let mut playlists = Playlists::of(title, writing).unwrap();
        playlists.master.variants[0].average_bandwidth = None;
        playlists.master.alternatives[0].language = None;
        playlists.master.alternatives[0].autoselect = false;

        let sound = &mut playlists.media[0].playlist;
        sound.target_duration = 1;
        sound.playlist_type = None;
        sound.segments.truncate(1);
        sound.segments[0].map = None;
        sound.segments[0].discontinuity = true;

        master::check(&playlists.master, &mut Breaches(&mut findings));
        media::check(&playlists.media, &mut Breaches(&mut findings));
    });
    assert_eq!(
        numbers(&findings).join(" "),
        "8.10 2.13 9.14 6.1 9.9 7.7 8.20 8.6 8.2 8.3 8.15"
    );
}

/// The sets of a Period whose media meets the rules: two bitrates or more, of which one is SDR, and stereo
/// AAC if there is any sound.
fn sets() -> impl Strategy<Value = Vec<String>> {
    let language = || select(&["en", "fr", "und"][..]);
    let marks = select(&["", DESCRIPTION, "<Label>Surround</Label>"][..]);
    let sound = (
        language(),
        select(&["mp4a.40.2", "ac-3", "ec-3"][..]),
        marks,
    );
    let of_picture = select(vec![
        String::new(),
        captions(608, "CC1=und"),
        captions(708, "1=lang:eng"),
    ]);

    (
        of_picture,
        any::<bool>(),
        vec(sound, 0..5),
        vec(language(), 0..3),
    )
        .prop_map(|(marks, has_hdr, sounds, texts)| {
            let mut sets = vec![
                video_with("low", 1000, &marks),
                video_with("high", 2000, &marks),
            ];
            sets.extend(has_hdr.then(|| video_with("hdr", 3000, &[&marks, HDR].concat())));

            sets.extend(
                sounds
                    .first()
                    .map(|(language, ..)| audio(language, "mp4a.40.5", "")),
            );
            sets.extend(
                sounds
                    .iter()
                    .map(|(language, codec, marks)| audio(language, codec, marks)),
            );
            sets.extend(texts.into_iter().map(subtitles));
            sets
        })
}

proptest! {
    #![proptest_config(Config { cases: 100, rng_seed: RngSeed::Fixed(8216), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_title_breaks_no_rule_by_being_written(periods in vec((sets(), 500..30_000_u32), 1..4)) {
        let text = |(sets, millis): &(Vec<String>, u32)| {
            period(&format!(r#"duration="PT{}S""#, f64::from(*millis) / 1000.0), sets)
        };
        let title = fixtures::read("", &periods.iter().map(text).collect::<String>());

        prop_assert_eq!(broken(&title, 0), NO_I_FRAMES);
    }

    #[test]
    fn nor_does_a_channel(periods in vec(sets(), 1..4), now in 20..90) {
        let text = |(number, sets): (usize, &Vec<String>)| period(&format!(r#"start="PT{}S""#, 25 * number), sets);
        let mut channel = fixtures::live(&periods.iter().enumerate().map(text).collect::<Vec<_>>());
        channel.live.as_mut().unwrap().time_shift = Some(Time::seconds(16));

        prop_assert_eq!(broken(&channel, now), NO_I_FRAMES);
    }
}
