//! MPEG-2 video (ISO/IEC 13818-2), and MPEG-1 as a part of it.

use memchr::memmem;

use super::bits::Bits;
use super::nal::{PictureField, START_CODE, SliceCoding, SliceStart, SliceSyntax, Unit, UnitRole};
use crate::media::Coding;
use crate::model::{FrameRate, Picture};

/// The bytes that follow a start code (Table 6-1).
const PICTURE: u8 = 0x00;
const SEQUENCE_HEADER: u8 = 0xb3;
const EXTENSION: u8 = 0xb5;
const GROUP: u8 = 0xb8;

/// By `frame_rate_code`, from 1 (Table 6-4).
const FRAME_RATES: [(u32, u32); 8] = [
    (24000, 1001),
    (24, 1),
    (25, 1),
    (30000, 1001),
    (30, 1),
    (50, 1),
    (60000, 1001),
    (60, 1),
];

fn after(stream: &[u8], code: u8) -> Option<&[u8]> {
    let header = [0, 0, 1, code];
    stream.get(memmem::find(stream, &header)? + header.len()..)
}

/// Where the first sequence header is, at which decoding can start.
pub fn sequence_start(stream: &[u8]) -> Option<usize> {
    memmem::find(stream, &[0, 0, 1, SEQUENCE_HEADER])
}

/// A stream's pictures, each with the headers before it. They stand in for NAL units.
pub fn units(stream: &[u8]) -> impl Iterator<Item = Unit<'_>> {
    let mut codes = memmem::find_iter(stream, &START_CODE).peekable();
    let code_at = |offset: usize| stream.get(offset + START_CODE.len()).copied();

    std::iter::from_fn(move || {
        let offset = codes.next()?;
        let starts_unit =
            |code: Option<u8>| matches!(code, Some(PICTURE | SEQUENCE_HEADER | GROUP));

        // A stream may start with the rest of a picture.
        let mut has_picture = !matches!(code_at(offset), Some(SEQUENCE_HEADER | GROUP));
        while let Some(next) = codes.next_if(|next| !has_picture || !starts_unit(code_at(*next))) {
            has_picture |= code_at(next) == Some(PICTURE);
        }

        let end = codes.peek().copied().unwrap_or(stream.len());
        Some(Unit {
            offset,
            bytes: stream.get(offset + START_CODE.len()..end)?,
        })
    })
}

/// `temporal_reference` has ten bits.
pub fn slice_syntax() -> SliceSyntax {
    SliceSyntax {
        order_bits: 10,
        ..SliceSyntax::default()
    }
}

/// What one of the [`units`] is to its frame.
pub fn role(unit: &[u8]) -> UnitRole {
    picture(unit).map_or(UnitRole::Suffix, UnitRole::Slice)
}

/// Reads a picture's header and its coding extension (6.2.3).
fn picture(unit: &[u8]) -> Option<SliceStart> {
    const INTRA: u32 = 1;
    const BIDIRECTIONAL: u32 = 3;
    const BOTTOM_FIELD: u32 = 2;
    const FRAME: u32 = 3;

    let header = unit
        .strip_prefix(&[PICTURE])
        .or_else(|| after(unit, PICTURE))?;
    let bits = &mut Bits::new(header);
    let temporal_reference = bits.read(10)?;
    let coding_type = bits.read(3)?;

    let is_closed = || after(unit, GROUP).and_then(|group| Bits::new(group).skip(25).flag());
    let coding = match (coding_type, unit.first()) {
        (INTRA, Some(&SEQUENCE_HEADER)) if is_closed() == Some(true) => SliceCoding::Refresh,
        (INTRA, Some(&SEQUENCE_HEADER)) => SliceCoding::RandomAccess,
        (INTRA, _) => SliceCoding::Intra,
        _ => SliceCoding::Predicted,
    };

    let structure =
        after(header, EXTENSION).and_then(|extension| Bits::new(extension).skip(22).read(2));
    let field = structure
        .filter(|structure| *structure != FRAME)
        .map(|structure| PictureField {
            frame_num: temporal_reference,
            is_bottom: structure == BOTTOM_FIELD,
        });

    Some(SliceStart {
        address: Some(0),
        coding,
        order: Some(temporal_reference),
        field,
        is_disposable: coding_type == BIDIRECTIONAL,
    })
}

