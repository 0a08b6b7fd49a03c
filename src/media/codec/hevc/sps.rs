//! HEVC's sequence parameter set (H.265, 7.3.2.2), up to its transfer function.

use crate::media::codec::bits::Bits;
use crate::model::{Hdr, Picture};

/// Sample aspect ratios by `aspect_ratio_idc`, from 1 (Table E.1).
const SHAPES: [&str; 16] = [
    "1:1", "12:11", "10:11", "16:11", "40:33", "24:11", "20:11", "32:11", "80:33", "18:11",
    "15:11", "64:33", "160:99", "4:3", "3:2", "2:1",
];

#[derive(Debug)]
pub struct Sps {
    pub sub_layers: u8,
    /// `sps_temporal_id_nesting_flag`.
    pub is_nested: bool,
    pub chroma_format: u8,
    pub has_colour_plane: bool,
    pub luma_depth_minus8: u8,
    pub chroma_depth_minus8: u8,
    /// The width of a slice's picture order count.
    pub order_bits: u8,
    pub picture: Picture,
}

impl Sps {
    /// Reads the unescaped payload of an SPS.
    pub fn read(payload: &[u8]) -> Option<Self> {
        let bits = &mut Bits::new(payload);
        let sub_layers = bits.skip(4).read(3)? as u8 + 1;
        let is_nested = bits.flag()?;
        skip_profile_tier_level(bits, sub_layers)?;

        let _id = bits.golomb()?;
        let chroma_format = at_most(bits, 3)?;
        let has_colour_plane = chroma_format == 3 && bits.flag()?;
        let mut picture = size(bits, chroma_format)?;

        let luma_depth_minus8 = at_most(bits, 7)?;
        let chroma_depth_minus8 = at_most(bits, 7)?;
        let order_bits = at_most(bits, 12)? + 4;

        // A VUI that cannot be read is no fault, since a decoder reads it for itself.
        if skip_to_vui(bits, sub_layers, order_bits).is_some() {
            picture.sar = shape(bits);
            picture.hdr = hdr(bits);
        }

        Some(Self {
            sub_layers,
            is_nested,
            chroma_format,
            has_colour_plane,
            luma_depth_minus8,
            chroma_depth_minus8,
            order_bits,
            picture,
        })
    }
}

fn at_most(bits: &mut Bits<'_>, most: u8) -> Option<u8> {
    u8::try_from(bits.golomb()?)
        .ok()
        .filter(|value| *value <= most)
}

/// 7.3.3.
fn skip_profile_tier_level(bits: &mut Bits<'_>, sub_layers: u8) -> Option<()> {
    bits.skip(96);
    if sub_layers == 1 {
        return Some(());
    }

    let mut flags = *bits;
    bits.skip(16);
    for _ in 1..sub_layers {
        bits.skip(88 * usize::from(flags.flag()?) + 8 * usize::from(flags.flag()?));
    }

    Some(())
}

/// The size inside the conformance window.
fn size(bits: &mut Bits<'_>, chroma_format: u8) -> Option<Picture> {
    let mut width = bits.golomb()?;
    let mut height = bits.golomb()?;

    if bits.flag()? {
        let mut margins = |unit: u32| {
            bits.golomb()?
                .checked_add(bits.golomb()?)?
                .checked_mul(unit)
        };
        width = width.checked_sub(margins(if matches!(chroma_format, 1 | 2) { 2 } else { 1 })?)?;
        height = height.checked_sub(margins(if chroma_format == 1 { 2 } else { 1 })?)?;
    }

    Some(Picture {
        width: Some(width),
        height: Some(height),
        ..Picture::default()
    })
}

fn skip_to_vui(bits: &mut Bits<'_>, sub_layers: u8, order_bits: u8) -> Option<()> {
    // Buffer sizes for one sub-layer or for each, and then the sizes of blocks.
    let stated_layers = if bits.flag()? { sub_layers } else { 1 };
    bits.skip_golombs(3 * u32::from(stated_layers) + 6)?;

    let has_scaling_lists = bits.flag()? && bits.flag()?;
    if has_scaling_lists {
        skip_scaling_lists(bits)?;
    }

    let has_pcm = bits.skip(2).flag()?;
    if has_pcm {
        bits.skip(8).skip_golombs(2)?.skip(1);
    }

    skip_reference_picture_sets(bits)?;

    let long_term_pictures = if bits.flag()? { at_most(bits, 32)? } else { 0 };
    bits.skip(usize::from(long_term_pictures) * (usize::from(order_bits) + 1));

    bits.skip(2).flag()?.then_some(())
}

