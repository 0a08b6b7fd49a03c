//! Whether HLS can list the origin's own segments, as `dash-split` does where it can.

use super::hvc1;
use crate::formats::{Shaping, dash_split, tracks};
use crate::media::probe::Survey;
use crate::model::{Container, Dialect, Period, Presentation, Representation, Time, href};

/// ffmpeg, and so mpv, refuses an MP4 segment of a playlist under most others.
const EXTENSIONS: [&str; 6] = ["mp4", "m4s", "m4v", "m4a", "cmfv", "cmfa"];

pub fn are_listed(presentation: &Presentation, shaping: &Shaping<'_>) -> bool {
    let periods = || presentation.periods.iter().zip(shaping.surveys);
    let transcoding = shaping.settings.transcoding;
    let derived_are_better = periods().any(|(period, survey)| are_refused_by_some(period, survey))
        && periods().all(|(period, survey)| can_be_replaced(period, survey));

    presentation.dialect == Dialect::Dash
        && periods().all(|(period, survey)| will_do(period, survey))
        && !derived_are_better
        && !periods().any(|(period, survey)| tracks::wants_twins(period, survey, transcoding))
}

/// HLS has no `@presentationTimeOffset`, so all tracks also have to be on one clock.
fn will_do(period: &Period, survey: &Survey) -> bool {
    let played = || period.representations().filter(|each| !each.is_sidecar());
    let offset = |each: &Representation| {
        let timeline = &each.segments.timeline;
        timeline.length(timeline.offset)
    };

    let is_one_track = |each: &Representation| {
        let is_timed = survey.media(each).is_none_or(|media| media.has_tfdt);
        each.container == Container::Mp4
            && each.components.len() == 1
            && each.segments.init.is_some()
            && is_timed
            && !dash_split::is_timed_text(each)
    };
    let offsets = || {
        played()
            .filter(|each| each.kind().is_audiovisual())
            .map(offset)
    };
    let spread = offsets()
        .max()
        .zip(offsets().min())
        .map(|(latest, earliest)| latest - earliest);

    played().all(is_one_track) && spread.is_none_or(|spread| spread < Time::millis(25))
}

/// Whether some players would refuse segments that will do, and play derived ones.
fn are_refused_by_some(period: &Period, survey: &Survey) -> bool {
    let mut played = period
        .representations()
        .filter(|each| each.kind().is_audiovisual());
    played.any(|each| has_unusual_extension(each) || hvc1::is_renamed(each, survey))
}

fn has_unusual_extension(track: &Representation) -> bool {
    track.segments.get(0).is_some_and(|first| {
        let (_, extension) = href::parts(&first.url)
            .path
            .rsplit_once('.')
            .unwrap_or_default();
        !EXTENSIONS
            .iter()
            .any(|usual| usual.eq_ignore_ascii_case(extension))
    })
}

/// Whether derived segments could take the place of them all.
fn can_be_replaced(period: &Period, survey: &Survey) -> bool {
    let mut played = period
        .representations()
        .filter(|each| each.kind().is_audiovisual());
    played.all(|each| {
        survey
            .media(each)
            .is_some_and(|media| tracks::can_split(each, media))
    })
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::{period, read, video};
    use super::*;

    #[test]
    fn an_extension_is_that_of_the_path() {
        let is_unusual = |ending: &str| {
            let text =
                period(r#"duration="PT4S""#, &[video("v.mp4", 1000)]).replace(".m4s", ending);
            has_unusual_extension(&read("", &text).periods[0].sets[0].representations[0])
        };

        assert_eq!([".m4s", ".MP4", ".cmfv?a.b"].map(is_unusual), [false; 3]);
        assert_eq!([".dash", ".m4f", "", "?a.mp4"].map(is_unusual), [true; 4]);
    }
}
