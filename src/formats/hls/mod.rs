//! `hls`: RFC 8216 playlists over the segments of `dash-split`.
//!
//! A title is shaped as `dash-split` shapes it. The master playlist then offers [`rendition`]s, and
//! each media playlist follows the track that is nearest to its rendition through all the Periods.

mod bitrate;
mod captions;
mod entries;
#[cfg(test)]
mod fixtures;
mod history;
mod independence;
mod keys;
mod master;
mod media_playlist;
mod menu;
mod name;
mod numbering;
mod offer;
mod parts;
mod properties;
mod rendition;
mod select;
mod subtitles;
mod tag;
mod uris;

use std::sync::Arc;

use self::name::PlaylistName;
use super::dash_split::{self, DashSplit};
use super::memory::Remembered;
use super::output::{DocumentRole, FormatInfo, Output, Shaping, Writing};
use super::tracks::{self, Scope};
use crate::media::probe::Survey;
use crate::model::{
    Container, Dialect, Error, Findings, Period, Presentation, Representation, Result, Time, quoted,
};

const INFO: FormatInfo = FormatInfo {
    media_type: Some("application/vnd.apple.mpegurl"),
    documents: Some(role_of),
    drawn_as: Some(&DashSplit),
    ..FormatInfo::new("hls", tracks::NEEDS)
};

pub struct Hls;

impl Output for Hls {
    fn info(&self) -> &'static FormatInfo {
        &INFO
    }

    fn select(
        &self,
        source: &mut Presentation,
        findings: &mut Findings,
    ) -> Result<Option<Remembered>> {
        select::from_source(source, findings)?;
        Ok(Some(Arc::new(numbering::prepare(source))))
    }

    fn shape(
        &self,
        presentation: &mut Presentation,
        shaping: &Shaping<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        let mut plays_as_it_is = presentation.dialect == Dialect::Dash;
        let is_live = presentation.live.is_some();

        for (period, survey) in presentation.periods.iter_mut().zip(shaping.surveys) {
            select::leave_out_long_trick_modes(period, survey, findings);
            plays_as_it_is &= has_segments_for_hls(period, survey);
            independence::doubt_leading_pictures(period, survey);
            keys::note_key_ids(period, survey, findings);
            // Replicas probe different segments of a channel, and must agree.
            if !is_live {
                bitrate::note_peaks(period, survey);
                captions::note_absence(period, survey);
            }
        }

        let scope = if plays_as_it_is {
            Scope::Subtitles
        } else {
            Scope::SamplesAndSubtitles
        };
        dash_split::derive(presentation, shaping, INFO.name, scope, findings)
    }

    fn finish(
        &self,
        presentation: &mut Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        properties::apply(presentation);
        subtitles::convert(presentation, writing, findings);
        select::for_playlists(presentation, findings)
    }

    fn write(
        &self,
        presentation: &Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<String> {
        let name = writing.selection.document.unwrap_or(name::MASTER);
        match PlaylistName::parse(name) {
            Some(PlaylistName::Master) => master::write(presentation, writing, findings),
            Some(PlaylistName::Media(name)) => {
                media_playlist::write(presentation, &name, writing, findings)
            }
            None => Err(Error::new(format_args!(
                "there is no playlist {}",
                quoted(name)
            ))),
        }
    }
}

fn role_of(document: &str) -> Option<DocumentRole> {
    Some(match PlaylistName::parse(document)? {
        PlaylistName::Master => DocumentRole::Opening,
        PlaylistName::Media(_) => DocumentRole::Linked,
    })
}

/// Whether the origin's own segments will do, as they do for `dash-split`. HLS has no
/// `@presentationTimeOffset`, so all tracks also have to be on one clock.
fn has_segments_for_hls(period: &Period, survey: &Survey) -> bool {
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
