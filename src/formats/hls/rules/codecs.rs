//! Sections 1, 2 and 7.4: how picture and sound are encoded.

use super::Breaches;
use crate::model::{Kind, Presentation, Representation, codec_family};

const VIDEO_FAMILIES: [&str; 5] = ["avc", "hevc", "dvh1", "dvhe", "av01"];
const MULTICHANNEL_FAMILIES: [&str; 5] = ["aac", "ac-3", "ec-3", "alac", "flac"];

pub fn check(presentation: &Presentation, breaches: &mut Breaches<'_>) {
    for period in &presentation.periods {
        let of_kind = |kind: Kind| {
            period
                .representations()
                .filter(move |each| each.kind() == kind)
        };

        for picture in of_kind(Kind::Video) {
            check_picture(picture, breaches);
        }
        let is_all_hdr = of_kind(Kind::Video).count() > 0
            && of_kind(Kind::Video).all(|each| each.picture.hdr.is_some());
        breaches.add_if(is_all_hdr, "1.24", "no picture has standard dynamic range");

        for surround in of_kind(Kind::Audio).filter(|each| is_multichannel(each)) {
            let codec = codec(surround);
            let is_listed = MULTICHANNEL_FAMILIES.contains(&codec_family(codec).as_str());
            breaches.add_if(
                !is_listed,
                "2.5",
                format_args!("multichannel sound is {codec}"),
            );
        }
        let is_stereo_aac =
            |each: &Representation| codec_family(codec(each)) == "aac" && !is_multichannel(each);
        let lacks_aac =
            of_kind(Kind::Audio).count() > 0 && !of_kind(Kind::Audio).any(is_stereo_aac);
        breaches.add_if(lacks_aac, "2.3", "no sound is stereo AAC");
    }
}

fn check_picture(track: &Representation, breaches: &mut Breaches<'_>) {
    let codec = codec(track);
    let family = codec_family(codec);
    let is_listed = codec.is_empty() || VIDEO_FAMILIES.contains(&family.as_str());
    breaches.add_if(!is_listed, "1.1", format_args!("a picture is {codec}"));

    let is_beyond = family == "avc" && is_within_high_5_2(codec) == Some(false);
    breaches.add_if(
        is_beyond,
        "1.3b",
        format_args!("{codec} is beyond High profile at level 5.2"),
    );
    let is_beyond = family == "hevc" && is_within_main_10_5_1(codec) == Some(false);
    breaches.add_if(
        is_beyond,
        "1.6b",
        format_args!("{codec} is beyond Main 10 profile at level 5.1"),
    );

    breaches.add_if(track.picture.interlaced, "1.14", "a picture is interlaced");
    let is_too_fast = track
        .picture
        .frame_rate
        .is_some_and(|rate| u64::from(rate.frames) > 60 * u64::from(rate.seconds));
    breaches.add_if(
        is_too_fast,
        "1.19",
        "a picture has more than 60 frames a second",
    );

    let lacks_idr = matches!(track.start_with_sap, Some(0 | 3..));
    breaches.add_if(
        lacks_idr,
        "7.4",
        "not every segment starts with an IDR picture",
    );
}

fn codec(track: &Representation) -> &str {
    track.codecs.first().map_or("", String::as_str)
}

fn is_multichannel(track: &Representation) -> bool {
    track.component().channels > Some(2)
}

/// Reads `avc1.PPCCLL`, whose profile, constraints and level are hexadecimal.
fn is_within_high_5_2(codec: &str) -> Option<bool> {
    const BASELINE_MAIN_AND_HIGH: [u8; 3] = [66, 77, 100];

    let [_, profile, _, level] = u32::from_str_radix(codec.split_once('.')?.1, 16)
        .ok()?
        .to_be_bytes();
    Some(BASELINE_MAIN_AND_HIGH.contains(&profile) && level <= 52)
}

/// Reads `hvc1.PROFILE.COMPATIBILITY.Lnnn`, where the number is thirty times the level.
fn is_within_main_10_5_1(codec: &str) -> Option<bool> {
    let mut fields = codec.split('.').skip(1);
    let profile: u8 = fields.next()?.parse().ok()?;
    let level: u8 = fields.nth(1)?.get(1..)?.parse().ok()?;
    Some(profile <= 2 && level <= 153)
}
