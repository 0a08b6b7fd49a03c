//! Notices closed captions where ATSC A/53 puts them: in SEI messages, or in MPEG-2's user data.

use memchr::memmem::find_iter;

use crate::model::Descriptor;

/// How such a message starts: the United States, ATSC, its identifier, and caption data.
const SIGNATURE: &[u8] = b"\xb5\x00\x31GA94\x03";
/// The same after the start code of user data.
const SIGNATURE_IN_MPEG2: &[u8] = b"\x00\x01\xb2GA94\x03";

/// What a picture carries. Of two kinds in one picture, the later here counts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Captions {
    /// No picture was looked at.
    #[default]
    Unknown,
    Absent,
    /// Messages for captions, with none in them so far.
    Padding,
    Cea708,
    Cea608,
}

impl Captions {
    /// Eight bytes do not occur by chance, so the units around them need not be parsed.
    pub fn find_in(video: &[u8]) -> Self {
        let offsets = find_iter(video, SIGNATURE).chain(find_iter(video, SIGNATURE_IN_MPEG2));
        let messages = offsets.filter_map(|offset| video.get(offset + SIGNATURE.len()..));
        messages.map(Self::of_message).max().unwrap_or(Self::Absent)
    }

    /// Reads `cc_data` (CEA-708, 4.4).
    fn of_message(message: &[u8]) -> Self {
        let [count, _, triplets @ ..] = message else {
            return Self::Padding;
        };

        // The lowest bits are `cc_valid`, and a `cc_type` whose two lower values are the fields of line 21.
        let of_triplet = |[flags, ..]: &[u8; 3]| match flags & 0b111 {
            0b100 | 0b101 => Self::Cea608,
            0b110 | 0b111 => Self::Cea708,
            _ => Self::Padding,
        };
        let stated = triplets
            .as_chunks()
            .0
            .iter()
            .take(usize::from(count & 0x1f));
        stated.map(of_triplet).max().unwrap_or(Self::Padding)
    }

    /// The scheme of the `Accessibility` descriptor that announces them (SCTE 214-1).
    pub fn scheme(self) -> Option<&'static str> {
        match self {
            Self::Cea608 => Some("urn:scte:dash:cc:cea-608:2015"),
            Self::Cea708 => Some("urn:scte:dash:cc:cea-708:2015"),
            _ => None,
        }
    }

    /// Those that a descriptor announces, if any.
    pub fn announced_by(descriptor: &Descriptor) -> Option<Self> {
        let is_named = |each: &Self| each.scheme().is_some_and(|own| descriptor.has_scheme(own));
        [Self::Cea608, Self::Cea708].into_iter().find(is_named)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_valid_triplets_count() {
        let with = |flags: u8| {
            let message = [0xc2, 0xff, 0xfa, 0, 0, flags, 0x94, 0x2c];
            Captions::find_in(&[&[6, 4, 17], SIGNATURE, &message].concat())
        };

        assert_eq!([0xfc, 0xfd].map(with), [Captions::Cea608; 2]);
        assert_eq!([0xfe, 0xff].map(with), [Captions::Cea708; 2]);
        assert_eq!(with(0xf8), Captions::Padding);
        assert_eq!(Captions::find_in(b"\x06\x05x264"), Captions::Absent);
    }
}
