//! Recognises HE-AAC that no header announces (1.6.5).
//!
//! Its data lies in a fill element behind the Huffman-coded channels, which only a decoder can read
//! through. So a frame is read from its end instead: the last element has to be a fill element of
//! the right type and of exactly the length that it states. One frame can look so by chance, and a
//! run of them cannot.

use std::ops::Range;

use super::config::{AudioSpecificConfig, Extension};
use super::layout::END;
use crate::media::codec::bits::Bits;

const FILL: u32 = 6;

/// The id and tag of a frame's low-frequency channel, and more bits than one has.
const FIRST_LFE: u32 = 0b011_0000;
const LFE_BITS: usize = 512;
/// The most bytes that a fill element or an SBR extension can state.
const LONGEST: usize = 270;
/// Fewer frames than this prove nothing.
const FEWEST_FRAMES: usize = 4;

/// The extension that these `raw_data_block`s of one stream hold, if they hold one.
pub fn extension(config: &AudioSpecificConfig, blocks: &[&[u8]]) -> Option<Extension> {
    let is_usual = |count: usize| blocks.len() >= FEWEST_FRAMES && 4 * count >= 3 * blocks.len();

    let with_sbr: Vec<_> = blocks
        .iter()
        .filter_map(|block| Some((*block, sbr_payload(block, config.layout.channels())?)))
        .collect();

    // The test for parametric stereo is weak, so every frame has to pass it.
    let has_parametric_stereo = config.layout.channels() == Some(1)
        && with_sbr
            .iter()
            .all(|(block, payload)| ends_with_parametric_stereo(block, payload));

    is_usual(with_sbr.len()).then_some(Extension {
        output_rate: 2 * config.core_rate,
        has_parametric_stereo,
    })
}

/// The `count` bits that end at `end`.
fn before(block: &[u8], end: usize, count: usize) -> Option<u32> {
    Bits::new(block).skip(end.checked_sub(count)?).read(count)
}

/// The payloads of whatever looks like a fill element that ends at `end`, each with the start of
/// the element.
fn fills(block: &[u8], end: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
    let short = (0..15).map(|bytes| (bytes, 7, FILL << 4 | bytes as u32));
    let long = (14..LONGEST).map(|bytes| (bytes, 15, FILL << 12 | 0xf00 | (bytes as u32 - 14)));

    short
        .chain(long)
        .filter_map(move |(bytes, header_bits, header)| {
            let payload = end.checked_sub(8 * bytes)?;
            (before(block, payload, header_bits)? == header)
                .then(|| (payload - header_bits, payload..end))
        })
}

/// The bits of a frame's last SBR payload.
fn sbr_payload(block: &[u8], channels: Option<u32>) -> Option<Range<usize>> {
    let length = 8 * (block.iter().rposition(|byte| *byte != 0)? + 1);

    // The bits that fill up the last byte need not be zeros.
    let mut stops = (length - 7..=length)
        .rev()
        .filter(|stop| before(block, *stop, 3) == Some(END));
    stops.find_map(|stop| sbr_payload_before(block, stop - 3, channels))
}

fn sbr_payload_before(block: &[u8], mut end: usize, channels: Option<u32>) -> Option<Range<usize>> {
    let kind = |payload: &Range<usize>| {
        before(block, payload.start + 4, 4).filter(|_| !payload.is_empty())
    };
    let is_sbr = |payload: &Range<usize>| matches!(kind(payload), Some(13 | 14));

    // Padding may follow it, in elements of its own.
    for _ in 0..8 {
        if let Some((_, payload)) = fills(block, end).find(|(_, payload)| is_sbr(payload)) {
            return Some(payload);
        }

        let padding = fills(block, end)
            .filter(|(_, payload)| is_padding(block, payload))
            .last();
        let Some((start, _)) = padding else { break };
        end = start;
    }

    // A low-frequency channel has no SBR data and comes last, and is too short to hide much.
    let may_end_with_lfe = channels.is_some_and(|count| count > 5);
    let ends = (end.saturating_sub(LFE_BITS)..end).filter(|_| may_end_with_lfe);
    ends.filter(|end| before(block, end + 7, 7) == Some(FIRST_LFE))
        .find_map(|end| fills(block, end).map(|(_, payload)| payload).find(is_sbr))
}

