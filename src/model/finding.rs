//! Whatever was repaired, assumed or dropped on the way.

use std::collections::HashSet;
use std::fmt;

use serde::ser::SerializeStruct;

use super::codes::Code;
use super::severity::Severity;

/// One thing that an operator may want to know about a title.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Finding {
    pub(crate) kind: Code,
    place: String,
    message: String,
}

impl Finding {
    /// The name of this kind of finding, which never changes.
    pub fn code(&self) -> &'static str {
        self.kind.name()
    }

    /// How much it matters.
    pub fn severity(&self) -> Severity {
        self.kind.severity()
    }

    /// Where in the source manifest it is.
    pub fn place(&self) -> &str {
        &self.place
    }

    /// What happened.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// What to do about it.
    pub fn remedy(&self) -> &'static str {
        self.kind.remedy()
    }

    /// The clause of a specification that it concerns, if there is one.
    pub fn clause(&self) -> Option<&'static str> {
        self.kind.clause()
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} [{}] {}: {}",
            self.severity(),
            self.code(),
            self.place,
            self.message
        )?;

        if let Some(clause) = self.clause() {
            write!(f, " ({clause})")?;
        }

        write!(f, ". {}", self.remedy())
    }
}

impl serde::Serialize for Finding {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Finding", 6)?;
        fields.serialize_field("code", self.code())?;
        fields.serialize_field("severity", &self.severity().to_string())?;
        fields.serialize_field("place", &self.place)?;
        fields.serialize_field("message", &self.message)?;
        fields.serialize_field("remedy", self.remedy())?;
        fields.serialize_field("clause", &self.clause())?;
        fields.end()
    }
}

/// The findings of one conversion, in the order they came up. The same message is kept once, at
/// its first place, so that a fault repeated in every Period does not bury the rest.
#[derive(Debug, Clone, Default)]
pub struct Findings {
    list: Vec<Finding>,
    seen: HashSet<(Code, String)>,
}

impl Findings {
    const MOST: usize = 1000;

    pub fn add(&mut self, kind: Code, place: impl fmt::Display, message: impl fmt::Display) {
        if self.list.len() >= Self::MOST && self.has(kind) {
            return;
        }

        // Messages reach terminals and logs, so they hold no control characters.
        let printable = |text: String| text.replace(char::is_control, "\u{FFFD}");
        let message = printable(message.to_string());
        if self.seen.insert((kind, message.clone())) {
            self.list.push(Finding {
                kind,
                place: printable(place.to_string()),
                message,
            });
        }
    }

    pub fn extend(&mut self, others: &[Finding]) {
        for other in others {
            self.add(other.kind, &other.place, &other.message);
        }
    }

    /// Drops the errors at the places for which `is_gone` holds.
    pub fn forget_errors(&mut self, is_gone: impl Fn(&str) -> bool) {
        let is_moot =
            |each: &mut Finding| each.severity() == Severity::Error && is_gone(&each.place);
        for moot in self.list.extract_if(.., is_moot) {
            self.seen.remove(&(moot.kind, moot.message));
        }
    }

    pub fn has(&self, kind: Code) -> bool {
        self.list.iter().any(|finding| finding.kind == kind)
    }

    /// About as many bytes as they take in memory. Each message is held twice.
    pub fn weight(&self) -> usize {
        let weight = |finding: &Finding| {
            2 * (size_of::<Finding>() + finding.message.len()) + finding.place.len()
        };

        self.list.iter().map(weight).sum()
    }

    pub fn as_slice(&self) -> &[Finding] {
        &self.list
    }

    pub fn into_vec(self) -> Vec<Finding> {
        self.list
    }
}

#[cfg(test)]
mod tests {
    use super::{Code, Findings};

    #[test]
    fn the_same_message_is_kept_once_at_its_first_place() {
        let mut findings = Findings::default();

        findings.add(Code::Muxed, "line 3", "muxed");
        findings.add(Code::Muxed, "line 9", "muxed");

        assert_eq!(findings.as_slice().len(), 1);
        assert_eq!(findings.as_slice()[0].place(), "line 3");
    }

    #[test]
    fn a_message_cannot_move_a_terminals_cursor() {
        let mut findings = Findings::default();
        findings.add(Code::BadValue, "MPD", "a\x1b[2J\n");

        assert!(
            !findings.as_slice()[0]
                .to_string()
                .contains(char::is_control)
        );
    }

    #[test]
    fn a_flood_of_one_kind_does_not_hide_another() {
        let mut findings = Findings::default();

        (0..5000).for_each(|number| findings.add(Code::BadValue, "MPD", number));
        findings.add(Code::Muxed, "MPD", "muxed");

        assert_eq!(findings.as_slice().len(), Findings::MOST + 1);
    }
}
