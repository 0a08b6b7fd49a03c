//! `source`: whatever the origin has. It is what a route serves before a cut-over, and after a
//! rollback.

use super::dash::Dash;
use super::has::Has;
use super::output::{Output, Shaping, Writing};
use crate::model::{Dialect, Findings, Presentation, Result};

pub struct Source;

impl Output for Source {
    fn name(&self) -> &'static str {
        "source"
    }

    fn is_verbatim(&self) -> bool {
        true
    }

    fn includes(&self, _: Dialect) -> bool {
        true
    }

    fn shape(&self, _: &mut Presentation, _: &Shaping<'_>, _: &mut Findings) -> Result<()> {
        Ok(())
    }

    /// Clients get the origin's bytes. The inspector shows this: the source as hasdash reads it.
    fn write(
        &self,
        presentation: Presentation,
        writing: Writing<'_>,
        findings: &mut Findings,
    ) -> Result<String> {
        let writing = Writing::new(writing.links);

        match presentation.dialect {
            Dialect::Has => Has.write(presentation, writing, findings),
            Dialect::Dash => Dash.write(presentation, writing, findings),
        }
    }
}
