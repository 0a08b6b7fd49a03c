//! `source`: whatever the origin has. It is what a route serves before a cut-over, and after a
//! rollback.

use super::dash::Dash;
use super::has::Has;
use super::output::{Output, Shaping};
use crate::model::{Dialect, Findings, Links, Presentation, Result};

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
        links: &dyn Links,
        findings: &mut Findings,
    ) -> Result<String> {
        match presentation.dialect {
            Dialect::Has => Has.write(presentation, links, findings),
            Dialect::Dash => Dash.write(presentation, links, findings),
        }
    }
}
