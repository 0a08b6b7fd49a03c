//! AAC and HE-AAC (ISO/IEC 14496-3): the AudioSpecificConfig, and ADTS and LATM framing.

use adts_reader::AdtsHeader;

use super::bits::Bits;
use super::{Frame, Payload};
use crate::media::Coding;

const RATES: [u32; 13] = [
    96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350,
];
const CHANNELS: [u32; 15] = [0, 1, 2, 3, 4, 5, 6, 8, 0, 0, 0, 7, 8, 24, 8];
const SBR: u32 = 5;
const PARAMETRIC_STEREO: u32 = 29;

struct Config {
    object_type: u32,
    core_rate: u32,
    output_rate: u32,
    layout: u32,
    samples: u32,
}

fn object_type(bits: &mut Bits<'_>) -> Option<u32> {
    match bits.read(5)? {
        31 => Some(32 + bits.read(6)?),
        short => Some(short),
    }
}

fn rate(bits: &mut Bits<'_>) -> Option<u32> {
    match bits.read(4)? {
        15 => bits.read(24).filter(|rate| *rate > 0),
        index => RATES.get(index as usize).copied(),
    }
}

fn config(bits: &mut Bits<'_>) -> Option<Config> {
    let object_type = self::object_type(bits)?;
    let core_rate = rate(bits)?;
    let layout = bits.read(4)?;
    let mut output_rate = core_rate;
    if matches!(object_type, SBR | PARAMETRIC_STEREO) {
        output_rate = rate(bits)?;
        self::object_type(bits)?;
    }

    let samples = if bits.flag() == Some(true) { 960 } else { 1024 };
    let core_delay = if bits.flag() == Some(true) { 14 } else { 0 };
    bits.skip(core_delay + 1);
    Some(Config {
        object_type,
        core_rate,
        output_rate,
        layout,
        samples,
    })
}

/// What an AudioSpecificConfig says.
pub fn describe(bytes: &[u8]) -> Option<Coding> {
    let bits = &mut Bits::new(bytes);
    let mut config = config(bits)?;
    // HE-AAC may be announced after the plain AAC fields, where older decoders do not look.
    if config.layout > 0
        && bits.read(11) == Some(0x2b7)
        && object_type(bits) == Some(SBR)
        && bits.flag() == Some(true)
    {
        config.output_rate = rate(bits)?;
        let is_parametric = bits.read(11) == Some(0x548) && bits.flag() == Some(true);
        config.object_type = if is_parametric {
            PARAMETRIC_STEREO
        } else {
            SBR
        };
    }

    let channels = match config.object_type {
        PARAMETRIC_STEREO => Some(2),
        _ => CHANNELS
            .get(config.layout as usize)
            .copied()
            .filter(|count| *count > 0),
    };

    let codec = Some(format!("mp4a.40.{}", config.object_type));
    Some(Coding {
        codec,
        sampling_rate: Some(config.output_rate),
        channels,
        ..Coding::default()
    })
}

/// adts-reader panics on fewer bytes than a header has.
fn adts_header(bytes: &[u8]) -> Option<AdtsHeader<'_>> {
    AdtsHeader::from_bytes(Some(bytes).filter(|bytes| bytes.len() >= 7)?)
        .ok()
        .filter(|header| header.payload_length().is_some())
}

pub fn adts_frame(bytes: &[u8]) -> Option<Frame> {
    let header = adts_header(bytes)?;
    let sampling_rate = *RATES.get(usize::from(bytes.get(2)? >> 2 & 0xf))?;
    Some(Frame {
        length: header.frame_length().into(),
        samples: 1024,
        sampling_rate,
    })
}

/// A frame of several blocks has no payload that MP4 could hold as one sample.
pub fn adts_payload(frame: &[u8]) -> Option<Payload<'_>> {
    let header = adts_header(frame).filter(|_| frame.get(6).is_some_and(|byte| byte & 3 == 0))?;
    header.payload().ok().map(Payload::Borrowed)
}

/// The AudioSpecificConfig that says what an ADTS header says.
pub fn adts_config(frame: &[u8]) -> Option<Vec<u8>> {
    let bits = &mut Bits::new(frame);
    let profile = bits.skip(16).read(2)?;
    let rate = bits.read(4)?;
    let layout = bits.skip(1).read(3)?;
    Some(
        (((profile + 1) << 11 | rate << 7 | layout << 3) as u16)
            .to_be_bytes()
            .to_vec(),
    )
}

/// The length of a LOAS frame.
pub fn latm_length(bytes: &[u8]) -> Option<usize> {
    let bits = &mut Bits::new(bytes);
    (bits.read(11)? == 0x2b7).then_some(3 + bits.read(13)? as usize)
}

/// Reads a frame's StreamMuxConfig, if it has one, as broadcasters use it: one stream, one frame.
/// Gives the AudioSpecificConfig with the core's rate and samples, and leaves `bits` at the payload.
fn latm_header(frame: &[u8], bits: &mut Bits<'_>) -> Option<Option<(Vec<u8>, u32, u32)>> {
    if bits.skip(24).flag()? {
        return Some(None);
    }

    let start = (bits.read(15)? == 0x2000).then_some(bits.position)?;
    let Config {
        core_rate, samples, ..
    } = config(bits).filter(|config| config.layout > 0)?;
    let length = bits.position - start;
    let mut copy = Bits::new(frame).skip(start).bytes(length.div_ceil(8))?;
    *copy.last_mut()? &= 0xff << (length.next_multiple_of(8) - length);
    if bits.read(3)? != 0 || bits.skip(8).flag()? {
        return None;
    }

    let checksum = if bits.flag()? { 8 } else { 0 };
    bits.skip(checksum);
    Some(Some((copy, core_rate, samples)))
}

/// The AudioSpecificConfig, and the duration of every frame, from a frame that states them.
pub fn latm_config(frame: &[u8]) -> Option<(Vec<u8>, Frame)> {
    let (config, sampling_rate, samples) = latm_header(frame, &mut Bits::new(frame))??;
    Some((
        config,
        Frame {
            length: frame.len(),
            samples,
            sampling_rate,
        },
    ))
}

pub fn latm_payload(frame: &[u8]) -> Option<Payload<'_>> {
    let bits = &mut Bits::new(frame);
    latm_header(frame, bits)?;
    let mut length = 0;
    loop {
        let part = bits.read(8)? as usize;
        length += part;
        if part < 255 {
            return bits.bytes(length).map(Payload::Owned);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::describe;

    #[test]
    fn he_aac_is_told_from_plain_aac_in_both_of_its_signallings() {
        for (config, codec, rate, channels) in [
            (&[0x11, 0x90][..], "mp4a.40.2", 48000, 2),
            (&[0x11, 0x90, 0x56, 0xe5, 0x00], "mp4a.40.2", 48000, 2),
            (&[0x2b, 0x11, 0x88, 0x00], "mp4a.40.5", 48000, 2),
            (&[0x13, 0x10, 0x56, 0xe5, 0x98], "mp4a.40.5", 48000, 2),
            (&[0xeb, 0x09, 0x88, 0x00], "mp4a.40.29", 48000, 2),
            (
                &[0x13, 0x08, 0x56, 0xe5, 0x9d, 0x48, 0x80],
                "mp4a.40.29",
                48000,
                2,
            ),
        ] {
            let coding = describe(config).unwrap();
            assert_eq!(
                (
                    coding.codec.unwrap().as_str(),
                    coding.sampling_rate,
                    coding.channels
                ),
                (codec, Some(rate), Some(channels))
            );
        }
    }
}
