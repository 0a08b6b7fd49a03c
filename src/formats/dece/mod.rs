//! `dece`: DECE Common Streaming 2.0 in its SEQNO_1 and TIME_1 profiles, on derived segments.

pub mod media_rules;
mod package;
mod recipe;
pub mod rules;
mod sets;
mod timing;
mod track_files;
mod vod;

pub use self::vod::DeceVod;

use self::recipe::TrackFile;
use self::timing::Profile;
use super::dash::{self, Conventions};
use super::memory::Remembered;
use super::output::{Clips, FormatInfo, Output, Shaping, Writing};
use super::settings::Transcoding;
use super::tracks::{self, ReceiverMix, Scope, SplitTarget};
use crate::media::recipe::url::DerivedUrl;
use crate::model::{Addressing, Code, Error, Findings, Presentation, Result, quoted};

const MP4_LIVE: &str = "urn:mpeg:dash:profile:isoff-live:2011";

const INFO: FormatInfo = FormatInfo {
    clips: Clips::Inexpressible("each of its track files starts at time zero, with segment 1"),
    recipes: Some(DerivedUrl::file::<TrackFile>),
    ..FormatInfo::new("dece", tracks::STRICT_NEEDS)
};

pub struct Dece;

impl Output for Dece {
    fn info(&self) -> &'static FormatInfo {
        &INFO
    }

    fn select(&self, source: &mut Presentation, _: &mut Findings) -> Result<Option<Remembered>> {
        if source.live.is_some() {
            return Err(Error::at(
                "MPD",
                "it is live, and DECE Common Streaming 6.1 allows only static presentations",
            ));
        }

        match source.periods.iter().find(|period| period.is_remote()) {
            Some(remote) => Err(Error::at(remote.place(), dash::xlink::NEVER_FETCHED)),
            None => Ok(None),
        }
    }

    fn shape(
        &self,
        presentation: &mut Presentation,
        shaping: &Shaping<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        make_track_files(presentation, shaping, None, findings)
    }

    fn finish(
        &self,
        presentation: &mut Presentation,
        _: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        leave_out_additions(presentation, findings);
        rules::check(presentation, findings);
        Ok(())
    }

    fn write(
        &self,
        presentation: &Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<String> {
        dash::write_manifest(presentation, writing.links, Conventions::Dece, findings)
    }
}

/// Without a `profile`, the title takes the one that its segments fit.
fn make_track_files(
    presentation: &mut Presentation,
    shaping: &Shaping<'_>,
    profile: Option<Profile>,
    findings: &mut Findings,
) -> Result<()> {
    let destination = SplitTarget {
        name: INFO.name,
        receiver_mix: ReceiverMix::LeftOut,
        scope: Scope::SamplesAndSubtitles,
        transcoding: Transcoding::NONE,
        trick_track: None,
    };
    let tracks = tracks::split(presentation, shaping, destination, findings)?;
    leave_out_additions(presentation, findings);
    presentation.start_at_zero();

    let profile = profile.unwrap_or_else(|| Profile::of(presentation));
    for period in &mut presentation.periods {
        timing::settle_duration(period)?;
        sets::arrange(period, &tracks.plans, findings)?;
        track_files::assign(period, &tracks, profile)?;
    }

    presentation.profiles = vec![MP4_LIVE.to_owned(), profile.url().to_owned()];
    identify(
        presentation,
        shaping.settings.presentation_id.as_deref(),
        tracks.urls.place.path,
    );
    Ok(())
}

/// 5.2.1 asks for the id under which DECE knows the title. If nobody has given one, its path stands in.
fn identify(presentation: &mut Presentation, pattern: Option<&str>, path: &str) {
    let id = match (pattern, presentation.extras.take("id")) {
        (Some(pattern), _) => pattern.replace("{path}", path),
        (None, stated) => stated.unwrap_or_else(|| path.to_owned()),
    };

    presentation.extras.set("id", id);
}

/// Leaves out what is no track file, and a plugin may add at any time.
fn leave_out_additions(presentation: &mut Presentation, findings: &mut Findings) {
    for period in &mut presentation.periods {
        period.retain(|_, representation| {
            let is_track = !representation.is_sidecar()
                && !matches!(representation.segments.addressing, Addressing::Stream(_));
            if !is_track {
                let message = format_args!(
                    "{} is left out: DECE has only tracks in MP4 (6.4)",
                    quoted(&representation.id)
                );
                findings.add(Code::LeftOut, representation.place(), message);
            }

            is_track
        });
    }
}
