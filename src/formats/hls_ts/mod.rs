//! `hls-ts`: RFC 8216 playlists over the origin's own transport stream segments, for the televisions
//! that play nothing else.
//!
//! Renditions, numbering and media playlists are those of [`hls`](super::hls). A playlist has the name
//! that it would have there, after [`PREFIX`].

mod master;
mod select;
mod sounds;

use super::dash::Dash;
use super::dash::shape;
use super::hls::name::PlaylistName;
use super::hls::{self, Hls, bitrate, media_playlist};
use super::memory::Remembered;
use super::output::{
    Clips, Discontinuity, DocumentRole, Documents, FormatInfo, Needs, NumberedLists, Output,
    Shaping, Writing,
};
use crate::model::{Findings, Presentation, Result};

const PREFIX: &str = "ts_";

const NEEDS: Needs = Needs {
    numbered_lists: NumberedLists::None,
    // Players have to be told where the origin's clock jumps.
    new_period_at: Some(Discontinuity::Clock),
    probes: true,
    access_points: false,
};

const INFO: FormatInfo = FormatInfo {
    media_type: Some(hls::MEDIA_TYPE),
    documents: Some(Documents {
        opening: "ts_master.m3u8",
        role_of,
    }),
    clips: Clips::Listing,
    drawn_as: Some(&Dash),
    ..FormatInfo::new("hls-ts", NEEDS)
};

pub struct HlsTs;

impl Output for HlsTs {
    fn info(&self) -> &'static FormatInfo {
        &INFO
    }

    fn select(
        &self,
        source: &mut Presentation,
        findings: &mut Findings,
    ) -> Result<Option<Remembered>> {
        select::require_transport_streams(source)?;
        Hls.select(source, findings)
    }

    fn shape(
        &self,
        presentation: &mut Presentation,
        shaping: &Shaping<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        let is_live = presentation.live.is_some();

        shape::to_dash(
            presentation,
            shaping,
            findings,
            |period, media, findings| {
                select::playable(period, media.survey, findings)?;
                // Replicas probe different segments of a channel, and must agree.
                if !is_live {
                    bitrate::measure(period, media.survey);
                }
                Ok(())
            },
        )
    }

    fn finish(
        &self,
        presentation: &mut Presentation,
        _: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        for period in &mut presentation.periods {
            select::leave_out_other_containers(period, findings)?;
            sounds::arrange(period, findings);
        }
        hls::select::for_playlists(presentation, findings)
    }

    fn write(
        &self,
        presentation: &Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<String> {
        let document = writing.selection.document;

        match PlaylistName::wanted(document.and_then(|name| name.strip_prefix(PREFIX)))? {
            PlaylistName::Master => master::write(presentation, PREFIX, writing, findings),
            PlaylistName::Media(name) => media_playlist::write(
                presentation,
                &name,
                version(presentation),
                writing,
                findings,
            ),
        }
    }
}

/// Durations with a fraction need version 3, and byte ranges version 4 (RFC 8216, 7).
fn version(presentation: &Presentation) -> u32 {
    let has_ranges = presentation
        .representations()
        .any(|each| each.segments.lists_ranges());
    if has_ranges { 4 } else { 3 }
}

fn role_of(document: &str) -> Option<DocumentRole> {
    hls::role_of(document.strip_prefix(PREFIX)?)
}
