//! What H.264 and HEVC have in common: NAL units behind start codes, and what a demuxer has to
//! know of each.

use std::sync::LazyLock;

use memchr::memmem::Finder;

pub const START_CODE: [u8; 3] = [0, 0, 1];

/// More than the fields that are read from a slice header can take.
pub const SLICE_HEADER_BYTES: usize = 32;

/// A NAL unit in a byte stream.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Unit<'a> {
    /// Where its start code is.
    pub offset: usize,
    /// Without that code, and without the zeros before the next.
    pub bytes: &'a [u8],
}

/// A NAL unit's part in its access unit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum UnitRole {
    Delimiter,
    SequenceParameters,
    /// An SEI that says that decoding may start at the next picture.
    RecoveryPoint,
    /// Any other that belongs with the slice after it.
    Prefix,
    Slice(SliceStart),
    /// One that belongs with what came before it.
    Suffix,
}

/// The start of a slice's header.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SliceStart {
    /// Its first macroblock. In HEVC, 0 for a picture's first slice and `None` for the others.
    pub address: Option<u32>,
    pub coding: SliceCoding,
    /// The low bits of the picture order count, where the stream states them.
    pub order: Option<u32>,
    pub field: Option<PictureField>,
    /// Whether no other picture is decoded from this one. HEVC decoders see to that themselves.
    pub is_disposable: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SliceCoding {
    /// Nothing that follows it refers to anything before it: IDR, or BLA without skipped pictures.
    Refresh,
    /// HEVC's other random access points.
    RandomAccess,
    Intra,
    Predicted,
}

/// One half of an interlaced frame that is coded as a picture of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PictureField {
    pub frame_num: u32,
    pub is_bottom: bool,
}

/// What the parameter sets decide about the start of every slice header. A segment need not repeat
/// those, so recipes hold this.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct SliceSyntax {
    /// HEVC's `num_extra_slice_header_bits`.
    pub extra_bits: u8,
    /// HEVC's `output_flag_present_flag`.
    pub has_output_flag: bool,
    pub has_colour_plane: bool,
    /// The width of H.264's `frame_num`.
    pub frame_num_bits: u8,
    /// Whether an H.264 picture may be a field.
    pub may_be_field: bool,
    /// The width of the picture order count; 0 where slices state none.
    pub order_bits: u8,
}

/// The units of a stream with start codes. What comes before the first code is none.
pub fn units(stream: &[u8]) -> impl Iterator<Item = Unit<'_>> {
    static FINDER: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(&START_CODE));

    let mut codes = FINDER.find_iter(stream).peekable();
    let all = std::iter::from_fn(move || {
        let offset = codes.next()?;
        let end = codes.peek().copied().unwrap_or(stream.len());
        let padded = stream.get(offset + START_CODE.len()..end)?;

        let length = padded
            .iter()
            .rposition(|byte| *byte != 0)
            .map_or(0, |last| last + 1);
        Some(Unit {
            offset,
            bytes: padded.get(..length)?,
        })
    });

    // Only damage sets the forbidden bit, and decoders skip such a unit.
    all.filter(|unit| unit.bytes.first().is_some_and(|header| header & 0x80 == 0))
}

/// Up to `most` bytes of a unit's payload, without those that keep it from imitating a start code.
pub fn unescaped(payload: &[u8], most: usize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(most.min(payload.len()));
    let mut zeros = 0;
    for &byte in payload.iter().take(most) {
        if zeros < 2 || byte != 3 {
            bytes.push(byte);
        }

        zeros = if byte == 0 { zeros + 1 } else { 0 };
    }

    bytes
}

/// Parameter sets in the form that `avcC` and `hvcC` both have: a length, then
/// the unit. `None` if there is none, or one is too long.
pub fn with_lengths(sets: &[&[u8]]) -> Option<Vec<u8>> {
    let mut list = Vec::new();
    for set in sets {
        list.extend(u16::try_from(set.len()).ok()?.to_be_bytes());
        list.extend(*set);
    }

    (!list.is_empty()).then_some(list)
}

/// The different units that `is_wanted` accepts, in order, and no more than `most`.
pub fn distinct<'a>(
    units: &[&'a [u8]],
    most: usize,
    is_wanted: impl Fn(&[u8]) -> bool,
) -> Vec<&'a [u8]> {
    let mut found = Vec::new();
    for unit in units.iter().filter(|unit| is_wanted(unit)) {
        if found.len() < most && !found.contains(unit) {
            found.push(*unit);
        }
    }

    found
}

#[cfg(test)]
mod tests {
    use super::{unescaped, units};

    #[test]
    fn units_lie_between_start_codes_of_three_bytes_or_four() {
        let stream = [
            7, 7, 0, 0, 0, 1, 9, 0xf0, 0, 0, 0, 1, 0x65, 0, 0, 3, 0, 0, 1, 0x41,
        ];

        let found: Vec<_> = units(&stream)
            .map(|unit| (unit.offset, unit.bytes))
            .collect();

        assert_eq!(
            found,
            [(3, &[9, 0xf0][..]), (9, &[0x65, 0, 0, 3]), (16, &[0x41])]
        );
    }

    #[test]
    fn an_empty_or_forbidden_unit_is_skipped() {
        assert_eq!(units(&[0, 0, 1, 0, 0, 1, 0xe0, 5, 0, 0, 1]).count(), 0);
    }

    #[test]
    fn only_a_three_after_two_zeros_is_an_escape() {
        assert_eq!(
            unescaped(&[0, 3, 0, 0, 3, 3, 0, 0, 3, 1], 99),
            [0, 3, 0, 0, 3, 0, 0, 1]
        );
    }
}
