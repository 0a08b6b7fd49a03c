//! MPEG-2 transport streams (ISO/IEC 13818-1).

mod audio;
mod cut;
mod pes;
mod program;
mod scan;
mod video;

use mpeg2ts_reader::packet::Packet;

pub use audio::Framing;
pub use cut::{Carried, Selection};
pub use program::Program;
pub use scan::{Scan, end};

use super::Fault;

pub const PACKET_BYTES: usize = Packet::SIZE;
pub const TIMESCALE: u32 = 90_000;
/// Timestamps have 33 bits, and so wrap around every 26.5 hours.
pub const MODULUS: i64 = 1 << 33;

/// The whole packets in `bytes`.
fn packets(bytes: &[u8]) -> impl Iterator<Item = Result<Packet<'_>, Fault>> {
    let lost = || Fault::damaged("it is not a transport stream, or has lost its packet sync");
    bytes
        .chunks_exact(PACKET_BYTES)
        .map(move |packet| Packet::try_new(packet).ok_or_else(lost))
}
