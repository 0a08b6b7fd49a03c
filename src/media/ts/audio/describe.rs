//! What an audio stream's frames say of it, and its MP4 sample entry.

use super::frames::AudioFrame;
use crate::media::codec::aac::{self, Extension, implicit};
use crate::media::codec::{ac3, mpeg_audio, opus};
use crate::media::mp4::boxes::nest;
use crate::media::mp4::entry;
use crate::media::ts::format::Framing;
use crate::media::ts::program::ProgramStream;
use crate::media::{Coding, TrackInit};

/// How many frames are asked whether they are HE-AAC.
const FRAMES_FOR_SBR: usize = 32;

pub struct DescribedAudio {
    pub coding: Coding,
    pub init: TrackInit,
    pub aac_config: Option<aac::AudioSpecificConfig>,
}

/// Describes a stream by some `frames` of its `data` that are all coded alike.
pub fn describe(
    data: &[u8],
    frames: &[&AudioFrame],
    framing: Framing,
    pmt: &ProgramStream,
) -> Option<DescribedAudio> {
    let first = frames.first()?;
    let bytes = data.get(first.bytes.clone())?;
    let mut aac_config = None;

    let (format, coding, config_box) = match framing {
        Framing::Adts | Framing::Latm => {
            let config = aac_config.insert(full_aac_config(data, frames, framing, pmt)?);
            (b"mp4a", config.coding(), entry::esds(0x40, &config.write()))
        }
        Framing::Ac3 => match ac3::config(bytes)? {
            (format @ b"ac-3", body) => (format, ac3::describe(&body)?, nest(b"dac3", &[&body])),
            (format, body) => (
                format,
                ac3::describe_enhanced(&body)?,
                nest(b"dec3", &[&body]),
            ),
        },
        Framing::Mpeg => {
            let header = mpeg_audio::header(bytes)?;
            (
                b"mp4a",
                header.describe(),
                entry::esds(header.object_type, &[]),
            )
        }
        Framing::Opus => {
            let body = opus::config(pmt.opus_channels.unwrap_or(2))?;
            (b"Opus", opus::describe(&body), nest(b"dOps", &[&body]))
        }
    };

    let coding = Coding {
        sampling_rate: coding.sampling_rate.or(Some(first.sampling_rate)),
        ..coding
    };
    let entry = entry::audio(format, &coding, first.sampling_rate, &config_box).ok()?;

    Some(DescribedAudio {
        init: TrackInit::new(&coding, first.sampling_rate, entry),
        coding,
        aac_config,
    })
}

/// The configuration with what the headers leave out: a program config element, and HE-AAC.
fn full_aac_config(
    data: &[u8],
    frames: &[&AudioFrame],
    framing: Framing,
    pmt: &ProgramStream,
) -> Option<aac::AudioSpecificConfig> {
    let mut configs = frames.iter().filter_map(|frame| frame.config.as_ref());
    let mut config = configs
        .find(|config| config.layout.channels().is_some())?
        .clone();

    let payloads = frames
        .iter()
        .take(FRAMES_FOR_SBR)
        .map(|frame| framing.payload(data.get(frame.bytes.clone())?));
    let payloads: Vec<_> = payloads.flatten().collect();
    if payloads.is_empty() {
        return None;
    }

    if config.may_hide_extension() {
        let blocks: Vec<&[u8]> = payloads.iter().map(|payload| &**payload).collect();
        config.extension =
            implicit::extension(&config, &blocks).or_else(|| announced(&config, pmt));
    }

    Some(config)
}

/// The extension that the PMT's profile and level promise.
fn announced(config: &aac::AudioSpecificConfig, pmt: &ProgramStream) -> Option<Extension> {
    let profile = pmt
        .aac_profile
        .filter(|profile| (0x58..=0x67).contains(profile))?;

    Some(Extension {
        output_rate: 2 * config.core_rate,
        has_parametric_stereo: profile >= 0x60 && config.layout.channels() == Some(1),
    })
}
