//! What the model has no field for, when the format changes. Foreign XML is carried over; what is
//! in the old format's own vocabulary would be invalid in the new one, and becomes a finding.

use crate::model::{Code, Dialect, Findings, Presentation};
use crate::xml::Extras;

/// Names that say nothing which the result lacks.
const REDUNDANT: [&str; 9] = [
    "@id",
    "@profiles",
    "@par",
    "@subsegmentAlignment",
    "@subsegmentStartsWithSAP",
    "@indexRangeExact",
    "@codingDependency",
    "@maxSubsegmentDuration",
    "AudioChannelConfiguration",
];

pub fn change_dialect(presentation: &mut Presentation, to: Dialect, findings: &mut Findings) {
    presentation.dialect = to;
    let mut strip = |extras: &mut Extras, line: u32, owner: &str| {
        for name in extras
            .remove_native()
            .into_iter()
            .filter(|name| !REDUNDANT.contains(&name.as_str()))
        {
            findings.add(
                Code::Dropped,
                format_args!("line {line}, {owner}"),
                format_args!("{} has no {name} on {owner}", to.name()),
            );
        }
    };

    strip(&mut presentation.extras, 1, "MPD");
    for period in &mut presentation.periods {
        strip(&mut period.extras, period.line, "Period");
        for set in &mut period.sets {
            for representation in &mut set.representations {
                let line = representation.line;
                let segments = &mut representation.segments;
                let own = [
                    &mut set.extras,
                    &mut representation.extras,
                    &mut segments.extras,
                ]
                .into_iter();
                let parts = representation
                    .components
                    .iter_mut()
                    .map(|component| &mut component.extras);

                own.chain(parts)
                    .for_each(|extras| strip(extras, line, "Representation"));
                segments
                    .bases
                    .iter_mut()
                    .for_each(|base| strip(&mut base.extras, line, "BaseURL"));

                representation
                    .protection
                    .iter_mut()
                    .for_each(|each| strip(&mut each.extras, line, "ContentProtection"));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Dialect, change_dialect};
    use crate::formats::fixtures::{dash, messages, set};

    #[test]
    fn what_the_other_dialect_cannot_say_is_named_unless_it_says_nothing() {
        let mut presentation = dash(&[set(r#"par="16:9""#, "<Rating/>")]);

        let said = messages(|findings| change_dialect(&mut presentation, Dialect::Has, findings));

        assert_eq!(said, ["HAS has no Rating on Representation"]);
    }
}
