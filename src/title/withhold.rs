//! Keeps back what cannot be described of a live channel. A Period or a Representation must not
//! appear without its codecs or its clock offset, and then change.

use crate::media::Fault;
use crate::media::probe::Survey;
use crate::model::{
    Code, Error, Findings, Kind, Period, Presentation, Representation, Result, quoted,
};

/// Leaves out the Periods that are off the air or could not be probed, and dead bitrates. It fails
/// if that leaves nothing, since no manifest is better than a wrong one.
pub fn unprobed(
    presentation: &mut Presentation,
    surveys: &mut Vec<Survey>,
    findings: &mut Findings,
) -> Result<()> {
    let step = presentation.segment_duration();
    let Some(live) = &mut presentation.live else {
        return Ok(());
    };

    let mut refusal = Error::at(
        "MPD",
        "the channel has no segment in its time-shift window at this time",
    );
    let mut is_last_withheld = false;
    let mut failure = None;

    for (mut period, survey) in std::mem::take(&mut presentation.periods)
        .into_iter()
        .zip(std::mem::take(surveys))
    {
        let fatal = fatal_failure(&period, &survey);
        is_last_withheld = survey.is_off_air || fatal.is_some();

        if let Some((representation, fault)) = fatal {
            refusal = Error::at(
                representation.place(),
                format_args!("its media cannot be probed: {fault}"),
            );
            failure = Some((representation.place(), fault.clone()));
        } else if !survey.is_off_air {
            failure = None;
            leave_out_failed(&mut period, &survey, findings);
            presentation.periods.push(period);
            surveys.push(survey);
        }
    }

    // An old Period may be gone from the origin, and only the running one is a fault.
    if let Some((place, fault)) = failure {
        findings.add(fault.code(), place, fault);
    }

    if is_last_withheld {
        // Players have to refresh soon, to get the Period that is withheld.
        live.update_period = Some(live.update_period.map_or(step, |period| period.min(step)));
    }

    if presentation.periods.is_empty() {
        Err(refusal)
    } else {
        Ok(())
    }
}

/// What kept a Representation from being probed, unless that is the same for every replica and
/// for good.
fn failure<'a>(representation: &Representation, survey: &'a Survey) -> Option<&'a Fault> {
    survey
        .fault(representation)
        .filter(|fault| !matches!(fault, Fault::Foreign(_) | Fault::Unsupported(_)))
}

/// A failed probe that makes the whole Period unplayable: every probe failed, or that of what may be
/// its only picture, which sets the clock offset for the other tracks.
fn fatal_failure<'a>(
    period: &'a Period,
    survey: &'a Survey,
) -> Option<(&'a Representation, &'a Fault)> {
    let mut probed_groups = Vec::new();
    for (set, representation) in period.members() {
        let Some(media) = survey.media(representation) else {
            continue;
        };
        if media.reference().map(|track| track.kind) == Some(Kind::Video) {
            return None;
        }
        probed_groups.push(set.group);
    }

    for (set, representation) in period.members() {
        let is_sound = set.group.is_some() && probed_groups.contains(&set.group);
        let may_be_picture = representation.kind() == Kind::Video && !is_sound;

        if let Some(fault) = failure(representation, survey)
            && (probed_groups.is_empty() || may_be_picture)
        {
            return Some((representation, fault));
        }
    }
    None
}

fn leave_out_failed(period: &mut Period, survey: &Survey, findings: &mut Findings) {
    period.retain(|_, representation| {
        let Some(fault) = failure(representation, survey) else {
            return true;
        };

        findings.add(fault.code(), representation.place(), fault);
        let message = format_args!(
            "{} is left out until its media can be probed",
            quoted(&representation.id)
        );
        findings.add(Code::LeftOut, representation.place(), message);
        false
    });
}
