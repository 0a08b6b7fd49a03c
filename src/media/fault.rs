//! Why media could not be read.

use std::fmt::Display;

use crate::model::{Code, href};

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("{0} is on a host that hasdash was not given")]
    Foreign(String),
    #[error("{0} does not exist")]
    Missing(String),
    #[error("the origin refuses {0}")]
    Denied(String),
    /// It may work another time.
    #[error("{0}")]
    Unavailable(String),
    #[error("{0}")]
    Damaged(String),
    #[error("{0}")]
    Unsupported(String),
    /// The bytes are not the ones that a recipe was written for.
    #[error("the title has been replaced")]
    Replaced,
    #[error("the segment ends in the middle of a frame")]
    Incomplete,
}

impl Fault {
    pub fn damaged(cause: impl Display) -> Self {
        Self::Damaged(cause.to_string())
    }

    /// Names the file in a fault that was found in its bytes.
    pub fn of(self, url: &str) -> Self {
        match self {
            Self::Damaged(_) | Self::Incomplete => {
                Self::Damaged(format!("{} is damaged: {self}", href::redacted(url)))
            }
            other => other,
        }
    }

    pub fn code(&self) -> Code {
        match self {
            Self::Foreign(_) => Code::NotProbed,
            Self::Missing(_) => Code::SegmentMissing,
            Self::Damaged(_) | Self::Incomplete => Code::MediaDamaged,
            Self::Denied(_) | Self::Replaced | Self::Unavailable(_) | Self::Unsupported(_) => {
                Code::ProbeFailed
            }
        }
    }
}

impl From<mp4_atom::Error> for Fault {
    fn from(cause: mp4_atom::Error) -> Self {
        Self::damaged(format_args!("a box is malformed ({cause})"))
    }
}

#[cfg(test)]
mod tests {
    use super::Fault;

    #[test]
    fn damage_names_its_file_without_the_token() {
        assert_eq!(
            Fault::damaged("it is empty")
                .of("/1.ts?token=1")
                .to_string(),
            "/1.ts is damaged: it is empty"
        );
    }
}
