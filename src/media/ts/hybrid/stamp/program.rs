//! Stamps one program: its PMT, its pictures and its DASHTime stream. Other packets pass as they are.

use std::collections::{HashMap, HashSet};

use super::Summary;
use super::pictures::PictureStamper;
use crate::media::ts::hybrid::dash_time;
use crate::media::ts::hybrid::directory::Directory;
use crate::media::ts::hybrid::opening::{self, StreamStart};
use crate::media::ts::hybrid::pmt::{Pmt, ReferenceStream};
use crate::media::ts::hybrid::{HybridError, Marks};
use crate::media::ts::owned_packet::{NULL_PID, Packet, PacketHeader};

/// Above the PIDs that multiplexers hand out, and below those that ATSC reserves.
const HIGHEST_PID: u16 = 0x1fd0;
const LOWEST_PID: u16 = 0x20;
/// How many added packets are made up for by the null packets that come next.
const MOST_OWED: i64 = 64;

pub struct ProgramStamper {
    marks: Marks,
    number: u16,
    /// Of the DASHTime packets that are written, and of those that the input has.
    pid: u16,
    earlier_pid: Option<u16>,
    reference: Option<ReferenceStream>,
    component_tag: Option<u8>,
    directory: Directory,
    pictures: PictureStamper,
    /// The latest continuity counter of each PID whose packets are made here.
    counters: HashMap<u16, u8>,
    /// How many more packets have been written than read.
    owed: i64,
}

impl ProgramStamper {
    pub fn new(marks: &Marks, opening: &StreamStart) -> Result<Self, HybridError> {
        let tables = opening.tables();
        let number =
            opening::choose(&tables, marks.program).ok_or_else(|| match marks.program {
                Some(wanted) if tables.has_pat() => HybridError::NoSuchProgram {
                    wanted,
                    listed: tables.numbers(),
                },
                _ => HybridError::NoProgram,
            })?;

        let mut directory = Directory::default();
        let section = opening
            .packets
            .iter()
            .flat_map(|packet| directory.read(packet))
            .find(|section| Pmt::read(section).is_some_and(|pmt| pmt.number == number));
        let pmt = section
            .as_deref()
            .and_then(Pmt::read)
            .ok_or(HybridError::NoProgram)?;
        directory.rewind();

        let pid = marks
            .pid
            .or(pmt.dash_time_pid())
            .unwrap_or_else(|| free_pid(opening, &directory, &pmt));
        // What cannot be stamped is refused before anything is written.
        pmt.stamped(pid, &marks.mpd)?;

        Ok(Self {
            marks: marks.clone(),
            number,
            pid,
            earlier_pid: pmt.dash_time_pid(),
            reference: pmt.reference(),
            component_tag: pmt.component_tag(),
            directory,
            pictures: PictureStamper::new(marks),
            counters: HashMap::new(),
            owed: 0,
        })
    }

    pub fn stamp(&mut self, packet: Packet, output: &mut Vec<Packet>) -> Result<(), HybridError> {
        let (pid, before) = (packet.pid(), output.len());
        let sections = self.directory.read(&packet);

        if Some(pid) == self.pmt_pid() {
            self.write_tables(&packet, &sections, output)?;
        } else if Some(pid) == self.earlier_pid || pid == NULL_PID && self.owed > 0 {
            // Earlier marks and null packets are dropped, to make room for the new marks.
        } else if pid == self.pid && !packet.has_error() {
            return Err(HybridError::PidTaken(pid));
        } else if let Some(reference) = self.reference.filter(|each| each.pid == pid) {
            let stamped = self.pictures.stamp(packet, reference.format)?;
            if let Some((pts, units)) = &stamped.mark {
                for unit in units {
                    let head = self.next_head(self.pid, true);
                    output.push(Packet::new(head, &[], &dash_time::write(*pts, unit)));
                }
            }
            output.extend(stamped.packets);
        } else {
            output.push(self.pictures.renumber(packet));
        }

        let added = (output.len() - before) as i64 - 1;
        self.owed = (self.owed + added).clamp(-MOST_OWED, MOST_OWED);
        Ok(())
    }

    pub fn summary(&self, stray_bytes: u64) -> Result<Summary, HybridError> {
        Ok(Summary {
            program: self.number,
            pid: self.pid,
            marks: self.pictures.mark_count()?,
            has_location: self.pictures.has_location(),
            timeline: self
                .component_tag
                .map(|tag| (tag, self.pictures.timeline_id())),
            stray_bytes,
        })
    }

    /// A splice may renumber the only program.
    fn pmt_pid(&mut self) -> Option<u16> {
        let programs = &self.directory.programs;
        if programs.len() == 1 && self.marks.program.is_none() {
            self.number = *programs.keys().next()?;
        }

        programs.get(&self.number).copied()
    }

    /// The PMT grows, so every section on its PID is put into packets anew.
    fn write_tables(
        &mut self,
        packet: &Packet,
        sections: &[Vec<u8>],
        output: &mut Vec<Packet>,
    ) -> Result<(), HybridError> {
        let PacketHeader { pid, counter, .. } = packet.head();
        let counter = *self.counters.entry(pid).or_insert(counter.wrapping_sub(1));

        // The PCR may travel on this PID.
        if packet.field().first().is_some_and(|flags| *flags != 0) {
            output.push(Packet::new(
                PacketHeader {
                    pid,
                    starts_unit: false,
                    counter,
                },
                packet.field(),
                &[],
            ));
        }

        for section in sections {
            let section = match Pmt::read(section).filter(|pmt| pmt.number == self.number) {
                Some(pmt) => self.follow(&pmt)?,
                None => section.clone(),
            };

            output.extend(Packet::of_section(&section, |is_first| {
                self.next_head(pid, is_first)
            }));
        }

        Ok(())
    }

    /// Takes note of where the streams are now, and gives the stamped section.
    fn follow(&mut self, pmt: &Pmt<'_>) -> Result<Vec<u8>, HybridError> {
        if pmt.is_current() {
            (self.reference, self.earlier_pid) = (pmt.reference(), pmt.dash_time_pid());
        }

        pmt.stamped(self.pid, &self.marks.mpd)
    }

    fn next_head(&mut self, pid: u16, starts_unit: bool) -> PacketHeader {
        let counter = self.counters.entry(pid).or_insert(0xf);
        *counter = counter.wrapping_add(1);

        PacketHeader {
            pid,
            starts_unit,
            counter: *counter,
        }
    }
}

/// Each program of a multiplex starts from a PID of its own, so that they can be stamped in turn.
fn free_pid(opening: &StreamStart, directory: &Directory, pmt: &Pmt<'_>) -> u16 {
    let mut taken: HashSet<u16> = opening.packets.iter().map(Packet::pid).collect();
    taken.extend(pmt.pids().chain(directory.programs.values().copied()));

    let position = directory.programs.range(..pmt.number).count();
    let mut candidates = (LOWEST_PID..=HIGHEST_PID).rev().skip(position);

    candidates
        .find(|pid| !taken.contains(pid))
        .unwrap_or(HIGHEST_PID)
}
