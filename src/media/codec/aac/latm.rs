//! LOAS and LATM framing (1.7), as broadcasters use it: one stream, and one frame at a time.

use super::config::AudioSpecificConfig;
use crate::media::codec::Frame;
use crate::media::codec::bits::Bits;

const SYNC_WORD: u32 = 0x2b7;

/// An `AudioMuxElement`, read up to its payload.
struct MuxElement<'a> {
    /// Most frames go on with that of an earlier one.
    config: Option<AudioSpecificConfig>,
    rest: Bits<'a>,
}

impl<'a> MuxElement<'a> {
    fn read(frame: &'a [u8]) -> Option<Self> {
        let mut rest = Bits::new(frame);
        let uses_same_stream_mux = rest.skip(24).flag()?;
        let config = if uses_same_stream_mux {
            None
        } else {
            Some(stream_mux_config(&mut rest)?)
        };

        Some(Self { config, rest })
    }
}

/// 1.7.3.1.
fn stream_mux_config(bits: &mut Bits<'_>) -> Option<AudioSpecificConfig> {
    /// `allStreamsSameTimeFraming`, and no more than one subframe, program and layer.
    const ONE_STREAM: u32 = 1 << 13;

    let states_lengths = bits.flag()?;
    if states_lengths {
        let _tara_buffer_fullness = value(bits.skip(1))?;
    }

    (bits.read(14)? == ONE_STREAM).then_some(())?;
    let length = if states_lengths {
        Some(value(bits)? as usize)
    } else {
        None
    };

    let start = bits.position;
    let config = AudioSpecificConfig::read_inline(bits)?;
    bits.position = length.map_or(bits.position, |length| start.saturating_add(length));

    let _frame_length_type = bits.read(3).filter(|kind| *kind == 0)?;
    let has_other_data = bits.skip(8).flag()?;
    if has_other_data && states_lengths {
        value(bits)?;
    } else if has_other_data {
        while bits.read(9)? >> 8 == 1 {}
    }

    bits.skip_optional(8)?;
    Some(config)
}

/// `LatmGetValue`.
fn value(bits: &mut Bits<'_>) -> Option<u32> {
    let bytes = bits.read(2)? as usize + 1;
    bits.read(8 * bytes)
}

/// The frame at the start of `bytes`. Only its configuration can say how long it lasts.
pub fn frame(bytes: &[u8]) -> Option<Frame> {
    let bits = &mut Bits::new(bytes);
    (bits.read(11)? == SYNC_WORD).then_some(())?;

    Some(Frame {
        length: 3 + bits.read(13)? as usize,
        samples: 1024,
        sampling_rate: 0,
    })
}

pub fn config(frame: &[u8]) -> Option<AudioSpecificConfig> {
    MuxElement::read(frame)?.config
}

pub fn payload(frame: &[u8]) -> Option<Vec<u8>> {
    let mut bits = MuxElement::read(frame)?.rest;
    let mut length = 0;
    loop {
        let part = bits.read(8)? as usize;
        length += part;
        if part < 255 {
            return bits.bytes(length);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{SYNC_WORD, config, payload};
    use crate::media::codec::bits::BitWriter;

    fn ending(bits: &mut BitWriter) -> Vec<u8> {
        bits.write(8, 2).write(16, 0xaabb).finish()
    }

    fn start() -> BitWriter {
        let mut bits = BitWriter::default();
        bits.write(11, SYNC_WORD).write(13, 0);
        bits
    }

    #[test]
    fn both_versions_of_the_configuration_lead_to_the_payload() {
        let first = ending(
            start()
                .write(2, 0)
                .write(14, 1 << 13)
                .write(16, 0x1190)
                .write(13, 0),
        );

        let mut bits = start();
        bits.write(3, 0b010)
            .write(10, 0xff)
            .write(14, 1 << 13)
            .write(10, 20);
        let second = ending(bits.write(20, 0x11900).write(13, 0));

        for frame in [first, second] {
            assert_eq!(config(&frame).unwrap().write(), [0x11, 0x90]);
            assert_eq!(payload(&frame).unwrap(), [0xaa, 0xbb]);
        }
    }

    #[test]
    fn most_frames_have_no_configuration() {
        let frame = ending(start().write(1, 1));
        assert_eq!(
            (config(&frame), payload(&frame).unwrap()),
            (None, vec![0xaa, 0xbb])
        );
    }
}
