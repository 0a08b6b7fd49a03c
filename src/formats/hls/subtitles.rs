//! HLS takes WebVTT as files, each of which says where it lies on the media's clock (RFC 8216, 3.5).

use super::name::PlaylistName;
use crate::formats::{Writing, sidecars};
use crate::media::recipe::SidecarForm;
use crate::media::recipe::url::{SEGMENT_EXTENSION, WEBVTT_EXTENSION};
use crate::media::subtitles::{imsc, ttml, webvtt};
use crate::model::{
    Addressing, Code, Container, Findings, Period, Presentation, Representation, Time, href, quoted,
};

/// A TTML file becomes IMSC1 text in MP4, which is the other form that HLS has. But players take one
/// parser for a whole group, so beside WebVTT, TTML becomes WebVTT too.
pub fn convert(presentation: &mut Presentation, writing: Writing<'_>, findings: &mut Findings) {
    let Some(place) = writing.place else { return };

    // A channel's Periods come and go, so a media playlist keeps to the form that its name has.
    let wants_webvtt = match writing.selection.document.and_then(PlaylistName::parse) {
        Some(PlaylistName::Media(name)) => name.rendition.is_webvtt(),
        _ => presentation.representations().any(becomes_webvtt),
    };

    for period in &mut presentation.periods {
        let media_start = media_start(period);
        let length = period.duration.filter(|_| presentation.live.is_none());

        for track in period.representations_mut() {
            let excerpt = sidecars::excerpt(track, media_start, length);
            let loses_styles = wants_webvtt && is_ttml_text(track);
            if loses_styles {
                let message = format_args!(
                    "{} is offered as WebVTT, like the other subtitles, and loses its styles and regions",
                    quoted(&track.id)
                );
                findings.add(Code::Dropped, track.place(), message);
            }

            if !becomes_webvtt(track) && !loses_styles {
                if let Some(form) = sidecars::as_segment(track, excerpt) {
                    sidecars::convert(track, place, form, findings);
                }
            } else if track.is_sidecar() {
                let form = SidecarForm::WebVttFile(Some(excerpt));
                sidecars::convert(track, place, form, findings);
            } else if let Some(init) = track.segments.resolved_init()
                && place.derived_target(&init.url).is_some()
                && track.protection.is_empty()
            {
                take_out_of_mp4(track);
            }
        }
    }
}

fn becomes_webvtt(track: &Representation) -> bool {
    track.codecs == [webvtt::CODEC] && track.protection.is_empty()
        || sidecars::is_subrip(track)
        || sidecars::is_webvtt(track)
}

fn is_ttml_text(track: &Representation) -> bool {
    let is_text = |codec: &String| codec.starts_with(ttml::CODEC) && codec != imsc::CODEC;
    sidecars::is_ttml(track) || track.codecs.iter().any(is_text)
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
