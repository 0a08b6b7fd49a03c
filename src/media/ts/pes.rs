//! The header of a PES packet (2.4.3.6). Muxers get its marker bits wrong and decoders do not mind,
//! so they are not checked.

use super::clock::Times;

/// The stream ids of padding and the like, whose packets have no fields after their length
/// (ISO/IEC 13818-1, 2.4.3.6).
const WITHOUT_FIELDS: [u8; 8] = [0xbc, 0xbe, 0xbf, 0xf0, 0xf1, 0xf2, 0xf8, 0xff];

#[derive(Debug, PartialEq, Eq)]
pub enum PesHeader<'a> {
    Whole {
        times: Option<Times>,
        /// How long the payload is, if the header says.
        stated_length: Option<usize>,
        /// As much of it as there is so far.
        payload: &'a [u8],
    },
    Unfinished,
    Padding,
    Scrambled,
    Malformed,
}

impl<'a> PesHeader<'a> {
    pub fn read(bytes: &'a [u8]) -> Self {
        if let [0, 0, 1, stream_id, ..] = bytes
            && WITHOUT_FIELDS.contains(stream_id)
        {
            return Self::Padding;
        }

        let Some((fixed, rest)) = bytes.split_first_chunk::<9>() else {
            return Self::Unfinished;
        };
        let [0, 0, 1, _, high, low, control, flags, field_bytes] = *fixed else {
            return Self::Malformed;
        };

        if control & 0x30 != 0 {
            return Self::Scrambled;
        }

        let Some((fields, payload)) = rest.split_at_checked(field_bytes.into()) else {
            return Self::Unfinished;
        };

        let pts = timestamp(fields, 0).filter(|_| flags & 0x80 != 0);
        let dts = timestamp(fields, 5).filter(|_| flags & 0x40 != 0);
        Self::Whole {
            times: pts.map(|pts| Times {
                pts,
                dts: dts.unwrap_or(pts),
            }),
            stated_length: usize::from(u16::from_be_bytes([high, low]))
                .checked_sub(3 + fields.len()),
            payload,
        }
    }
}

fn timestamp(fields: &[u8], offset: usize) -> Option<i64> {
    let [top, upper, high, middle, low] = fields.get(offset..)?.first_chunk::<5>()?.map(i64::from);
    Some((top >> 1 & 7) << 30 | upper << 22 | high >> 1 << 15 | middle << 7 | low >> 1)
}

#[cfg(test)]
mod tests {
    use super::{PesHeader, Times};

    /// The last time before the wrap, with no marker bits, and one byte of payload.
    const PACKET: [u8; 15] = [
        0, 0, 1, 0xc0, 0, 9, 0x80, 0x80, 5, 0x0e, 0xff, 0xfe, 0xff, 0xfe, 7,
    ];

    #[test]
    fn a_frame_without_a_dts_is_decoded_when_it_is_shown() {
        let times = Some(Times {
            pts: (1 << 33) - 1,
            dts: (1 << 33) - 1,
        });
        assert_eq!(
            PesHeader::read(&PACKET),
            PesHeader::Whole {
                times,
                stated_length: Some(1),
                payload: &[7]
            }
        );
    }

    #[test]
    fn a_header_may_go_on_in_the_next_packet() {
        assert_eq!(PesHeader::read(&PACKET[..12]), PesHeader::Unfinished);
    }

    #[test]
    fn padding_is_whole_however_short_it_is() {
        assert!(matches!(
            PesHeader::read(&[0, 0, 1, 0xbe, 0, 1, 0xff]),
            PesHeader::Padding
        ));
    }
}
