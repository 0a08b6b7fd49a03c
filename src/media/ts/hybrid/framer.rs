//! Finds the packets in a stream that comes in pieces of any size.

use crate::media::ts::PACKET_BYTES;
use crate::media::ts::owned_packet::Packet;
use crate::media::ts::packet::{LOOK_AHEAD, Packets, Received, packets};

#[derive(Debug, Default)]
pub struct Framer {
    pending: Vec<u8>,
    /// From one packet to the next, while `pending` is known to start with one.
    stride: Option<usize>,
    pub received_bytes: u64,
    pub packet_count: u64,
}

impl Framer {
    /// The packets that `bytes` complete. The last few wait until what follows has confirmed them.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Packet> {
        self.pending.extend(bytes);
        self.received_bytes += bytes.len() as u64;

        let confirmed = self.pending.len().saturating_sub(LOOK_AHEAD);
        let mut found = self.found_before(confirmed);

        // The search goes on from the latest packet, unless nothing but noise has followed it.
        let latest = found.pop_if(|(received, _)| received.offset + LOOK_AHEAD > confirmed);
        let (kept_from, stride) = match latest {
            Some((received, stride)) => (received.offset, Some(stride)),
            None if confirmed == 0 => (0, self.stride),
            None => (confirmed, None),
        };
        let whole = self.whole(&found);

        self.pending.drain(..kept_from);
        self.stride = stride;
        self.packet_count += whole.len() as u64;
        whole
    }

    pub fn finish(&mut self) -> Vec<Packet> {
        let whole = self.whole(&self.found_before(usize::MAX));

        self.pending.clear();
        self.packet_count += whole.len() as u64;
        whole
    }

    /// What was no part of a whole packet, once the stream is finished.
    pub fn stray_bytes(&self) -> u64 {
        self.received_bytes
            .saturating_sub(self.packet_count * PACKET_BYTES as u64)
    }

    /// The packets that start before `end`, each with the stride at which it was found.
    fn found_before(&self, end: usize) -> Vec<(Received<'_>, usize)> {
        let mut search = match self.stride {
            Some(stride) => Packets::in_step(&self.pending, stride),
            None => packets(&self.pending),
        };
        let all = std::iter::from_fn(|| {
            let stride = search.stride();
            Some((search.next()?, stride))
        });

        all.take_while(|(received, _)| received.offset < end)
            .collect()
    }

    fn whole(&self, found: &[(Received<'_>, usize)]) -> Vec<Packet> {
        found
            .iter()
            .filter(|(received, _)| received.shortfall == 0)
            .filter_map(|(received, _)| self.pending.get(received.offset..)?.first_chunk().copied())
            .map(Packet)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::ts::fixtures::{Muxer, VIDEO};

    #[test]
    fn the_same_packets_are_found_however_the_stream_is_cut_up() {
        let mut muxer = Muxer::default();
        muxer.pes(VIDEO, None, &[1; 9000]);
        let (early, late) = muxer.packets.split_at(20);
        // A recorder has put a timestamp before each of the late ones.
        let recorded: Vec<u8> = late
            .iter()
            .flat_map(|packet| [&[9, 9, 9, 9], &packet[..]].concat())
            .collect();
        let stream = [&[0; 50], &early.concat()[..], &[0; 5000], &recorded].concat();

        for piece in [1, 188, 1316, 100_000] {
            let mut framer = Framer::default();
            let mut found: Vec<Packet> = stream
                .chunks(piece)
                .flat_map(|bytes| framer.push(bytes))
                .collect();
            assert!(framer.pending.len() < 3 * LOOK_AHEAD);
            found.extend(framer.finish());

            assert!(
                found.iter().map(|packet| &packet.0[..]).eq(&muxer.packets),
                "{piece}"
            );
            assert_eq!(framer.stray_bytes() as usize, 5050 + 4 * late.len());
        }
    }
}
