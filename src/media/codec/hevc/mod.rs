//! HEVC, its `hvcC` box and its codec names (ISO/IEC 14496-15, 8.3.3 and Annex E).

mod sps;

use self::sps::Sps;
use super::bits::Bits;
use super::nal::{self, SLICE_HEADER_BYTES, SliceCoding, SliceStart, SliceSyntax, UnitRole};
use crate::media::Coding;

const VPS: u8 = 32;
const SPS: u8 = 33;
const PPS: u8 = 34;
const DELIMITER: u8 = 35;

/// No SPS is longer than this.
const SPS_BYTES: usize = 4096;

fn kind(unit: &[u8]) -> u8 {
    unit.first().map_or(0, |header| header >> 1 & 0x3f)
}

fn is_base_layer(unit: &[u8]) -> bool {
    Bits::new(unit).skip(7).read(6) == Some(0)
}

fn payload(unit: &[u8], most: usize) -> Vec<u8> {
    nal::unescaped(unit.get(2..).unwrap_or_default(), most)
}

/// What a unit is to its access unit (7.4.2.4.4). Parameter sets change the `syntax`.
pub fn role(unit: &[u8], syntax: &mut SliceSyntax) -> UnitRole {
    match kind(unit) {
        _ if !is_base_layer(unit) => UnitRole::Suffix,
        0..=9 | 16..=21 => slice(unit, *syntax).map_or(UnitRole::Suffix, UnitRole::Slice),
        SPS => {
            if let Some(sps) = Sps::read(&payload(unit, SPS_BYTES)) {
                syntax.has_colour_plane = sps.has_colour_plane;
                syntax.order_bits = sps.order_bits;
            }

            UnitRole::SequenceParameters
        }
        PPS => {
            read_pps(unit, syntax);
            UnitRole::Prefix
        }
        DELIMITER => UnitRole::Delimiter,
        VPS | 39 | 41..=44 | 48..=55 => UnitRole::Prefix,
        _ => UnitRole::Suffix,
    }
}

/// Reads the start of `pic_parameter_set_rbsp` (7.3.2.3).
fn read_pps(unit: &[u8], syntax: &mut SliceSyntax) -> Option<()> {
    let pps = payload(unit, SLICE_HEADER_BYTES);
    let bits = &mut Bits::new(&pps);

    syntax.has_output_flag = bits.skip_golombs(2)?.skip(1).flag()?;
    syntax.extra_bits = bits.read(3)? as u8;
    Some(())
}

/// Reads the start of `slice_segment_header` (7.3.6.1).
fn slice(unit: &[u8], syntax: SliceSyntax) -> Option<SliceStart> {
    let header = payload(unit, SLICE_HEADER_BYTES);
    let bits = &mut Bits::new(&header);
    let is_first = bits.flag()?;

    let mut order = || {
        let is_random_access = kind(unit) >= 16;
        let _pic_parameter_set_id = bits.skip(is_random_access.into()).golomb()?;
        let _slice_type = bits.skip(syntax.extra_bits.into()).golomb()?;

        bits.skip(usize::from(syntax.has_output_flag) + 2 * usize::from(syntax.has_colour_plane));
        let is_idr = matches!(kind(unit), 19 | 20);
        if is_idr {
            Some(0)
        } else {
            bits.read(syntax.order_bits.into())
        }
    };

    Some(SliceStart {
        address: is_first.then_some(0),
        coding: match kind(unit) {
            17..=20 => SliceCoding::Refresh,
            16 | 21 => SliceCoding::RandomAccess,
            _ => SliceCoding::Predicted,
        },
        order: order().filter(|_| is_first && syntax.order_bits > 0),
        field: None,
        is_disposable: false,
    })
}

/// The syntax that the parameter sets among some units give.
pub fn first_syntax(units: &[&[u8]]) -> Option<SliceSyntax> {
    let mut syntax = SliceSyntax::default();
    for wanted in [SPS, PPS] {
        role(units.iter().find(|unit| kind(unit) == wanted)?, &mut syntax);
    }

    Some(syntax)
}

