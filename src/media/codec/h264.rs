//! H.264, and its `avcC` box (ISO/IEC 14496-15).

use h264_reader::nal::sps::{FrameMbsFlags, PicOrderCntType, SeqParameterSet};
use h264_reader::rbsp::BitReader;

use super::bits::{BitWriter, Bits};
use super::nal::{
    self, PictureField, SLICE_HEADER_BYTES, SliceCoding, SliceStart, SliceSyntax, UnitRole,
};
use crate::media::Coding;
use crate::model::{Hdr, Picture};

const NON_IDR_SLICE: u8 = 1;
const PARTITION_A: u8 = 2;
const IDR_SLICE: u8 = 5;
const SEI: u8 = 6;
const SPS: u8 = 7;
const PPS: u8 = 8;
const DELIMITER: u8 = 9;

/// No SPS is longer than this, and the SEI messages that matter come sooner.
const HEADER_BYTES: usize = 4096;

fn kind(unit: &[u8]) -> u8 {
    unit.first().map_or(0, |header| header & 0x1f)
}

fn payload(unit: &[u8], most: usize) -> Vec<u8> {
    nal::unescaped(unit.get(1..).unwrap_or_default(), most)
}

/// What a unit is to its access unit (7.4.1.2.3). An SPS changes the `syntax`.
pub fn role(unit: &[u8], syntax: &mut SliceSyntax) -> UnitRole {
    match kind(unit) {
        NON_IDR_SLICE | PARTITION_A | IDR_SLICE => {
            slice(unit, *syntax).map_or(UnitRole::Suffix, UnitRole::Slice)
        }
        SEI if has_recovery_point(&payload(unit, HEADER_BYTES)) => UnitRole::RecoveryPoint,
        SPS => {
            *syntax = slice_syntax(unit).unwrap_or(*syntax);
            UnitRole::SequenceParameters
        }
        DELIMITER => UnitRole::Delimiter,
        SEI | PPS | 13..=18 => UnitRole::Prefix,
        _ => UnitRole::Suffix,
    }
}

/// Reads the start of `slice_header` (7.3.3). Damage may leave no more than the first fields.
fn slice(unit: &[u8], syntax: SliceSyntax) -> Option<SliceStart> {
    let header = payload(unit, SLICE_HEADER_BYTES);
    let bits = &mut Bits::new(&header);
    let address = bits.golomb()?;
    let coding = match bits.golomb()? % 5 {
        _ if kind(unit) == IDR_SLICE => SliceCoding::Refresh,
        2 | 4 => SliceCoding::Intra,
        _ => SliceCoding::Predicted,
    };

    let mut slice = SliceStart {
        address: Some(address),
        coding,
        order: None,
        field: None,
        is_disposable: unit.first()? >> 5 == 0,
    };
    read_position(bits, syntax, &mut slice);
    Some(slice)
}

/// Goes on from `slice_type` to the picture order count, as far as there are bits.
fn read_position(bits: &mut Bits<'_>, syntax: SliceSyntax, slice: &mut SliceStart) -> Option<()> {
    let _pic_parameter_set_id = bits.golomb()?;
    bits.skip(2 * usize::from(syntax.has_colour_plane));

    let frame_num = bits.read(syntax.frame_num_bits.into())?;
    if syntax.may_be_field && bits.flag()? {
        slice.field = Some(PictureField {
            frame_num,
            is_bottom: bits.flag()?,
        });
    }

    if slice.coding == SliceCoding::Refresh {
        let _idr_pic_id = bits.golomb()?;
    }

    slice.order = bits
        .read(syntax.order_bits.into())
        .filter(|_| syntax.order_bits > 0);
    Some(())
}

/// Looks through the messages of an SEI (7.3.2.3.1).
fn has_recovery_point(mut messages: &[u8]) -> bool {
    const RECOVERY_POINT: usize = 6;

    let number = |bytes: &mut &[u8]| {
        let run = bytes.iter().take_while(|byte| **byte == 0xff).count();
        let (last, rest) = bytes.get(run..)?.split_first()?;
        *bytes = rest;
        Some(255 * run + usize::from(*last))
    };

    while let Some((kind, size)) = number(&mut messages).zip(number(&mut messages)) {
        if kind == RECOVERY_POINT {
            return true;
        }

        messages = messages.get(size..).unwrap_or_default();
    }

    false
}

fn parse(sps: &[u8]) -> Option<SeqParameterSet> {
    SeqParameterSet::from_bits(BitReader::new(&*payload(sps, HEADER_BYTES))).ok()
}

/// An SPS whose VUI is cut short or out of range still decodes, so it is read again without.
fn parse_leniently(sps: &[u8]) -> Option<SeqParameterSet> {
    /// Room for all the fields before the VUI, with scaling lists.
    const MOST_BITS: usize = 1024;

    parse(sps).or_else(|| {
        let whole = payload(sps, HEADER_BYTES);
        let ends = 24..MOST_BITS.min(8 * whole.len());
        ends.filter_map(|end| without_vui(&whole, end))
            .find_map(|shortened| SeqParameterSet::from_bits(BitReader::new(&*shortened)).ok())
    })
}

/// An SPS as it would be without a VUI, if `vui_parameters_present_flag` is the bit at `position`.
fn without_vui(sps: &[u8], position: usize) -> Option<Vec<u8>> {
    let (whole_bytes, rest) = sps.split_at_checked(position / 8)?;
    let bits = &mut Bits::new(rest);
    let last_bits = bits.read(position % 8)?;
    bits.flag()?.then_some(())?;

    // The flag, cleared, and then the stop bit.
    let ending = BitWriter::default()
        .write(position % 8, last_bits)
        .write(2, 0b01)
        .finish();
    Some([whole_bytes, &ending].concat())
}

