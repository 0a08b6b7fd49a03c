//! Packet 26, which puts characters that a national set lacks over those of a row (EN 300 706, 12.3).

use unicode_normalization::char::compose;

use super::hamming;

/// A triplet's address is a column below this, and a row from here on.
const FIRST_ROW_ADDRESS: u8 = 40;

/// The Latin supplementary set, from 0x20 on (Table 37). Its accents are spacing ones here.
const SUPPLEMENT: &str = " ¡¢£$¥#§¤‘“«←↑→↓°±²³×µ¶·÷’”»¼½¾¿ `´ˆ˜¯˘˙¨.˚¸_˝˛ˇ—¹®©™♪₠‰α   ⅛⅜⅝⅞ΩÆĐªĦ ĲĿŁØŒºÞŦŊŉĸæđðħıĳŀłøœßþŧŋ■";

/// The marks that modes 0x11 to 0x1f put on a letter.
const MARKS: [char; 15] = [
    '\u{300}', '\u{301}', '\u{302}', '\u{303}', '\u{304}', '\u{306}', '\u{307}', '\u{308}',
    '\u{323}', '\u{30a}', '\u{327}', '\u{332}', '\u{30b}', '\u{328}', '\u{30c}',
];

/// One triplet that matters here.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    /// The characters that follow are in this row.
    Row(u8),
    Character {
        column: u8,
        character: char,
    },
}

/// The steps of one packet. A damaged triplet costs its own accent.
pub fn read(triplets: &[u8]) -> Vec<Step> {
    let triplets = triplets
        .as_chunks()
        .0
        .iter()
        .copied()
        .filter_map(hamming::triplet);
    triplets.filter_map(step).collect()
}

fn step(triplet: u32) -> Option<Step> {
    let [address, mode, data] =
        [triplet & 0x3f, triplet >> 6 & 0x1f, triplet >> 11].map(|field| field as u8);
    if let Some(row) = address.checked_sub(FIRST_ROW_ADDRESS) {
        return matches!(mode, 0x01 | 0x04).then_some(Step::Row(row));
    }

    let offset = usize::from(data.checked_sub(0x20)?);
    let character = match mode {
        0x0f => SUPPLEMENT.chars().nth(offset)?,
        0x10 if data == b'*' => '@',
        0x10 => data.into(),
        0x11.. => {
            compose(data.into(), *MARKS.get(usize::from(mode - 0x11))?).unwrap_or(data.into())
        }
        _ => return None,
    };
    Some(Step::Character {
        column: address,
        character,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_supplement_has_a_character_for_each_code() {
        let at = |code: u32| step(0x0f << 6 | code << 11);

        assert_eq!(SUPPLEMENT.chars().count(), 96);
        assert_eq!(
            at(0x7a),
            Some(Step::Character {
                column: 0,
                character: 'œ'
            })
        );
        assert_eq!(at(0x1f), None);
    }
}
