//! Makes a DASH presentation fit HAS: the mapping read backwards.

mod constraints;
mod durations;
mod groups;
mod list;
mod live;
mod protection;
mod select;

pub use select::select;

use crate::formats::carry;
use crate::model::{Budget, Code, Dialect, Findings, Presentation, Result, Time, href, quoted};

pub fn from_dash(
    presentation: &mut Presentation,
    now: Option<Time>,
    findings: &mut Findings,
) -> Result<()> {
    let is_dece = presentation.claims_dece();
    for period in &mut presentation.periods {
        groups::assign(period, is_dece, findings);
    }

    let mut budget = Budget::default();
    match presentation.live {
        Some(_) => live::fit(presentation, now, &mut budget, findings)?,
        None => durations::fit(presentation, &mut budget, findings)?,
    }

    for representation in presentation.representations_mut() {
        protection::translate(&mut representation.protection);
    }

    note_unused_urls(presentation, findings);
    carry::change_dialect(presentation, Dialect::Has, findings);

    for period in &presentation.periods {
        constraints::note(period, findings);
    }

    Ok(())
}

fn note_unused_urls(presentation: &Presentation, findings: &mut Findings) {
    for representation in presentation.representations() {
        if let Some(second) = representation.segments.bases.get(1) {
            let url = quoted(&href::redacted(&second.url));
            findings.add(
                Code::Dropped,
                representation.place(),
                format_args!("HAS has one base URL, so {url} is not used"),
            );
        }
    }

    if !presentation.locations.is_empty() {
        findings.add(
            Code::Dropped,
            "MPD",
            "HAS has no Location, so the manifest is refreshed from its own URL",
        );
    }
}