fn slice_syntax(sps: &[u8]) -> Option<SliceSyntax> {
    let sps = parse(sps)?;
    Some(syntax_of(&sps))
}

fn syntax_of(sps: &SeqParameterSet) -> SliceSyntax {
    SliceSyntax {
        has_colour_plane: sps.chroma_info.separate_colour_plane_flag,
        frame_num_bits: sps.log2_max_frame_num(),
        may_be_field: matches!(sps.frame_mbs_flags, FrameMbsFlags::Fields { .. }),
        order_bits: match sps.pic_order_cnt {
            PicOrderCntType::TypeZero {
                log2_max_pic_order_cnt_lsb_minus4: bits,
            } => bits + 4,
            _ => 0,
        },
        ..SliceSyntax::default()
    }
}

/// The syntax that the first SPS among some units gives.
pub fn first_syntax(units: &[&[u8]]) -> Option<SliceSyntax> {
    let sps = units.iter().find(|unit| kind(unit) == SPS)?;
    Some(syntax_of(&parse_leniently(sps)?))
}

/// The body of an `avcC` box for the parameter sets among some units.
pub fn config(units: &[&[u8]]) -> Option<Vec<u8>> {
    let sequence = nal::distinct(units, 31, |unit| kind(unit) == SPS);
    let picture = nal::distinct(units, 255, |unit| kind(unit) == PPS);
    let first = sequence.first()?;

    let mut body = [&[1], first.get(1..4)?, &[0xff, 0xe0 | sequence.len() as u8]].concat();
    body.extend(nal::with_lengths(&sequence)?);
    body.push(picture.len() as u8);
    body.extend(nal::with_lengths(&picture)?);

    // The profiles above Extended have four more fields.
    let sps = parse_leniently(first)?;
    if sps.profile_idc.has_chroma_info() {
        let chroma = &sps.chroma_info;
        body.extend([
            0xfc | chroma.chroma_format.to_u32() as u8,
            0xf8 | chroma.bit_depth_luma_minus8,
            0xf8 | chroma.bit_depth_chroma_minus8,
            0,
        ]);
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
    let sps = parse_leniently(unit)?;
    let (width, height) = sps.pixel_dimensions().ok()?;
    let vui = sps.vui_parameters.as_ref();
    let shape = vui.and_then(|vui| vui.aspect_ratio_info.as_ref()?.get());
    let colours = vui.and_then(|vui| vui.video_signal_type.as_ref()?.colour_description.as_ref());

    Some(Picture {
        width: Some(width),
        height: Some(height),
        frame_rate: None,
        sar: shape.map(|(across, down)| format!("{across}:{down}")),
        interlaced: syntax_of(&sps).may_be_field,
        hdr: colours.and_then(|colours| Hdr::from_code(colours.transfer_characteristics.into())),
    })
}

#[cfg(test)]
mod tests {
    use super::{
        BitWriter, PictureField, SliceCoding, SliceSyntax, UnitRole, config, describe, role,
    };

    /// Main profile, 720 by 576 in fields, with 4 bits of `frame_num` and 6 of order.
    fn sps(vui: &[u32]) -> Vec<u8> {
        let mut bits = BitWriter::default();
        bits.write(32, 0x674d_001e)
            .golomb(0)
            .golomb(0)
            .golomb(0)
            .golomb(2);
        bits.golomb(2)
            .write(1, 0)
            .golomb(44)
            .golomb(17)
            .write(4, 0b0010);
        bits.write(1, (!vui.is_empty()).into());
        for byte in vui {
            bits.write(8, *byte);
        }

        bits.write(1, 1).finish()
    }

    #[test]
    fn a_slice_is_read_by_the_sps_before_it() {
        let mut syntax = SliceSyntax::default();
        let mut bits = BitWriter::default();
        bits.write(8, 0x41)
            .golomb(0)
            .golomb(7)
            .golomb(0)
            .write(4, 9)
            .write(2, 0b11)
            .write(6, 37);

        assert_eq!(role(&sps(&[]), &mut syntax), UnitRole::SequenceParameters);
        let UnitRole::Slice(slice) = role(&bits.finish(), &mut syntax) else {
            panic!()
        };

        assert_eq!(
            (slice.address, slice.coding, slice.order),
            (Some(0), SliceCoding::Intra, Some(37))
        );
        assert_eq!(
            slice.field,
            Some(PictureField {
                frame_num: 9,
                is_bottom: true
            })
        );
    }

    #[test]
    fn a_recovery_point_need_not_be_the_first_message() {
        let syntax = &mut SliceSyntax::default();

        assert_eq!(
            role(&[6, 1, 2, 6, 6, 6, 1, 0xc4, 0x80], syntax),
            UnitRole::RecoveryPoint
        );
        assert_eq!(role(&[6, 1, 2, 6, 6, 0x80], syntax), UnitRole::Prefix);
    }

    #[test]
    fn a_vui_that_is_cut_short_does_not_hide_the_size() {
        let body = config(&[&sps(&[0xff]), &[0x68, 0xce]]).unwrap();

        let picture = describe("avc1", &body).unwrap().picture;

        assert_eq!(
            (picture.width, picture.height, picture.interlaced),
            (Some(720), Some(576), true)
        );
    }

    #[test]
    fn there_is_no_configuration_without_a_pps() {
        assert_eq!(config(&[&sps(&[])]), None);
    }
}
