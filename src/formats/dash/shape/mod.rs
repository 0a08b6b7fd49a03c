//! Makes a presentation fit DASH. Every format that is written as DASH shares these steps, and
//! differs in how it addresses its segments.

pub mod addressing;
mod live;
pub mod offsets;
pub mod protection;
mod roles;
mod sets;
pub mod shortcomings;
mod timing;

use self::offsets::TimeOffsets;
use crate::formats::carry;
use crate::formats::output::Shaping;
use crate::media::probe::Survey;
use crate::model::{Code, Dialect, Findings, Period, Presentation, Result};

/// What is known of one Period's media.
#[derive(Clone, Copy)]
pub struct PeriodMedia<'a> {
    pub survey: &'a Survey,
    pub offsets: &'a TimeOffsets,
}

/// `address` gives each Period the Representations and segment URLs that the format serves. They
/// are then sorted into Adaptation Sets.
pub fn to_dash(
    presentation: &mut Presentation,
    shaping: &Shaping<'_>,
    findings: &mut Findings,
    mut address: impl FnMut(&mut Period, PeriodMedia<'_>, &mut Findings) -> Result<()>,
) -> Result<()> {
    let source = presentation.dialect;
    let is_live = presentation.live.is_some();

    if source == Dialect::Has {
        timing::follow_media(presentation, shaping.surveys, findings)?;
        carry::change_dialect(presentation, Dialect::Dash, findings);
    }

    for (period, survey) in presentation.periods.iter_mut().zip(shaping.surveys) {
        let offsets = &match source {
            Dialect::Has => TimeOffsets::measured(period, survey, is_live),
            Dialect::Dash => TimeOffsets::stated(period),
        };

        protection::to_dash(period, findings);
        address(period, PeriodMedia { survey, offsets }, findings)?;
        sets::regroup(period, is_live, findings);
        roles::assign(period);
        for lost in period.drop_dangling_references() {
            findings.add(
                Code::Dropped,
                period.place(),
                format_args!("{lost} names a set or component that the result does not have"),
            );
        }
    }

    // Which profiles the result meets is decided when it is written, since plugins may change that.
    presentation.profiles.clear();
    if source == Dialect::Has {
        live::to_dash(presentation, shaping.clock_url, shaping.now, findings);
    }

    Ok(())
}
