//! Writes teletext, for tests.

use super::hamming::{NIBBLES, wrong_position};
use super::page::COLUMNS;

fn protected(nibble: u8) -> u8 {
    NIBBLES[usize::from(nibble & 0xf)]
}

/// A data unit. Magazines are numbered as viewers know them.
pub fn line(magazine: u8, row: u8, bytes: &[u8; COLUMNS]) -> Vec<u8> {
    let address = magazine & 7 | row << 3;
    let sent = [protected(address), protected(address >> 4)]
        .into_iter()
        .chain(*bytes);
    [3, 0x2c, 0xc0, 0xe4]
        .into_iter()
        .chain(sent.map(u8::reverse_bits))
        .collect()
}

pub struct PageHeader {
    pub page: u16,
    pub is_erasing: bool,
    /// C12 to C14, with C12 highest.
    pub option: u8,
}

impl PageHeader {
    pub fn of(page: u16) -> Self {
        Self {
            page,
            is_erasing: true,
            option: 0,
        }
    }

    pub fn line(&self) -> Vec<u8> {
        let [magazine, number] = self.page.to_be_bytes();
        let control = self.option.reverse_bits() >> 4;

        let mut bytes = [0x20; COLUMNS];
        bytes[..8].copy_from_slice(
            &[
                number,
                number >> 4,
                0,
                u8::from(self.is_erasing) << 3,
                0,
                8,
                1,
                control,
            ]
            .map(protected),
        );
        line(magazine, 0, &bytes)
    }
}

/// A row of magazine 8.
pub fn row(number: u8, codes: &[u8]) -> Vec<u8> {
    let mut bytes = [0x20; COLUMNS];
    bytes[..codes.len()].copy_from_slice(codes);
    line(
        8,
        number,
        &bytes.map(|code| code | u8::from(code.count_ones() % 2 == 0) << 7),
    )
}

/// A row whose text starts in column 2.
pub fn boxed(number: u8, text: &[u8]) -> Vec<u8> {
    row(number, &[b"\x0b\x0b", text, b"\x0a\x0a"].concat())
}

/// A packet of magazine 8 with designation code 0.
pub fn triplets(number: u8, values: &[u32]) -> Vec<u8> {
    let mut bytes = vec![protected(0)];
    for value in values.iter().copied().chain([0x7ff; 13]).take(13) {
        let mut bits =
            (value & 1) << 2 | (value & 0xe) << 3 | (value & 0x7f0) << 4 | (value & 0x3_f800) << 5;
        let failing = wrong_position(bits);
        bits |= (0..5)
            .map(|test| (failing >> test & 1) << ((1 << test) - 1))
            .sum::<u32>();
        bits |= u32::from(bits.count_ones() % 2 == 0) << 23;
        bytes.extend(&bits.to_le_bytes()[..3]);
    }
    line(8, number, &bytes.try_into().unwrap())
}

/// What a PES packet holds.
pub fn payload(lines: &[Vec<u8>]) -> Vec<u8> {
    [vec![0x10], lines.concat()].concat()
}
