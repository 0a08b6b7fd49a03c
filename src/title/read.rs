//! The first step: from a manifest's bytes to the model.

use crate::convert;
use crate::has::FirstSegment;
use crate::model::{Findings, Presentation, Result};

/// Reads a manifest of either dialect that is published at `url`, which may be empty.
pub fn read(
    manifest: &[u8],
    url: &str,
    first_segment: Option<FirstSegment>,
    findings: &mut Findings,
) -> Result<Presentation> {
    convert::parse(manifest, findings, |root, dialect, findings| {
        convert::read(root, dialect, url, first_segment, findings)
    })
}
