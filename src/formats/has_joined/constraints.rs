//! What OIPF 5.3 asks of segments, and no new header can give them.

use std::collections::HashMap;

use crate::model::{Code, Error, Findings, Period, Representation, Result, Time, quoted};

/// Gives each group one duration, and refuses a Period that cannot be said to keep the constraints.
pub fn meet(period: &mut Period, is_live: bool, findings: &mut Findings) -> Result<()> {
    let mut steps: HashMap<Option<u32>, Time> = HashMap::new();

    for set in &mut period.sets {
        let is_aligned = set.segment_alignment;
        for representation in set
            .representations
            .iter_mut()
            .filter(|each| each.playout_rate.is_none())
        {
            let timeline = &mut representation.segments.timeline;
            let step = *steps.entry(set.group).or_insert(timeline.step());

            // Aligned sound at another sampling rate has a slightly different mean.
            if is_aligned && !is_live {
                *timeline = timeline.with_step(step);
            }

            let is_aligned = is_aligned && timeline.step() == step;
            require(
                representation,
                is_aligned,
                "its segments are not known to be aligned with those of its other bitrates",
            )?;
            require(
                representation,
                representation.starts_with_rap(),
                "its segments are not known to start with a key frame",
            )?;
        }
    }

    period.retain(|set, representation| {
        let own = representation.segments.timeline.step();
        let fits = steps
            .get(&set.group)
            .is_some_and(|step| own.rounded_to(*step) == own)
            && representation.starts_with_rap();
        if !fits {
            let id = quoted(&representation.id);
            let message = format_args!(
                "the trick mode {id} is left out: its segments do not line up with the title's"
            );
            findings.add(Code::LeftOut, representation.place(), message);
        }

        fits
    });

    match period.sets.is_empty() {
        true => Err(Error::at(
            period.place(),
            "it has nothing but trick modes (OIPF 5.3)",
        )),
        false => Ok(()),
    }
}

fn require(representation: &Representation, holds: bool, otherwise: &str) -> Result<()> {
    match holds {
        true => Ok(()),
        false => Err(Error::at(
            representation.place(),
            format_args!("{otherwise}, as OIPF 5.3 requires; format=has serves it as it is"),
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::Format;
    use crate::model::AdaptationSet;
    use crate::title::fixtures::demo;

    fn refusal(change: impl Fn(&mut AdaptationSet)) -> Option<String> {
        let mut period = demo("film", Format::HAS_JOINED).periods.remove(0);
        change(&mut period.sets[0]);

        let result = meet(&mut period, false, &mut Findings::default());
        result.err().map(|error| error.to_string())
    }

    #[test]
    fn segments_have_to_be_aligned_and_to_start_with_a_key_frame() {
        assert_eq!(refusal(|_| {}), None);

        let unaligned = refusal(|set| set.segment_alignment = false);
        assert!(unaligned.unwrap().contains("aligned"));

        let without_key = refusal(|set| set.representations[0].start_with_sap = None);
        assert!(without_key.unwrap().contains("key frame"));
    }
}
