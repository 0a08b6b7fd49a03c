//! HEVC, and its codec names (ISO/IEC 14496-15, Annex E).

use h264_reader::rbsp::decode_nal;

use super::bits::Bits;
use super::units;
use crate::media::Coding;
use crate::model::Picture;

const SPS: u8 = 33;

fn kind(unit: &[u8]) -> u8 {
    unit.first().map_or(0, |header| header >> 1 & 0x3f)
}

pub fn is_key(access_unit: &[u8]) -> bool {
    units(access_unit).any(|unit| matches!(kind(unit), 16..=21))
}

/// The name for a `profile_tier_level`, which an SPS and an `hvcC` box both have in their second byte.
fn codec(name: &str, bytes: &[u8]) -> Option<String> {
    let bits = &mut Bits::new(bytes);
    let space = ["", "A", "B", "C"].get(bits.skip(8).read(2)? as usize)?;
    let tier = if bits.flag()? { 'H' } else { 'L' };
    let profile = bits.read(5)?;
    let compatibility = bits.read(32)?.reverse_bits();
    let mut constraints = bits.bytes(6)?;
    constraints.truncate(
        constraints
            .iter()
            .rposition(|byte| *byte != 0)
            .map_or(0, |last| last + 1),
    );

    let constraints: String = constraints
        .iter()
        .flat_map(|byte| [".".into(), format!("{byte:02X}")])
        .collect();

    Some(format!(
        "{name}.{space}{profile}.{compatibility:X}.{tier}{}{constraints}",
        bits.read(8)?
    ))
}

/// What the body of an `hvcC` box says, in a sample entry called `name`.
pub fn describe(name: &str, body: &[u8]) -> Option<Coding> {
    Some(Coding {
        codec: Some(codec(name, body)?),
        ..Coding::default()
    })
}

/// What the SPS in an access unit says.
pub fn describe_stream(access_unit: &[u8]) -> Option<Coding> {
    // The header is one byte longer than H.264's, whose escaping is otherwise the same.
    let unit = units(access_unit).find(|unit| kind(unit) == SPS && unit.len() > 2)?;
    let sps = decode_nal(unit.get(1..)?).ok()?;
    let bits = &mut Bits::new(&sps);
    let layers = bits.skip(4).read(3)? as usize;
    let present: Vec<u32> = (0..layers)
        .scan(bits.skip(97), |bits, _| bits.read(2))
        .collect();
    bits.skip(if layers > 0 { 2 * (8 - layers) } else { 0 });
    bits.skip(
        present
            .iter()
            .map(|flags| 88 * (flags >> 1) + 8 * (flags & 1))
            .sum::<u32>() as usize,
    );

    let _id = bits.golomb()?;
    let chroma = bits.golomb()?;
    let mut width = bits.skip(usize::from(chroma == 3)).golomb()?;
    let mut height = bits.golomb()?;
    if bits.flag()? {
        let mut margins = |unit: u32| {
            bits.golomb()?
                .checked_add(bits.golomb()?)?
                .checked_mul(unit)
        };

        width = width.checked_sub(margins(if matches!(chroma, 1 | 2) { 2 } else { 1 })?)?;
        height = height.checked_sub(margins(if chroma == 1 { 2 } else { 1 })?)?;
    }

    let picture = Picture {
        width: Some(width),
        height: Some(height),
        ..Picture::default()
    };

    Some(Coding {
        codec: Some(codec("hev1", &sps)?),
        picture,
        ..Coding::default()
    })
}
