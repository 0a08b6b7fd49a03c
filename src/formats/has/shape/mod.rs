//! Makes a DASH presentation fit HAS: the mapping read backwards.

mod durations;
mod groups;

mod live;
mod protection;
mod select;
mod unsaid;

pub use live::PeriodWindow;
pub use select::{leave_out_additions, select};
pub use unsaid::note as note_unsaid;

use crate::formats::carry;
use crate::model::{Budget, Dialect, Findings, Presentation, Result, Time};

pub fn from_dash(
    presentation: &mut Presentation,
    now: Option<Time>,
    findings: &mut Findings,
) -> Result<()> {
    let is_dece = presentation.claims_dece();
    for period in &mut presentation.periods {
        groups::assign(period, is_dece, presentation.live.is_some());
    }

    let mut budget = Budget::default();
    match presentation.live {
        Some(_) => live::fit(presentation, now, &mut budget, findings)?,
        None => durations::fit(presentation, &mut budget, findings)?,
    }

    for representation in presentation.representations_mut() {
        protection::translate(&mut representation.protection);
    }

    carry::change_dialect(presentation, Dialect::Has, findings);

    Ok(())
}
