//! One reply in one file. This is version 1 of the layout, and may never change:
//!
//! ```text
//! "hasdash1" | length of the description: u32 | its checksum: u64 | description: JSON | body
//! ```
//!
//! Numbers are big-endian, and checksums are XXH3. A file is never written to once it has its name,
//! since its pages may be in a socket's buffer.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::time::{Duration, Instant, SystemTime};

use http::{HeaderName, HeaderValue, StatusCode};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::store::content::Content;
use crate::store::head::Head;
use crate::store::key::{Key, Part};
use crate::store::policy::Policy;

const MAGIC: &[u8; 8] = b"hasdash1";
const PREFIX_BYTES: usize = 20;
/// A reply with longer headers is not kept.
const DESCRIPTION_BYTES: usize = 256 << 10;
/// How much of a body is read at a time to check it.
const CHECKED_BYTES: u64 = 128 << 10;

/// All but the body. Times are in milliseconds, and a header's bytes are the characters of Latin-1.
#[derive(Serialize, Deserialize)]
struct Description {
    site: u64,
    target: String,
    part: Option<String>,
    variant: u64,

    status: u16,
    headers: Vec<(String, String)>,
    vary: Vec<(String, Vec<String>)>,
    offset: u64,
    file_size: Option<u64>,

    /// Since 1970.
    asked: u64,
    initial_age: u64,
    lifetime: Option<u64>,
    is_by_expires: bool,
    forbids_stale: bool,
    stale_if_error: Option<u64>,
    stale_while_revalidate: Option<u64>,

    length: u64,
    checksum: u64,
}

/// What a file says of itself.
pub struct Record {
    pub key: Key,
    pub head: Head,
    /// Where the body starts.
    pub start: u64,
    pub length: u64,
    pub checksum: u64,
}

/// One moment on both clocks. The monotonic one starts anew with the machine.
#[derive(Clone, Copy)]
pub struct Now {
    pub instant: Instant,
    pub date: SystemTime,
}

impl Now {
    pub fn read() -> Self {
        Self {
            instant: Instant::now(),
            date: SystemTime::now(),
        }
    }

    fn since_1970(self) -> Duration {
        self.date
            .duration_since(SystemTime::UNIX_EPOCH)
            .unwrap_or_default()
    }
}

/// What goes before the body. `None` if that would be too long.
pub fn describe(key: &Key, head: &Head, content: &Content, now: Now) -> Option<Vec<u8>> {
    let millis = |time: Duration| u64::try_from(time.as_millis()).unwrap_or(u64::MAX);
    let text = |value: &HeaderValue| value.as_bytes().iter().copied().map(char::from).collect();
    let policy = &head.policy;

    let description = Description {
        site: key.site,
        target: key.target.clone(),
        part: key.part.map(|part| part.to_string()),
        variant: key.variant,
        status: head.status.as_u16(),
        headers: head
            .headers
            .iter()
            .map(|(name, value)| (name.to_string(), text(value)))
            .collect(),
        vary: head
            .vary
            .iter()
            .map(|(name, values)| (name.to_string(), values.iter().map(text).collect()))
            .collect(),
        offset: head.offset,
        file_size: head.file_size,
        asked: millis(
            now.since_1970()
                .saturating_sub(now.instant.saturating_duration_since(head.asked)),
        ),
        initial_age: millis(policy.initial_age),
        lifetime: policy.lifetime.map(millis),
        is_by_expires: policy.is_by_expires,
        forbids_stale: policy.forbids_stale,
        stale_if_error: policy.stale_if_error.map(millis),
        stale_while_revalidate: policy.stale_while_revalidate.map(millis),
        length: content.bytes.len() as u64,
        checksum: content.digest(),
    };

    let json = serde_json::to_vec(&description)
        .ok()
        .filter(|json| json.len() <= DESCRIPTION_BYTES)?;
    let length = u32::try_from(json.len()).ok()?;
    Some(
        [
            MAGIC,
            &length.to_be_bytes()[..],
            &xxh3_64(&json).to_be_bytes(),
            &json,
        ]
        .concat(),
    )
}

