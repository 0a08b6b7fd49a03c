//! Follows the PAT, and gathers the sections on the PIDs that it names (2.4.4).

use std::collections::{BTreeMap, HashMap};

use crate::media::ts::owned_packet::Packet;
use crate::media::ts::sections::{PAT, PAT_PID, Section, SectionAssembler};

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

    fn read_pat(&mut self, bytes: &[u8]) {
        let is_valid = |section: &Section<'_>| {
            section.table == PAT && section.is_intact && section.is_current()
        };
        let Some(section) = Section::read(bytes).filter(is_valid) else {
            return;
        };

        if section.last_section == 0 {
            self.programs.clear();
        }
        for (number, pid) in section.programs() {
            self.programs.insert(number, pid);
            self.gatherers.entry(pid).or_default();
        }
    }
}

/// Puts all of one PID's sections together.
#[derive(Debug, Default)]
struct Gatherer {
    assembler: SectionAssembler,
    /// A packet may be sent twice (2.4.3.3).
    previous: Option<Packet>,
}

impl Gatherer {
    fn push(&mut self, packet: &Packet) -> Vec<Vec<u8>> {
        let is_repeated = self.previous.replace(packet.clone()).as_ref() == Some(packet);
        let starts_unit = packet.head().starts_unit;
        if is_repeated && !starts_unit {
            return Vec::new();
        }

        self.assembler
            .push(starts_unit, packet.payload(), |table| table != STUFFING)
    }
}
