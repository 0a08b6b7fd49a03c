//! `has`: OIPF HTTP Adaptive Streaming (OIPF Volume 2a, section 5) on 3GPP Release 9, with the
//! origin's own segments. The reader also takes the drafts that came before it.

mod component;
pub mod media_rules;
mod old_terminals;
mod read;
mod read_segments;
pub mod rules;
pub mod shape;
mod window;
mod write;

pub use read::read;
pub use read_segments::FirstSegment;

use super::memory::Remembered;
use super::output::{Clips, FormatInfo, Needs, Output, Review, Shaping, Writing};
use super::settings::{OldTerminals, Settings};
use crate::media::probe::Survey;
use crate::model::{Dialect, Findings, Presentation, Result};

/// It needs no probes, since those only add the ids of components to what DASH states.
const INFO: FormatInfo = FormatInfo {
    clips: Clips::Listing,
    ..FormatInfo::new(
        "has",
        Needs {
            access_points: true,
            ..Needs::NONE
        },
    )
};

pub struct Has;

impl Output for Has {
    fn info(&self) -> &'static FormatInfo {
        &INFO
    }

    fn takes_as_it_is(&self, dialect: Dialect, settings: &Settings) -> bool {
        dialect == Dialect::Has && settings.old_terminals == OldTerminals::default()
    }

    fn review(
        &self,
        source: &mut Presentation,
        settings: &Settings,
        _: Option<&[Survey]>,
    ) -> Review {
        match source.dialect {
            Dialect::Has if self.takes_as_it_is(Dialect::Has, settings) => Review::Met,
            Dialect::Has => Review::Amended,
            Dialect::Dash => Review::Unmet,
        }
    }

    fn select(
        &self,
        source: &mut Presentation,
        findings: &mut Findings,
    ) -> Result<Option<Remembered>> {
        shape::select(source, findings)?;
        Ok(None)
    }

    fn shape(
        &self,
        presentation: &mut Presentation,
        shaping: &Shaping<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        let periods = presentation.periods.iter().zip(shaping.surveys);
        for (period, survey) in periods {
            media_rules::check(period, survey, rules::CheckedManifest::Result, findings);
        }

        shape::note_unsaid(presentation, findings);
        shape::from_dash(presentation, shaping.now, findings)
    }

    fn finish(
        &self,
        presentation: &mut Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        shape::leave_out_additions(presentation, findings);
        rules::check(presentation, rules::CheckedManifest::Result, findings);
        let terminals = &writing.settings.old_terminals;
        if terminals.url_lists {
            old_terminals::list_urls(presentation, writing.now, findings)?;
        }
        if terminals.plain_mime_type {
            for each in presentation.representations_mut() {
                each.codecs.clear();
                each.extras.forget(&["mimeType"]);
            }
        }
        if let Some(public_url) = &terminals.public_url {
            old_terminals::make_absolute(presentation, public_url, writing.path);
        }
        Ok(())
    }

    fn write(
        &self,
        presentation: &Presentation,
        writing: Writing<'_>,
        _: &mut Findings,
    ) -> Result<String> {
        write::write(presentation, writing.links)
    }
}
