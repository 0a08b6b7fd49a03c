//! Gives a picture a trick track, which is its own segments thinned to their key frames.

use super::candidate::Candidate;
use crate::media::mp4::KeyFrames;
use crate::model::markup::Extras;
use crate::model::{
    AdaptationSet, Code, Error, Findings, Kind, Period, Picture, Representation, codec_family,
    quoted,
};

/// A picture that races past needs no more lines than these, and a smaller one loads sooner.
const ENOUGH_LINES: u32 = 360;

/// For a picture that does not state its own.
const USUAL_FRAME_RATE: u32 = 25;

/// Whether a Period has a picture, and no trick track of its own.
pub fn is_lacking(period: &Period) -> bool {
    let pictures = || {
        period
            .members()
            .filter(|(_, each)| each.kind() == Kind::Video)
    };
    let is_trick = |(set, each): (&AdaptationSet, &Representation)| {
        set.is_trick() || each.playout_rate.is_some()
    };

    pictures().next().is_some() && !pictures().any(is_trick)
}

/// One for each view, in each codec that the source has it in.
pub fn tracks<'a>(candidates: &[Candidate<'a>], key_frames: KeyFrames) -> Vec<Candidate<'a>> {
    let ladder = |each: &Candidate<'_>| {
        let codec = each.track.coding.codec.as_deref().map(codec_family);
        (each.component.identity(), codec)
    };

    let mut pictures = Vec::from_iter(candidates);
    pictures.retain(|each| each.track.kind == Kind::Video);
    // Twins come last, since each of their segments has to be encoded.
    pictures.sort_by_key(|each| {
        let cost = cost(&each.track.coding.picture, each.bandwidth, ENOUGH_LINES);
        (each.twin().is_some(), cost, &each.source.id)
    });

    let mut chosen: Vec<Candidate<'a>> = Vec::new();
    for picture in pictures {
        if !chosen.iter().any(|other| ladder(other) == ladder(picture)) {
            chosen.push(Candidate {
                key_frames: Some(key_frames),
                ..picture.clone()
            });
        }
    }
    chosen
}

/// Orders pictures from the cheapest that has so many `lines` upwards, and then the smaller ones.
pub fn cost(picture: &Picture, bandwidth: u32, lines: u32) -> (u32, u32) {
    (lines.saturating_sub(picture.height.unwrap_or(0)), bandwidth)
}

/// A title is worth serving without one.
pub fn note_absence(picture: &Representation, cause: &Error, findings: &mut Findings) {
    let message = format_args!("{} gets no trick track: {cause}", quoted(&picture.id));
    findings.add(Code::LeftOut, picture.place(), message);
}

/// The trick-mode set that shows a `set` of one picture.
pub fn set_for(set: AdaptationSet) -> AdaptationSet {
    AdaptationSet {
        id: None,
        main: false,
        trick_for: Vec::from_iter(set.id),
        representations: set.representations.into_iter().map(thinned).collect(),
        extras: Extras::default(),
        ..set
    }
}

/// It keeps the picture's bitrates, which are all that is known to be enough without reading it.
pub fn thinned(source: Representation) -> Representation {
    let mut extras = Extras::default();
    extras.set("codingDependency", "false".into());

    // At this speed, a key frame for each second makes as many frames as normal play does.
    let playout_rate = match source.picture.frame_rate {
        Some(rate) => rate.frames.div_ceil(rate.seconds),
        None => USUAL_FRAME_RATE,
    };

    Representation {
        id: format!("{}-trick", source.id),
        picture: Picture {
            frame_rate: None,
            ..source.picture
        },
        quality_ranking: None,
        playout_rate: Some(playout_rate.to_string()),
        extras,
        ..source
    }
}

#[cfg(test)]
mod tests {
    use crate::formats::Format;
    use crate::media::mp4::{Movie, Segment};
    use crate::model::Time;
    use crate::title::fixtures::{demo, init_and_segment};

    #[test]
    fn hls_has_a_trick_track_of_one_key_frame_to_a_segment() {
        for title in ["film", "broadcast", "modern"] {
            let shaped = demo(title, Format::HLS);
            let sets = &shaped.periods[0].sets;
            let trick = sets.iter().find(|set| set.is_trick()).unwrap();
            assert_eq!(trick.trick_for, [sets[0].id.unwrap()], "{title}");

            let [init, segment] = init_and_segment(&trick.representations[0], 1);
            let movie = Movie::find(&init).unwrap();
            let segment = Segment::read(&segment, &movie).unwrap();
            let part = segment.parts(&movie).remove(0);

            assert!(segment.starts_on_key(part.track), "{title}");
            assert_eq!(part.duration, i64::from(part.frame), "{title}");
            assert_eq!(part.time(part.duration), Time::seconds(2), "{title}");
        }
    }

    #[test]
    fn dash_split_has_none_unasked() {
        let film = demo("film", Format::DASH_SPLIT);
        assert!(!film.periods[0].sets.iter().any(|set| set.is_trick()));
    }
}
