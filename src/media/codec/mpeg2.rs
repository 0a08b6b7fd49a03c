//! MPEG-2 video (ISO/IEC 13818-2).

use super::bits::Bits;
use crate::media::Coding;
use crate::model::Picture;

const SEQUENCE_HEADER: [u8; 4] = [0, 0, 1, 0xb3];
const EXTENSION: [u8; 4] = [0, 0, 1, 0xb5];

fn after<'a>(stream: &'a [u8], code: &[u8; 4]) -> Option<&'a [u8]> {
    stream.get(memchr::memmem::find(stream, code)? + code.len()..)
}

/// Where the first sequence header is, at which decoding can start.
pub fn sequence_start(stream: &[u8]) -> Option<usize> {
    memchr::memmem::find(stream, &SEQUENCE_HEADER)
}

/// What the first sequence header in a stream says.
pub fn describe_stream(stream: &[u8]) -> Option<Coding> {
    let sequence = after(stream, &SEQUENCE_HEADER)?;
    let bits = &mut Bits::new(sequence);
    let mut picture = Picture {
        width: bits.read(12),
        height: bits.read(12),
        ..Picture::default()
    };

    // RFC 6381 names it by the MP4 object type, of which each profile has one.
    let object_type = match after(sequence, &EXTENSION) {
        None => 0x6a,
        Some(extension) => {
            let bits = &mut Bits::new(extension);
            let profile = bits.skip(4).read(4)?;
            picture.interlaced = !bits.skip(4).flag()?;
            match profile {
                1..=5 => 0x65 - profile,
                8 => 0x65,
                _ => return None,
            }
        }
    };

    Some(Coding {
        codec: Some(format!("mp4v.{object_type:02X}")),
        picture,
        ..Coding::default()
    })
}
