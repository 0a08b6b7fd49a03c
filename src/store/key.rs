//! What a stored reply is found by.

use crate::model::ByteRange;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Key {
    /// The same for routes whose replies are interchangeable.
    pub site: u64,
    /// The path, with the parameters that make a difference.
    pub target: String,
    /// A part is kept as it was asked for, so a small range of a huge file costs only itself, and
    /// no reply is ever put together from two versions of a file.
    pub part: Option<Part>,
    /// Zero for the latest reply, or a digest of the request headers that another one varies by.
    pub variant: u64,
}

/// A part of a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Part {
    Range(ByteRange),
    /// This many bytes at the end.
    Tail(u64),
}

impl Part {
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
    use super::{ByteRange, Part};

    #[test]
    fn a_part_ends_with_its_file() {
        assert_eq!(
            Part::Range(ByteRange::new(90, 50)).within(100),
            Some(ByteRange::new(90, 10))
        );

        assert_eq!(Part::Tail(500).within(100), Some(ByteRange::new(0, 100)));
    }

    #[test]
    fn a_part_past_the_end_is_nothing() {
        assert_eq!(Part::Range(ByteRange::new(100, 1)).within(100), None);
        assert_eq!(Part::Tail(0).within(100), None);
        assert_eq!(Part::Tail(1).within(0), None);
    }
}
