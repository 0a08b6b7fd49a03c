//! Reads a subtitle file in whichever encoding it was saved.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

/// Languages, each with the country whose legacy encodings it was usually saved in.
const COUNTRIES: &str = "ar:sa be:by bg:bg bs:ba ca:es cs:cz da:dk de:de el:gr es:es et:ee fa:ir fi:fi fr:fr he:il \
                         hr:hr hu:hu is:is it:it ja:jp ko:kr lt:lt lv:lv mk:mk nb:no nl:nl no:no pl:pl pt:pt ro:ro \
                         ru:ru sk:sk sl:si sv:se th:th tr:tr uk:ua vi:vn zh-hant:tw zh-tw:tw zh:cn";

/// Without a byte order mark, the encoding is guessed from the text and its `language`.
pub fn decode(bytes: &[u8], language: Option<&str>) -> String {
    let encoding = utf_16(bytes).unwrap_or_else(|| {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Allow);
        detector.feed(bytes, true);
        detector.guess(
            language.and_then(country).map(str::as_bytes),
            Utf8Detection::Allow,
        )
    });

    encoding.decode(bytes).0.into_owned()
}

/// A subtitle file is mostly digits and arrows, of which every other byte is zero in UTF-16.
fn utf_16(bytes: &[u8]) -> Option<&'static Encoding> {
    let zeros = |first: usize| {
        bytes
            .iter()
            .skip(first)
            .step_by(2)
            .filter(|byte| **byte == 0)
            .count()
    };
    let (even, odd) = (zeros(0), zeros(1));

    (even.max(odd) * 16 > bytes.len()).then_some(if even > odd { UTF_16BE } else { UTF_16LE })
}

fn country(language: &str) -> Option<&'static str> {
    let mut pairs = COUNTRIES.split(' ').filter_map(|pair| pair.split_once(':'));
    let is_it = |known: &str| {
        language
            .strip_prefix(known)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('-'))
    };
    pairs
        .find(|(known, _)| is_it(known))
        .map(|(_, country)| country)
}

#[cfg(test)]
mod tests {
    use encoding_rs::{SHIFT_JIS, UTF_8, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252, WINDOWS_1253};

    use super::*;

    const TIMES: &str = "1\r\n00:00:01,000 --> 00:00:02,000\r\n";

    #[test]
    fn legacy_encodings_are_told_apart() {
        for (encoding, language, line) in [
            (WINDOWS_1252, Some("fr"), "Où est l’été, ma sœur ?"),
            (WINDOWS_1250, Some("pl"), "Zażółć gęślą jaźń"),
            (WINDOWS_1251, None, "Привет, как твои дела?"),
            (WINDOWS_1253, Some("el"), "Καλημέρα σας"),
            (SHIFT_JIS, Some("ja"), "こんにちは、世界"),
            (UTF_8, Some("ru"), "Où ça ?"),
        ] {
            let text = [TIMES, line].concat();
            assert_eq!(decode(&encoding.encode(&text).0, language), text);
        }
    }

    #[test]
    fn utf_16_needs_no_byte_order_mark() {
        let text = [TIMES, "Привет"].concat();
        let units = || text.encode_utf16();

        let marked: Vec<u8> = [0xfeff]
            .into_iter()
            .chain(units())
            .flat_map(u16::to_be_bytes)
            .collect();
        let bare: Vec<u8> = units().flat_map(u16::to_le_bytes).collect();
        assert_eq!(
            [marked, bare].map(|bytes| decode(&bytes, None)),
            [text.as_str(); 2]
        );
    }
}
