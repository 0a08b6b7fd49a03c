//! The reason that a manifest is refused.

use std::fmt;

/// Why a manifest cannot be converted: where in it, what was expected and what was found.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    is_outdated: bool,
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(cause: impl fmt::Display) -> Self {
        Self {
            message: cause.to_string(),
            is_outdated: false,
        }
    }

    pub(crate) fn at(place: impl fmt::Display, cause: impl fmt::Display) -> Self {
        Self::new(format_args!("{place}: {cause}"))
    }

    /// For a document that the title had once, and has no more. The manifest is not at fault.
    pub(crate) fn outdated(cause: impl fmt::Display) -> Self {
        Self {
            is_outdated: true,
            ..Self::new(cause)
        }
    }

    pub(crate) fn is_outdated(&self) -> bool {
        self.is_outdated
    }
}

/// Someone else's text, made safe and short enough for a message.
pub fn quoted(text: &str) -> String {
    const SHOWN: usize = 120;
    let shown: String = text.chars().take(SHOWN).collect();
    let more = if shown.len() < text.len() { "..." } else { "" };
    format!("{shown:?}{more}")
}

#[cfg(test)]
mod tests {
    use super::quoted;

    #[test]
    fn someone_elses_text_is_escaped_and_cut_short() {
        assert_eq!(quoted("a\n\"b\""), r#""a\n\"b\"""#);
        assert!(quoted(&"é".repeat(500)).ends_with("é\"..."));
    }
}
