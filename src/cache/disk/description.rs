//! All of an entry but its body, as JSON. This is version 1 of the layout: a field may be added if it
//! can be absent, and none may change.
//!
//! Times are in milliseconds, dates count from 1970, and a header's bytes are the characters of Latin-1.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use serde::{Deserialize, Serialize};

use crate::cache::cacheability::{Cacheability, Restrictions, Wording};
use crate::cache::head::{EncodedHeaders, Head};
use crate::cache::key::Key;
use crate::cache::now::Now;
use crate::cache::sources::{SourceFile, SourceReading, Sources};
use crate::origin::{FilePart, Validator};

/// How far ahead of the clock a date may be.
const CLOCK_ERROR: Duration = Duration::from_secs(1);

#[derive(Serialize, Deserialize)]
pub struct StoredHead {
    site: u64,
    target: String,
    part: Option<String>,
    variant: u64,

    status: u16,
    headers: Vec<(String, String)>,
    vary: Vec<(String, Vec<String>)>,
    offset: u64,
    file_size: Option<u64>,

    asked: u64,
    initial_age: u64,
    lifetime: Option<u64>,
    is_by_expires: bool,
    forbids_stale: bool,
    stale_if_error: Option<u64>,
    stale_while_revalidate: Option<u64>,

    pub length: u64,
    pub checksum: u64,

    #[serde(default, skip_serializing_if = "Option::is_none")]
    sources: Option<StoredSources>,
}

#[derive(Serialize, Deserialize)]
struct StoredSources {
    files: Vec<StoredSource>,
    further: Option<String>,
    renewable_by: Option<u64>,
}

#[derive(Serialize, Deserialize)]
struct StoredSource {
    target: String,
    asked: u64,
    reading: Option<StoredReading>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_absent: bool,
}

#[derive(Serialize, Deserialize)]
struct StoredReading {
    part: Option<String>,
    digest: u64,
    validator: Option<StoredValidator>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum StoredValidator {
    EntityTag(String),
    LastModified(String),
}

impl StoredHead {
    /// `length` and `checksum` are the body's.
    pub fn new(key: &Key, head: &Head, length: u64, checksum: u64, now: Now) -> Self {
        let terms = &head.cacheability;
        let header = |(name, value): (&HeaderName, _)| (name.to_string(), text(value));
        let varied = |(name, values): &(HeaderName, Vec<_>)| {
            (name.to_string(), values.iter().map(text).collect())
        };

        Self {
            site: key.namespace,
            target: key.target.clone(),
            part: key.part.map(|part| part.to_string()),
            variant: key.variant,
            status: head.status.as_u16(),
            headers: head.headers.iter().map(header).collect(),
            vary: head.vary.iter().map(varied).collect(),
            offset: head.offset,
            file_size: head.file_size,
            asked: millis(now.to_date(head.asked)),
            initial_age: millis(terms.age_at(head.asked)),
            lifetime: terms.lifetime.map(millis),
            is_by_expires: terms.lifetime.is_some() && terms.wording == Wording::Implied,
            forbids_stale: terms.forbids_stale,
            stale_if_error: terms.stale_if_error.map(millis),
            stale_while_revalidate: terms.stale_while_revalidate.map(millis),
            length,
            checksum,
            sources: head.sources.as_ref().map(|sources| StoredSources {
                files: sources
                    .files
                    .iter()
                    .map(|file| StoredSource::new(file, now))
                    .collect(),
                further: sources.further.clone(),
                renewable_by: sources.renewable_by,
            }),
        }
    }

    pub fn key(&self) -> Option<Key> {
        Some(Key {
            namespace: self.site,
            target: self.target.clone(),
            part: part(&self.part)?,
            variant: self.variant,
        })
    }

