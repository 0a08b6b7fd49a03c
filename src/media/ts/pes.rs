//! Gathers one PID's packets into an elementary stream.

use mpeg2ts_reader::packet::Packet;
use mpeg2ts_reader::pes::{PesContents, PesHeader, PesLength, PtsDts};

use super::{MODULUS, packets};
use crate::media::Fault;
use crate::media::part::unwrap_near;

/// The start of a PES packet that has a time. One without a time continues the one before it.
#[derive(Debug, Clone, Copy)]
pub struct Unit {
    pub offset: usize,
    pub pts: i64,
    pub dts: i64,
    pub is_random_access: bool,
    /// Whether it starts in the segment itself, and not in the next.
    pub is_own: bool,
}

#[derive(Debug, Default)]
pub struct Stream {
    pub data: Vec<u8>,
    pub units: Vec<Unit>,
    pub is_present: bool,
    pub is_scrambled: bool,
    /// Whether the segment starts with the rest of a packet from the one before.
    pub starts_midway: bool,
    /// Whether a packet that starts in the segment lacks its end.
    pub is_cut_short: bool,
    /// The first program clock reference, which scrambling leaves readable.
    pub clock: Option<i64>,
}

impl Stream {
    /// Times are unwrapped to lie near `expected`.
    pub fn read(bytes: &[u8], next: Option<&[u8]>, pid: u32, expected: i64) -> Result<Self, Fault> {
        let mut reader = Reader {
            stream: Self::default(),
            expected,
            counter: None,
            header: None,
            owed: None,
            is_own: true,
        };

        reader.stream.data.reserve(bytes.len());
        for (part, is_own) in [(bytes, true), (next.unwrap_or_default(), false)] {
            reader.counter = None;
            for packet in packets(part) {
                let packet = packet?;
                if u32::from(u16::from(packet.pid())) == pid {
                    reader.packet(&packet, is_own)?;
                }
            }
        }

        reader.stream.is_cut_short = reader.is_own && reader.is_unfinished();
        Ok(reader.stream)
    }

    /// Each unit with its bytes.
    pub fn access_units(&self) -> impl Iterator<Item = (Unit, &[u8])> {
        let ends = self
            .units
            .iter()
            .skip(1)
            .map(|unit| unit.offset)
            .chain([self.data.len()]);

        self.units
            .iter()
            .zip(ends)
            .map(|(unit, end)| (*unit, self.data.get(unit.offset..end).unwrap_or_default()))
    }
}

struct Reader {
    stream: Stream,
    expected: i64,
    counter: Option<u8>,
    /// A PES header that has not all come yet, and whether its packet was marked for random access.
    header: Option<(Vec<u8>, bool)>,
    /// The bytes still to come of a PES packet that states its length.
    owed: Option<usize>,
    /// Whether the current PES packet started in the segment itself.
    is_own: bool,
}

impl Reader {
    fn is_unfinished(&self) -> bool {
        self.header.is_some() || self.owed.is_some_and(|owed| owed > 0)
    }

    fn packet(&mut self, packet: &Packet<'_>, is_own: bool) -> Result<(), Fault> {
        self.stream.is_present |= is_own;
        let field = packet.adaptation_field();
        if self.stream.clock.is_none() {
            self.stream.clock = field
                .as_ref()
                .and_then(|field| field.pcr().ok()?.base().try_into().ok());
        }

        let Some(payload) = packet.payload() else {
            return Ok(());
        };

        if packet.transport_scrambling_control().is_scrambled() {
            self.stream.is_scrambled = true;
            return Ok(());
        }

        let counter = packet.continuity_counter().count();
        let starts = packet.payload_unit_start_indicator();
        // A muxer that restarts counts from zero again, and a packet may be sent twice.
        let is_restart = starts && counter == 0
            || field
                .as_ref()
                .is_some_and(|field| field.discontinuity_indicator());

        match self.counter.replace(counter) {
            _ if packet.transport_error_indicator() => {
                return Err(Fault::damaged("a packet is marked as corrupt"));
            }
            Some(previous) if previous == counter && !is_restart => return Ok(()),
            Some(previous) if (previous + 1) % 16 != counter && !is_restart => {
                return Err(Fault::damaged("packets are missing"));
            }
            _ => {}
        }

        if starts {
            if self.is_unfinished() && !self.stream.is_scrambled {
                return Err(Fault::damaged("a PES packet is shorter than it says"));
            }

            self.is_own = is_own;
            return self.start(
                payload,
                field.is_some_and(|field| field.random_access_indicator()),
            );
        }

        match self.header.take() {
            Some((head, is_random_access)) => {
                self.start(&[&head, payload].concat(), is_random_access)
            }
            None => {
                self.append(payload);
                Ok(())
            }
        }
    }

    fn start(&mut self, bytes: &[u8], is_random_access: bool) -> Result<(), Fault> {
        if bytes
            .get(8)
            .is_none_or(|length| bytes.len() < 9 + usize::from(*length))
        {
            self.header = Some((bytes.to_vec(), is_random_access));
            return Ok(());
        }

        let malformed = || Fault::damaged("a PES header is malformed");
        let header = PesHeader::from_bytes(bytes).ok_or_else(malformed)?;
        let PesContents::Parsed(Some(contents)) = header.contents() else {
            return Err(malformed());
        };

        self.stream.is_scrambled |= bytes.get(6).is_some_and(|flags| flags & 0x30 != 0);
        let times = match contents.pts_dts() {
            Ok(PtsDts::PtsOnly(Ok(pts))) => Some((pts, pts)),
            Ok(PtsDts::Both {
                pts: Ok(pts),
                dts: Ok(dts),
            }) => Some((pts, dts)),
            Ok(PtsDts::None) | Err(mpeg2ts_reader::pes::PesError::FieldNotPresent) => None,
            _ => return Err(malformed()),
        };

        if let Some((pts, dts)) = times {
            let [pts, dts] = [pts, dts]
                .map(|time| unwrap_near(time.value().cast_signed(), Some(MODULUS), self.expected));
            self.expected = dts;
            self.stream.units.push(Unit {
                offset: self.stream.data.len(),
                pts,
                dts,
                is_random_access,
                is_own: self.is_own,
            });
        }

        let payload = contents.payload();
        self.owed = match header.pes_packet_length() {
            PesLength::Bounded(length) => {
                Some((usize::from(length.get()) + 6).saturating_sub(bytes.len() - payload.len()))
            }
            PesLength::Unbounded => None,
        };

        self.append(payload);
        Ok(())
    }

    fn append(&mut self, payload: &[u8]) {
        let payload = self
            .owed
            .and_then(|owed| payload.get(..owed))
            .unwrap_or(payload);

        self.owed = self.owed.map(|owed| owed - payload.len());
        match self.stream.units.is_empty() {
            true => self.stream.starts_midway = true,
            false => self.stream.data.extend_from_slice(payload),
        }
    }
}
