//! One entry in one file. This is version 1 of the layout, and may never change:
//!
//! ```text
//! "hasdash1" | length of the description: u32 | its checksum: u64 | description: JSON | body
//! ```
//!
//! Numbers are big-endian, and checksums are XXH3. Once a file has its name, its body is never written
//! to, since its pages may be in a socket's buffer. The description may end in spaces, which leave
//! room for the one that a revalidation puts in its place.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::description::StoredHead;
use crate::cache::head::Head;
use crate::cache::key::Key;
use crate::cache::now::Now;

const MAGIC: &[u8; 8] = b"hasdash1";
const PREFIX_BYTES: usize = 20;
/// A reply with longer headers is not kept.
const DESCRIPTION_BYTES: usize = 256 << 10;
/// How much of a body is read at a time to check it.
const CHECKED_BYTES: u64 = 128 << 10;

/// What a file says of itself.
pub struct FileRecord {
    pub key: Key,
    pub head: Head,
    /// Where the body starts.
    pub start: u64,
    pub length: u64,
    pub checksum: u64,
}

/// What goes before the body, with so many spaces as `padding` gives for its length. `None` if that
/// gives none, or it would be too long.
pub fn encode(
    description: &StoredHead,
    padding: impl FnOnce(usize) -> Option<usize>,
) -> Option<Vec<u8>> {
    let mut json = serde_json::to_vec(description).ok()?;
    json.resize(json.len() + padding(PREFIX_BYTES + json.len())?, b' ');

    let length = u32::try_from(json.len())
        .ok()
        .filter(|_| json.len() <= DESCRIPTION_BYTES)?;
    let checksum = xxh3_64(&json).to_be_bytes();
    Some([MAGIC, &length.to_be_bytes()[..], &checksum, &json].concat())
}

impl FileRecord {
    /// Reads the description, and checks it and the file's length.
    pub fn read(file: &File, now: Now) -> io::Result<Self> {
        let mut prefix = [0; PREFIX_BYTES];
        file.read_exact_at(&mut prefix, 0)?;

        let fields = prefix
            .strip_prefix(MAGIC)
            .and_then(|rest| rest.split_first_chunk());
        let (length, checksum) = fields.ok_or_else(damaged)?;
        let mut json = vec![0; (u32::from_be_bytes(*length) as usize).min(DESCRIPTION_BYTES)];
        file.read_exact_at(&mut json, PREFIX_BYTES as u64)?;
        if checksum != xxh3_64(&json).to_be_bytes() {
            return Err(damaged());
        }

        let start = (PREFIX_BYTES + json.len()) as u64;
        let record = serde_json::from_slice(&json)
            .ok()
            .and_then(|description| Self::of(description, start, now));
        let size = file.metadata()?.len();
        record
            .filter(|record| start.checked_add(record.length) == Some(size))
            .ok_or_else(damaged)
    }

    fn of(description: StoredHead, start: u64, now: Now) -> Option<Self> {
        Some(Self {
            key: description.key()?,
            start,
            length: description.length,
            checksum: description.checksum,
            head: description.into_head(now)?,
        })
    }

    /// Reads the whole body, which also brings it into the kernel's memory.
    pub fn check_body(&self, file: &File) -> io::Result<()> {
        let mut hasher = Xxh3::new();
        let mut buffer = Vec::new();

        for offset in (0..self.length).step_by(CHECKED_BYTES as usize) {
            buffer.resize((self.length - offset).min(CHECKED_BYTES) as usize, 0);
            file.read_exact_at(&mut buffer, self.start + offset)?;
            hasher.update(&buffer);
        }
        self.check(hasher.digest())
    }

    pub fn check(&self, digest: u64) -> io::Result<()> {
        (digest == self.checksum).then_some(()).ok_or_else(damaged)
    }
}

/// Whether an error shows that a file is not whole, and never will be.
pub fn is_damage(cause: &io::Error) -> bool {
    matches!(
        cause.kind(),
        ErrorKind::InvalidData | ErrorKind::UnexpectedEof
    )
}

