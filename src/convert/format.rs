//! The formats that a client can ask for.

use std::fmt;
use std::str::FromStr;

use crate::model::{Dialect, quoted};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    /// DASH on the origin's own segments.
    #[default]
    Dash,
    /// DASH with one track in each Representation, on derived segments.
    DashSplit,
    Has,
    /// Whatever the origin has.
    Source,
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::Dash => "dash",
            Self::DashSplit => "dash-split",
            Self::Has => "has",
            Self::Source => "source",
        }
    }

    pub fn dialect(self) -> Option<Dialect> {
        match self {
            Self::Dash | Self::DashSplit => Some(Dialect::Dash),
            Self::Has => Some(Dialect::Has),
            Self::Source => None,
        }
    }
}

impl FromStr for Format {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = [Self::Dash, Self::DashSplit, Self::Has, Self::Source]
            .into_iter()
            .find(|format| format.name().eq_ignore_ascii_case(text));
        found.ok_or_else(|| {
            format!(
                "expected dash, dash-split, has or source, found {}",
                quoted(text)
            )
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