impl Record {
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

    fn of(description: Description, start: u64, now: Now) -> Option<Self> {
        let value = |text: &String| {
            let bytes: Option<Vec<u8>> = text.chars().map(|c| u8::try_from(c).ok()).collect();
            HeaderValue::from_bytes(&bytes?).ok()
        };
        let header = |(name, text): &(String, String)| {
            Some((name.parse::<HeaderName>().ok()?, value(text)?))
        };
        let varied = |(name, texts): &(String, Vec<String>)| {
            Some((
                name.parse().ok()?,
                texts.iter().map(value).collect::<Option<_>>()?,
            ))
        };

        // What seems to come from the future has an age that nobody knows.
        let elapsed = (now.since_1970() + Duration::from_secs(1))
            .checked_sub(Duration::from_millis(description.asked))?;
        let head = Head {
            status: StatusCode::from_u16(description.status).ok()?,
            headers: description
                .headers
                .iter()
                .map(header)
                .collect::<Option<_>>()?,
            policy: Policy {
                is_private: false,
                is_storable: true,
                lifetime: description.lifetime.map(Duration::from_millis),
                is_by_expires: description.is_by_expires,
                initial_age: Duration::from_millis(description.initial_age),
                forbids_stale: description.forbids_stale,
                stale_if_error: description.stale_if_error.map(Duration::from_millis),
                stale_while_revalidate: description
                    .stale_while_revalidate
                    .map(Duration::from_millis),
            },
            asked: now
                .instant
                .checked_sub(elapsed.saturating_sub(Duration::from_secs(1)))?,
            length: Some(description.length),
            offset: description.offset,
            file_size: description.file_size,
            vary: description.vary.iter().map(varied).collect::<Option<_>>()?,
        };

        let key = Key {
            site: description.site,
            target: description.target,
            part: match description.part {
                Some(text) => Some(Part::parse(&text)?),
                None => None,
            },
            variant: description.variant,
        };
        Some(Self {
            key,
            head,
            start,
            length: description.length,
            checksum: description.checksum,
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

fn damaged() -> io::Error {
    ErrorKind::InvalidData.into()
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use http::HeaderMap;

    use super::*;
    use crate::model::ByteRange;
    use crate::store::Asked;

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
            site: 7,
            target: "/film/1.ts?v=2".into(),
            part: Some(Part::Range(ByteRange::new(10, 4))),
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

    fn read(bytes: &[u8], now: Now) -> io::Result<Record> {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(bytes).unwrap();

        let record = Record::read(&file, now)?;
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
        let asked = Asked {
            headers: &headers(&[("x-tier", b"gold")]),
            has_credentials: false,
            at: now.instant,
        };
        let head = Head::read(StatusCode::PARTIAL_CONTENT, &received, asked).unwrap();

        let description = describe(&key(), &head, &Content::new("body"), now).unwrap();
        assert_eq!([&description[..], b"body"].concat(), VERSION_1);
        assert_eq!(
            (key().id(), head.variant_for(asked.headers)),
            (730_450_292_027_033_790, 16_401_222_833_230_049_952)
        );
    }

    #[test]
    fn version_1_is_read_whole_and_has_aged() {
        let mut later = now();
        later.date += Duration::from_secs(30);
        let Record {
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
            (head.age().as_secs(), head.policy.lifetime),
            (32, Some(Duration::from_secs(60)))
        );
        assert_eq!(head.policy.stale_if_error, Some(Duration::from_secs(5)));
        assert_eq!(head.headers["x-title"].as_bytes(), b"\xe9t\xe9");
        assert!(head.suits(&headers(&[("x-tier", b"gold")])) && !head.suits(&HeaderMap::new()));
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
