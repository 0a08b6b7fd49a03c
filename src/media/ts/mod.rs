//! MPEG-2 transport streams (ISO/IEC 13818-1), as broadcasts and their recordings really are.
//!
//! ```text
//! packets -> tables -> one stream's bytes, with their timestamps -> frames -> samples
//! ```
//!
//! Frames are found in the elementary stream itself, since PES packets need not line up with them.
//! No layer fails on damage: each says where it was, and it costs the frames that it touches.

mod audio;
mod clock;
mod cut;
mod extent;
#[cfg(test)]
pub mod fixtures;
mod format;
pub mod hybrid;
mod multiplex;
mod owned_packet;
mod packet;
mod pages;
mod pes;
mod program;
mod remap;
mod repackaged;
mod scan;
mod sections;
mod stream;
mod subtitles;
mod tables;
mod video;

pub use clock::{MODULUS, TIMESCALE};
pub use cut::{Boundaries, Carried, SegmentPlacement, StreamSelection, Video};
pub use extent::Extent;
pub use format::{Codec, Framing, StreamFormat};
pub use multiplex::Multiplex;
pub use packet::{PACKET_BYTES, has_packets, is_cut_off};
pub use pages::{PageId, SubtitlePage};
pub use program::{Program, ProgramStream, StreamName};
pub use remap::{MappedStream, ProgramMap, Remap};
pub use scan::{Scanned, Setup, scan};
pub use stream::ElementaryStream;
pub use subtitles::{Neighbourhood, Sequel, SubtitlePacket, SubtitleStream};
pub use tables::Tables;
