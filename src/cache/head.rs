//! An entry without its body.

use std::sync::{Arc, OnceLock};
use std::time::{Instant, SystemTime};

use http::header::{self, HeaderName};
use http::{HeaderMap, HeaderValue, StatusCode};

use super::cache_control::keep_private;
use super::cacheability::{self, Cacheability};
use super::sources::Sources;
use crate::model::{ByteRange, lasting_digest};
use crate::origin::{Caller, OriginError, listed, redirect_location};
use crate::xml::XmlValue;

/// Headers that describe one connection or one message, or that the proxy writes itself.
const NOT_PASSED: [&str; 15] = [
    "connection",
    "keep-alive",
    "proxy-connection",
    "proxy-authenticate",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
    "content-length",
    "content-range",
    "accept-ranges",
    "age",
    "date",
    "alt-svc",
    "server",
];

#[derive(Debug, Clone)]
pub struct Head {
    pub status: StatusCode,
    /// Those that are passed on to clients.
    pub headers: HeaderMap,
    /// The same as they are sent, once they have been.
    pub encoded: EncodedHeaders,
    pub cacheability: Cacheability,
    /// When the request left that the origin last answered or confirmed it for, or its making began.
    pub asked: Instant,
    /// The body's length, if it was announced.
    pub length: Option<u64>,
    /// Where the body starts in its file, and the file's size if that is known.
    pub offset: u64,
    pub file_size: Option<u64>,
    /// The request headers that it depends on, as they were.
    pub vary: Vec<VariedHeader>,
    /// For a private value: the one client that it is kept for.
    pub owner: Option<u64>,
    /// What it was made from. `None` for an origin's own reply.
    pub sources: Option<Arc<Sources>>,
    /// The targets of those on a line each, once they have been asked for.
    pub source_lines: OnceLock<Box<str>>,
}

#[derive(Debug, Clone, Default)]
pub struct EncodedHeaders {
    as_stored: OnceLock<Box<[u8]>>,
    private: OnceLock<Box<[u8]>>,
}

/// A request header's name and values.
pub type VariedHeader = (HeaderName, Vec<HeaderValue>);

impl Head {
    /// The origin's reply to a request that left when it was `asked`.
    pub fn read(
        mut status: StatusCode,
        received: &HeaderMap,
        caller: &Caller,
        asked: Instant,
    ) -> Result<Self, OriginError> {
        let text = |name: HeaderName| received.get(name).and_then(|value| value.to_str().ok());
        let mut length = text(header::CONTENT_LENGTH)
            .and_then(|text| text.parse().ok())
            .filter(|_| !received.contains_key(header::TRANSFER_ENCODING));
        let (span, whole) = text(header::CONTENT_RANGE)
            .and_then(|text| text.strip_prefix("bytes ")?.split_once('/'))
            .unwrap_or_default();

        let mut offset = 0;
        let mut file_size = length;
        if status == StatusCode::PARTIAL_CONTENT {
            let range = ByteRange::parse(span)
                .filter(|range| length.is_none_or(|length| length == range.length()))
                .ok_or_else(OriginError::bad_range)?;
            offset = range.first;
            length = Some(range.length());
            file_size = whole.parse().ok();
            if length == file_size {
                status = StatusCode::OK;
            }
        } else if status == StatusCode::RANGE_NOT_SATISFIABLE {
            file_size = whole.parse().ok();
        }

        Ok(Self {
            status,
            headers: passed(received),
            encoded: EncodedHeaders::default(),
            cacheability: Cacheability::read(status, received, caller, asked),
            asked,
            length,
            offset,
            file_size,
            vary: varied(received, caller),
            owner: None,
            sources: None,
            source_lines: OnceLock::new(),
        })
    }

