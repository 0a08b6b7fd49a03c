//! `dash`: MPEG-DASH (ISO/IEC 23009-1) at the OIPF interoperability points of Volume 2a, section 4,
//! with the origin's own segments.

mod descriptor;
mod events;
pub mod fonts;
pub mod media_rules;
mod profile;
mod read;
mod read_components;
mod read_segments;
mod read_set;
mod read_timeline;
pub mod rules;
pub mod shape;
pub mod utc_timing;
mod write;
mod write_segments;
mod write_set;
pub mod xlink;

pub use read::read;
pub use write_segments::Conventions;

use self::shape::{addressing, protection, shortcomings};
use super::output::{Discontinuity, FormatInfo, Needs, NumberedLists, Output, Shaping, Writing};
use super::settings::Settings;
use super::sidecars;
use crate::model::{Code, Dialect, Findings, Links, Presentation, Result, quoted};

const NEEDS: Needs = Needs {
    numbered_lists: NumberedLists::WithoutRanges,
    // The origin's segments keep their clock, and only a Period can state another offset.
    new_period_at: Some(Discontinuity::Clock),
    probes: true,
    access_points: false,
};
const INFO: FormatInfo = FormatInfo::new("dash", NEEDS);

pub struct Dash;

impl Output for Dash {
    fn info(&self) -> &'static FormatInfo {
        &INFO
    }

    fn takes_as_it_is(&self, dialect: Dialect, _: &Settings) -> bool {
        dialect == Dialect::Dash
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
            |period, probed, findings| {
                shortcomings::note(period, probed.survey, findings);
                probed.offsets.apply(period, probed.survey, findings);
                addressing::to_templates(period, shaping.derived_urls, is_live)
            },
        )
    }

    fn finish(
        &self,
        presentation: &mut Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        if let Some(place) = writing.place {
            sidecars::convert_subrip(presentation, place, findings);
        }
        if presentation.profiles.is_empty() {
            presentation.profiles = profile::met(presentation, findings);
        }
        Ok(())
    }

    fn write(
        &self,
        presentation: &Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<String> {
        write_manifest(presentation, writing.links, Conventions::Plain, findings)
    }
}

/// Writes a presentation that has its profiles, and notes what players will miss in it.
pub fn write_manifest(
    presentation: &Presentation,
    links: &dyn Links,
    conventions: Conventions,
    findings: &mut Findings,
) -> Result<String> {
    for representation in presentation.representations() {
        protection::check(representation, findings);
        if representation.codecs.is_empty() && representation.kind().is_audiovisual() {
            let id = quoted(&representation.id);
            findings.add(
                Code::NoCodecs,
                representation.place(),
                format_args!("{id} has no codecs"),
            );
        }
    }

    let text = write::write(presentation, links, conventions)?;
    profile::check_size(presentation, text.len(), findings);
    Ok(text)
}
