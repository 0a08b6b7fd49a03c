//! SubRip (`.srt`), which has no specification, as its files are found.

use std::ops::Range;

use super::cue::{Colour, Cue, Letter, Style};
use super::webvtt;
use crate::limits::{CUE_BYTES, CUES};
use crate::model::Time;

/// No tag that is understood is longer.
const TAG_BYTES: usize = 100;

/// Where a cue goes that asks for the top of the picture, in per cent.
const TOP: u32 = 5;

#[derive(Debug, Default)]
pub struct Read {
    pub cues: Vec<(Range<Time>, Cue)>,
    /// How many have times that cannot be read, or too much text.
    pub damaged: usize,
}

/// It stops once it has more cues than the limit.
pub fn read(text: &str) -> Read {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let mut read = Read::default();
    let mut block: Option<Block> = None;
    let mut before = ["", ""];

    for line in text.lines() {
        let [gap, number] = before;
        before = [number, line];
        let follows_number = number.trim().parse::<u64>().is_ok();
        let times = webvtt::timing(line).map(|(times, _)| times);

        // Blank lines are no guide: some files have none between cues, and some have them within.
        if times.is_some() || follows_number && gap.trim().is_empty() && line.contains("->") {
            let next = Block {
                times: times.filter(|times| times.start < times.end),
                text: String::new(),
            };
            if let Some(block) = block.replace(next) {
                read.add(block, if follows_number { number } else { "" });
            }
        } else if let Some(block) = block.as_mut().filter(|_| !line.trim().is_empty()) {
            block.text.extend(["\n", line]);
        }

        if read.cues.len() > CUES {
            break;
        }
    }

    if let Some(block) = block {
        read.add(block, "");
    }
    read.cues.sort_by_key(|(times, _)| times.start);
    read
}

/// A line of times, and the lines up to the next.
struct Block {
    times: Option<Range<Time>>,
    text: String,
}

impl Read {
    /// `next_number` is the block's last line, if that belongs to the next one.
    fn add(&mut self, block: Block, next_number: &str) {
        let text = block.text.strip_suffix(next_number).unwrap_or(&block.text);

        match block.times.filter(|_| text.len() <= CUE_BYTES) {
            Some(times) => self.cues.extend(cue(text).map(|cue| (times, cue))),
            None => self.damaged += 1,
        }
    }
}

/// Only the tags of faces, colours and places are markup. Any other `<` is text.
fn cue(mut text: &str) -> Option<Cue> {
    let mut letters: Vec<Letter> = Vec::new();
    let mut style = Style::default();
    let mut top = None;

    loop {
        if let Some((tag, rest)) = enclosed(text, "<", b'>')
            && let Some(changed) = restyled(style, &tag.trim().to_ascii_lowercase())
        {
            (style, text) = (changed, rest);
        } else if let Some((codes, rest)) = enclosed(text, "{\\", b'}') {
            // SubStation Alpha's codes, which number places as a keypad does.
            top = top.or(["an7", "an8", "an9"]
                .iter()
                .any(|code| codes.contains(code))
                .then_some(TOP));
            text = rest;
        } else {
            let mut characters = text.chars();
            let Some(character) = characters.next() else {
                return Cue::new(&letters, top);
            };
            letters.push((character, style));
            text = characters.as_str();
        }
    }
}

/// What lies between the brackets that `text` starts with, and what follows them.
fn enclosed<'a>(text: &'a str, open: &str, close: u8) -> Option<(&'a str, &'a str)> {
    let text = text.strip_prefix(open)?;
    let length = text
        .bytes()
        .take(TAG_BYTES)
        .position(|byte| byte == close)?;
    text.get(..length).zip(text.get(length + 1..))
}

fn restyled(style: Style, tag: &str) -> Option<Style> {
    let is_on = !tag.starts_with('/');

    Some(match tag.trim_start_matches('/') {
        "b" => Style {
            is_bold: is_on,
            ..style
        },
        "i" => Style {
            is_italic: is_on,
            ..style
        },
        "u" => Style {
            is_underlined: is_on,
            ..style
        },
        "font" => Style {
            colour: Colour::White,
            ..style
        },
        other => Style {
            colour: colour(other.strip_prefix("font ")?).unwrap_or(style.colour),
            ..style
        },
    })
}

fn colour(attributes: &str) -> Option<Colour> {
    let (_, value) = attributes.split_once("color")?;
    let word = value
        .split(|each: char| !each.is_ascii_alphanumeric())
        .find(|word| !word.is_empty())?;

    if let (6, Ok(number)) = (word.len(), u32::from_str_radix(word, 16)) {
        let [_, red, green, blue] = number.to_be_bytes();
        return Some(Colour::nearest([red, green, blue]));
    }
    (1..8)
        .map(Colour::from_bits)
        .find(|colour| colour.class() == word || *colour == Colour::Green && word == "green")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each cue's start in milliseconds and its payload, and how many are damaged.
    fn summary(text: &str) -> (Vec<(i64, String)>, usize) {
        let Read { cues, damaged } = read(text);
        (
            cues.into_iter()
                .map(|(times, cue)| (times.start.ticks(1000), cue.payload))
                .collect(),
            damaged,
        )
    }

    #[test]
    fn cues_are_found_by_their_times_whatever_lies_between() {
        let text = "2\r0:0:3.5 --> 0:0:4 X1:10\rLater\r\r1984\r\r1\r00:00:01,000 --> 00:00:02,000\rFirst\r3\r00:05,000 --> 00:06,000\rA --> B";

        let cues = [(1000, "First"), (3500, "Later\n1984"), (5000, "A --&gt; B")];
        assert_eq!(
            summary(text),
            (
                cues.map(|(start, text)| (start, text.to_owned())).to_vec(),
                0
            )
        );
    }

    #[test]
    fn a_cue_with_bad_times_is_skipped_and_counted() {
        let text = "1\n00:00:01,000 --> 00:00:02,000\nGood\n\n2\n00:00:0?,000 --> 00:00:04,000\nBad\n\n3\n00:00:06,000 --> 00:00:05,000\nBackwards\n";

        assert_eq!(summary(text), (vec![(1000, "Good".to_owned())], 2));
    }

    #[test]
    fn only_its_own_tags_are_markup() {
        let cue =
            cue(r##"{\an8}<I>So</I> <font color="#FFFF00">1 < 2</font> & <script>"##).unwrap();

        assert_eq!(
            cue.payload,
            "<i>So</i> <c.yellow>1 &lt; 2</c> &amp; &lt;script&gt;"
        );
        assert_eq!(cue.settings, "line:5%");
    }
}