/// What the first sequence header in a stream says, with its extension (6.2.2).
pub fn describe_stream(stream: &[u8]) -> Option<Coding> {
    let sequence = after(stream, SEQUENCE_HEADER)?;
    let bits = &mut Bits::new(sequence);
    let (width, height) = (bits.read(12)?, bits.read(12)?);
    let aspect_ratio = bits.read(4)?;
    let rate = FRAME_RATES.get((bits.read(4)? as usize).wrapping_sub(1));

    let mut picture = Picture {
        width: Some(width),
        height: Some(height),
        ..Picture::default()
    };

    // RFC 6381 names it by the MP4 object type, of which each profile has one.
    let (object_type, shape, rate_factor) = match after(sequence, EXTENSION) {
        None => (0x6a, sample_shape_in_mpeg1(aspect_ratio), (1, 1)),
        Some(extension) => {
            let bits = &mut Bits::new(extension);
            let object_type = match bits.skip(4).read(4)? {
                profile @ 1..=5 => 0x65 - profile,
                8 => 0x65,
                _ => return None,
            };
            picture.interlaced = !bits.skip(4).flag()?;

            let rate_factor = (bits.skip(28).read(2)? + 1, bits.read(5)? + 1);
            (
                object_type,
                sample_shape(aspect_ratio, width, height),
                rate_factor,
            )
        }
    };

    picture.sar = shape.map(|(across, down)| format!("{across}:{down}"));
    picture.frame_rate = rate.and_then(|(frames, seconds)| {
        FrameRate::new(frames * rate_factor.0, seconds * rate_factor.1)
    });

    Some(Coding {
        codec: Some(format!("mp4v.{object_type:02X}")),
        picture,
        ..Coding::default()
    })
}

/// MPEG-2 states the shape of the whole picture (Table 6-3).
fn sample_shape(aspect_ratio: u32, width: u32, height: u32) -> Option<(u32, u32)> {
    let (across, down) = match aspect_ratio {
        1 => return Some((1, 1)),
        2 => (4 * height, 3 * width),
        3 => (16 * height, 9 * width),
        4 => (221 * height, 100 * width),
        _ => return None,
    };

    let common = num_integer::gcd(across, down);
    (across > 0 && down > 0).then(|| (across / common, down / common))
}

/// Those of the codes that television has used.
fn sample_shape_in_mpeg1(aspect_ratio: u32) -> Option<(u32, u32)> {
    match aspect_ratio {
        1 => Some((1, 1)),
        3 => Some((64, 45)),
        6 => Some((32, 27)),
        8 => Some((12, 11)),
        12 => Some((10, 11)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 720 by 576 at 16:9 and 25 frames a second, interlaced, in the Main profile.
    const SEQUENCE: &[u8] =
        b"\0\0\x01\xb3\x2d\x02\x40\x33\xff\xff\xe0\x18\0\0\x01\xb5\x14\x82\0\x01\0\0";
    const OPEN_GROUP: &[u8] = b"\0\0\x01\xb8\0\x08\0\0";
    const CLOSED_GROUP: &[u8] = b"\0\0\x01\xb8\0\x08\0\x40";

    /// With one slice. The type is 1 for I and 3 for B, and the structure 3 for a frame.
    fn coded(order: u8, coding_type: u8, structure: u8) -> Vec<u8> {
        let header = [
            0,
            0,
            1,
            0,
            order >> 2,
            order << 6 | coding_type << 3,
            0xff,
            0xf8,
        ];
        let extension = [0, 0, 1, 0xb5, 0x8f, 0xff, 0xf0 | structure, 0x80];
        [&header[..], &extension, b"\0\0\x01\x01data"].concat()
    }

    fn pictures(stream: &[u8]) -> Vec<Option<SliceStart>> {
        units(stream).map(|unit| picture(unit.bytes)).collect()
    }

    #[test]
    fn a_sequence_header_gives_the_shape_and_the_rate() {
        let Coding { codec, picture, .. } = describe_stream(SEQUENCE).unwrap();

        assert_eq!(
            (codec.as_deref(), picture.sar.as_deref()),
            (Some("mp4v.61"), Some("64:45"))
        );
        assert_eq!(
            (picture.frame_rate, picture.interlaced),
            (FrameRate::new(25, 1), true)
        );
    }

    #[test]
    fn a_picture_has_the_headers_before_it_and_decoding_starts_only_after_a_sequence_header() {
        let stream = [
            b"\0\0\x01\x07rest",
            SEQUENCE,
            OPEN_GROUP,
            &coded(2, 1, 3),
            &coded(0, 3, 3),
            CLOSED_GROUP,
            &coded(0, 1, 3),
            SEQUENCE,
            CLOSED_GROUP,
            &coded(0, 1, 3),
        ]
        .concat();

        let found = pictures(&stream)
            .into_iter()
            .map(|each| each.map(|each| (each.coding, each.order, each.is_disposable)));
        assert_eq!(
            Vec::from_iter(found),
            [
                None,
                Some((SliceCoding::RandomAccess, Some(2), false)),
                Some((SliceCoding::Predicted, Some(0), true)),
                Some((SliceCoding::Intra, Some(0), false)),
                Some((SliceCoding::Refresh, Some(0), false)),
            ]
        );

        let again = units(&stream).flat_map(|unit| [&START_CODE, unit.bytes].concat());
        assert_eq!(Vec::from_iter(again), stream);
    }

    #[test]
    fn two_fields_are_told_apart() {
        let stream = [coded(5, 1, 1), coded(5, 2, 2), coded(6, 2, 3)].concat();
        let fields = pictures(&stream)
            .into_iter()
            .map(|each| each.unwrap().field.map(|field| field.is_bottom));

        assert_eq!(Vec::from_iter(fields), [Some(false), Some(true), None]);
    }
}