fn damaged() -> io::Error {
    ErrorKind::InvalidData.into()
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::time::{Duration, Instant, SystemTime};

    use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

    use super::*;
    use crate::model::ByteRange;
    use crate::origin::{Caller, FilePart, Validator};

    /// A file as the first release with a disk tier wrote it.
    const VERSION_1: &[u8] = include_bytes!("version1.bin");

    fn now() -> Now {
        Now {
            instant: Instant::now(),
            date: SystemTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000),
        }
    }

    fn key() -> Key {
        Key {
            namespace: 7,
            target: "/film/1.ts?v=2".into(),
            part: Some(FilePart::Range(ByteRange::new(10, 4))),
            variant: 9,
        }
    }

    fn headers(fields: &[(&'static str, &[u8])]) -> HeaderMap {
        let field = |(name, value): &(&'static str, &[u8])| {
            (
                HeaderName::from_static(name),
                HeaderValue::from_bytes(value).unwrap(),
            )
        };
        fields.iter().map(field).collect()
    }

    fn read(bytes: &[u8], now: Now) -> io::Result<FileRecord> {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(bytes).unwrap();

        let record = FileRecord::read(&file, now)?;
        record.check_body(&file).map(|()| record)
    }

    #[test]
    fn version_1_is_written_as_it_always_was() {
        let now = now();
        let received = headers(&[
            ("content-range", b"bytes 10-13/99"),
            ("cache-control", b"max-age=60, stale-if-error=5"),
            ("vary", b"x-tier"),
            ("age", b"2"),
            ("x-title", b"\xe9t\xe9"),
        ]);
        let caller = Caller {
            headers: headers(&[("x-tier", b"gold")]),
            ..Caller::default()
        };
        let head =
            Head::read(StatusCode::PARTIAL_CONTENT, &received, &caller, now.instant).unwrap();

        let description = StoredHead::new(&key(), &head, 4, xxh3_64(b"body"), now);
        let description = encode(&description, |_| Some(0)).unwrap();
        assert_eq!([&description[..], b"body"].concat(), VERSION_1);
        assert_eq!(
            (key().id(), head.variant_for(&caller.headers)),
            (730_450_292_027_033_790, 16_401_222_833_230_049_952)
        );
    }

    #[test]
    fn version_1_is_read_whole_and_has_aged() {
        let mut later = now();
        later.date += Duration::from_secs(30);
        let FileRecord {
            key: found,
            head,
            length,
            ..
        } = read(VERSION_1, later).unwrap();

        assert_eq!(
            (found, length, head.offset, head.file_size),
            (key(), 4, 10, Some(99))
        );
        assert_eq!(
            (
                head.cacheability.age().as_secs(),
                head.cacheability.lifetime
            ),
            (32, Some(Duration::from_secs(60)))
        );
        assert_eq!(
            head.cacheability.stale_if_error,
            Some(Duration::from_secs(5))
        );
        assert_eq!(head.headers["x-title"].as_bytes(), b"\xe9t\xe9");
        assert!(head.suits(&headers(&[("x-tier", b"gold")])) && !head.suits(&HeaderMap::new()));
    }

    /// The description of a derived segment, as the first release that stores those wrote it.
    const WITH_SOURCES: &str = concat!(
        r#"{"site":7,"target":"/film/manifest.mpd/_hasdash/1/AA/1.m4s","part":null,"variant":0,"status":200,"#,
        r#""headers":[["cache-control","max-age=60"]],"vary":[],"offset":0,"file_size":null,"asked":1799999990000,"#,
        r#""initial_age":0,"lifetime":60000,"is_by_expires":false,"forbids_stale":false,"stale_if_error":null,"#,
        r#""stale_while_revalidate":null,"length":4,"checksum":5,"sources":{"files":[{"target":"/film/1.ts","#,
        r#""asked":1799999980000,"reading":{"part":"10-13","digest":6,"validator":{"entity_tag":"W/1"}}},"#,
        r#"{"target":"/old/1.ts","asked":1799999980000,"reading":null}],"further":"/film/","renewable_by":8}}"#,
    );

    #[test]
    fn sources_are_read_and_written_as_they_always_were() {
        let now = now();
        let record = FileRecord::of(serde_json::from_str(WITH_SOURCES).unwrap(), 0, now).unwrap();

        let file = &record.head.sources.as_ref().unwrap().files[0];
        let reading = file.reading.as_ref().unwrap();
        assert_eq!((now.instant - file.asked).as_secs(), 20);
        assert_eq!(reading.part, key().part);
        assert_eq!(
            reading.validator,
            Some(Validator::EntityTag("W/1".parse().unwrap()))
        );

        let written = StoredHead::new(&record.key, &record.head, 4, 5, now);
        assert_eq!(serde_json::to_string(&written).unwrap(), WITH_SOURCES);
    }

    #[test]
    fn any_byte_that_is_changed_lost_or_added_shows() {
        for index in 0..VERSION_1.len() {
            let mut changed = VERSION_1.to_vec();
            changed[index] ^= 1;
            assert!(
                read(&changed, now()).is_err() && read(&VERSION_1[..index], now()).is_err(),
                "{index}"
            );
        }
        assert!(read(&[VERSION_1, b"x"].concat(), now()).is_err());
    }
}
