//! What the model has no field for, when the format changes. Foreign XML is carried over; what is
//! in the old format's own vocabulary would be invalid in the new one, and becomes a finding.

use crate::model::{Code, Dialect, Findings, Presentation, Representation};
use crate::xml::Extras;

/// What the HAS reader keeps of an on-demand manifest only to write it back.
const LIVE_ONLY: [&str; 2] = ["minimumUpdatePeriodMPD", "timeShiftBufferDepth"];

pub fn change_dialect(presentation: &mut Presentation, to: Dialect, findings: &mut Findings) {
    presentation.dialect = to;
    let mut losses = Losses { to, findings };

    if to == Dialect::Dash {
        let is_stated = |name: &&str| presentation.extras.as_written(name).is_some();
        for name in LIVE_ONLY.into_iter().filter(is_stated) {
            losses.findings.add(
                Code::Dropped,
                "MPD",
                format_args!("@{name} means nothing on demand"),
            );
        }
    }
    losses.strip(&mut presentation.extras, 1, "MPD");
    for period in &mut presentation.periods {
        losses.strip(&mut period.extras, period.line, "Period");
        for set in &mut period.sets {
            let line = set
                .representations
                .first()
                .map_or(period.line, |first| first.line);
            losses.strip(&mut set.extras, line, "AdaptationSet");
            for representation in &mut set.representations {
                losses.strip_representation(representation);
            }
        }
    }
}

struct Losses<'a> {
    to: Dialect,
    findings: &'a mut Findings,
}

impl Losses<'_> {
    fn strip_representation(&mut self, representation: &mut Representation) {
        let line = representation.line;
        let segments = &mut representation.segments;

        self.strip(&mut representation.extras, line, "Representation");
        self.strip(&mut segments.extras, line, "Representation");
        for protection in &mut representation.protection {
            self.strip(&mut protection.extras, line, "ContentProtection");
        }

        // No element stands for these in the other format, so foreign XML goes with them.
        for base in &mut segments.bases {
            self.note(std::mem::take(&mut base.extras).names(), line, "BaseURL");
        }
        let details = std::mem::take(&mut segments.details);
        self.note(details.extras().flat_map(Extras::names), line, "a segment");
        for component in &mut representation.components {
            self.strip(&mut component.extras, line, "Representation");
            self.note(
                std::mem::take(&mut component.label_extras).names(),
                line,
                "Label",
            );
        }
    }

    fn strip(&mut self, extras: &mut Extras, line: u32, owner: &str) {
        self.note(extras.remove_native(), line, owner);
    }

    fn note(&mut self, names: impl IntoIterator<Item = String>, line: u32, owner: &str) {
        for name in names {
            self.findings.add(
                Code::Dropped,
                format_args!("line {line}, {owner}"),
                format_args!("{} has no {name} on {owner}", self.to.name()),
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Dialect, change_dialect};
    use crate::formats::fixtures::{dash, messages, set};

    #[test]
    fn what_the_other_dialect_cannot_say_is_named() {
        let mut presentation = dash(&[set(r#"par="16:9""#, "<Rating/>")]);

        let said = messages(|findings| change_dialect(&mut presentation, Dialect::Has, findings));

        assert_eq!(
            said,
            [
                "HAS has no @par on AdaptationSet",
                "HAS has no Rating on AdaptationSet"
            ]
        );
    }
}
