//! The PATs and PMTs of a segment, in the order in which they come.

use std::collections::{BTreeSet, HashMap};

use super::packet::{Received, packets};
use super::program::{Program, ProgramStream, StreamName};
use super::sections::{PAT, PAT_PID, PMT, PmtBody, Section, SectionAssembler};

/// How many different PMTs of one segment are kept.
const MOST_MAPS: usize = 256;

#[derive(Debug, Default)]
pub struct Tables {
    /// The programs that the first PAT lists.
    listed: Vec<u32>,
    maps: Vec<Map>,
    /// The PIDs on which PES packets start.
    present: BTreeSet<u32>,
}

/// One version of a PMT.
#[derive(Debug)]
struct Map {
    offset: usize,
    program: Program,
    /// The programs that the PAT listed when it came.
    listed: Vec<u32>,
    is_intact: bool,
}

/// Where a stream is, from one place in a segment on.
#[derive(Debug, Clone, Copy)]
pub struct StreamRoute<'a> {
    pub offset: usize,
    /// `None` while its PID is another stream's.
    pub pid: Option<u32>,
    pub entry: Option<&'a ProgramStream>,
}

impl Tables {
    pub fn read(bytes: &[u8]) -> Self {
        let mut reader = TableReader::default();
        for received in packets(bytes) {
            if received.packet.payload_unit_start_indicator() || !reader.unfinished.is_empty() {
                reader.packet(&received);
            }
        }

        // A wrong checksum is damage, unless the muxer never wrote a right one.
        let mut tables = reader.tables;
        if tables.maps.iter().any(|map| map.is_intact) {
            tables.maps.retain(|map| map.is_intact);
        }

        tables
    }

    pub fn has_pat(&self) -> bool {
        !self.listed.is_empty()
    }

    /// Every program's number, in the order of the PAT.
    pub fn numbers(&self) -> Vec<u32> {
        let mut numbers = self.listed.clone();
        for map in &self.maps {
            if !numbers.contains(&map.program.number) {
                numbers.push(map.program.number);
            }
        }

        numbers
    }

    /// A program, as its first PMT has it.
    pub fn program(&self, number: u32) -> Option<&Program> {
        self.maps
            .iter()
            .map(|map| &map.program)
            .find(|program| program.number == number)
    }

    /// Whether any of a program's pictures or sound are here.
    pub fn carries(&self, program: &Program) -> bool {
        let mut played = program
            .streams
            .iter()
            .filter(|entry| entry.name.kind.is_audiovisual());
        played.any(|entry| self.present.contains(&entry.name.pid))
    }

    /// Where a stream is under each PMT, the first of which also counts for what comes before it.
    pub fn routes(&self, name: &StreamName) -> Vec<StreamRoute<'_>> {
        // A splice may renumber the program as well.
        let is_its_program = |map: &&Map| {
            map.program.number == name.program
                || map.listed.first() == Some(&map.program.number)
                    && !map.listed.contains(&name.program)
        };

        let mut routes = Vec::new();
        for Map {
            offset, program, ..
        } in self.maps.iter().filter(is_its_program)
        {
            let entry = program.successor(name);
            let unlisted = program.stream(name.pid).is_none().then_some(name.pid);

            routes.push(StreamRoute {
                offset: if routes.is_empty() { 0 } else { *offset },
                pid: entry.map(|entry| entry.name.pid).or(unlisted),
                entry,
            });
        }

        if routes.is_empty() {
            routes.push(StreamRoute {
                offset: 0,
                pid: Some(name.pid),
                entry: None,
            });
        }

        routes
    }
}

#[derive(Default)]
struct TableReader {
    tables: Tables,
    /// What the latest PAT lists.
    listed: Vec<u32>,
    /// By PID, those that wait for the rest of a section.
    unfinished: HashMap<u32, SectionAssembler>,
    /// The latest section of each PID. Most only repeat it.
    latest: HashMap<u32, Vec<u8>>,
}

