//! A page as it has been received so far, and the cues that it shows.

use std::collections::{BTreeMap, HashMap};

use super::characters::Alphabet;
use super::enhancement::Step;
use super::hamming;
use crate::media::subtitles::cue::{Colour, Cue, Letter, Style};

pub const COLUMNS: usize = 40;

/// The rows that fill the picture's height.
const ROWS: u32 = 25;

/// Spacing attributes (12.2). Each takes a column, as a space does.
const END_BOX: u8 = 0x0a;
const START_BOX: u8 = 0x0b;
const BLACK_BACKGROUND: u8 = 0x1c;
const NEW_BACKGROUND: u8 = 0x1d;

#[derive(Debug, Default)]
pub struct Page {
    rows: BTreeMap<u8, [u8; COLUMNS]>,
    /// What packet 26 has put at a row and a column.
    enhanced: HashMap<(u8, u8), char>,
    enhanced_row: u8,
    /// Whether some of it was lost on the way.
    is_spoiled: bool,
}

impl Page {
    pub fn set_row(&mut self, number: u8, bytes: [u8; COLUMNS]) {
        self.rows.insert(number, bytes);
    }

    pub fn enhance(&mut self, steps: Vec<Step>) {
        for step in steps {
            match step {
                Step::Row(row) => self.enhanced_row = row,
                Step::Character { column, character } => {
                    self.enhanced.insert((self.enhanced_row, column), character);
                }
            }
        }
    }

    pub fn spoil(&mut self) {
        self.is_spoiled = true;
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Whether any of what it would show is wrong or lost.
    pub fn is_damaged(&self) -> bool {
        self.is_spoiled
            || self
                .rows
                .keys()
                .any(|number| self.letters(*number, Alphabet::PLAIN).is_none())
    }

    /// One for each block of rows. Subtitles are double height, so every other row is empty.
    pub fn cues(&self, alphabet: Alphabet) -> Vec<Cue> {
        if self.is_damaged() {
            return Vec::new();
        }

        let rows = self
            .rows
            .keys()
            .filter_map(|number| Some((*number, self.letters(*number, alphabet)?)));
        let rows: Vec<_> = rows
            .filter(|(_, letters)| letters.iter().any(|(each, _)| *each != ' '))
            .collect();
        let cue = |block: &[(u8, Vec<Letter>)]| {
            let lines: Vec<&[Letter]> = block
                .iter()
                .map(|(_, letters)| letters.as_slice())
                .collect();
            let top = u32::from(block.first()?.0) * 100 / ROWS;
            Cue::new(&lines.join(&('\n', Style::default())), Some(top))
        };
        rows.chunk_by(|(above, _), (below, _)| below - above <= 2)
            .filter_map(cue)
            .collect()
    }

    /// What a row shows over the picture, or `None` if that has a parity error. Only what is in a
    /// box is shown, but a row without any box can only be meant to be read.
    fn letters(&self, number: u8, alphabet: Alphabet) -> Option<Vec<Letter>> {
        let codes = self.rows.get(&number)?.map(hamming::character);
        let mut is_shown = !codes.contains(&Some(START_BOX));
        let mut is_mosaic = false;
        let mut style = Style::default();
        let mut letters = Vec::new();

        for (column, code) in (0..).zip(codes) {
            let mut character = ' ';
            match code {
                None if is_shown => return None,
                Some(colour @ (0x00..=0x07 | 0x10..=0x17)) => {
                    style.colour = Colour::from_bits(colour);
                    is_mosaic = colour >= 0x10;
                }
                Some(code @ (END_BOX | START_BOX)) => is_shown = code == START_BOX,
                Some(BLACK_BACKGROUND) => style.background = None,
                Some(NEW_BACKGROUND) => {
                    style.background = Some(style.colour).filter(|colour| *colour != Colour::Black)
                }
                // Capitals are still letters among mosaics.
                Some(code @ 0x20..) if !is_mosaic || code & 0x20 == 0 => {
                    character = alphabet.character(code)
                }
                _ => {}
            }

            let character = self
                .enhanced
                .get(&(number, column))
                .copied()
                .unwrap_or(character);
            letters.push((if is_shown { character } else { ' ' }, legible(style)));
        }
        Some(letters)
    }
}

/// Level 1 has no black text, and a receiver of that level shows white for it.
fn legible(style: Style) -> Style {
    match (style.colour, style.background) {
        (Colour::Black, None) => Style::default(),
        _ => style,
    }
}
