//! `source`: whatever the origin has. It is what a route serves before a cut-over, and after a
//! rollback.

use super::dash::Dash;
use super::has::Has;
use super::output::{FormatInfo, Needs, Output, Shaping, Writing};
use super::settings::Settings;
use crate::model::{Dialect, Findings, Presentation, Result};

const INFO: FormatInfo = FormatInfo {
    is_verbatim: true,
    ..FormatInfo::new("source", Needs::NONE)
};

pub struct SourceFormat;

impl Output for SourceFormat {
    fn info(&self) -> &'static FormatInfo {
        &INFO
    }

    fn takes_as_it_is(&self, _: Dialect, _: &Settings) -> bool {
        true
    }

    fn shape(&self, _: &mut Presentation, _: &Shaping<'_>, _: &mut Findings) -> Result<()> {
        Ok(())
    }

    /// Clients get the origin's bytes. An export writes the source as hasdash reads it.
    fn finish(
        &self,
        presentation: &mut Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        of_dialect(presentation).finish(presentation, Writing::new(writing.links), findings)
    }

    fn write(
        &self,
        presentation: &Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<String> {
        of_dialect(presentation).write(presentation, Writing::new(writing.links), findings)
    }
}

fn of_dialect(presentation: &Presentation) -> &'static dyn Output {
    match presentation.dialect {
        Dialect::Has => &Has,
        Dialect::Dash => &Dash,
    }
}
