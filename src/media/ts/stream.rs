//! Gathers one stream's packets into its bytes, and notes where its PES packets start and where it
//! is damaged.

use std::ops::Range;

use mpeg2ts_reader::packet::Packet;

use super::clock::{self, PesStamp};
use super::format::StreamFormat;
use super::packet::{PACKET_BYTES, Received, packets};
use super::pes::PesHeader;
use super::program::StreamName;
use super::tables::Tables;

/// The payload of a packet that has no stuffing.
const FULL_PAYLOAD: usize = PACKET_BYTES - 4;

/// An elementary stream. All offsets are in its `data`, and all lists are in order.
#[derive(Debug, Default)]
pub struct ElementaryStream {
    pub data: Vec<u8>,
    /// How much of it is from PES packets that start in the segment itself, and not in the next.
    pub own_length: usize,
    pub pes_starts: Vec<usize>,
    /// Where in the segment each of its own PES packets starts.
    pub pes_positions: Vec<usize>,
    pub stamps: Vec<PesStamp>,
    /// Where packets are missing, by the continuity counter.
    losses: Vec<usize>,
    /// The payloads of packets that the receiver marked as corrupt.
    corrupt: Vec<Range<usize>>,

    /// What the segment's first PMT says it is.
    pub format: Option<StreamFormat>,
    pub is_present: bool,
    pub is_scrambled: bool,
    /// The first program clock reference, which scrambling leaves readable.
    pub clock_reference: Option<i64>,
    /// Whether the segment starts with the rest of a PES packet from the one before.
    pub starts_midway: bool,
    /// Whether the packet that starts its first PES packet has the `random_access_indicator`.
    pub is_marked_for_access: bool,
    pub ending: PesEnding,
    /// Whether it is cut short within a header, so that the last PES packet in its lists is whole.
    pub ends_in_header: bool,
}

/// How a segment's last PES packet ends.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum PesEnding {
    #[default]
    Whole,
    /// It states no length, and fills its last packet. One whole PES packet in 184 does that too.
    Doubtful,
    /// It is shorter than it says.
    CutShort,
}

impl ElementaryStream {
    /// Reads a segment, whose `tables` these are, and on into the `following` one.
    pub fn read(bytes: &[u8], tables: &Tables, following: &[u8], name: &StreamName) -> Self {
        let mut reader = Demultiplexer::default();
        reader.stream.data.reserve(bytes.len());

        let stub = reader.segment(bytes, tables, name);
        let is_cut_in_packet = !stub.is_empty();
        reader.stream.ending = reader.ending(is_cut_in_packet);
        reader.stream.ends_in_header = matches!(reader.pes, Pes::Header(_));
        reader.stream.is_present = reader.packets > 0;
        // Damage to a header may set these bits too.
        reader.stream.is_scrambled = reader.scrambled > 1 && 20 * reader.scrambled > reader.packets;

        // A file may have been cut into segments with no regard for its packets.
        let joined = [
            stub,
            following
                .get(..PACKET_BYTES.saturating_sub(stub.len()))
                .unwrap_or_default(),
        ]
        .concat();
        let goes_on = packets(following)
            .next()
            .is_some_and(|first| first.offset + stub.len() == PACKET_BYTES);
        let straddling = packets(&joined)
            .next()
            .filter(|each| goes_on && Some(each.pid()) == reader.pid);
        if let Some(received) = straddling {
            reader.packet(&received);
        }

        reader.is_in_following = true;
        reader.segment(following, &Tables::read(following), name);
        reader.end_pes();
        reader.stream
    }

    /// See [`clock::settle`].
    pub fn settle_clock(&mut self, about: i64, start: Option<i64>) {
        let mut stamps = std::mem::take(&mut self.stamps);

        // The next segment has no say in which time base this one is on.
        let own = stamps
            .iter()
            .filter(|stamp| stamp.offset < self.own_length)
            .copied()
            .collect();
        let first = clock::settle(own, about, start).first().copied();
        stamps.retain(|stamp| first.is_none_or(|first| stamp.offset >= first.offset));

        self.stamps = clock::settle(stamps, about, None);
    }

    pub fn starts_pes(&self, offset: usize) -> bool {
        self.pes_starts.binary_search(&offset).is_ok()
    }

    /// Whether packets are missing just before any of these bytes.
    pub fn has_loss(&self, bytes: Range<usize>) -> bool {
        let first = self.losses.partition_point(|loss| *loss < bytes.start);
        self.losses.get(first).is_some_and(|loss| *loss < bytes.end)
    }

    pub fn is_corrupt(&self, bytes: Range<usize>) -> bool {
        let first = self
            .corrupt
            .partition_point(|payload| payload.end <= bytes.start);
        self.corrupt
            .get(first)
            .is_some_and(|payload| payload.start < bytes.end)
    }

