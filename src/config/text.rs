//! The text of a configuration file or a script, however an editor saved it.
//!
//! One-byte encodings cannot be told apart for sure, and a wrong guess would show viewers a garbled
//! label. So such bytes may stand in comments only.

use std::char::REPLACEMENT_CHARACTER;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// `without_comments` gives all that has a meaning in a text, or `None` if it cannot be parsed.
pub fn decode(
    bytes: &[u8],
    without_comments: impl FnOnce(&str) -> Option<String>,
) -> Result<String, String> {
    let (encoding, mark_length) = match (Encoding::for_bom(bytes), bytes) {
        (_, [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..]) => {
            return Err("it is in UTF-32 or is not text; save it as UTF-8".into());
        }
        (Some(marked), _) => marked,
        (None, [_, 0, ..]) => (UTF_16LE, 0),
        (None, [0, _, ..]) => (UTF_16BE, 0),
        (None, _) => (UTF_8, 0),
    };

    let (text, has_errors) = encoding.decode_without_bom_handling(bytes.split_at(mark_length).1);
    let is_whole = |meant: String| !meant.contains(REPLACEMENT_CHARACTER);
    if !has_errors || without_comments(&text).is_some_and(is_whole) {
        return Ok(text.into_owned());
    }

    let mut lines = text.lines();
    let line = 1 + lines
        .position(|line| line.contains(REPLACEMENT_CHARACTER))
        .unwrap_or(0);
    let found = if encoding == UTF_8 {
        "it is not UTF-8, but Windows-1252 or another such encoding"
    } else {
        "it is UTF-16 that is damaged or cut off"
    };
    Err(format!("line {line}: {found}; save it as UTF-8"))
}

#[cfg(test)]
mod tests {
    use super::decode;

    const TEXT: &str = "# \r\nlabel = 'Version française'\r\n";

    fn read(bytes: &[u8]) -> Result<String, String> {
        decode(bytes, |text| {
            Some(text.lines().filter(|line| !line.starts_with('#')).collect())
        })
    }

    #[test]
    fn utf_8_and_utf_16_are_read_with_or_without_a_mark() {
        for text in [TEXT.to_owned(), format!("\u{FEFF}{TEXT}")] {
            let utf_16 = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();

            for bytes in [
                utf_16(u16::to_le_bytes),
                utf_16(u16::to_be_bytes),
                text.clone().into_bytes(),
            ] {
                assert_eq!(read(&bytes).as_deref(), Ok(TEXT));
            }
        }
    }

    #[test]
    fn windows_1252_is_refused_by_name_unless_it_is_in_a_comment() {
        let refusal = read(b"a = 1\nlabel = 'fran\xe7aise'").unwrap_err();

        assert!(refusal.starts_with("line 2: ") && refusal.contains("Windows-1252"));
        assert!(read(b"# fran\xe7aise\na = 1").is_ok());
    }

    #[test]
    fn utf_32_and_half_a_character_are_refused() {
        assert!(read(b"\xff\xfe\0\0a\0\0\0").unwrap_err().contains("UTF-32"));
        assert!(read(b"\xff\xfea\0b").unwrap_err().contains("UTF-16"));
    }
}
