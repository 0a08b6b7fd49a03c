//! MPEG-1 and MPEG-2 audio, layers I to III (ISO/IEC 11172-3 and 13818-3).

use super::Frame;
use super::bits::Bits;
use crate::media::Coding;

/// Kilobits a second by index: MPEG-1 layers I, II and III, then MPEG-2 layer I and layers II and III.
const KILOBITS: [[u32; 14]; 5] = [
    [
        32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448,
    ],
    [
        32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384,
    ],
    [
        32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320,
    ],
    [
        32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256,
    ],
    [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
];

pub struct MpegAudioHeader {
    pub frame: Frame,
    /// The MP4 object type indication.
    pub object_type: u8,
    channels: u32,
    bitrate: u32,
}

pub fn header(bytes: &[u8]) -> Option<MpegAudioHeader> {
    let bits = &mut Bits::new(bytes);
    let sync = bits.read(11)?;
    let version = bits.read(2)?;
    let layer = 4 - bits.read(2)? as usize;
    if sync != 0x7ff || version == 1 || layer == 4 {
        return None;
    }

    let is_mpeg1 = version == 3;
    let table = KILOBITS.get(if is_mpeg1 {
        layer - 1
    } else {
        2 + layer.min(2)
    })?;

    let bitrate = table.get((bits.skip(1).read(4)? as usize).checked_sub(1)?)? * 1000;
    let sampling_rate = [44100, 48000, 32000].get(bits.read(2)? as usize)? >> (3 - version).min(2);
    let padding = bits.read(1)?;
    let (samples, slot) = match layer {
        1 => (384, 4),
        3 if !is_mpeg1 => (576, 1),
        _ => (1152, 1),
    };

    let length = (samples / 8 / slot * bitrate / sampling_rate + padding) * slot;
    Some(MpegAudioHeader {
        frame: Frame {
            length: length as usize,
            samples,
            sampling_rate,
        },
        object_type: if is_mpeg1 { 0x6b } else { 0x69 },
        channels: if bits.skip(1).read(2)? == 3 { 1 } else { 2 },
        bitrate,
    })
}

impl MpegAudioHeader {
    pub fn describe(&self) -> Coding {
        Coding {
            codec: Some(format!("mp4a.{:02X}", self.object_type)),
            sampling_rate: Some(self.frame.sampling_rate),
            channels: Some(self.channels),
            bitrate: self.bitrate,
            ..Coding::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::header;

    #[test]
    fn layer_2_at_48_khz_has_frames_of_24_ms() {
        let frame = header(&[0xff, 0xfd, 0xa4, 0x00]).unwrap().frame;
        assert_eq!(
            (frame.length, frame.samples, frame.sampling_rate),
            (576, 1152, 48_000)
        );
    }

    #[test]
    fn a_free_or_forbidden_bitrate_is_no_header() {
        assert!(
            header(&[0xff, 0xfd, 0x04, 0]).is_none() && header(&[0xff, 0xfd, 0xf4, 0]).is_none()
        );
    }
}
