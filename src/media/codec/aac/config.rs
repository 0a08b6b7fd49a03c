//! The AudioSpecificConfig (1.6.2.1).

use super::layout::ChannelLayout;
use crate::media::Coding;
use crate::media::codec::bits::{BitWriter, Bits};

pub const RATES: [u32; 13] = [
    96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350,
];

const LOW_COMPLEXITY: u32 = 2;
const SBR: u32 = 5;
const PARAMETRIC_STEREO: u32 = 29;
const SBR_SYNC: u32 = 0x2b7;
const PARAMETRIC_STEREO_SYNC: u32 = 0x548;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AudioSpecificConfig {
    /// The audio object type and sampling rate of the core, which HE-AAC adds to.
    pub object_type: u32,
    pub core_rate: u32,
    pub layout: ChannelLayout,
    /// In a frame of the core.
    pub samples: u32,
    pub extension: Option<Extension>,
}

/// What makes AAC into HE-AAC.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Extension {
    pub output_rate: u32,
    /// Whether it is version 2.
    pub has_parametric_stereo: bool,
}

impl AudioSpecificConfig {
    /// Reads one that is all of `bytes`, as in MP4.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let bits = &mut Bits::new(bytes);
        let mut config = Self::read_inline(bits)?;

        config.extension = config.extension.or_else(|| trailing_extension(bits));
        Some(config)
    }

    /// Reads one that other fields follow, as in LATM.
    pub fn read_inline(bits: &mut Bits<'_>) -> Option<Self> {
        let start = bits.position;
        let mut object_type = read_object_type(bits)?;
        let core_rate = read_rate(bits)?;
        let channel_configuration = bits.read(4)?;

        let mut extension = None;
        if matches!(object_type, SBR | PARAMETRIC_STEREO) {
            extension = Some(Extension {
                output_rate: read_rate(bits)?,
                has_parametric_stereo: object_type == PARAMETRIC_STEREO,
            });
            object_type = read_object_type(bits).unwrap_or(LOW_COMPLEXITY);
        }

        // GASpecificConfig (4.4.1), which some writers leave out.
        let samples = if bits.flag() == Some(true) { 960 } else { 1024 };
        bits.skip_optional(14).map(|bits| bits.skip(1));

        let layout = match channel_configuration {
            0 => ChannelLayout::read_program(bits, start).unwrap_or(ChannelLayout::Numbered(0)),
            number => ChannelLayout::Numbered(number),
        };

        Some(Self {
            object_type,
            core_rate,
            layout,
            samples,
            extension,
        })
    }

    /// HE-AAC is announced after the plain fields, where older decoders do not look.
    pub fn write(&self) -> Vec<u8> {
        let bits = &mut BitWriter::default();
        bits.write(5, self.object_type);
        write_rate(bits, self.core_rate);
        bits.write(4, self.layout.number());
        bits.write(1, (self.samples == 960).into()).write(2, 0);
        self.layout.write_program(bits);

        if let Some(extension) = self.extension {
            bits.write(11, SBR_SYNC).write(5, SBR).write(1, 1);
            write_rate(bits, extension.output_rate);
            if extension.has_parametric_stereo {
                bits.write(11, PARAMETRIC_STEREO_SYNC).write(1, 1);
            }
        }

        bits.finish()
    }

    /// Whether a decoder that was set up with one can decode the other's frames.
    pub fn has_core_of(&self, other: &Self) -> bool {
        let core = |config: &Self| (config.object_type, config.core_rate, config.layout.number());
        core(self) == core(other)
    }

    /// Whether it could be HE-AAC without saying so, as it is in ADTS.
    pub fn may_hide_extension(&self) -> bool {
        self.extension.is_none() && self.object_type == LOW_COMPLEXITY && self.core_rate <= 24_000
    }

    pub fn coding(&self) -> Coding {
        let (object_type, channels) = match self.extension {
            Some(Extension {
                has_parametric_stereo: true,
                ..
            }) => (PARAMETRIC_STEREO, Some(2)),
            Some(_) => (SBR, self.layout.channels()),
            None => (self.object_type, self.layout.channels()),
        };

        Coding {
            codec: Some(format!("mp4a.40.{object_type}")),
            sampling_rate: Some(
                self.extension
                    .map_or(self.core_rate, |extension| extension.output_rate),
            ),
            channels,
            ..Coding::default()
        }
    }
}

fn read_object_type(bits: &mut Bits<'_>) -> Option<u32> {
    match bits.read(5)? {
        31 => Some(32 + bits.read(6)?),
        short => Some(short),
    }
}

fn read_rate(bits: &mut Bits<'_>) -> Option<u32> {
    match bits.read(4)? {
        15 => bits.read(24).filter(|rate| *rate > 0),
        index => RATES.get(index as usize).copied(),
    }
}

fn write_rate(bits: &mut BitWriter, rate: u32) {
    match RATES.iter().position(|usual| *usual == rate) {
        Some(index) => bits.write(4, index as u32),
        None => bits.write(4, 15).write(24, rate),
    };
}

fn trailing_extension(bits: &mut Bits<'_>) -> Option<Extension> {
    let has_sbr = bits.read(11)? == SBR_SYNC && read_object_type(bits)? == SBR && bits.flag()?;

    Some(Extension {
        output_rate: read_rate(bits).filter(|_| has_sbr)?,
        has_parametric_stereo: bits.read(11) == Some(PARAMETRIC_STEREO_SYNC)
            && bits.flag() == Some(true),
    })
}

#[cfg(test)]
mod tests {
    use super::AudioSpecificConfig;

    const CONFIGS: [(&[u8], &str); 6] = [
        (&[0x11, 0x90], "mp4a.40.2"),
        (&[0x11, 0x90, 0x56, 0xe5, 0x00], "mp4a.40.2"),
        (&[0x2b, 0x11, 0x88, 0x00], "mp4a.40.5"),
        (&[0x13, 0x10, 0x56, 0xe5, 0x98], "mp4a.40.5"),
        (&[0xeb, 0x09, 0x88, 0x00], "mp4a.40.29"),
        (&[0x13, 0x08, 0x56, 0xe5, 0x9d, 0x48, 0x80], "mp4a.40.29"),
    ];

    #[test]
    fn he_aac_is_told_from_plain_aac_in_both_of_its_signallings() {
        for (bytes, codec) in CONFIGS {
            let coding = AudioSpecificConfig::read(bytes).unwrap().coding();

            assert_eq!(coding.codec.unwrap(), codec);
            assert_eq!(
                (coding.sampling_rate, coding.channels),
                (Some(48_000), Some(2))
            );
        }
    }

    #[test]
    fn what_is_written_means_what_was_read() {
        for (bytes, _) in CONFIGS {
            let config = AudioSpecificConfig::read(bytes).unwrap();
            assert_eq!(AudioSpecificConfig::read(&config.write()).unwrap(), config);
        }
    }
}
