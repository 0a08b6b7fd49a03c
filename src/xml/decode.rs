//! From the bytes of a file to text.

use std::borrow::Cow;
use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::limits::MANIFEST_BYTES;
use crate::model::{Code, Error, Findings, Result, quoted};

/// Unpacks `bytes` if they are gzip, to at most `limit` bytes.
pub fn gunzip(bytes: &[u8], limit: usize) -> Result<Cow<'_, [u8]>> {
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(bytes.into());
    }

    let mut plain = Vec::new();
    flate2::read::MultiGzDecoder::new(bytes)
        .take(limit as u64 + 1)
        .read_to_end(&mut plain)
        .map_err(|cause| {
            Error::new(format_args!(
                "the gzip data is damaged or cut off ({cause})"
            ))
        })?;

    if plain.len() > limit {
        return Err(Error::new(format_args!(
            "the gzip data unpacks to more than the limit of {} MiB",
            limit >> 20
        )));
    }

    Ok(plain.into())
}

/// The manifest's text, whichever way it was saved.
pub fn decode<'a>(bytes: &'a [u8], findings: &mut Findings) -> Result<Cow<'a, str>> {
    if bytes.len() > MANIFEST_BYTES {
        return Err(Error::new(format_args!(
            "the manifest is larger than the limit of {} MiB",
            MANIFEST_BYTES >> 20
        )));
    }

    Ok(match gunzip(bytes, MANIFEST_BYTES)? {
        Cow::Borrowed(bytes) => text(bytes, findings)?,
        Cow::Owned(bytes) => text(&bytes, findings)?.into_owned().into(),
    })
}

fn text<'a>(bytes: &'a [u8], findings: &mut Findings) -> Result<Cow<'a, str>> {
    let (marked, bytes) = match (Encoding::for_bom(bytes), bytes) {
        (_, [0xff, 0xfe, 0, 0, ..] | [0, 0, ..]) => {
            return Err(Error::new(
                "the manifest is in UTF-32 or is not text; save it as UTF-8",
            ));
        }
        (Some((encoding, length)), _) => (Some(encoding), bytes.split_at(length).1),
        (None, [_, 0, _, 0, ..]) => (Some(UTF_16LE), bytes),
        (None, [0, _, 0, _, ..]) => (Some(UTF_16BE), bytes),
        (None, _) => (None, bytes),
    };

    // A declaration that can be read byte by byte is not in UTF-16, whatever it says.
    let encoding = match (marked, declared(bytes)) {
        (Some(encoding), _) => encoding,
        (None, None) => UTF_8,
        (None, Some(label)) => match Encoding::for_label_no_replacement(label.as_bytes()) {
            Some(encoding) => encoding.output_encoding(),
            None if bytes.is_ascii() || label.eq_ignore_ascii_case("utf_8") => UTF_8,
            None => {
                return Err(Error::at(
                    "line 1",
                    format_args!("unknown encoding {}", quoted(label)),
                ));
            }
        },
    };

    match std::str::from_utf8(bytes) {
        Ok(text) if encoding == UTF_8 => Ok(text.into()),
        // Text in a one-byte encoding is all but never valid UTF-8 by chance.
        Ok(text) if encoding.is_single_byte() => {
            if !text.is_ascii() {
                let message = format_args!(
                    "declared as {}, but read as the UTF-8 that it is",
                    encoding.name()
                );

                findings.add(Code::Encoding, "line 1", message);
            }

            Ok(text.into())
        }
        Err(error) if encoding == UTF_8 => {
            let line =
                1 + memchr::memchr_iter(b'\n', bytes.split_at(error.valid_up_to()).0).count();
            let message = "bytes that are not UTF-8 were read as Windows-1252";
            findings.add(Code::Encoding, format_args!("line {line}"), message);
            let mut text = String::with_capacity(bytes.len());
            for chunk in bytes.utf8_chunks() {
                text.extend([
                    chunk.valid(),
                    &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0,
                ]);
            }

            Ok(text.into())
        }
        _ => {
            let (text, damaged) = encoding.decode_without_bom_handling(bytes);
            if damaged {
                let message = format_args!("bytes that are not {} were replaced", encoding.name());
                findings.add(Code::Encoding, "line 1", message);
            }

            Ok(text)
        }
    }
}

fn declared(bytes: &[u8]) -> Option<&str> {
    let rest = bytes.trim_ascii_start().strip_prefix(b"<?xml")?;
    let declaration = std::str::from_utf8(rest.split(|byte| *byte == b'>').next()?).ok()?;
    declaration
        .split_once("encoding")?
        .1
        .split(['"', '\''])
        .nth(1)
        .map(str::trim)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::{Code, Findings, decode, gunzip};

    fn gzipped(bytes: &[u8]) -> Vec<u8> {
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        packer.write_all(bytes).unwrap();
        packer.finish().unwrap()
    }

    #[test]
    fn utf_16_is_read_with_or_without_its_mark() {
        for text in ["<é/>", "\u{FEFF}<é/>"] {
            let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            assert_eq!(decode(&bytes, &mut Findings::default()).unwrap(), "<é/>");
        }
    }

    #[test]
    fn a_stray_latin_byte_is_mended_with_a_finding() {
        let mut findings = Findings::default();

        assert_eq!(
            decode(b"<a>Fran\xe7ais</a>", &mut findings).unwrap(),
            "<a>Français</a>"
        );
        assert!(findings.has(Code::Encoding));
    }

    #[test]
    fn gzip_is_unpacked_only_up_to_the_limit() {
        let packed = gzipped(&[0; 1000]);

        assert_eq!(gunzip(&packed, 1000).unwrap().len(), 1000);
        assert!(gunzip(&packed, 999).is_err());
    }
}
