//! MPEG-2 transport streams (ISO/IEC 13818-1).

mod audio;
mod pes;
mod program;
mod scan;
mod video;

use mpeg2ts_reader::packet::Packet;

pub use program::Program;
pub use scan::{Scan, end};

use self::program::Format;
use super::mp4::MovieFragment;
use super::{Fault, Track};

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

/// One stream of a segment. `next` is the following segment, where frames may run on into it, and
/// `expected` is about what the clock reads here if it never wraps.
pub fn demux(
    bytes: &[u8],
    next: Option<&[u8]>,
    track: &Track,
    expected: i64,
) -> Result<pes::Stream, Fault> {
    if bytes.is_empty() || !bytes.len().is_multiple_of(PACKET_BYTES) {
        return Err(Fault::damaged("it does not end on a whole packet"));
    }
    match pes::Stream::read(bytes, next, track.id, expected)? {
        stream if stream.is_scrambled => Err(Fault::Unsupported("the segment is scrambled".into())),
        stream if stream.is_cut_short => Err(Fault::Incomplete),
        stream => Ok(stream),
    }
}

/// The samples in a stream.
pub fn cut<'a>(
    stream: &'a pes::Stream,
    program: &Program,
    track: &Track,
    cut_anywhere: bool,
) -> Result<Vec<MovieFragment<'a>>, Fault> {
    match program.stream(track.id).map(|entry| entry.format) {
        Some(Format::Video(video::Codec::H264)) => {
            video::cut(stream, cut_anywhere, track.first.frame)
        }
        Some(Format::Audio(framing)) => audio::cut(stream, framing, track),
        _ => Err(Fault::Unsupported("the stream has no MP4 form".into())),
    }
}
