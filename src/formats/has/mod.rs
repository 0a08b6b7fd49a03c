//! `has`: OIPF HTTP Adaptive Streaming (OIPF Volume 2a, section 5) on 3GPP Release 9, with the
//! origin's own segments. The reader also takes the drafts that came before it.

mod component;
mod read;
mod read_segments;
pub mod rules;
mod shape;
mod window;
mod write;

pub use read::read;
pub use read_segments::FirstSegment;

use super::output::{Output, Shaping};
use crate::model::{Dialect, Findings, Links, Presentation, Result};

pub struct Has;

impl Output for Has {
    fn name(&self) -> &'static str {
        "has"
    }

    fn includes(&self, dialect: Dialect) -> bool {
        dialect == Dialect::Has
    }

    fn select(&self, source: &mut Presentation, findings: &mut Findings) -> Result<()> {
        shape::select(source, findings)
    }

    /// Probing only adds the ids of components to what DASH states.
    fn needs_probes(&self) -> bool {
        false
    }

    fn shape(
        &self,
        presentation: &mut Presentation,
        shaping: &Shaping<'_>,
        findings: &mut Findings,
    ) -> Result<()> {
        shape::from_dash(presentation, shaping.now, findings)
    }

    fn write(
        &self,
        mut presentation: Presentation,
        links: &dyn Links,
        findings: &mut Findings,
    ) -> Result<String> {
        shape::leave_out_additions(&mut presentation, findings);
        rules::check(&presentation, rules::Subject::Result, findings);
        write::write(&presentation, links)
    }
}
