//! HLS takes WebVTT as files, each of which says where it lies on the media's clock (RFC 8216, 3.5).

use crate::formats::{Writing, sidecars};
use crate::media::recipe::SidecarForm;
use crate::media::recipe::url::{SEGMENT_EXTENSION, WEBVTT_EXTENSION};
use crate::media::subtitles::webvtt;
use crate::model::{
    Addressing, Container, Findings, Period, Presentation, Representation, Time, href,
};

/// A TTML file becomes IMSC1 text in MP4, which is the other form that HLS has.
pub fn convert(presentation: &mut Presentation, writing: Writing<'_>, findings: &mut Findings) {
    let Some(place) = writing.place else { return };

    for period in &mut presentation.periods {
        let (media_start, length) = (
            media_start(period),
            period.duration.filter(|_| presentation.live.is_none()),
        );
        for track in period.representations_mut() {
            let excerpt = sidecars::excerpt(track, media_start, length);
            let is_derived = || {
                track
                    .segments
                    .resolved_init()
                    .is_some_and(|init| place.derived_target(&init.url).is_some())
            };

            if track.codecs == [webvtt::CODEC] && track.protection.is_empty() && is_derived() {
                take_out_of_mp4(track);
            } else if sidecars::is_subrip(track) || sidecars::is_webvtt(track) {
                sidecars::convert(
                    track,
                    place,
                    SidecarForm::WebVttFile(Some(excerpt)),
                    findings,
                );
            } else if let Some(form) = sidecars::as_segment(track, excerpt) {
                sidecars::convert(track, place, form, findings);
            }
        }
    }
}

/// What the clock of the picture and the sound reads when a Period starts.
fn media_start(period: &Period) -> Time {
    let played = period
        .representations()
        .find(|each| each.kind().is_audiovisual());
    played.map_or(Time::ZERO, |track| {
        track
            .segments
            .timeline
            .length(track.segments.timeline.offset)
    })
}

/// A derived subtitle segment is a WebVTT file under another extension.
fn take_out_of_mp4(track: &mut Representation) {
    let renamed = |url: &str| {
        let query = href::parts(url).query;
        let stem = url
            .strip_suffix(query)
            .and_then(|path| path.strip_suffix(SEGMENT_EXTENSION));
        stem.map_or_else(
            || url.to_owned(),
            |stem| [stem, WEBVTT_EXTENSION, query].concat(),
        )
    };

    match &mut track.segments.addressing {
        Addressing::Template(template) => *template = template.map_text(renamed),
        Addressing::List(list) => list
            .iter_mut()
            .for_each(|segment| segment.url = renamed(&segment.url)),
        Addressing::Single { .. } | Addressing::Stream(_) => {}
    }
    track.segments.init = None;
    track.codecs.clear();
    track.container = Container::Other(webvtt::MEDIA_TYPE.into());
}
