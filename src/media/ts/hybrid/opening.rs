//! Holds the start of a stream until its tables have come, since they also count for what precedes them.

use crate::media::ts::owned_packet::Packet;
use crate::media::ts::{PACKET_BYTES, Program, Tables};

/// Seconds of any broadcast, whose tables come twice a second.
pub const MOST_HELD_BYTES: usize = 8 << 20;

#[derive(Debug, Default)]
pub struct StreamStart {
    pub packets: Vec<Packet>,
    /// How many there were when the tables were last looked for.
    searched: usize,
}

impl StreamStart {
    /// Whether the program is known by now, or has been waited for long enough.
    pub fn is_over(&mut self, wanted: Option<u16>) -> bool {
        if self.packets.len() * PACKET_BYTES >= MOST_HELD_BYTES {
            return true;
        }
        if self.packets.len() < 2 * self.searched {
            return false;
        }
        self.searched = self.packets.len();

        let tables = self.tables();
        let is_data = |program: &Program| {
            !program
                .streams
                .iter()
                .any(|each| each.name.kind.is_audiovisual())
        };
        let first = candidates(&tables, wanted)
            .map(|number| tables.program(number))
            .find(|program| !program.is_some_and(is_data));

        tables.has_pat()
            && first
                .flatten()
                .is_some_and(|program| tables.carries(program))
    }

    pub fn tables(&self) -> Tables {
        let bytes: Vec<u8> = self.packets.iter().flat_map(|packet| packet.0).collect();
        Tables::read(&bytes)
    }
}

/// The first program whose pictures or sound are there, if it is the `wanted` one.
pub fn choose(tables: &Tables, wanted: Option<u16>) -> Option<u16> {
    let is_carried = |number: &u32| {
        tables
            .program(*number)
            .is_some_and(|program| tables.carries(program))
    };
    candidates(tables, wanted).find(is_carried)?.try_into().ok()
}

fn candidates(tables: &Tables, wanted: Option<u16>) -> impl Iterator<Item = u32> {
    let numbers = tables.numbers().into_iter();
    numbers.filter(move |number| wanted.is_none_or(|wanted| *number == u32::from(wanted)))
}