    /// This head, after a 304 has confirmed it (RFC 9111, 4.3.4).
    pub fn confirmed(&self, received: &HeaderMap, caller: &Caller, asked: Instant) -> Self {
        let mut all = self.headers.clone();
        all.extend(received.clone());
        // These describe the stored bytes, whatever a careless 304 says.
        for name in [
            header::CONTENT_TYPE,
            header::CONTENT_ENCODING,
            header::ETAG,
            HeaderName::from_static("content-md5"),
        ] {
            all.remove(&name);
            all.extend(
                self.headers
                    .get(&name)
                    .map(|value| (name.clone(), value.clone())),
            );
        }

        Self {
            cacheability: Cacheability::read(self.status, &all, caller, asked),
            headers: passed(&all),
            encoded: EncodedHeaders::default(),
            asked,
            vary: varied(&all, caller),
            ..self.clone()
        }
    }

    /// Its headers as they are sent. They are [kept private](keep_private) if `is_private` says so.
    pub fn encoded_headers(&self, is_private: bool, encode: fn(&HeaderMap, &mut Vec<u8>)) -> &[u8] {
        let known = match is_private {
            true => &self.encoded.private,
            false => &self.encoded.as_stored,
        };

        known.get_or_init(|| {
            let mut lines = Vec::new();
            encode(&self.headers_to_send(is_private), &mut lines);
            lines.into()
        })
    }

    /// [`Sources::targets`], from one block of memory, since every hit on a guarded route reads them.
    pub fn source_targets(&self) -> impl Iterator<Item = &str> {
        let lines = self.source_lines.get_or_init(|| {
            let targets = self.sources.iter().flat_map(|sources| sources.targets());
            targets.flat_map(|target| [target, "\n"]).collect()
        });
        lines.split_terminator('\n')
    }

    pub fn headers_to_send(&self, is_private: bool) -> HeaderMap {
        let mut headers = self.headers.clone();
        if is_private {
            keep_private(&mut headers);
        }
        headers
    }

    /// Whether it answers a request with these headers.
    pub fn suits(&self, request: &HeaderMap) -> bool {
        self.vary
            .iter()
            .all(|(name, values)| request.get_all(name).iter().eq(values))
    }

    /// What tells the variant for a request with these headers from the others.
    pub fn variant_for(&self, request: &HeaderMap) -> u64 {
        // No value holds a line break, so one can end each header's values.
        let values_of = |(name, _): &(HeaderName, _)| {
            let values = request.get_all(name).iter().map(HeaderValue::as_bytes);
            values.chain([&b"\n"[..]]).collect::<Vec<_>>()
        };
        lasting_digest(self.vary.iter().flat_map(values_of))
    }

    pub fn location(&self) -> Option<&str> {
        redirect_location(self.status, &self.headers)
    }

    /// What tells one version of its file from another, byte for byte, if anything does.
    pub fn version(&self) -> Option<(&HeaderValue, u64)> {
        let tag = self.headers.get(header::ETAG);
        let strong = tag.filter(|tag| !tag.as_bytes().starts_with(b"W/"));

        strong
            .or(self.headers.get(header::LAST_MODIFIED))
            .zip(self.file_size)
    }

    pub fn is_gzipped(&self) -> bool {
        listed(&self.headers, &header::CONTENT_ENCODING).any(|coding| coding.ends_with("gzip"))
    }

    pub fn last_modified(&self) -> Option<SystemTime> {
        cacheability::date(&self.headers, &header::LAST_MODIFIED)
    }
}

/// A value shares the whole buffer that it was read into, which the cache must not keep.
fn copied(value: &HeaderValue) -> HeaderValue {
    HeaderValue::from_bytes(value.as_bytes()).unwrap_or_else(|_| value.clone())
}

fn varied(received: &HeaderMap, caller: &Caller) -> Vec<VariedHeader> {
    let mut varied = Vec::new();
    for name in listed(received, &header::VARY).flat_map(str::parse::<HeaderName>) {
        let values = caller.headers.get_all(&name).iter().map(copied).collect();
        varied.push((name, values));
    }
    varied
}

fn passed(received: &HeaderMap) -> HeaderMap {
    let mut headers = HeaderMap::with_capacity(received.len());
    for (name, value) in received {
        let text = name.as_str();
        let is_own = NOT_PASSED.contains(&text) || text.starts_with("access-control-");
        if !is_own
            && !listed(received, &header::CONNECTION).any(|hop| hop.eq_ignore_ascii_case(text))
        {
            headers.append(name, copied(value));
        }
    }

    headers
}
