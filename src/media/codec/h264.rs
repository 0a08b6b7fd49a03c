//! H.264, and its `avcC` box (ISO/IEC 14496-15).

use h264_reader::nal::sps::{FrameMbsFlags, SeqParameterSet};
use h264_reader::rbsp::{BitReader, decode_nal};

use super::units;
use crate::media::Coding;
use crate::model::Picture;

const IDR: u8 = 5;
const SEI: u8 = 6;
const SPS: u8 = 7;
const PPS: u8 = 8;
const RECOVERY_POINT: u8 = 6;

fn kind(unit: &[u8]) -> u8 {
    unit.first().map_or(0, |header| header & 0x1f)
}

/// Whether decoding can start at this access unit.
pub fn is_key(access_unit: &[u8]) -> bool {
    // Only the units up to the first slice matter, and they are short.
    let head = access_unit.get(..4096).unwrap_or(access_unit);
    let verdict = |unit: &[u8]| match kind(unit) {
        IDR => Some(true),
        SEI if unit.get(1) == Some(&RECOVERY_POINT) => Some(true),
        1..IDR => Some(false),
        _ => None,
    };

    units(head)
        .find_map(verdict)
        .or_else(|| units(access_unit).find_map(verdict))
        .unwrap_or(false)
}

/// The body of an `avcC` box for the parameter sets in an access unit.
pub fn config(access_unit: &[u8]) -> Option<Vec<u8>> {
    let sets = |wanted: u8| {
        units(access_unit)
            .filter(move |unit| kind(unit) == wanted)
            .take(31)
    };

    let mut body = [&[1], sets(SPS).next()?.get(1..4)?, &[0xff]].concat();
    for (wanted, reserved) in [(SPS, 0xe0), (PPS, 0)] {
        body.push(
            reserved
                | u8::try_from(sets(wanted).count())
                    .ok()
                    .filter(|count| *count > 0)?,
        );

        for set in sets(wanted) {
            body.extend(u16::try_from(set.len()).ok()?.to_be_bytes());
            body.extend(set);
        }
    }

    Some(body)
}

/// What the body of an `avcC` box says, in a sample entry called `name`.
pub fn describe(name: &str, body: &[u8]) -> Option<Coding> {
    let [_, profile, compatibility, level, _, count, rest @ ..] = body else {
        return None;
    };

    let sps = rest
        .split_first_chunk()
        .and_then(|(length, rest)| rest.get(..u16::from_be_bytes(*length).into()));
    Some(Coding {
        codec: Some(format!(
            "{name}.{profile:02X}{compatibility:02X}{level:02X}"
        )),
        picture: sps
            .filter(|_| count & 0x1f > 0)
            .and_then(picture)
            .unwrap_or_default(),
        ..Coding::default()
    })
}

fn picture(unit: &[u8]) -> Option<Picture> {
    let payload = decode_nal(Some(unit).filter(|unit| unit.len() > 1)?).ok()?;
    let sps = SeqParameterSet::from_bits(BitReader::new(&*payload)).ok()?;
    let (width, height) = sps.pixel_dimensions().ok()?;
    let shape = sps
        .vui_parameters
        .as_ref()
        .and_then(|vui| vui.aspect_ratio_info.as_ref()?.get());

    Some(Picture {
        width: Some(width),
        height: Some(height),
        frame_rate: None,
        sar: shape.map(|(across, down)| format!("{across}:{down}")),
        interlaced: matches!(sps.frame_mbs_flags, FrameMbsFlags::Fields { .. }),
    })
}
