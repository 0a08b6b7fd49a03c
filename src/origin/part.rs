//! What a `Range` asks for.

use std::fmt;

use crate::model::ByteRange;
use crate::xml::XmlValue;

/// A part of a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum FilePart {
    Range(ByteRange),
    /// This many bytes at the end.
    Tail(u64),
}

/// As `Range` has it, after `bytes=`.
impl fmt::Display for FilePart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Range(range) => range.fmt(f),
            Self::Tail(length) => write!(f, "-{length}"),
        }
    }
}

impl FilePart {
    pub fn parse(text: &str) -> Option<Self> {
        match text.strip_prefix('-') {
            Some(length) => length.parse().ok().map(Self::Tail),
            None => ByteRange::parse(text).map(Self::Range),
        }
    }

    /// The bytes that this means in a file of `size`, unless it lies past the end.
    pub fn within(self, size: u64) -> Option<ByteRange> {
        let last = size.checked_sub(1)?;
        match self {
            Self::Range(range) => (range.first <= last).then(|| ByteRange {
                last: range.last.min(last),
                ..range
            }),
            Self::Tail(length) => (length > 0).then(|| ByteRange {
                first: size.saturating_sub(length),
                last,
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{ByteRange, FilePart};

    #[test]
    fn a_part_ends_with_its_file() {
        assert_eq!(
            FilePart::Range(ByteRange::new(90, 50)).within(100),
            Some(ByteRange::new(90, 10))
        );

        assert_eq!(
            FilePart::Tail(500).within(100),
            Some(ByteRange::new(0, 100))
        );
    }

    #[test]
    fn a_part_past_the_end_is_nothing() {
        assert_eq!(FilePart::Range(ByteRange::new(100, 1)).within(100), None);
        assert_eq!(FilePart::Tail(0).within(100), None);
        assert_eq!(FilePart::Tail(1).within(0), None);
    }
}
