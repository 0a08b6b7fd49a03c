//! Which channels an AAC stream has: a numbered configuration, or a `program_config_element`
//! (4.4.1.1).

use crate::media::codec::bits::{BitWriter, Bits};

const SINGLE: u32 = 0;
const PAIR: u32 = 1;
const LOW_FREQUENCY: u32 = 3;
const PROGRAM_CONFIG: u32 = 5;
pub(super) const END: u32 = 7;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ChannelLayout {
    /// A `channelConfiguration`. With 0, the stream has a program config element that was not seen.
    Numbered(u32),
    Program(ProgramConfig),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ProgramConfig {
    /// Its bits up to the comment. They have to be aligned anew wherever they go.
    fields: Vec<bool>,
    elements: Vec<ChannelElement>,
}

/// One channel of a frame, or a pair of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct ChannelElement {
    id: u32,
    tag: u32,
}

impl ChannelLayout {
    /// The layout that a `raw_data_block` states, if it starts with one.
    pub fn in_frame(block: &[u8]) -> Option<Self> {
        let bits = &mut Bits::new(block);
        (bits.read(3)? == PROGRAM_CONFIG).then(|| Self::read_program(bits, 0))?
    }

    /// Reads a program config element. Its bytes are aligned with the bit at `start`.
    pub fn read_program(bits: &mut Bits<'_>, start: usize) -> Option<Self> {
        let mut copy = *bits;
        let placed = bits.skip(10).read(4)? + bits.read(4)? + bits.read(4)?;
        let low_frequency = bits.read(2)?;
        let data_and_coupling_bits = 4 * bits.read(3)? + 5 * bits.read(4)?;
        bits.skip_optional(4)?.skip_optional(4)?.skip_optional(3)?;

        let mut elements = Vec::new();
        for position in 0..placed + low_frequency {
            // The flag `is_cpe` happens to be the element's id.
            let id = if position < placed {
                bits.read(1)?
            } else {
                LOW_FREQUENCY
            };
            elements.push(ChannelElement {
                id,
                tag: bits.read(4)?,
            });
        }

        bits.skip(data_and_coupling_bits as usize);
        let fields = (copy.position..bits.position)
            .map(|_| copy.flag())
            .collect::<Option<_>>()?;

        bits.position = start + (bits.position - start).next_multiple_of(8);
        let comment_bytes = bits.read(8)?;
        bits.skip(8 * comment_bytes as usize);

        (!elements.is_empty()).then_some(Self::Program(ProgramConfig { fields, elements }))
    }

    /// Writes its program config element, if it has one, without the comment.
    pub fn write_program(&self, bits: &mut BitWriter) {
        if let Self::Program(program) = self {
            for bit in &program.fields {
                bits.write(1, (*bit).into());
            }

            bits.align().write(8, 0);
        }
    }

    /// Its `channelConfiguration`.
    pub fn number(&self) -> u32 {
        match self {
            Self::Numbered(number) => *number,
            Self::Program(_) => 0,
        }
    }

    pub fn channels(&self) -> Option<u32> {
        let count = match self {
            Self::Numbered(13) => 24,
            _ => self
                .elements()
                .iter()
                .map(|element| 1 + u32::from(element.id == PAIR))
                .sum(),
        };

        (count > 0).then_some(count)
    }

    /// The elements of a frame (Table 1.19).
    fn elements(&self) -> Vec<ChannelElement> {
        let ids: &[u32] = match self {
            Self::Program(program) => return program.elements.clone(),
            Self::Numbered(1) => &[SINGLE],
            Self::Numbered(2) => &[PAIR],
            Self::Numbered(3) => &[SINGLE, PAIR],
            Self::Numbered(4) => &[SINGLE, PAIR, SINGLE],
            Self::Numbered(5) => &[SINGLE, PAIR, PAIR],
            Self::Numbered(6) => &[SINGLE, PAIR, PAIR, LOW_FREQUENCY],
            Self::Numbered(7 | 12) => &[SINGLE, PAIR, PAIR, PAIR, LOW_FREQUENCY],
            Self::Numbered(11) => &[SINGLE, PAIR, PAIR, SINGLE, LOW_FREQUENCY],
            Self::Numbered(14) => &[SINGLE, PAIR, PAIR, LOW_FREQUENCY, PAIR],
            Self::Numbered(_) => &[],
        };

        let mut elements: Vec<ChannelElement> = Vec::new();
        for &id in ids {
            let tag = elements.iter().filter(|earlier| earlier.id == id).count() as u32;
            elements.push(ChannelElement { id, tag });
        }

        elements
    }

    /// A `raw_data_block` in which no channel has any spectral band.
    pub fn silent_frame(&self) -> Vec<u8> {
        let bits = &mut BitWriter::default();
        for ChannelElement { id, tag } in self.elements() {
            bits.write(3, id).write(4, tag);

            // A pair's flag `common_window`; then each channel's gain, `ics_info` and three flags.
            if id == PAIR {
                bits.write(1, 0).write(22, 0);
            }

            bits.write(22, 0);
        }

        bits.write(3, END).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::{BitWriter, Bits, ChannelLayout, PROGRAM_CONFIG};

    /// A frame that starts by describing a pair and a centre in front, and a low-frequency channel.
    fn frame_with_program() -> Vec<u8> {
        let mut bits = BitWriter::default();
        bits.write(3, PROGRAM_CONFIG).write(10, 0b00_0001_0011);
        bits.write(12, 0x200).write(2, 1).write(10, 0);
        bits.write(5, 0b1_0000).write(5, 0).write(4, 0);
        bits.align().write(8, 1).write(8, b'!'.into()).finish()
    }

    #[test]
    fn a_program_config_element_counts_its_channels() {
        assert_eq!(
            ChannelLayout::in_frame(&frame_with_program())
                .unwrap()
                .channels(),
            Some(4)
        );
    }

    #[test]
    fn it_is_aligned_anew_where_it_is_written() {
        let layout = ChannelLayout::in_frame(&frame_with_program()).unwrap();
        let mut bits = BitWriter::default();

        layout.write_program(&mut bits);

        assert_eq!(
            ChannelLayout::read_program(&mut Bits::new(&bits.finish()), 0),
            Some(layout)
        );
    }

    #[test]
    fn numbered_layouts_have_their_usual_channels() {
        let channels =
            [0, 1, 2, 6, 7, 11, 13].map(|number| ChannelLayout::Numbered(number).channels());
        assert_eq!(
            channels,
            [None, Some(1), Some(2), Some(6), Some(8), Some(7), Some(24)]
        );
    }

    #[test]
    fn silence_in_mono_is_one_empty_channel_and_the_end() {
        assert_eq!(ChannelLayout::Numbered(1).silent_frame(), [0, 0, 0, 0b111]);
    }
}