/// Whether a fill element has the type of padding, and one byte over and over after that.
fn is_padding(block: &[u8], payload: &Range<usize>) -> bool {
    let bytes = Bits::new(block)
        .skip(payload.start)
        .bytes(payload.len() / 8)
        .unwrap_or_default();

    match bytes.as_slice() {
        [] => true,
        [kind, rest @ ..] => kind >> 4 <= 1 && rest.iter().all(|byte| Some(byte) == rest.first()),
    }
}

/// Whether SBR data ends with `bs_extended_data` of the right id and length (4.4.2.8), and zeros.
fn ends_with_parametric_stereo(block: &[u8], payload: &Range<usize>) -> bool {
    const EXTENSION_ID_PS: u32 = 2;

    let starts_extension = |start: usize, bytes: usize| {
        let (header_bits, header) = match bytes as u32 {
            short @ ..15 => (5, 0x10 | short),
            long => (13, 0x1f00 | (long - 15)),
        };

        start > payload.start
            && before(block, start, header_bits) == Some(header)
            && before(block, start + 2, 2) == Some(EXTENSION_ID_PS)
    };

    for zeros in 0..8 {
        if before(block, payload.end, zeros) != Some(0) {
            break;
        }
        for bytes in 1..LONGEST {
            if let Some(start) = payload.end.checked_sub(zeros + 8 * bytes)
                && starts_extension(start, bytes)
            {
                return true;
            }
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::{AudioSpecificConfig, END, FILL, extension};
    use crate::media::codec::bits::BitWriter;

    const MONO_AT_24_KHZ: [u8; 2] = [0x13, 0x08];

    /// Whether eight frames that end as `ending` writes are HE-AAC, and if so of version 2.
    fn found(ending: impl Fn(&mut BitWriter)) -> Option<bool> {
        let block = |channel: u32| {
            let mut bits = BitWriter::default();
            bits.write(29, channel);
            ending(&mut bits);
            bits.write(3, END).finish()
        };

        let blocks: Vec<_> = (0..8).map(block).collect();
        let blocks: Vec<_> = blocks.iter().map(Vec::as_slice).collect();
        let extension = extension(
            &AudioSpecificConfig::read(&MONO_AT_24_KHZ).unwrap(),
            &blocks,
        )?;

        assert_eq!(extension.output_rate, 48_000);
        Some(extension.has_parametric_stereo)
    }

    fn sbr(bits: &mut BitWriter, data: u32) -> &mut BitWriter {
        bits.write(3, FILL).write(4, 4).write(4, 13).write(28, data)
    }

    #[test]
    fn plain_frames_have_no_extension() {
        assert_eq!(found(|_| ()), None);
    }

    #[test]
    fn sbr_is_found_before_padding_too() {
        assert_eq!(found(|bits| _ = sbr(bits, 0x555_5550)), Some(false));
        assert_eq!(
            found(|bits| _ = sbr(bits, 0x555_5550)
                .write(7, FILL << 4 | 2)
                .write(16, 0x10a5)),
            Some(false)
        );
    }

    #[test]
    fn parametric_stereo_is_found_at_the_end_of_the_sbr_data() {
        // The flag, a size of two bytes, the id, fourteen bits of data, and three zeros.
        let data = (0b1_0010 << 16 | 0b10 << 14 | 0x1555) << 3;
        assert_eq!(found(|bits| _ = sbr(bits, data)), Some(true));
    }

    #[test]
    fn the_last_byte_may_be_filled_up_with_ones() {
        assert_eq!(
            found(|bits| _ = sbr(bits, 0x555_5550).write(1, 1)),
            Some(false)
        );
    }
}
