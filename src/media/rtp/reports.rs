//! RTCP's sender reports (RFC 3550, 6.4.1), by which the clocks of two streams are compared.

use rtcp_types::prelude::*;
use rtcp_types::{Compound, Packet, Sdes, SdesChunk, SdesItem, SenderReport};

use super::ticks_between;

/// What a stream's clock read at one time of day.
#[derive(Debug, Clone, Copy)]
pub struct ClockReading {
    /// In 2^-32 seconds.
    pub ntp: u64,
    pub timestamp: u32,
}

/// What a stream has sent so far.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sent {
    pub packets: u32,
    pub bytes: u32,
}

impl ClockReading {
    pub fn in_report(datagram: &[u8]) -> Option<Self> {
        Compound::parse(datagram)
            .ok()?
            .find_map(|packet| match packet {
                Ok(Packet::Sr(report)) => Some(Self {
                    ntp: report.ntp_timestamp(),
                    timestamp: report.rtp_timestamp(),
                }),
                _ => None,
            })
    }

    /// A report for the source `ssrc`. Its name is that in the `model`, since receivers compare only
    /// the clocks of sources that have one name.
    pub fn to_report(self, ssrc: u32, sent: Sent, model: &[u8]) -> Option<Vec<u8>> {
        let report = SenderReport::builder(ssrc)
            .ntp_timestamp(self.ntp)
            .rtp_timestamp(self.timestamp)
            .packet_count(sent.packets)
            .octet_count(sent.bytes);

        let name = canonical_name(model).unwrap_or_else(|| "hasdash".into());
        let chunk = SdesChunk::builder(ssrc).add_item(SdesItem::builder(SdesItem::CNAME, &name));
        let compound = Compound::builder()
            .add_packet(report)
            .add_packet(Sdes::builder().add_chunk(chunk));

        let mut bytes = vec![0; compound.calculate_size().ok()?];
        compound.write_into(&mut bytes).ok()?;
        Some(bytes)
    }

    /// The time of day at which a clock of this `rate` reads `timestamp`.
    pub fn time_of(self, timestamp: u32, rate: u32) -> u64 {
        let distance = (ticks_between(self.timestamp, timestamp) << 32) / i64::from(rate.max(1));
        self.ntp.wrapping_add_signed(distance)
    }

    /// The reverse.
    pub fn timestamp_at(self, ntp: u64, rate: u32) -> u32 {
        let distance = i128::from(ntp.wrapping_sub(self.ntp).cast_signed());
        self.timestamp
            .wrapping_add(((distance * i128::from(rate) + (1 << 31)) >> 32) as u32)
    }
}

fn canonical_name(datagram: &[u8]) -> Option<String> {
    Compound::parse(datagram).ok()?.find_map(|packet| {
        let Ok(Packet::Sdes(sources)) = packet else {
            return None;
        };

        let mut items = sources.chunks().flat_map(|chunk| chunk.items());
        items
            .find(|item| item.type_() == SdesItem::CNAME)?
            .get_value_string()
            .ok()
    })
}
