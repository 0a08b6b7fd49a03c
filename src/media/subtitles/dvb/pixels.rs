//! The run-length coding of an object's pixels (EN 300 743, 7.2.5.1 and 7.2.5.2).

use crate::media::codec::bits::Bits;

/// What a block of an object's data holds.
const TWO_TO_FOUR_MAP: u32 = 0x20;
const TWO_TO_EIGHT_MAP: u32 = 0x21;
const FOUR_TO_EIGHT_MAP: u32 = 0x22;
const END_OF_LINE: u32 = 0xf0;

/// Bits a pixel.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum PixelDepth {
    Two,
    Four,
    Eight,
}

/// Pixels of one code, side by side.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PixelRun {
    pub left: usize,
    pub top: usize,
    pub length: usize,
    pub code: u8,
}

pub struct Object<'a> {
    /// The even lines, and the odd ones.
    fields: [&'a [u8]; 2],
    /// Whether code 1 leaves what is under it.
    has_holes: bool,
}

impl<'a> Object<'a> {
    pub fn read(flags: u8, data: &'a [u8]) -> Option<Self> {
        let ([top_high, top_low, bottom_high, bottom_low], mut rest) =
            data.split_first_chunk().filter(|_| flags & 0x0c == 0)?;
        let top = rest.split_off(..usize::from(u16::from_be_bytes([*top_high, *top_low])))?;
        let bottom =
            rest.split_off(..usize::from(u16::from_be_bytes([*bottom_high, *bottom_low])))?;

        Some(Self {
            fields: [top, if bottom.is_empty() { top } else { bottom }],
            has_holes: flags & 0x02 != 0,
        })
    }

    /// Its runs, with codes for a region of `depth`. `None` if it is damaged.
    pub fn runs(&self, depth: PixelDepth) -> Option<Vec<PixelRun>> {
        let mut runs = Vec::new();
        for (first_line, field) in self.fields.into_iter().enumerate() {
            read_field(field, first_line, depth, &mut runs)?;
        }

        runs.retain(|run| !self.has_holes || run.code != 1);
        Some(runs)
    }
}

fn read_field(
    bytes: &[u8],
    mut top: usize,
    depth: PixelDepth,
    runs: &mut Vec<PixelRun>,
) -> Option<()> {
    let mut bits = Bits::new(bytes);
    let mut maps = Maps::default();
    let mut left = 0;

    while let Some(kind) = bits.read(8) {
        let coded = match kind {
            0x10 => PixelDepth::Two,
            0x11 => PixelDepth::Four,
            0x12 => PixelDepth::Eight,
            END_OF_LINE => {
                (left, top) = (0, top + 2);
                continue;
            }
            // Some encoders pad their fields.
            0x00 => continue,
            _ => {
                maps.read(kind, &mut bits)?;
                continue;
            }
        };

        while let Coded::Run { length, code } = next(coded, &mut bits)? {
            runs.push(PixelRun {
                left,
                top,
                length: length as usize,
                code: maps.convert(code as u8, coded, depth)?,
            });
            left += length as usize;
        }
        bits.position = bits.position.next_multiple_of(8);
    }
    Some(())
}

enum Coded {
    Run { length: u32, code: u32 },
    End,
}

fn next(depth: PixelDepth, bits: &mut Bits<'_>) -> Option<Coded> {
    let width = match depth {
        PixelDepth::Two => 2,
        PixelDepth::Four => 4,
        PixelDepth::Eight => 8,
    };

    match (bits.read(width)?, depth) {
        (0, PixelDepth::Two) => escaped_two(bits),
        (0, PixelDepth::Four) => escaped_four(bits),
        (0, PixelDepth::Eight) => escaped_eight(bits),
        (code, _) => Some(Coded::Run { length: 1, code }),
    }
}

fn blank(length: u32) -> Option<Coded> {
    Some(Coded::Run { length, code: 0 })
}

/// A length of `length_bits` that counts from `least`, and then a code.
fn counted(bits: &mut Bits<'_>, length_bits: usize, least: u32, code_bits: usize) -> Option<Coded> {
    Some(Coded::Run {
        length: least + bits.read(length_bits)?,
        code: bits.read(code_bits)?,
    })
}

fn escaped_two(bits: &mut Bits<'_>) -> Option<Coded> {
    if bits.flag()? {
        return counted(bits, 3, 3, 2);
    }
    if bits.flag()? {
        return blank(1);
    }

    match bits.read(2)? {
        0 => Some(Coded::End),
        1 => blank(2),
        2 => counted(bits, 4, 12, 2),
        _ => counted(bits, 8, 29, 2),
    }
}

fn escaped_four(bits: &mut Bits<'_>) -> Option<Coded> {
    if !bits.flag()? {
        return match bits.read(3)? {
            0 => Some(Coded::End),
            length => blank(length + 2),
        };
    }
    if !bits.flag()? {
        return counted(bits, 2, 4, 4);
    }

    match bits.read(2)? {
        0 => blank(1),
        1 => blank(2),
        2 => counted(bits, 4, 9, 4),
        _ => counted(bits, 8, 25, 4),
    }
}