    /// Whether any of these bytes are wrong, or some between or right after them are missing.
    pub fn is_damaged(&self, bytes: Range<usize>) -> bool {
        self.has_loss(bytes.start + 1..bytes.end + 1) || self.is_corrupt(bytes)
    }
}

#[derive(Default)]
struct Demultiplexer<'a> {
    stream: ElementaryStream,
    pid: Option<u32>,
    is_in_following: bool,
    /// Where in its segment the current PES packet starts.
    position: usize,
    /// Whether the current PES packet started in the segment itself.
    is_own: bool,
    /// Whether the continuity counter has been seen to rise.
    is_counting: bool,
    packets: usize,
    scrambled: usize,
    /// The last packet's continuity counter and payload.
    previous: Option<(u8, &'a [u8])>,
    pes: Pes,
}

/// How far the current PES packet has been read.
#[derive(Default)]
enum Pes {
    #[default]
    NotStarted,
    /// Its header goes on in the next packet.
    Header(Vec<u8>),
    Payload {
        /// Where it ends, if it says so.
        stated_end: Option<usize>,
    },
    Scrambled,
    Skipped,
}

impl<'a> Demultiplexer<'a> {
    /// Gives what is left after the last whole packet.
    fn segment(&mut self, bytes: &'a [u8], tables: &Tables, name: &StreamName) -> &'a [u8] {
        let routes = tables.routes(name);
        let mut routes = routes.as_slice();
        let mut packets = packets(bytes);

        for received in packets.by_ref() {
            while let [route, later @ ..] = routes
                && route.offset <= received.offset
            {
                routes = later;
                let format = route.entry.map(|entry| entry.format);
                if !self.is_in_following {
                    self.stream.format = self.stream.format.or(format);
                }

                // A frame never continues into a segment that has another codec.
                if format
                    .zip(self.stream.format)
                    .is_some_and(|(new, own)| new != own)
                {
                    return &[];
                }

                self.previous = self.previous.filter(|_| self.pid == route.pid);
                self.pid = route.pid;
            }

            if Some(received.pid()) == self.pid {
                self.packet(&received);
            }
        }

        packets.rest()
    }

    fn packet(&mut self, received: &Received<'a>) {
        let packet = &received.packet;
        if self.stream.clock_reference.is_none() {
            self.stream.clock_reference = clock_reference(packet);
        }

        let Some(payload) = received.payload() else {
            return;
        };
        if !self.count(packet, payload) {
            return;
        }

        let start = self.stream.data.len();
        if packet.transport_scrambling_control().is_scrambled() {
            self.scrambled += 1;
            return self.stream.losses.push(start);
        }

        match &mut self.pes {
            _ if packet.payload_unit_start_indicator() => {
                self.end_pes();
                self.position = received.offset;
                if self.stream.pes_starts.is_empty() {
                    let field = packet.adaptation_field();
                    self.stream.is_marked_for_access =
                        field.is_some_and(|field| field.random_access_indicator());
                }
                self.start_pes(payload);
            }
            Pes::Payload { .. } => self.stream.data.extend_from_slice(payload),
            Pes::Header(head) => {
                let head = [head, payload].concat();
                self.start_pes(&head);
            }
            Pes::NotStarted => self.stream.starts_midway |= !self.is_in_following,
            Pes::Scrambled => self.scrambled += 1,
            Pes::Skipped => {}
        }

        let end = self.stream.data.len();
        if packet.transport_error_indicator() {
            self.stream.corrupt.push(start.min(end)..end);
        }

        if received.shortfall > 0 {
            self.stream.losses.push(end);
        }
    }

    /// Notes a loss by the continuity counter. `false` for a packet that only repeats the last.
    fn count(&mut self, packet: &Packet<'_>, payload: &'a [u8]) -> bool {
        self.packets += 1;
        let counter = packet.continuity_counter().count();
        let Some((last_counter, last_payload)) = self.previous.replace((counter, payload)) else {
            return true;
        };

        if counter == (last_counter + 1) % 16 {
            self.is_counting = true;
            return true;
        }

        if counter == last_counter {
            // Some muxers do not count at all, and then two packets may well be alike.
            return !(self.is_counting && payload == last_payload);
        }

        let is_announced = packet
            .adaptation_field()
            .is_some_and(|field| field.discontinuity_indicator());
        // Files that were joined count anew, each from the start of a PES packet.
        let is_joint = packet.payload_unit_start_indicator() && last_payload.len() < FULL_PAYLOAD;
        if !is_announced && !is_joint {
            self.stream.losses.push(self.stream.data.len());
        }

        true
    }

    fn start_pes(&mut self, bytes: &[u8]) {
        let offset = self.stream.data.len();

        self.pes = match PesHeader::read(bytes) {
            PesHeader::Unfinished => Pes::Header(bytes.to_vec()),
            PesHeader::Padding => Pes::Skipped,
            PesHeader::Scrambled => {
                self.scrambled += 1;
                Pes::Scrambled
            }
            PesHeader::Malformed => {
                self.stream.losses.push(offset);
                Pes::Skipped
            }
            PesHeader::Whole {
                times,
                stated_length,
                payload,
            } => {
                self.stream.pes_starts.push(offset);
                self.stream
                    .pes_positions
                    .extend(self.is_own.then_some(self.position));
                self.stream
                    .stamps
                    .extend(times.map(|times| PesStamp { offset, times }));
                self.stream.data.extend_from_slice(payload);

                Pes::Payload {
                    stated_end: stated_length.map(|length| offset + length),
                }
            }
        };
    }

    /// A stated length may be wrong or have overflowed, so it only serves to take padding off.
    fn end_pes(&mut self) {
        if let Pes::Payload { stated_end } = self.pes {
            let data = &mut self.stream.data;
            let excess = stated_end
                .and_then(|end| data.get(end..))
                .unwrap_or_default();
            if (2..FULL_PAYLOAD).contains(&excess.len()) && excess.iter().all(|byte| *byte == 0xff)
            {
                data.truncate(data.len() - excess.len());
            }

            if self.is_own {
                self.stream.own_length = data.len();
            }
        }

        self.is_own = !self.is_in_following;
    }

    fn ending(&self, is_cut_in_packet: bool) -> PesEnding {
        let length = self.stream.data.len();
        let is_full = self
            .previous
            .is_some_and(|(_, payload)| payload.len() == FULL_PAYLOAD);

        match self.pes {
            Pes::Header(_) => PesEnding::CutShort,
            Pes::Payload {
                stated_end: Some(end),
            } if end > length => PesEnding::CutShort,
            _ if is_cut_in_packet => PesEnding::Doubtful,
            Pes::Payload { stated_end } if is_full && stated_end != Some(length) => {
                PesEnding::Doubtful
            }
            _ => PesEnding::Whole,
        }
    }
}

fn clock_reference(packet: &Packet<'_>) -> Option<i64> {
    packet
        .adaptation_field()?
        .pcr()
        .ok()?
        .base()
        .try_into()
        .ok()
}

#[cfg(test)]
mod tests {
    use super::{ElementaryStream, PesEnding, Tables};
    use crate::media::ts::fixtures::{Muxer, VIDEO, name};

