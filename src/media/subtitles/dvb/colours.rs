//! Colour look-up tables (EN 300 743, 7.2.4 and 10).

use std::collections::HashMap;

use super::pixels::PixelDepth;

/// Red, green, blue and opacity.
pub type Rgba = [u8; 4];

const CLEAR: Rgba = [0; 4];

/// The entries that have been sent. All others are the standard's.
#[derive(Debug, Default)]
pub struct ColourTable(HashMap<(PixelDepth, u8), Rgba>);

impl ColourTable {
    /// `None` if an entry is cut off.
    pub fn update(&mut self, mut entries: &[u8]) -> Option<()> {
        while let [code, flags, rest @ ..] = entries {
            entries = rest;
            let colour = if flags & 1 == 1 {
                from_video(*entries.split_off(..4)?.first_chunk()?)
            } else {
                let bits = u16::from_be_bytes(*entries.split_off(..2)?.first_chunk()?);
                from_video(
                    [
                        bits >> 8 & 0xfc,
                        bits >> 2 & 0xf0,
                        bits << 2 & 0xf0,
                        (bits & 3) * 85,
                    ]
                    .map(|level| level as u8),
                )
            };

            for (flag, depth) in [
                (0x80, PixelDepth::Two),
                (0x40, PixelDepth::Four),
                (0x20, PixelDepth::Eight),
            ] {
                if flags & flag != 0 {
                    self.0.insert((depth, *code), colour);
                }
            }
        }
        Some(())
    }

    /// The colour of each code.
    pub fn palette(&self, depth: PixelDepth) -> Vec<Rgba> {
        let colour = |code: u8| {
            self.0
                .get(&(depth, code))
                .copied()
                .unwrap_or_else(|| standard(depth, code))
        };
        (0..=u8::MAX).map(colour).collect()
    }
}

/// By ITU-R BT.601. A luminance of zero stands for no colour at all.
fn from_video([luminance, red, blue, transparency]: [u8; 4]) -> Rgba {
    if luminance == 0 || transparency == u8::MAX {
        return CLEAR;
    }

    let light = 298 * (i32::from(luminance) - 16);
    let [red, blue] = [red, blue].map(|difference| i32::from(difference) - 128);
    let level = |scaled: i32| ((light + scaled + 128) >> 8).clamp(0, 255) as u8;
    [
        level(409 * red),
        level(-208 * red - 100 * blue),
        level(516 * blue),
        u8::MAX - transparency,
    ]
}

fn standard(depth: PixelDepth, code: u8) -> Rgba {
    // Red, green and blue each have a low bit, and with 256 entries a high one too.
    let mixed = |base: u8, low: u8, high: u8, opacity: u8| {
        let level = |bit: u8| base + (code >> bit & 1) * low + (code >> (bit + 4) & 1) * high;
        [level(0), level(1), level(2), opacity]
    };

    match (depth, code) {
        (_, 0) => CLEAR,
        (PixelDepth::Two, 1) => [255; 4],
        (PixelDepth::Two, 2) => [0, 0, 0, 255],
        (PixelDepth::Two, _) => [127, 127, 127, 255],
        (PixelDepth::Four, ..8) => mixed(0, 255, 0, 255),
        (PixelDepth::Four, _) => mixed(0, 127, 0, 255),
        (PixelDepth::Eight, ..8) => mixed(0, 255, 0, 63),
        (PixelDepth::Eight, _) => match code & 0x88 {
            0x00 => mixed(0, 85, 170, 255),
            0x08 => mixed(0, 85, 170, 127),
            0x80 => mixed(127, 43, 85, 255),
            _ => mixed(0, 43, 85, 255),
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_replaces_the_standard_one_at_its_own_depths() {
        let mut table = ColourTable::default();
        // Half-transparent white in full; then black in the short form.
        table
            .update(&[
                1,
                0x41,
                235,
                128,
                128,
                128,
                2,
                0xc0,
                0b0001_0010,
                0b0010_0000,
            ])
            .unwrap();

        assert_eq!(
            table.palette(PixelDepth::Four)[..4],
            [
                CLEAR,
                [255, 255, 255, 127],
                [0, 0, 0, 255],
                [255, 255, 0, 255]
            ]
        );
        assert_eq!(table.palette(PixelDepth::Two)[1], [255; 4]);
        assert_eq!(table.update(&[1, 0x41, 235]), None);
    }
}
