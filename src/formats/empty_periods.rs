//! Leaves out the Periods that only a DASH player can make something of.

use super::dash::xlink::NEVER_FETCHED;
use crate::model::{Code, Error, Findings, Presentation, Result, Time};

/// Those whose content is in another document, and those that have none.
pub fn leave_out(presentation: &mut Presentation, findings: &mut Findings) -> Result<()> {
    leave_out_remote(presentation, findings)?;

    // A live Period may be announced before it has content, and an ad break may be given no time.
    let is_live = presentation.live.is_some();
    presentation.periods.retain(|period| {
        let has_content =
            period.duration != Some(Time::ZERO) && !(is_live && period.sets.is_empty());
        if !has_content {
            let message =
                "a Period without time or content is left out, with any EventStream in it";
            findings.add(Code::Dropped, period.place(), message);
        }
        has_content
    });
    Ok(())
}

/// No other player resolves references. A title may be nothing without a remote Period, while a
/// channel goes on after it.
fn leave_out_remote(presentation: &mut Presentation, findings: &mut Findings) -> Result<()> {
    presentation.extras.remove_children("Period");

    for period in &mut presentation.periods {
        if period.is_remote() && presentation.live.is_none() {
            return Err(Error::at(period.place(), NEVER_FETCHED));
        } else if period.is_remote() {
            findings.add(Code::LeftOut, period.place(), NEVER_FETCHED);
        }

        let sets = period.extras.children_mut("AdaptationSet");
        for remote in sets.filter(|set| set.get("xlink:href").is_some()) {
            findings.add(Code::LeftOut, remote.place(), NEVER_FETCHED);
        }
    }
    presentation.periods.retain(|period| !period.is_floating);
    Ok(())
}