fn escaped_eight(bits: &mut Bits<'_>) -> Option<Coded> {
    // Older ffmpeg leaves out the second byte of a string's end. That reads as a run of 112
    // pixels, whose code is the start of the next line, if there is one.
    let mut ahead = *bits;
    if ahead.read(8) == Some(END_OF_LINE) && matches!(ahead.read(8), None | Some(0x12)) {
        return Some(Coded::End);
    }

    if bits.flag()? {
        return counted(bits, 7, 0, 8);
    }
    match bits.read(7)? {
        0 => Some(Coded::End),
        length => blank(length),
    }
}

/// How codes of few bits become those of a deeper region (10.4 to 10.6).
struct Maps {
    two_to_four: Vec<u8>,
    two_to_eight: Vec<u8>,
    four_to_eight: Vec<u8>,
}

impl Default for Maps {
    fn default() -> Self {
        Self {
            two_to_four: vec![0x0, 0x7, 0x8, 0xf],
            two_to_eight: vec![0x00, 0x77, 0x88, 0xff],
            four_to_eight: (0..16).map(|code| code * 0x11).collect(),
        }
    }
}

impl Maps {
    fn read(&mut self, kind: u32, bits: &mut Bits<'_>) -> Option<()> {
        let (map, width) = match kind {
            TWO_TO_FOUR_MAP => (&mut self.two_to_four, 4),
            TWO_TO_EIGHT_MAP => (&mut self.two_to_eight, 8),
            FOUR_TO_EIGHT_MAP => (&mut self.four_to_eight, 8),
            _ => return None,
        };
        map.iter_mut()
            .try_for_each(|entry| bits.read(width).map(|code| *entry = code as u8))
    }

    /// `None` for a code that is deeper than its region.
    fn convert(&self, code: u8, from: PixelDepth, to: PixelDepth) -> Option<u8> {
        let map = match (from, to) {
            (PixelDepth::Two, PixelDepth::Four) => &self.two_to_four,
            (PixelDepth::Two, PixelDepth::Eight) => &self.two_to_eight,
            (PixelDepth::Four, PixelDepth::Eight) => &self.four_to_eight,
            _ => return (from == to).then_some(code),
        };
        map.get(usize::from(code)).copied()
    }
}

#[cfg(test)]
#[allow(clippy::unusual_byte_groupings)]
mod tests {
    use super::*;
    use crate::media::codec::bits::BitWriter;

    /// The lengths and codes of one line, from fields that are each a number of bits and a value.
    fn line(fields: &[(usize, u32)], depth: PixelDepth) -> Option<Vec<(usize, u8)>> {
        let mut writer = BitWriter::default();
        for (count, value) in fields {
            writer.write(*count, *value);
        }

        let mut runs = Vec::new();
        read_field(&writer.finish(), 0, depth, &mut runs)?;
        Some(runs.iter().map(|run| (run.length, run.code)).collect())
    }

    #[test]
    fn two_bit_runs_go_through_the_map_of_a_deeper_region() {
        let string = [
            (8, 0x10),
            (2, 3),
            (8, 0b00_1_010_01),
            (4, 1),
            (6, 1),
            (12, 0b000010_0001_10),
            (16, 0b000011_00000001_11),
            (6, 0),
        ];

        assert_eq!(
            line(&string, PixelDepth::Two).unwrap(),
            [(1, 3), (5, 1), (1, 0), (2, 0), (13, 2), (30, 3)]
        );
        assert_eq!(
            line(&string, PixelDepth::Four).unwrap()[..2],
            [(1, 15), (5, 7)]
        );

        let mapped = [&[(8, TWO_TO_FOUR_MAP), (16, 0x0abc)], &string[..]].concat();
        assert_eq!(
            line(&mapped, PixelDepth::Four).unwrap()[..2],
            [(1, 12), (5, 10)]
        );
    }

    #[test]
    fn four_bit_runs_have_five_forms_and_do_not_fit_a_shallower_region() {
        let string = [
            (8, 0x11),
            (4, 9),
            (8, 0x03),
            (12, 0x095),
            (8, 0x0d),
            (16, 0x0e16),
            (20, 0x0f027),
            (8, 0),
        ];

        assert_eq!(
            line(&string, PixelDepth::Four).unwrap(),
            [(1, 9), (5, 0), (5, 5), (2, 0), (10, 6), (27, 7)]
        );
        assert_eq!(line(&string, PixelDepth::Two), None);
    }

    #[test]
    fn an_eight_bit_string_may_end_as_ffmpeg_ended_it() {
        for end in [(24, 0xf0), (16, 0xf0)] {
            let string = [(8, 0x12), (8, 200), (16, 0x0005), (24, 0x00_83_07), end];
            assert_eq!(
                line(&string, PixelDepth::Eight).unwrap(),
                [(1, 200), (5, 0), (3, 7)]
            );
        }
    }
}
