//! Passes a stream through, and adds the marks.

mod pictures;
mod program;

use self::program::ProgramStamper;
use super::framer::Framer;
use super::opening::{MOST_HELD_BYTES, StreamStart};
use super::{HybridError, Marks};
use crate::media::ts::owned_packet::Packet;

pub struct Stamper {
    marks: Marks,
    framer: Framer,
    opening: StreamStart,
    /// From the end of the opening on.
    program: Option<ProgramStamper>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Summary {
    pub program: u16,
    pub pid: u16,
    pub marks: u64,
    /// Whether TEMI had room for the MPD's URL.
    pub has_location: bool,
    /// The component tag and the id by which HbbTV selects the TEMI timeline.
    pub timeline: Option<(u8, u8)>,
    /// What was no part of a whole packet, and is left out.
    pub stray_bytes: u64,
}

impl Stamper {
    pub fn new(marks: Marks) -> Self {
        Self {
            marks,
            framer: Framer::default(),
            opening: StreamStart::default(),
            program: None,
        }
    }

    /// Takes the next bytes of the input, and gives those of the output that are ready.
    pub fn push(&mut self, bytes: &[u8]) -> Result<Vec<u8>, HybridError> {
        let packets = self.framer.push(bytes);
        if self.framer.packet_count == 0 && self.framer.received_bytes > MOST_HELD_BYTES as u64 {
            return Err(HybridError::NoPackets);
        }

        self.stamp(packets, false)
    }

    pub fn finish(mut self) -> Result<(Vec<u8>, Summary), HybridError> {
        let packets = self.framer.finish();
        if self.framer.packet_count == 0 {
            return Err(HybridError::NoPackets);
        }

        let rest = self.stamp(packets, true)?;
        let program = self.program.ok_or(HybridError::NoProgram)?;

        Ok((rest, program.summary(self.framer.stray_bytes())?))
    }

    fn stamp(&mut self, mut packets: Vec<Packet>, is_last: bool) -> Result<Vec<u8>, HybridError> {
        let program = match &mut self.program {
            Some(program) => program,
            None => {
                self.opening.packets.append(&mut packets);
                if !is_last && !self.opening.is_over(self.marks.program) {
                    return Ok(Vec::new());
                }

                let program = ProgramStamper::new(&self.marks, &self.opening)?;
                packets = std::mem::take(&mut self.opening.packets);
                self.program.insert(program)
            }
        };

        let mut output = Vec::new();
        for packet in packets {
            program.stamp(packet, &mut output)?;
        }

        Ok(output.into_iter().flat_map(|packet| packet.0).collect())
    }
}
