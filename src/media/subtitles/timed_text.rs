//! 3GPP timed text (TS 26.245), whose sample entry is `tx3g`.
//!
//! Its faces and colours are kept. Its place is not, since that is within a track whose own place
//! on the picture most files leave unsaid.

use super::cue::{Colour, Cue, Letter, Style};
use crate::media::mp4::boxes::Boxes;

/// Two offsets in the text, a font, its face and its size, and a colour with its opacity.
type StyleRecord = [u8; 12];

/// Where a sample entry has the style of text that states none.
const DEFAULT_STYLE_AT: usize = 34;

/// The cue of a sample, if it has one. `None` if the sample is damaged.
pub fn cues(sample: &[u8], entry: &[u8]) -> Option<Vec<Cue>> {
    let Some((length, rest)) = sample.split_first_chunk() else {
        return sample.is_empty().then(Vec::new);
    };
    let (text, modifiers) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;

    let usual = entry
        .get(DEFAULT_STYLE_AT..)
        .and_then(<[u8]>::first_chunk)
        .map(style)
        .unwrap_or_default();
    let mut letters: Vec<Letter> = decode(text)?.chars().map(|each| (each, usual)).collect();

    let modifiers = Boxes::read(modifiers).unwrap_or_default();
    let records = modifiers
        .find(b"styl")
        .and_then(|styl| styl.body.get(2..))
        .unwrap_or_default();
    // Records are in order and do not overlap (5.17.1.1).
    let mut styled_until = 0;
    for record @ [start_high, start_low, end_high, end_low, ..] in records.as_chunks::<12>().0 {
        let start = usize::from(u16::from_be_bytes([*start_high, *start_low])).max(styled_until);
        let end = usize::from(u16::from_be_bytes([*end_high, *end_low])).min(letters.len());

        letters
            .get_mut(start..end)
            .into_iter()
            .flatten()
            .for_each(|(_, own)| *own = style(record));
        styled_until = styled_until.max(end);
    }
    Some(Vec::from_iter(Cue::new(&letters, None)))
}

/// UTF-16 if it has a byte order mark, and else UTF-8.
fn decode(text: &[u8]) -> Option<String> {
    let (decoded, _, has_errors) = encoding_rs::UTF_8.decode(text);
    (!has_errors).then(|| decoded.into_owned())
}

fn style(&[.., face, _size, red, green, blue, _opacity]: &StyleRecord) -> Style {
    Style {
        colour: Colour::nearest([red, green, blue]),
        background: None,
        is_bold: face & 1 != 0,
        is_italic: face & 2 != 0,
        is_underlined: face & 4 != 0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::mp4::boxes::nest;

    fn payloads(text: &[u8], modifiers: &[u8]) -> Option<Vec<String>> {
        let sample = [&(text.len() as u16).to_be_bytes(), text, modifiers].concat();
        Some(
            cues(&sample, &[])?
                .into_iter()
                .map(|cue| cue.payload)
                .collect(),
        )
    }

    #[test]
    fn styles_count_characters_and_not_bytes() {
        let styl = nest(
            b"styl",
            &[&[0, 1], &[0, 4, 0, 7, 0, 1, 2, 18, 255, 255, 0, 255]],
        );

        assert_eq!(
            payloads("Été a<b".as_bytes(), &styl).unwrap(),
            ["Été <c.yellow><i>a&lt;b</i></c>"]
        );
    }

    #[test]
    fn text_may_be_utf_16_or_empty() {
        assert_eq!(payloads(&[0xfe, 0xff, 0x04, 0x2f], &[]).unwrap(), ["Я"]);
        assert!(payloads(b"", &[]).unwrap().is_empty());
    }

    #[test]
    fn a_sample_that_is_cut_off_or_no_text_is_damaged() {
        assert_eq!(cues(&[0, 9, b'a'], &[]), None);
        assert_eq!(payloads(&[0xc3, 0x28], &[]), None);
    }
}
