//! A manifest gives the same result however it was saved.

use std::io::Write;

use hasdash::Target::{Dash, Has};

use crate::support::{assert_has, codes, convert, fixture, refusal};

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

#[test]
fn every_form_gives_the_clean_result() {
    let clean = fixture("accessible");
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("{mark}{}", clean.replace("UTF-8", "UTF-16"))
            .encode_utf16()
            .flat_map(bytes)
            .collect::<Vec<_>>()
    };
    let legacy = |label: &str| {
        encoding_rs::WINDOWS_1252
            .encode(&clean.replace("UTF-8", label))
            .0
            .into_owned()
    };
    let prefixed = regex::Regex::new("<(/?)([A-Z])")
        .unwrap()
        .replace_all(&clean, "<${1}m:$2")
        .replace("xmlns=", "xmlns:m=")
        .replace("oipf:", "x:")
        .replace("xmlns:oipf", "xmlns:x");
    let forms: Vec<(&str, Vec<u8>, Option<&str>)> = vec![
        ("byte-order mark", format!("\u{FEFF}{clean}").into(), None),
        ("UTF-16LE", utf16("\u{FEFF}", u16::to_le_bytes), None),
        ("UTF-16BE", utf16("\u{FEFF}", u16::to_be_bytes), None),
        ("UTF-16 without a mark", utf16("", u16::to_le_bytes), None),
        (
            "UTF-8 called UTF-16",
            clean.replace("UTF-8", "UTF-16").into(),
            None,
        ),
        ("Latin-1", legacy("ISO-8859-1"), None),
        ("Windows-1252", legacy("windows-1252"), None),
        (
            "Windows-1252 called UTF-8",
            legacy("UTF-8"),
            Some("encoding-repaired"),
        ),
        (
            "UTF-8 called Latin-1",
            clean.replace("UTF-8", "ISO-8859-1").into(),
            Some("encoding-repaired"),
        ),
        ("CRLF", clean.replace('\n', "\r\n").into(), None),
        ("CR", clean.replace('\n', "\r").into(), None),
        ("blank lines first", format!("\n\r\n  {clean}").into(), None),
        ("padding last", format!("{clean}\n\0\0\x1a").into(), None),
        ("prefixes", prefixed.into(), None),
        (
            "no namespace",
            clean
                .replace(
                    r#"xmlns="urn:3GPP:ns:PSS:AdaptiveHTTPStreamingMPD:2009""#,
                    "",
                )
                .into(),
            None,
        ),
        (
            "undeclared prefix",
            clean
                .replace(r#"xmlns:oipf="urn:oipf:iptv:has:2010""#, "")
                .into(),
            Some("undeclared-prefix"),
        ),
        (
            "comments",
            clean
                .replace("<Period", "<!-- <Period> -- --><?tool x?><Period")
                .replace("le dé", "le <!-- x -->dé")
                .into(),
            None,
        ),
        (
            "a DTD without entities",
            clean
                .replace("<MPD", "<!DOCTYPE MPD SYSTEM \"mpd.dtd\"><MPD")
                .into(),
            None,
        ),
        (
            "CDATA",
            clean.replace("1 &amp; 2", "<![CDATA[1 & 2]]>").into(),
            None,
        ),
        (
            "references",
            clean
                .replace('ç', "&#231;")
                .replace('è', "&#xE8;")
                .replace("le dé", "l&#101; &#100;é")
                .into(),
            None,
        ),
        (
            "padded values",
            regex::Regex::new(r#"(bandwidth|duration|sourceURL|lang)="([^"]*)""#)
                .unwrap()
                .replace_all(&clean, "$1 = ' $2\n'")
                .into_owned()
                .into(),
            None,
        ),
        (
            "padded text",
            clean
                .replace("<Title>", "<Title>\n   ")
                .replace("</Title>", " \n</Title>")
                .into(),
            None,
        ),
        (
            "durations",
            clean
                .replace("PT1M30S", "P0Y0M0DT0H1M30.000S")
                .replace("PT6S", "PT0.1M")
                .into(),
            None,
        ),
        (
            "dates",
            clean
                .replace("2011-05-01T18:00:00Z", "2011-05-01T20:00:00.000+02:00")
                .into(),
            None,
        ),
        (
            "booleans",
            clean.replace(r#""true""#, r#""1""#).into(),
            None,
        ),
        (
            "a bare ampersand",
            clean.replace("&amp;", "&").into(),
            Some("bare-ampersand"),
        ),
        ("gzip", gzip(clean.as_bytes()), None),
    ];
    let expected = convert(&clean, Dash);
    for (name, bytes, finding) in forms {
        let converted = convert(bytes, Dash);
        assert_eq!(converted.manifest(), expected.manifest(), "{name}");
        assert_eq!(
            codes(&converted),
            finding
                .into_iter()
                .chain(codes(&expected))
                .collect::<Vec<_>>(),
            "{name}"
        );
    }
}

#[test]
fn what_is_no_manifest_is_called_what_it_is() {
    let clean = fixture("accessible");
    for (bytes, message) in [
        (
            &b"<!DOCTYPE html><html><body>Not found<br></body></html>"[..],
            "this is an HTML page",
        ),
        (b"\n<HTML lang=en><H1>502</H1>", "this is an HTML page"),
        (b"", "the document is empty"),
        (b"\xEF\xBB\xBF \r\n", "the document is empty"),
        (br#"{"error": "expired"}"#, "expected XML, found"),
        (
            &gzip(clean.as_bytes())[..200],
            "the gzip data is damaged or cut off",
        ),
    ] {
        assert_has(&refusal(bytes, Has), message);
    }
    for length in (1..clean.trim_end().len()).step_by(13) {
        assert_has(
            &refusal(&clean.as_bytes()[..length], Dash),
            "the document is cut off",
        );
    }
}
