//! How teletext protects its bytes (EN 300 706, 8). Each is taken with its first bit lowest.

/// The bytes that stand for 0 to 15 in Hamming 8/4.
pub const NIBBLES: [u8; 16] = [
    0x15, 0x02, 0x49, 0x5e, 0x64, 0x73, 0x38, 0x2f, 0xd0, 0xc7, 0x8c, 0x9b, 0xa1, 0xb6, 0xfd, 0xea,
];

/// One wrong bit is corrected.
pub fn nibble(byte: u8) -> Option<u8> {
    (0..)
        .zip(NIBBLES)
        .find(|(_, code)| (code ^ byte).count_ones() <= 1)
        .map(|(value, _)| value)
}

pub fn byte(low: u8, high: u8) -> Option<u8> {
    Some(nibble(low)? | nibble(high)? << 4)
}

/// Seven bits with odd parity.
pub fn character(byte: u8) -> Option<u8> {
    (byte.count_ones() % 2 == 1).then_some(byte & 0x7f)
}

/// The 18 bits of Hamming 24/18. One wrong bit is corrected.
pub fn triplet([first, second, third]: [u8; 3]) -> Option<u32> {
    let mut bits = u32::from_le_bytes([first, second, third, 0]);

    match (wrong_position(bits), bits.count_ones() % 2 == 1) {
        (0, _) => {}
        (position @ 1..=23, false) => bits ^= 1 << (position - 1),
        _ => return None,
    }
    Some(bits >> 2 & 1 | bits >> 3 & 0xe | bits >> 4 & 0x7f0 | bits >> 5 & 0x3_f800)
}

/// Counted from 1. Each of five tests is over the positions that have one bit set, and is odd.
pub fn wrong_position(bits: u32) -> u32 {
    let set = (1..=23).filter(|position| bits >> (position - 1) & 1 == 1);
    set.fold(0x1f, |sum, position| sum ^ position)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_wrong_bit_is_corrected_and_two_are_noticed() {
        assert_eq!([0x8c, 0x8d, 0x8f].map(nibble), [Some(10), Some(10), None]);

        // The triplet that ends a packet 26, as broadcasts send it.
        let terminator = [0x74, 0xff, 0x80];
        assert_eq!(triplet(terminator), Some(0x7ff));
        assert_eq!(triplet([0x74, 0xdf, 0x80]), Some(0x7ff));
        assert_eq!(triplet([0x70, 0xdf, 0x80]), None);
    }
}