/// Whether some units have each kind of parameter set.
pub fn has_all_sets(units: &[Vec<u8>]) -> bool {
    [VPS, SPS, PPS]
        .into_iter()
        .all(|wanted| units.iter().any(|unit| kind(unit) == wanted))
}

/// The body of an `hvcC` box for the parameter sets among some units.
pub fn config(units: &[&[u8]]) -> Option<Vec<u8>> {
    let sets = |wanted: u8| {
        nal::distinct(units, 64, |unit| {
            kind(unit) == wanted && is_base_layer(unit)
        })
    };

    let sequence = payload(sets(SPS).first()?, SPS_BYTES);
    let sps = Sps::read(&sequence)?;
    let profile_tier_level = sequence.get(1..13)?;

    // Segmentation, parallelism and the frame rate are left unstated. Lengths have four bytes.
    let mut body = [&[1], profile_tier_level, &[0xf0, 0, 0xfc]].concat();
    body.extend([
        0xfc | sps.chroma_format,
        0xf8 | sps.luma_depth_minus8,
        0xf8 | sps.chroma_depth_minus8,
    ]);
    body.extend([
        0,
        0,
        sps.sub_layers << 3 | u8::from(sps.is_nested) << 2 | 3,
        3,
    ]);

    for wanted in [VPS, SPS, PPS] {
        let sets = sets(wanted);
        body.extend([0x80 | wanted, 0, sets.len() as u8]);
        body.extend(nal::with_lengths(&sets)?);
    }

    Some(body)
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
    let sps = first_sps(body).and_then(|unit| Sps::read(&payload(unit, SPS_BYTES)));

    Some(Coding {
        codec: Some(codec(name, body)?),
        picture: sps.map(|sps| sps.picture).unwrap_or_default(),
        ..Coding::default()
    })
}

/// Looks through the arrays of an `hvcC` box.
fn first_sps(body: &[u8]) -> Option<&[u8]> {
    let mut rest = body.get(23..)?;
    loop {
        let ([_, count @ ..], units) = rest.split_first_chunk::<3>()?;
        rest = units;

        for _ in 0..u16::from_be_bytes(*count) {
            let (length, after) = rest.split_first_chunk()?;
            let (unit, after) = after.split_at_checked(u16::from_be_bytes(*length).into())?;
            if kind(unit) == SPS {
                return Some(unit);
            }

            rest = after;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{SliceCoding, SliceSyntax, UnitRole, role};

    fn slice(unit: &[u8]) -> (Option<u32>, SliceCoding, Option<u32>) {
        let mut syntax = SliceSyntax {
            order_bits: 8,
            ..SliceSyntax::default()
        };
        let UnitRole::Slice(slice) = role(unit, &mut syntax) else {
            panic!()
        };
        (slice.address, slice.coding, slice.order)
    }

    #[test]
    fn an_idr_picture_has_the_order_zero_and_a_cra_picture_states_its_own() {
        assert_eq!(
            slice(&[19 << 1, 1, 0b1010_1111, 0xff]),
            (Some(0), SliceCoding::Refresh, Some(0))
        );
        assert_eq!(
            slice(&[21 << 1, 1, 0b1010_1100, 0b0110_0100]),
            (Some(0), SliceCoding::RandomAccess, Some(25))
        );
    }

    #[test]
    fn a_later_slice_has_no_address() {
        assert_eq!(
            slice(&[1 << 1, 1, 0x7f, 0xff]),
            (None, SliceCoding::Predicted, None)
        );
    }

    #[test]
    fn another_layer_stays_with_the_base_picture() {
        assert_eq!(
            role(&[1 << 1, 0b1001, 0xff], &mut SliceSyntax::default()),
            UnitRole::Suffix
        );
    }
}
