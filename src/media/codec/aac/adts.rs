//! ADTS framing (1.A.2), in which every frame states the core's configuration.

use adts_reader::AdtsHeader;

use super::config::{AudioSpecificConfig, RATES};
use super::layout::ChannelLayout;
use crate::media::codec::Frame;
use crate::media::codec::bits::Bits;

/// adts-reader panics on fewer bytes than a header has.
fn header(bytes: &[u8]) -> Option<AdtsHeader<'_>> {
    // MPEG audio has the same sync word, and never layer 0.
    let [_, layer, _, _, _, _, _, ..] = bytes else {
        return None;
    };

    let header = AdtsHeader::from_bytes(bytes)
        .ok()
        .filter(|_| layer & 0b110 == 0)?;
    header
        .payload_length()
        .is_some_and(|length| length > 0)
        .then_some(header)
}

fn sampling_rate(frame: &[u8]) -> Option<u32> {
    RATES.get(usize::from(frame.get(2)? >> 2 & 0xf)).copied()
}

fn blocks(frame: &[u8]) -> Option<u32> {
    Some(u32::from(frame.get(6)? & 3) + 1)
}

pub fn frame(bytes: &[u8]) -> Option<Frame> {
    Some(Frame {
        length: header(bytes)?.frame_length().into(),
        samples: 1024 * blocks(bytes)?,
        sampling_rate: sampling_rate(bytes)?,
    })
}

/// A frame of several blocks has no payload that MP4 could hold as one sample.
pub fn payload(frame: &[u8]) -> Option<&[u8]> {
    header(frame)?
        .payload()
        .ok()
        .filter(|_| blocks(frame) == Some(1))
}

/// What a frame says of its stream. Only some frames repeat a program config element.
pub fn config(frame: &[u8]) -> Option<AudioSpecificConfig> {
    let bits = &mut Bits::new(frame);
    let profile = bits.skip(16).read(2)?;
    let layout = match bits.skip(5).read(3)? {
        0 => payload(frame)
            .and_then(ChannelLayout::in_frame)
            .unwrap_or(ChannelLayout::Numbered(0)),
        number => ChannelLayout::Numbered(number),
    };

    Some(AudioSpecificConfig {
        object_type: profile + 1,
        core_rate: sampling_rate(frame)?,
        layout,
        samples: 1024,
        extension: None,
    })
}

#[cfg(test)]
mod tests {
    use super::{config, frame, payload};

    /// AAC-LC in stereo at 48 kHz.
    const FRAME: [u8; 9] = [0xff, 0xf1, 0x4c, 0x80, 0x01, 0x3f, 0xfc, 0xaa, 0xbb];

    #[test]
    fn a_header_becomes_an_audio_specific_config() {
        assert_eq!(config(&FRAME).unwrap().write(), [0x11, 0x90]);
        assert_eq!(payload(&FRAME).unwrap(), [0xaa, 0xbb]);
    }

    #[test]
    fn mpeg_audio_is_not_adts() {
        assert_eq!(
            frame(&[0xff, 0xfd, 0x4c, 0x80, 0x01, 0x3f, 0xfc, 0, 0]),
            None
        );
    }
}