    fn data() -> Vec<u8> {
        (0..1000).map(|index| (index % 251) as u8).collect()
    }

    fn muxed() -> Muxer {
        let mut muxer = Muxer::default();
        muxer.pes(VIDEO, Some(9000), &data());
        muxer
    }

    #[test]
    fn a_repeated_packet_is_read_once() {
        let mut muxer = muxed();
        muxer.packets.insert(2, muxer.packets[2].clone());

        let stream = muxer.stream(VIDEO);

        assert!(stream.data == data() && !stream.is_damaged(0..1000));
    }

    #[test]
    fn a_muxer_that_does_not_count_loses_nothing() {
        let mut muxer = Muxer::default();
        muxer
            .pes(VIDEO, None, &[7; 1000])
            .packets
            .iter_mut()
            .for_each(|packet| packet[3] &= 0xf0);

        assert_eq!(muxer.stream(VIDEO).data, [7; 1000]);
    }

    #[test]
    fn a_lost_packet_is_noted_where_it_was() {
        let mut muxer = muxed();
        muxer.packets.remove(1);

        let stream = muxer.stream(VIDEO);

        assert_eq!(
            [0..169, 100..200, 170..800].map(|bytes| stream.is_damaged(bytes)),
            [false, true, false]
        );
    }

    #[test]
    fn a_wrong_length_cuts_off_padding_and_nothing_else() {
        let padded = [data(), vec![0xff; 20]].concat();
        let read = |length, bytes: &[u8]| {
            Muxer::default()
                .pes_of_length(VIDEO, length, None, bytes)
                .stream(VIDEO)
                .data
        };

        assert_eq!(
            [read(1003, &padded), read(1002, &data()), read(10, &data())],
            [data(), data(), data()]
        );
    }

    #[test]
    fn a_pes_packet_runs_on_into_the_next_segment_wherever_that_starts() {
        let bytes = muxed().pes(VIDEO, Some(12_600), &data()).bytes();

        for cut in [2 * 188, 2 * 188 + 50] {
            let (own, following) = bytes.split_at(cut);
            let stream = ElementaryStream::read(own, &Tables::default(), following, &name(VIDEO));

            assert_eq!(
                (stream.ending, &stream.data[..stream.own_length]),
                (PesEnding::Doubtful, &data()[..])
            );
        }
    }

    #[test]
    fn one_packet_that_looks_scrambled_is_damage() {
        let mut muxer = muxed();
        muxer.packets[1][3] |= 0x80;
        assert!(!muxer.stream(VIDEO).is_scrambled);

        muxer.packets[2][3] |= 0x80;
        assert!(muxer.stream(VIDEO).is_scrambled);
    }
}
