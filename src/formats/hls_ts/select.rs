//! Leaves out the Representations that HLS players cannot take as they are, and refuses a title that
//! would lose its picture or one of its languages that way.

use crate::formats::hls::select::leave_out;
use crate::media::probe::Survey;
use crate::media::ts::Multiplex;
use crate::media::{Media, MediaLayout};
use crate::model::{
    Container, Error, Findings, Kind, Period, Presentation, Representation, Result,
};

const REMEDY: &str = "use format=hls";

/// Before probing.
pub fn require_transport_streams(source: &Presentation) -> Result<()> {
    match source
        .representations()
        .any(|each| each.container == Container::Ts)
    {
        true => Ok(()),
        false => Err(Error::at(
            "MPD",
            format_args!("hls-ts lists MPEG-2 TS segments, and this title has none; {REMEDY}"),
        )),
    }
}

/// After plugins, which may have added subtitle files.
pub fn leave_out_other_containers(period: &mut Period, findings: &mut Findings) -> Result<()> {
    leave_out(period, other_container, findings)
}

pub fn playable(period: &mut Period, survey: &Survey, findings: &mut Findings) -> Result<()> {
    let obstacle = |each: &Representation| obstacle(each, survey.media(each));

    let choices = |each: &Representation| {
        let sounds = each.components.iter().filter(|own| own.kind == Kind::Audio);
        Vec::from_iter(sounds.map(|sound| sound.audience()))
    };
    let playable = period
        .representations()
        .filter(|each| obstacle(each).is_none());
    let remaining: Vec<_> = playable.flat_map(choices).collect();

    for each in period
        .representations()
        .filter(|each| !each.is_receiver_mix())
    {
        if let Some(lost) = choices(each)
            .iter()
            .find(|choice| !remaining.contains(choice))
            && let Some(cause) = obstacle(each)
        {
            return Err(Error::at(
                each.place(),
                format_args!("hls-ts would lose {lost}: {cause}"),
            ));
        }
    }
    leave_out(period, obstacle, findings)?;

    for each in period.representations_mut() {
        each.segments.init = None;
    }
    Ok(())
}

fn other_container(representation: &Representation) -> Option<String> {
    (representation.container != Container::Ts).then(|| format!("it is not MPEG-2 TS; {REMEDY}"))
}

fn obstacle(representation: &Representation, media: Option<&Media>) -> Option<String> {
    let cause = match media.map(|media| (media, &media.layout)) {
        _ if representation.container != Container::Ts => return other_container(representation),
        _ if !representation.protection.is_empty() => {
            return Some("it is scrambled, which HLS has no form for".into());
        }
        _ if representation.playout_rate.is_some() => "it is a trick mode".into(),
        _ if !representation.kind().is_audiovisual() => "it has neither picture nor sound".into(),
        Some((media, MediaLayout::Ts(multiplex))) => fault_of_tables(media, multiplex)?,
        Some((_, MediaLayout::Mp4(_))) => "its segments are MP4".into(),
        None => return None,
    };
    Some(format!("{cause}; {REMEDY}"))
}

/// hls.js and Shaka Player read no tables from an `EXT-X-MAP`, and old televisions do not know that tag.
/// They all take the first picture and the first sound that a PMT lists.
fn fault_of_tables(media: &Media, multiplex: &Multiplex) -> Option<String> {
    if !multiplex.has_own_tables {
        return Some(
            "its PAT and PMT are in its init, and players need them in each segment".into(),
        );
    }

    [Kind::Video, Kind::Audio].into_iter().find_map(|kind| {
        let mut listed = multiplex.program.streams.iter().map(|stream| &stream.name);
        let pid = listed.find(|name| name.kind == kind)?.pid;

        let is_absent = media.tracks.iter().all(|track| track.id != pid);
        is_absent.then(|| {
            format!("players would wait for PID {pid}, which its PMT lists and its segments lack")
        })
    })
}
