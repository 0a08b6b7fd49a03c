//! Leaves out what HLS cannot carry, and refuses a title of which that leaves too little.

use crate::formats::dash::xlink::NEVER_FETCHED;
use crate::formats::{empty_periods, sidecars};
use crate::media::Media;
use crate::media::probe::Survey;
use crate::model::{
    Code, Container, Error, Findings, Kind, Period, Presentation, Representation, Result, quoted,
};

/// The essential properties that say nothing which a playlist leaves unsaid.
const UNDERSTOOD: [&str; 2] = [
    "http://dashif.org/guidelines/trickmode",
    "urn:mpeg:mpegb:cicp:",
];

/// Before probing.
pub fn from_source(presentation: &mut Presentation, findings: &mut Findings) -> Result<()> {
    if let Some(property) = presentation.extras.child("EssentialProperty") {
        let scheme = quoted(property.get("schemeIdUri").unwrap_or(""));
        return Err(property.error(format_args!(
            "the whole presentation depends on {scheme}, which HLS cannot say"
        )));
    }

    empty_periods::leave_out(presentation, findings)?;
    for period in &mut presentation.periods {
        leave_out(period, obstacle, findings)?;
    }
    Ok(())
}

/// After plugins, which may have added anything.
pub fn for_playlists(presentation: &mut Presentation, findings: &mut Findings) -> Result<()> {
    let is_live = presentation.live.is_some();
    let cause =
        |track: &Representation| obstacle(track).or_else(|| obstacle_of_track(track, is_live));

    for period in &mut presentation.periods {
        leave_out(period, cause, findings)?;
        if !period.events.is_empty() {
            findings.add(Code::Dropped, period.place(), "HLS has no EventStream");
        }
    }
    if presentation.mirrors.len() > 1 {
        findings.add(
            Code::Dropped,
            "MPD",
            "HLS has one URL for a segment, so only the first base URL is used",
        );
    }
    Ok(())
}

/// Fails if a Period loses all its pictures, or all its sound.
pub fn leave_out(
    period: &mut Period,
    cause: impl Fn(&Representation) -> Option<String>,
    findings: &mut Findings,
) -> Result<()> {
    let mut losses = Vec::new();
    period.retain(|_, representation| {
        let Some(cause) = cause(representation) else {
            return true;
        };

        let message = format_args!("{} is left out: {cause}", quoted(&representation.id));
        findings.add(Code::LeftOut, representation.place(), message);
        losses.push((representation.kind(), representation.place(), cause));
        false
    });

    let remains = |kind: Kind| {
        period
            .representations()
            .any(|each| each.kind() == kind || each.carries(kind))
    };
    match losses
        .into_iter()
        .find(|(kind, ..)| kind.is_audiovisual() && !remains(*kind))
    {
        Some((kind, place, cause)) => Err(Error::at(
            place,
            format_args!("{cause}, and no other {} remains", kind.name()),
        )),
        None => Ok(()),
    }
}

/// What is wrong with a Representation whatever its media holds.
fn obstacle(representation: &Representation) -> Option<String> {
    let is_understood = |scheme: &str| {
        UNDERSTOOD
            .iter()
            .any(|known| scheme.to_ascii_lowercase().starts_with(known))
    };
    let segments = &representation.segments;

    Some(match &representation.container {
        _ if segments.is_remote() => NEVER_FETCHED.into(),
        _ if segments.is_stream() => "HLS has no streams without segments".into(),
        Container::Other(media_type) if representation.kind() != Kind::Text => {
            format!("HLS does not carry {}", quoted(media_type))
        }
        _ if !representation.depends_on.is_empty() && !representation.is_receiver_mix() => {
            "it cannot be decoded without another Representation".into()
        }
        _ => {
            let unknown = representation
                .essential
                .iter()
                .find(|each| !is_understood(&each.scheme))?;
            format!(
                "it depends on the EssentialProperty {}, which HLS cannot say",
                quoted(&unknown.scheme)
            )
        }
    })
}

/// What is wrong with a Representation of one track.
fn obstacle_of_track(track: &Representation, is_live: bool) -> Option<String> {
    let codec = track.codecs.first().map_or("", String::as_str);

    Some(match (track.kind(), &track.container) {
        (Kind::Other, _) => "it holds no audio, video or subtitles".into(),
        (Kind::Text, _)
            if is_live && track.segments.timeline.runs.is_empty() && track.is_sidecar() =>
        {
            "a live playlist cannot list a subtitle file that has no segments".into()
        }
        (Kind::Text, _) if sidecars::is_webvtt(track) => return None,
        (Kind::Text, _) if codec.ends_with(".im1i") => "HLS has no bitmap subtitles".into(),
        (Kind::Text, Container::Mp4) if codec.starts_with("stpp") => return None,
        (Kind::Text, _) => "HLS carries subtitles as WebVTT files, or as IMSC1 text in MP4".into(),
        _ if track.is_receiver_mix() => "no HLS player mixes audio description in".into(),
        _ => return None,
    })
}

/// An entry of an I-frame playlist is one key frame (RFC 8216, 4.3.3.6).
pub fn leave_out_long_trick_modes(period: &mut Period, survey: &Survey, findings: &mut Findings) {
    let has_normal_speed = period
        .representations()
        .any(|each| each.kind() == Kind::Video && each.playout_rate.is_none());

    period.retain(|set, representation| {
        let is_trick = set.is_trick() || has_normal_speed && representation.playout_rate.is_some();
        let is_kept = !is_trick || survey.media(representation).is_some_and(is_one_key_frame);
        if !is_kept {
            let message = format_args!(
                "{} is left out: the segments of a trick mode have to be single key frames",
                quoted(&representation.id)
            );
            findings.add(Code::LeftOut, representation.place(), message);
        }
        is_kept
    });
}

fn is_one_key_frame(media: &Media) -> bool {
    let picture = media.reference().filter(|track| track.kind == Kind::Video);
    media.starts_on_key
        && picture.is_some_and(|track| track.first.duration == i64::from(track.first.frame))
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::{audio, on_demand, subtitles, video};
    use super::*;
    use crate::formats::fixtures::{self, messages};

    #[test]
    fn a_title_whose_only_sound_cannot_be_carried_is_refused() {
        let webm = audio("en", "opus", "").replace("audio/mp4", "audio/webm");
        let mut presentation = fixtures::dash(&[video("v", 1000), webm]);

        let error = from_source(&mut presentation, &mut Findings::default()).unwrap_err();
        assert!(
            error
                .to_string()
                .ends_with(r#"HLS does not carry "audio/webm", and no other audio remains"#)
        );
    }

    #[test]
    fn bitmap_subtitles_are_left_out_with_a_finding() {
        let bitmaps = subtitles("en").replace("stpp", "stpp.ttml.im1i");
        let mut presentation = on_demand(&[&[video("v", 1000), bitmaps, subtitles("fr")]]);

        let found = messages(|findings| for_playlists(&mut presentation, findings).unwrap());
        assert_eq!(
            found,
            [r#""text-en" is left out: HLS has no bitmap subtitles"#]
        );
        assert_eq!(presentation.representations().count(), 2);
    }
}
