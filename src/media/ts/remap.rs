//! Puts a segment's streams on the PIDs that they have in all of a title, under one PAT and PMT
//! (OIPF 5.6.1). Their packets are otherwise left as they are.

use super::owned_packet::{Packet, PacketHeader};
use super::packet::{PACKET_BYTES, packets};
use super::sections::{self, LONGEST_SECTION, PAT, PAT_PID, PMT, SECTION_FRAME_BYTES};
use super::{ProgramStream, StreamName, Tables};
use crate::media::Fault;

const PROGRAM_NUMBER: u16 = 1;
const PMT_PID: u16 = 0x20;
/// The clock has a PID of its own, so that it is there whichever picture a terminal plays.
const PCR_PID: u16 = 0x21;
const STREAM_PIDS: std::ops::Range<u16> = 0x22..0x1fff;

/// Version 0, which applies now.
const VERSION: u8 = 1;

/// The entries of a PMT that lists all the streams of a title.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct ProgramMap {
    entries: Vec<u8>,
}

/// What is done to one Representation's segments.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Remap {
    pub streams: Vec<MappedStream>,
    /// The PID with the source's PCR, if this Representation brings the clock.
    pub clock_source: Option<u16>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MappedStream {
    pub source: StreamName,
    pub pid: u16,
}

impl ProgramMap {
    /// `None` if they are too many for a section.
    pub fn from_entries(entries: Vec<u8>) -> Option<Self> {
        (SECTION_FRAME_BYTES + 4 + entries.len() <= LONGEST_SECTION).then_some(Self { entries })
    }

    pub fn entries(&self) -> &[u8] {
        &self.entries
    }

    /// The PID for another stream: the one that it has, unless that is `taken`.
    pub fn free_pid(stream: &ProgramStream, taken: &[u16]) -> Option<u16> {
        let own = u16::try_from(stream.name.pid)
            .ok()
            .filter(|pid| STREAM_PIDS.contains(pid));
        let after = taken.iter().max().copied().unwrap_or(STREAM_PIDS.start)..STREAM_PIDS.end;
        own.into_iter()
            .chain(after)
            .chain(STREAM_PIDS)
            .find(|pid| !taken.contains(pid))
    }

    /// `None` if there is no room for it.
    pub fn with(self, stream: &ProgramStream, pid: u16) -> Option<Self> {
        Self::from_entries(
            [
                self.entries,
                sections::stream_entry(stream.stream_type, pid, &stream.descriptors),
            ]
            .concat(),
        )
    }

    /// The packets of the PAT and the PMT, with counters for so many `earlier` copies of them.
    pub fn packets(&self, earlier: u64) -> Vec<u8> {
        let pat = [PROGRAM_NUMBER, 0xe000 | PMT_PID]
            .map(u16::to_be_bytes)
            .concat();
        let common = [0xe000 | PCR_PID, 0xf000].map(u16::to_be_bytes).concat();

        let mut bytes = Vec::new();
        for (pid, table, body) in [
            (PAT_PID, PAT, pat),
            (PMT_PID, PMT, [&*common, &self.entries].concat()),
        ] {
            let section = sections::write(table, PROGRAM_NUMBER, VERSION, &body);
            let packets = Packet::of_section(&section, |starts_unit| PacketHeader {
                pid,
                starts_unit,
                counter: 0,
            });

            let first = (earlier as u8).wrapping_mul(packets.len() as u8);
            for (mut packet, position) in packets.into_iter().zip(0..) {
                packet.advance_counter(first.wrapping_add(position));
                bytes.extend(packet.0);
            }
        }
        bytes
    }
}

impl Remap {
    /// Adds the packets of a `segment` to the tables that `out` has.
    pub fn apply(&self, segment: &[u8], out: &mut Vec<u8>) -> Result<(), Fault> {
        let mut all = packets(segment).peekable();
        all.peek()
            .ok_or_else(|| Fault::damaged("it is not a transport stream"))?;

        // A PMT in the segment may have moved a stream since the first.
        let tables = Tables::read(segment);
        let routes = Vec::from_iter(
            self.streams
                .iter()
                .map(|stream| tables.routes(&stream.source)),
        );
        let program = self
            .streams
            .first()
            .and_then(|stream| tables.program(stream.source.program));
        let clock_source = self
            .clock_source
            .map(|usual| program.map_or(usual, |own| own.pcr_pid));

        for received in all.filter(|received| received.shortfall == 0) {
            let bytes = segment
                .get(received.offset..)
                .and_then(<[u8]>::first_chunk::<PACKET_BYTES>);
            let Some(mut packet) = bytes.copied().map(Packet) else {
                continue;
            };

            if let Some(field) = packet
                .clock_field()
                .filter(|_| clock_source == Some(packet.pid()))
            {
                let head = PacketHeader {
                    pid: PCR_PID,
                    starts_unit: false,
                    counter: 0,
                };
                out.extend(Packet::new(head, &field, &[]).0);
            }

            let owner = self.streams.iter().zip(&routes).find(|(_, routes)| {
                let current = routes.iter().rfind(|route| route.offset <= received.offset);
                current.and_then(|route| route.pid) == Some(received.pid())
            });
            if let Some((stream, _)) = owner {
                packet.set_pid(stream.pid);
                use_first_stream_id(&mut packet);
                out.extend(packet.0);
            }
        }
        Ok(())
    }
}

/// 5.6.1.1: a component has the same `stream_id` in every bitrate.
fn use_first_stream_id(packet: &mut Packet) {
    let first = match packet.payload() {
        _ if !packet.head().starts_unit => return,
        [0, 0, 1, 0xc0..=0xdf, ..] => 0xc0,
        [0, 0, 1, 0xe0..=0xef, ..] => 0xe0,
        _ => return,
    };

    let position = PACKET_BYTES - packet.payload().len() + 3;
    if let Some(stream_id) = packet.0.get_mut(position) {
        *stream_id = first;
    }
}
