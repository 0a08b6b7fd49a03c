//! Finds the packets in a file that may have gained or lost bytes anywhere.

use mpeg2ts_reader::packet::Packet;

pub const PACKET_BYTES: usize = Packet::SIZE;

/// From one packet to the next: plain, with a recorder's timestamp, or with error correction.
const STRIDES: [usize; 3] = [PACKET_BYTES, 192, 204];
/// How many sync bytes in step show that one is no accident.
const CONFIRMATIONS: usize = 3;
/// How much has to follow the start of a packet for it to be found as it would be in the whole file.
pub const LOOK_AHEAD: usize = (CONFIRMATIONS + 2) * 204;

/// A packet in its file.
pub struct Received<'a> {
    pub packet: Packet<'a>,
    pub offset: usize,
    /// How many of its bytes were lost. As many at its end belong to the next packet.
    pub shortfall: usize,
}

impl<'a> Received<'a> {
    pub fn pid(&self) -> u32 {
        u16::from(self.packet.pid()).into()
    }

    #[inline]
    pub fn payload(&self) -> Option<&'a [u8]> {
        let payload = self.packet.payload()?;
        payload.get(..payload.len().checked_sub(self.shortfall)?)
    }
}

pub struct Packets<'a> {
    bytes: &'a [u8],
    /// Where the next packet starts.
    offset: usize,
    stride: usize,
}

pub fn packets(bytes: &[u8]) -> Packets<'_> {
    let mut packets = Packets {
        bytes,
        offset: 0,
        stride: PACKET_BYTES,
    };
    // A file that starts as it should is believed, so that damage soon after costs no more.
    let starts_in_step =
        [0, PACKET_BYTES].map(|offset| bytes.get(offset)) == [Some(&Packet::SYNC_BYTE); 2];
    if !starts_in_step {
        packets.find_sync(0);
    }

    packets
}

/// Whether any of `bytes` are a transport stream.
pub fn has_packets(bytes: &[u8]) -> bool {
    packets(bytes).next().is_some()
}

/// Whether a file ends with a part of a packet.
pub fn is_cut_off(bytes: &[u8]) -> bool {
    let mut all = packets(bytes);
    all.by_ref().count() > 0 && all.rest().first() == Some(&Packet::SYNC_BYTE)
}

impl<'a> Packets<'a> {
    /// For `bytes` that are known to start with a packet.
    pub fn in_step(bytes: &'a [u8], stride: usize) -> Self {
        Self {
            bytes,
            offset: 0,
            stride,
        }
    }

    pub fn stride(&self) -> usize {
        self.stride
    }

    /// What is left of the file. After the last whole packet, that is one that was cut off.
    pub fn rest(&self) -> &'a [u8] {
        self.bytes.get(self.offset..).unwrap_or_default()
    }

    /// Goes on at the first packet from `from` on.
    fn find_sync(&mut self, from: usize) {
        let rest = self.bytes.get(from..).unwrap_or_default();
        let found = memchr::memchr_iter(Packet::SYNC_BYTE, rest).find_map(|distance| {
            let offset = from + distance;
            let stride = STRIDES
                .into_iter()
                .find(|stride| self.is_in_step(offset, *stride))?;
            Some((offset, stride))
        });

        (self.offset, self.stride) = found.unwrap_or((self.bytes.len(), self.stride));
    }

    fn is_in_step(&self, offset: usize, stride: usize) -> bool {
        let mut later = (1..=CONFIRMATIONS)
            .map_while(|count| self.bytes.get(offset + count * stride))
            .peekable();

        // With nothing after it, a packet has to end where the file does.
        let is_confirmable = later.peek().is_some() || offset + PACKET_BYTES == self.bytes.len();
        let has_content = self
            .bytes
            .get(offset + 3)
            .is_some_and(|control| control & 0x30 != 0);
        is_confirmable && has_content && later.all(|byte| Packet::is_sync_byte(*byte))
    }
}

impl<'a> Iterator for Packets<'a> {
    type Item = Received<'a>;

    #[inline]
    fn next(&mut self) -> Option<Received<'a>> {
        let offset = self.offset;
        let packet = Packet::try_new(self.bytes.get(offset..offset + PACKET_BYTES)?)?;

        self.offset += self.stride;
        if self
            .bytes
            .get(self.offset)
            .is_some_and(|next| !Packet::is_sync_byte(*next))
        {
            self.find_sync(offset + 1);
        }

        Some(Received {
            packet,
            offset,
            shortfall: (offset + PACKET_BYTES).saturating_sub(self.offset),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{has_packets, packets};
    use crate::media::ts::fixtures::{Muxer, VIDEO};

    fn eight() -> Vec<Vec<u8>> {
        Muxer::default()
            .pes(VIDEO, None, &[1; 1400])
            .packets
            .clone()
    }

    fn shortfalls(file: &[Vec<u8>]) -> Vec<usize> {
        packets(&file.concat())
            .map(|received| received.shortfall)
            .collect()
    }

    #[test]
    fn bytes_between_packets_cost_none_of_them() {
        let mut file = eight();
        file.insert(4, b"no packet, despite the G".to_vec());
        file.insert(0, b"Go".to_vec());

        assert_eq!(shortfalls(&file), [0; 8]);
    }

    #[test]
    fn bytes_lost_from_a_packet_do_not_cost_the_next() {
        let mut file = eight();
        file[4].truncate(100);

        assert_eq!(shortfalls(&file), [0, 0, 0, 0, 88, 0, 0, 0]);
    }

    #[test]
    fn damage_among_the_first_packets_does_not_hide_those_before_it() {
        let mut file = eight();
        file[1].truncate(100);

        assert_eq!(shortfalls(&file), [0, 88, 0, 0, 0, 0, 0, 0]);
    }

    #[test]
    fn a_recorders_longer_packets_are_read() {
        for (before, after) in [(4, 0), (0, 16)] {
            let longer = |packet: Vec<u8>| [vec![0; before], packet, vec![0; after]].concat();
            assert_eq!(
                shortfalls(&eight().into_iter().map(longer).collect::<Vec<_>>()),
                [0; 8]
            );
        }
    }

    #[test]
    fn a_packet_that_is_cut_off_is_left_over() {
        let file = eight().concat();
        let mut packets = packets(&file[..1000]);

        assert_eq!((packets.by_ref().count(), packets.rest().len()), (5, 60));
    }

    #[test]
    fn an_error_page_has_no_packets() {
        assert!(!has_packets(
            "<h1>Gateway Timeout</h1> ".repeat(99).as_bytes()
        ));
    }
}
