//! Reads the marks back as places on the MPD's timeline.

use std::collections::HashMap;

use super::HybridError;
use super::adaptation::AdaptationField;
use super::dash_time;
use super::directory::Directory;
use super::framer::Framer;
use super::opening::{MOST_HELD_BYTES, StreamStart};
use super::pmt::Pmt;
use super::temi::{TemiLocation, TemiTimeline};
use crate::media::dash_time::TimelinePlace;
use crate::media::ts::owned_packet::Packet;
use crate::media::ts::pes::PesHeader;

pub struct Locator {
    framer: Framer,
    /// Until the tables have come.
    opening: Option<StreamStart>,
    reader: MarkReader,
}

impl Locator {
    /// Without a `program`, it follows the first in which it finds a mark.
    pub fn new(program: Option<u16>) -> Self {
        Self {
            framer: Framer::default(),
            opening: Some(StreamStart::default()),
            reader: MarkReader {
                program,
                ..MarkReader::default()
            },
        }
    }

    pub fn push(&mut self, bytes: &[u8]) -> Result<Vec<TimelinePlace>, HybridError> {
        let packets = self.framer.push(bytes);
        if self.framer.packet_count == 0 && self.framer.received_bytes > MOST_HELD_BYTES as u64 {
            return Err(HybridError::NoPackets);
        }

        Ok(self.read(packets, false))
    }

    pub fn finish(mut self) -> Result<Vec<TimelinePlace>, HybridError> {
        let packets = self.framer.finish();
        let mut places = self.read(packets, true);
        places.extend(self.reader.by_temi.take());

        match (self.framer.packet_count, self.reader.has_marks()) {
            (0, _) => Err(HybridError::NoPackets),
            (_, false) => Err(HybridError::NoMarks),
            (_, true) => Ok(places),
        }
    }

    fn read(&mut self, mut packets: Vec<Packet>, is_last: bool) -> Vec<TimelinePlace> {
        if let Some(opening) = &mut self.opening {
            opening.packets.append(&mut packets);
            if !is_last && !opening.is_over(self.reader.program) {
                return Vec::new();
            }

            packets = std::mem::take(&mut opening.packets);
            self.opening = None;
            self.reader.learn_first_tables(&packets);
        }

        packets
            .iter()
            .filter_map(|packet| self.reader.read(packet))
            .collect()
    }
}

/// What a PMT says of one PID.
#[derive(Debug, Clone)]
struct ListedPid {
    program: u16,
    is_dash_time: bool,
    mpd: Option<String>,
}

#[derive(Default)]
struct MarkReader {
    program: Option<u16>,
    directory: Directory,
    listings: HashMap<u16, ListedPid>,
    has_dash_time: bool,
    /// The id of the TEMI timeline that is followed, and each timeline's URL.
    timeline: Option<u8>,
    locations: HashMap<u8, String>,
    /// By PID, a time that waits for its PES header.
    waiting: HashMap<u16, TemiTimeline>,
    /// The latest place by TEMI. It is held back in case DASHTime follows, which says more.
    by_temi: Option<TimelinePlace>,
}

impl MarkReader {
    fn learn_first_tables(&mut self, packets: &[Packet]) {
        for packet in packets {
            for (pid, listing) in self.listings_in(packet) {
                self.listings.entry(pid).or_insert(listing);
            }
        }

        self.directory.rewind();
    }

    fn listings_in(&mut self, packet: &Packet) -> Vec<(u16, ListedPid)> {
        let sections = self.directory.read(packet);
        let mut listings = Vec::new();

        for pmt in sections
            .iter()
            .filter_map(|section| Pmt::read(section))
            .filter(Pmt::is_current)
        {
            let listing = |pid: u16| ListedPid {
                program: pmt.number,
                is_dash_time: pmt.dash_time_pid() == Some(pid),
                mpd: pmt.mpd(),
            };
            listings.extend(pmt.pids().map(|pid| (pid, listing(pid))));
        }

        listings
    }

    fn read(&mut self, packet: &Packet) -> Option<TimelinePlace> {
        let listed = self.listings_in(packet);
        self.listings.extend(listed);

        let listing = self.listings.get(&packet.pid());
        let (program, is_dash_time) = (
            listing.map(|each| each.program),
            listing.is_some_and(|each| each.is_dash_time),
        );

        // A splice may renumber the only program.
        let is_followed = self.program.is_none()
            || self.program == program
            || self.has_marks() && self.directory.programs.len() == 1;
        if !is_followed || packet.has_error() {
            return None;
        }

        let place = match is_dash_time {
            true => self.read_dash_time(packet),
            false if self.has_dash_time => None,
            false => self.read_temi(packet),
        };
        if self.has_marks() {
            self.program = self.program.or(program);
        }

        place
    }

    fn has_marks(&self) -> bool {
        self.has_dash_time || self.timeline.is_some()
    }

    fn mpd_in_pmt(&self, packet: &Packet) -> Option<String> {
        self.listings.get(&packet.pid())?.mpd.clone()
    }

    fn read_dash_time(&mut self, packet: &Packet) -> Option<TimelinePlace> {
        let (pts, unit) =
            dash_time::read(packet.payload()).filter(|_| packet.head().starts_unit)?;
        (self.has_dash_time, self.by_temi) = (true, None);

        Some(unit.into_place(self.mpd_in_pmt(packet), pts))
    }

    /// Gives the place before the one that this packet has.
    fn read_temi(&mut self, packet: &Packet) -> Option<TimelinePlace> {
        let descriptors = AdaptationField::read(packet.field())?.descriptors;
        let locations = descriptors.iter().filter_map(TemiLocation::read);
        self.locations
            .extend(locations.map(|each| (each.id, each.url)));

        let timelines = descriptors.iter().filter_map(TemiTimeline::read);
        let followed =
            timelines.filter(|each| each.is_own() || self.timeline.is_none_or(|id| id == each.id));
        self.waiting.extend(
            followed
                .max_by_key(TemiTimeline::is_own)
                .map(|each| (packet.pid(), each)),
        );

        if !packet.head().starts_unit {
            return None;
        }
        let timeline = self.waiting.remove(&packet.pid())?;
        let PesHeader::Whole {
            times: Some(times), ..
        } = PesHeader::read(packet.payload())
        else {
            return None;
        };

        self.timeline = Some(timeline.id);
        self.by_temi.replace(TimelinePlace {
            mpd: self
                .locations
                .get(&timeline.id)
                .cloned()
                .or_else(|| self.mpd_in_pmt(packet)),
            period: None,
            pts: times.pts,
            seconds: Some(timeline.time as f64 / f64::from(timeline.timescale)),
            ..TimelinePlace::default()
        })
    }
}
