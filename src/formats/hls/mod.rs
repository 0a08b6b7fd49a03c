//! `hls`: RFC 8216 playlists over the segments of `dash-split`.
//!
//! A title is shaped as `dash-split` shapes it. The master playlist then offers [`rendition`]s, and
//! each media playlist follows the track that is nearest to its rendition through all the Periods.

pub(super) mod audio;
pub(super) mod bitrate;
mod captions;
mod entries;
#[cfg(test)]
mod fixtures;
mod history;
mod hvc1;
mod independence;
pub(super) mod keys;
pub(super) mod master;
pub(super) mod media_playlist;
pub(super) mod menu;
pub(super) mod name;
mod numbering;
pub(super) mod offer;
pub(super) mod offered;
mod origin_segments;
pub(super) mod parts;
mod properties;
mod rendition;
pub mod rules;
pub(super) mod select;
mod subtitles;
pub(super) mod tag;
pub(super) mod uris;

use std::sync::Arc;

use self::name::PlaylistName;
use self::tag::VERSION_WITH_MAP;
use super::dash_split::{self, DashSplit};
use super::memory::Remembered;
use super::output::{Clips, DocumentRole, Documents, FormatInfo, Output, Shaping, Writing};
use super::tracks::{self, Scope, SplitTarget};
use crate::media::mp4::KeyFrames;
use crate::model::{Findings, Presentation, Result};

pub(super) const MEDIA_TYPE: &str = "application/vnd.apple.mpegurl";

const INFO: FormatInfo = FormatInfo {
    media_type: Some(MEDIA_TYPE),
    documents: Some(Documents {
        opening: name::MASTER,
        role_of,
    }),
    clips: Clips::Listing,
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
        let is_live = presentation.live.is_some();

        for (period, survey) in presentation.periods.iter_mut().zip(shaping.surveys) {
            select::leave_out_long_trick_modes(period, survey, findings);
            independence::doubt_leading_pictures(period, survey);
            keys::note_key_ids(period, survey, findings);
            // Replicas probe different segments of a channel, and must agree.
            if !is_live {
                bitrate::measure(period, survey);
                captions::note_absence(period, survey);
            }
        }

        let scope = match origin_segments::are_listed(presentation, shaping) {
            true => Scope::Subtitles,
            false => Scope::SamplesAndSubtitles,
        };
        let destination = SplitTarget {
            scope,
            trick_track: Some(KeyFrames::First),
            ..dash_split::for_browsers(INFO.name, shaping.settings)
        };
        let plans = dash_split::derive(presentation, shaping, destination, findings)?;
        hvc1::rename(presentation, &plans);
        Ok(())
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
        match PlaylistName::wanted(writing.selection.document)? {
            PlaylistName::Master => master::write(presentation, writing, findings),
            PlaylistName::Media(name) => {
                media_playlist::write(presentation, &name, VERSION_WITH_MAP, writing, findings)
            }
        }
    }
}

pub(super) fn role_of(document: &str) -> Option<DocumentRole> {
    Some(match PlaylistName::parse(document)? {
        PlaylistName::Master => DocumentRole::Opening,
        PlaylistName::Media(_) => DocumentRole::Linked,
    })
}
