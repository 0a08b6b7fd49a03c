//! Follows the PAT, and gathers the sections on the PIDs that it names (2.4.4).

use std::collections::{BTreeMap, HashMap};

use mpeg2ts_reader::mpegts_crc::sum32;

use super::packet::Packet;

const PAT_PID: u16 = 0;
const STUFFING: u8 = 0xff;

#[derive(Debug, Default)]
pub struct Directory {
    /// The PID of each program's PMT.
    pub programs: BTreeMap<u16, u16>,
    gatherers: HashMap<u16, Gatherer>,
}

impl Directory {
    /// The sections that a packet on a PMT's PID completes.
    pub fn read(&mut self, packet: &Packet) -> Vec<Vec<u8>> {
        let pid = packet.pid();
        if pid != PAT_PID && !self.gatherers.contains_key(&pid) {
            return Vec::new();
        }

        let sections = self.gatherers.entry(pid).or_default().push(packet);
        if pid != PAT_PID {
            return sections;
        }

        sections.iter().for_each(|section| self.read_pat(section));
        Vec::new()
    }

    /// Gets ready to read the same packets again, with the programs known from the start.
    pub fn rewind(&mut self) {
        self.gatherers
            .values_mut()
            .for_each(|each| *each = Gatherer::default());
    }

    fn read_pat(&mut self, section: &[u8]) {
        let [
            0,
            _,
            _,
            _,
            _,
            version,
            _,
            last_section,
            body @ ..,
            _,
            _,
            _,
            _,
        ] = section
        else {
            return;
        };
        if sum32(section) != 0 || version & 1 == 0 {
            return;
        }

        if *last_section == 0 {
            self.programs.clear();
        }
        for &[number_high, number_low, pid_high, pid_low] in body.as_chunks().0 {
            let number = u16::from_be_bytes([number_high, number_low]);
            let pid = u16::from_be_bytes([pid_high & 0x1f, pid_low]);

            // Program 0 is the network's table.
            if number != 0 {
                self.programs.insert(number, pid);
                self.gatherers.entry(pid).or_default();
            }
        }
    }
}

/// Puts one PID's sections together.
#[derive(Debug, Default)]
struct Gatherer {
    unfinished: Vec<u8>,
    /// A packet may be sent twice (2.4.3.3).
    previous: Option<Packet>,
}

impl Gatherer {
    fn push(&mut self, packet: &Packet) -> Vec<Vec<u8>> {
        let is_repeated = self.previous.replace(packet.clone()).as_ref() == Some(packet);
        let mut sections = Vec::new();

        match (packet.head().starts_unit, packet.payload()) {
            (true, [pointer, rest @ ..]) => {
                let (ending, start) = rest
                    .split_at_checked(usize::from(*pointer))
                    .unwrap_or_default();
                self.go_on(ending, &mut sections);
                self.unfinished = start.to_vec();
                self.go_on(&[], &mut sections);
            }
            (false, payload) if !is_repeated => self.go_on(payload, &mut sections),
            _ => {}
        }

        sections
    }

    fn go_on(&mut self, bytes: &[u8], sections: &mut Vec<Vec<u8>>) {
        if !self.unfinished.is_empty() {
            self.unfinished.extend(bytes);
        }

        while let [table, high, low, ..] = *self.unfinished {
            let length = 3 + usize::from(u16::from_be_bytes([high & 0xf, low]));
            if table == STUFFING {
                self.unfinished.clear();
            } else if length <= self.unfinished.len() {
                sections.push(self.unfinished.drain(..length).collect());
            } else {
                break;
            }
        }
    }
}