/// 7.3.4.
fn skip_scaling_lists(bits: &mut Bits<'_>) -> Option<()> {
    // How many lists each size of block has, and how many codes there are in one.
    for (lists, codes) in [(6, 16), (6, 64), (6, 65), (2, 65)] {
        for _ in 0..lists {
            let is_stated = bits.flag()?;
            bits.skip_golombs(if is_stated { codes } else { 1 })?;
        }
    }

    Some(())
}

/// 7.3.7. A set may be predicted from the one before, whose number of pictures decides its length.
fn skip_reference_picture_sets(bits: &mut Bits<'_>) -> Option<()> {
    let mut pictures = 0;
    for index in 0..at_most(bits, 64)? {
        if index > 0 && bits.flag()? {
            bits.skip(1).golomb()?;

            let candidates = std::mem::take(&mut pictures) + 1;
            for _ in 0..candidates {
                pictures += u32::from(bits.flag()? || bits.flag()?);
            }
        } else {
            pictures = u32::from(at_most(bits, 16)?) + u32::from(at_most(bits, 16)?);
            for _ in 0..pictures {
                bits.skip_golombs(1)?.skip(1);
            }
        }
    }

    Some(())
}

/// Reads the start of the VUI (E.2.1).
fn shape(bits: &mut Bits<'_>) -> Option<String> {
    const EXTENDED_SAR: u32 = 255;

    bits.flag()?.then_some(())?;
    match bits.read(8)? {
        EXTENDED_SAR => {
            let (across, down) = (bits.read(16)?, bits.read(16)?);
            (across > 0 && down > 0).then(|| format!("{across}:{down}"))
        }
        index => SHAPES
            .get(index.checked_sub(1)? as usize)
            .map(|shape| (*shape).into()),
    }
}

/// Goes on from the aspect ratio to `transfer_characteristics`.
fn hdr(bits: &mut Bits<'_>) -> Option<Hdr> {
    let has_signal_type = bits.skip_optional(1)?.flag()?;
    let has_colours = has_signal_type && bits.skip(4).flag()?;
    has_colours.then_some(())?;
    Hdr::from_code(bits.skip(8).read(8)?.into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::codec::bits::BitWriter;

    #[test]
    fn the_shape_is_found_behind_a_predicted_reference_picture_set() {
        let mut bits = BitWriter::default();
        bits.write(8, 1).write(32, 0).write(32, 0).write(32, 0);
        bits.golomb(0).golomb(1).golomb(1440).golomb(1088);
        bits.write(1, 1).golomb(0).golomb(0).golomb(0).golomb(4);
        bits.golomb(2)
            .golomb(2)
            .golomb(4)
            .write(1, 0)
            .write(9, 0x1ff)
            .write(4, 0);
        // One set of one picture, and a second that is predicted from it.
        bits.golomb(2).golomb(1).golomb(0).golomb(0).write(1, 1);
        bits.write(2, 0b10).golomb(0).write(3, 0b100);
        bits.write(3, 0).write(2, 0b11).write(8, 14);

        let sps = Sps::read(&bits.finish()).unwrap();

        assert_eq!(
            (sps.picture.width, sps.picture.height),
            (Some(1440), Some(1080))
        );
        assert_eq!((sps.luma_depth_minus8, sps.order_bits), (2, 8));
        assert_eq!(sps.picture.sar.as_deref(), Some("4:3"));
    }

    #[test]
    fn the_vui_tells_high_dynamic_range() {
        let with = |transfer: u32| {
            // No overscan, a signal type of limited range, and BT.2020's primaries.
            let vui = BitWriter::default()
                .write(7, 0b011_0101)
                .write(8, 9)
                .write(8, transfer)
                .finish();
            hdr(&mut Bits::new(&vui))
        };

        assert_eq!([1, 16, 18].map(with), [None, Some(Hdr::Pq), Some(Hdr::Hlg)]);
    }
}