    pub fn into_head(self, now: Now) -> Option<Head> {
        let mut headers = HeaderMap::with_capacity(self.headers.len());
        for (name, text) in &self.headers {
            headers.append(name.parse::<HeaderName>().ok()?, value(text)?);
        }

        let mut vary = Vec::new();
        for (name, texts) in &self.vary {
            let values: Option<_> = texts.iter().map(|text| value(text)).collect();
            vary.push((name.parse().ok()?, values?));
        }

        let asked = instant(self.asked, now)?;
        let cacheability = Cacheability {
            restrictions: Restrictions::of(&headers),
            checked: asked,
            initial_age: Duration::from_millis(self.initial_age),
            lifetime: self.lifetime.map(Duration::from_millis),
            wording: match self.is_by_expires || self.lifetime.is_none() {
                true => Wording::Implied,
                false => Wording::Stated,
            },
            forbids_stale: self.forbids_stale,
            stale_if_error: self.stale_if_error.map(Duration::from_millis),
            stale_while_revalidate: self.stale_while_revalidate.map(Duration::from_millis),
            ..Cacheability::unlimited()
        };

        Some(Head {
            status: StatusCode::from_u16(self.status).ok()?,
            headers,
            encoded: EncodedHeaders::default(),
            source_lines: OnceLock::new(),
            cacheability,
            asked,
            length: Some(self.length),
            offset: self.offset,
            file_size: self.file_size,
            vary,
            owner: None,
            sources: match self.sources {
                Some(stored) => Some(Arc::new(stored.read(now)?)),
                None => None,
            },
        })
    }
}

impl StoredSources {
    fn read(self, now: Now) -> Option<Sources> {
        let files = self.files.into_iter().map(|file| file.read(now));

        Some(Sources {
            files: files.collect::<Option<_>>()?,
            further: self.further,
            renewable_by: self.renewable_by,
        })
    }
}

impl StoredSource {
    fn new(source: &SourceFile, now: Now) -> Self {
        let validator = |validator: &Validator| match validator {
            Validator::EntityTag(tag) => StoredValidator::EntityTag(text(tag)),
            Validator::LastModified(date) => StoredValidator::LastModified(text(date)),
        };

        Self {
            target: source.target.clone(),
            asked: millis(now.to_date(source.asked)),
            is_absent: source.is_absent,
            reading: source.reading.as_ref().map(|reading| StoredReading {
                part: reading.part.map(|part| part.to_string()),
                digest: reading.digest,
                validator: reading.validator.as_ref().map(validator),
            }),
        }
    }

    fn read(self, now: Now) -> Option<SourceFile> {
        let validator = |stored: StoredValidator| match stored {
            StoredValidator::EntityTag(tag) => value(&tag).map(Validator::EntityTag),
            StoredValidator::LastModified(date) => value(&date).map(Validator::LastModified),
        };
        let reading = match self.reading {
            Some(stored) => Some(SourceReading {
                part: part(&stored.part)?,
                digest: stored.digest,
                validator: stored.validator.and_then(validator),
            }),
            None => None,
        };

        Some(SourceFile {
            target: self.target,
            asked: instant(self.asked, now)?,
            reading,
            is_absent: self.is_absent,
        })
    }
}

fn millis(time: Duration) -> u64 {
    u64::try_from(time.as_millis()).unwrap_or(u64::MAX)
}

/// What seems to come from the future has an age that nobody knows.
fn instant(millis: u64, now: Now) -> Option<Instant> {
    let instant = now.to_instant(Duration::from_millis(millis))?;
    (instant <= now.instant + CLOCK_ERROR).then_some(instant.min(now.instant))
}

/// `None` if there is one that cannot be read.
fn part(text: &Option<String>) -> Option<Option<FilePart>> {
    text.as_ref()
        .map_or(Some(None), |text| FilePart::parse(text).map(Some))
}

fn text(value: &HeaderValue) -> String {
    value.as_bytes().iter().copied().map(char::from).collect()
}

fn value(text: &str) -> Option<HeaderValue> {
    let bytes: Option<Vec<u8>> = text.chars().map(|c| u8::try_from(c).ok()).collect();
    HeaderValue::from_bytes(&bytes?).ok()
}
