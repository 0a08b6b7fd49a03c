//! A transport packet that is kept, changed or newly put together (2.4.3.2).

use mpeg2ts_reader::packet::Packet as Parsed;

use crate::media::ts::PACKET_BYTES;

pub const NULL_PID: u16 = 0x1fff;
/// What follows the header.
pub const BODY_BYTES: usize = PACKET_BYTES - 4;

const HAS_FIELD: u8 = 0x20;
const HAS_PAYLOAD: u8 = 0x10;
const STARTS_UNIT: u8 = 0x40;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Packet(pub [u8; PACKET_BYTES]);

#[derive(Debug, Clone, Copy)]
pub struct PacketHeader {
    pub pid: u16,
    pub starts_unit: bool,
    pub counter: u8,
}

impl Packet {
    /// `field` is an adaptation field from its flags on. It is stuffed to take the room that
    /// `payload` leaves, which may be at most [`room_beside`] it.
    pub fn new(head: PacketHeader, field: &[u8], payload: &[u8]) -> Self {
        let [high, low] = head.pid.to_be_bytes();
        let field_bytes = BODY_BYTES.saturating_sub(payload.len());
        let flag = |is_set: bool, bit: u8| if is_set { bit } else { 0 };
        let control = flag(field_bytes > 0, HAS_FIELD) | flag(!payload.is_empty(), HAS_PAYLOAD);

        let mut bytes = vec![
            Parsed::SYNC_BYTE,
            high | flag(head.starts_unit, STARTS_UNIT),
            low,
            control | head.counter & 0xf,
        ];
        bytes.push(field_bytes.saturating_sub(1) as u8);
        bytes.extend(if field.is_empty() { &[0] } else { field });
        bytes.resize(4 + field_bytes, 0xff);
        bytes.extend(payload);

        Self(bytes.first_chunk().copied().unwrap_or([0xff; PACKET_BYTES]))
    }

    /// The packets of one section. `head` gives each its header, and is told whether it is the first.
    pub fn of_section(section: &[u8], mut head: impl FnMut(bool) -> PacketHeader) -> Vec<Self> {
        let mut bytes = [&[0], section].concat();
        bytes.resize(bytes.len().next_multiple_of(BODY_BYTES), 0xff);

        let payloads = bytes.chunks(BODY_BYTES).enumerate();
        payloads
            .map(|(index, payload)| Self::new(head(index == 0), &[], payload))
            .collect()
    }

    /// `None` without a sync byte, which every packet that was found or made has.
    fn parsed(&self) -> Option<Parsed<'_>> {
        Parsed::try_new(&self.0)
    }

    pub fn pid(&self) -> u16 {
        self.parsed().map_or(NULL_PID, |packet| packet.pid().into())
    }

    pub fn head(&self) -> PacketHeader {
        let parsed = self.parsed();
        PacketHeader {
            pid: self.pid(),
            starts_unit: parsed
                .as_ref()
                .is_some_and(Parsed::payload_unit_start_indicator),
            counter: parsed.map_or(0, |packet| packet.continuity_counter().count()),
        }
    }

    pub fn has_error(&self) -> bool {
        self.parsed()
            .is_none_or(|packet| packet.transport_error_indicator())
    }

    pub fn is_scrambled(&self) -> bool {
        let control = self
            .parsed()
            .map(|packet| packet.transport_scrambling_control());
        control.is_some_and(|control| control.is_scrambled())
    }

    /// The adaptation field from its flags on, with its stuffing. The parser does not give its bytes.
    pub fn field(&self) -> &[u8] {
        match self.0[3] & HAS_FIELD {
            0 => &[],
            _ => self
                .0
                .get(5..5 + usize::from(self.0[4]))
                .unwrap_or_default(),
        }
    }

    pub fn payload(&self) -> &[u8] {
        self.parsed()
            .and_then(|packet| packet.payload())
            .unwrap_or_default()
    }

    pub fn set_pid(&mut self, pid: u16) {
        let [high, low] = pid.to_be_bytes();
        (self.0[1], self.0[2]) = (self.0[1] & 0xe0 | high, low);
    }

    /// The adaptation field that has only its PCR and its discontinuity indicator, if it has a PCR.
    pub fn clock_field(&self) -> Option<Vec<u8>> {
        const DISCONTINUITY: u8 = 0x80;
        const HAS_PCR: u8 = 0x10;

        let (flags, rest) = self
            .field()
            .split_first()
            .filter(|(flags, _)| *flags & HAS_PCR != 0)?;
        Some([&[flags & (DISCONTINUITY | HAS_PCR)], rest.get(..6)?].concat())
    }

    pub fn advance_counter(&mut self, steps: u8) {
        self.0[3] = self.0[3] & 0xf0 | self.0[3].wrapping_add(steps) & 0xf;
    }
}

/// How much payload fits beside an adaptation field, or `None` if the field itself does not fit.
pub fn room_beside(field: &[u8]) -> Option<usize> {
    BODY_BYTES.checked_sub(field.len() + usize::from(!field.is_empty()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_payload_of_any_length_is_read_back() {
        let head = PacketHeader {
            pid: 0x1234,
            starts_unit: true,
            counter: 17,
        };

        for length in 0..=BODY_BYTES {
            let packet = Packet::new(head, &[], &vec![7; length]);

            assert_eq!(packet.payload(), vec![7; length]);
            assert_eq!((packet.pid(), packet.head().counter), (0x1234, 1));
            assert!(packet.field().first().is_none_or(|flags| *flags == 0));
        }
    }
}