impl TableReader {
    fn packet(&mut self, received: &Received<'_>) {
        let pid = received.pid();
        let Some(payload) = received.payload() else {
            return;
        };

        let starts_unit = received.packet.payload_unit_start_indicator();
        let scrambling = received.packet.transport_scrambling_control();
        if starts_unit && (scrambling.is_scrambled() || payload.starts_with(&[0, 0, 1])) {
            self.tables.present.insert(pid);
            return;
        }

        let wanted = if pid == u32::from(PAT_PID) { PAT } else { PMT };
        let mut assembler = self.unfinished.remove(&pid).unwrap_or_default();
        for section in assembler.push(starts_unit, payload, |table| table == wanted) {
            if self.latest.get(&pid) != Some(&section) {
                self.section(&section, received.offset);
                self.latest.insert(pid, section);
            }
        }

        if assembler.is_waiting() {
            self.unfinished.insert(pid, assembler);
        }
    }

    fn section(&mut self, bytes: &[u8], offset: usize) {
        let Some(section) = Section::read(bytes).filter(Section::is_current) else {
            return;
        };

        if section.table == PAT && (section.is_intact || self.listed.is_empty()) {
            return self.pat(section);
        }

        let number = section.number.into();
        let is_credible = section.is_intact || self.listed.contains(&number);
        if section.table == PMT
            && is_credible
            && self.tables.maps.len() < MOST_MAPS
            && let Some(body) = PmtBody::read(section.body)
        {
            self.tables.maps.push(Map {
                offset,
                program: Program::new(number, &body),
                listed: self.listed.clone(),
                is_intact: section.is_intact,
            });
        }
    }

    fn pat(&mut self, section: Section<'_>) {
        let programs = section.programs().into_iter();
        self.listed = programs.map(|(number, _)| number.into()).collect();
        if self.tables.listed.is_empty() {
            self.tables.listed = self.listed.clone();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Tables;
    use crate::media::ts::fixtures::{AUDIO, Muxer, VIDEO, name};

    fn pids(muxer: &Muxer) -> Vec<Option<u32>> {
        let tables = Tables::read(&muxer.bytes());
        tables
            .routes(&name(AUDIO))
            .iter()
            .map(|route| route.pid)
            .collect()
    }

    fn moved() -> Muxer {
        let mut muxer = Muxer::default();
        muxer
            .pat(&[1])
            .pmt(1, &[(0x0f, AUDIO, &[])])
            .pmt(1, &[(0x0f, AUDIO, &[])])
            .pmt(1, &[(0x0f, 300, &[])]);
        muxer
    }

    #[test]
    fn a_stream_is_followed_through_each_new_pmt() {
        assert_eq!(pids(&moved()), [Some(257), Some(300)]);
    }

    #[test]
    fn a_wrong_checksum_counts_only_where_none_is_right() {
        let mut muxer = moved();
        muxer.packets[3][187] ^= 1;
        assert_eq!(pids(&muxer), [Some(257)]);

        muxer.packets.drain(1..3);
        assert_eq!(pids(&muxer), [Some(300)]);
    }

    #[test]
    fn a_pmt_may_span_packets() {
        let long = [&[0x80, 240][..], &[0; 240]].concat();
        assert_eq!(
            pids(
                Muxer::default()
                    .pat(&[1])
                    .pmt(1, &[(0x1b, VIDEO, &long), (0x0f, 300, &[])])
            ),
            [Some(300)]
        );
    }

    #[test]
    fn another_program_is_followed_only_once_the_first_is_gone() {
        let streams: &[(u8, u16, &[u8])] = &[(0x0f, 300, &[])];

        assert_eq!(
            pids(Muxer::default().pat(&[2, 1]).pmt(2, streams)),
            [Some(257)]
        );
        assert_eq!(
            pids(Muxer::default().pat(&[2]).pmt(2, streams)),
            [Some(300)]
        );
    }
}
