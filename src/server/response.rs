//! A reply to a client, and the ranges and conditions that narrow it (RFC 9110, sections 13 and 14).

use std::sync::Arc;

use bytes::Bytes;
use http::header::{self, HeaderName};
use http::{HeaderMap, HeaderValue, StatusCode};

use crate::cache::{Body, Head, Outcome, keep_private};
use crate::formats::Format;
use crate::model::ByteRange;
use crate::origin::{FilePart, listed};
use crate::telemetry::Receipt;

pub struct Response {
    pub status: StatusCode,
    /// The cache's head, whose headers come before the response's own. A plain hit sends them as
    /// they are, which saves copying them.
    pub stored: Option<Arc<Head>>,
    /// Whether the stored headers have yet to be made private.
    pub is_private: bool,
    pub headers: HeaderMap,
    pub body: Body,
    /// How much of the body to pass over, and how much to send after that, if it is known.
    pub skip: u64,
    pub length: Option<u64>,
    /// Where the body starts in its file, and the file's size.
    pub offset: u64,
    pub file_size: Option<u64>,
    pub outcome: Option<Outcome>,
    pub labels: Labels,
    /// What the writer of the body reports its bytes to.
    pub receipt: Receipt,
}

/// What metrics and logs say of a reply.
#[derive(Debug, Clone, Copy)]
pub struct Labels {
    pub kind: &'static str,
    /// The format in which a manifest was wanted. Segments have none, since formats share them.
    pub format: Option<Format>,
    /// Whether it is the manifest that a player starts with.
    pub opens_title: bool,
}

impl Response {
    pub fn new(status: StatusCode, body: Body) -> Self {
        let length = body.length();
        Self {
            status,
            stored: None,
            is_private: false,
            headers: HeaderMap::new(),
            body,
            skip: 0,
            length,
            offset: 0,
            file_size: length,
            outcome: None,
            labels: Labels {
                kind: "other",
                format: None,
                opens_title: false,
            },
            receipt: Receipt::default(),
        }
    }

    /// Something that the proxy made itself, and that nobody should keep.
    pub fn own(status: StatusCode, media_type: &'static str, body: impl Into<Bytes>) -> Self {
        Self::new(status, Body::of(body))
            .with(header::CONTENT_TYPE, media_type)
            .with(header::CACHE_CONTROL, "no-store")
            .with(header::X_CONTENT_TYPE_OPTIONS, "nosniff")
    }

    pub fn text(status: StatusCode, text: impl Into<Bytes>) -> Self {
        Self::own(status, "text/plain; charset=utf-8", text)
    }

    pub fn with(mut self, name: HeaderName, value: &'static str) -> Self {
        self.headers.insert(name, HeaderValue::from_static(value));
        self
    }

    /// Sets a header, unless the value is not one that a header may have.
    pub fn set(&mut self, name: HeaderName, value: impl TryInto<HeaderValue>) {
        if let Ok(value) = value.try_into() {
            self.headers.insert(name, value);
        }
    }

    /// Makes the stored headers its own, so that they can be read or changed.
    pub fn own_all_headers(&mut self) {
        if let Some(stored) = self.stored.take() {
            let headers = stored.headers_to_send(self.is_private);
            let added = std::mem::replace(&mut self.headers, headers);
            for (name, value) in &added {
                self.headers.append(name, value.clone());
            }
        }
    }

    /// Tells the caches in front that it is for this client alone.
    pub fn keep_private(&mut self) {
        if self.stored.is_some() && !self.headers.contains_key(header::CACHE_CONTROL) {
            self.is_private = true;
        } else {
            self.own_all_headers();
            keep_private(&mut self.headers);
        }
    }

    /// Whether the client's `If-Range`, if it sent one, names this version.
    pub fn is_version_of(&self, request: &HeaderMap) -> bool {
        request.get(header::IF_RANGE).is_none_or(|wanted| {
            !wanted.as_bytes().starts_with(b"W/")
                && [header::ETAG, header::LAST_MODIFIED]
                    .iter()
                    .any(|name| self.headers.get(name) == Some(wanted))
        })
    }

    fn is_unchanged_for(&self, request: &HeaderMap) -> bool {
        fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
            headers.get(name)?.to_str().ok()
        }

        if request.contains_key(header::IF_NONE_MATCH) {
            let own = text(&self.headers, header::ETAG).map(|tag| tag.trim_start_matches("W/"));
            return listed(request, &header::IF_NONE_MATCH)
                .any(|tag| tag == "*" || Some(tag.trim_start_matches("W/")) == own);
        }

        let date = |headers: &HeaderMap, name: HeaderName| {
            httpdate::parse_http_date(text(headers, name)?).ok()
        };

        date(request, header::IF_MODIFIED_SINCE).is_some_and(|since| {
            date(&self.headers, header::LAST_MODIFIED).is_some_and(|modified| modified <= since)
        })
    }

    /// The 304, 206 or 416 that the request's headers make of a success.
    pub fn narrowed(mut self, request: &HeaderMap) -> Self {
        if !matches!(self.status, StatusCode::OK | StatusCode::PARTIAL_CONTENT) {
            return self;
        }
        if is_plain(request) && self.status == StatusCode::OK {
            return match self.length {
                Some(_) => self.with(header::ACCEPT_RANGES, "bytes"),
                None => self,
            };
        }

        self.own_all_headers();
        if self.is_unchanged_for(request) {
            self.headers.remove(header::CONTENT_TYPE);
            return Self {
                status: StatusCode::NOT_MODIFIED,
                body: Body::of(""),
                length: Some(0),
                ..self
            };
        }

        let Some(length) = self.length else {
            return self;
        };

        self.headers
            .insert(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"));
        let held = ByteRange::new(self.offset, length);
        let range = match wanted_part(request).filter(|_| self.is_version_of(request)) {
            Some(part) => part.within(self.file_size.unwrap_or(held.last.saturating_add(1))),
            None if self.status == StatusCode::OK => return self,
            None => Some(held),
        };

        let size = self.file_size.map_or("*".into(), |size| size.to_string());
        let Some(range) = range else {
            let mut refusal = Self::text(
                StatusCode::RANGE_NOT_SATISFIABLE,
                "the range lies past the end\n",
            );

            refusal.set(header::CONTENT_RANGE, format!("bytes */{size}"));
            return Self {
                outcome: self.outcome,
                ..refusal
            };
        };

        if !(held.first..=held.last).contains(&range.first) {
            return Self::text(
                StatusCode::BAD_GATEWAY,
                "the origin sent another range than was asked for\n",
            );
        }

        let range = ByteRange {
            last: range.last.min(held.last),
            ..range
        };

        self.set(header::CONTENT_RANGE, format!("bytes {range}/{size}"));
        Self {
            status: StatusCode::PARTIAL_CONTENT,
            skip: range.first - self.offset,
            length: Some(range.length()),
            ..self
        }
    }
}

/// Whether a request has neither a range nor a condition.
pub fn is_plain(request: &HeaderMap) -> bool {
    !request.keys().any(|name| {
        matches!(
            *name,
            header::RANGE | header::IF_NONE_MATCH | header::IF_MODIFIED_SINCE
        )
    })
}

/// The one range that a request asks for. Several are answered with the whole, as RFC 9110 allows.
pub fn wanted_part(request: &HeaderMap) -> Option<FilePart> {
    let range = request
        .get(header::RANGE)?
        .to_str()
        .ok()?
        .strip_prefix("bytes=")?
        .trim();

    FilePart::parse(range)
}

pub fn accepts_gzip(request: &HeaderMap) -> bool {
    let weight = |wanted: &str| {
        let mut codings = listed(request, &header::ACCEPT_ENCODING)
            .map(|coding| coding.split_once(';').unwrap_or((coding, "q=1")));
        let (_, weight) = codings.find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))?;
        Some(weight.bytes().any(|byte| matches!(byte, b'1'..=b'9')))
    };

    weight("gzip").or_else(|| weight("*")).unwrap_or(false)
}

#[cfg(test)]
mod tests {
    use http::{HeaderMap, HeaderName, StatusCode, header};

    use super::{Body, Response, accepts_gzip};

    fn request(name: HeaderName, value: &str) -> HeaderMap {
        HeaderMap::from_iter([(name, value.parse().unwrap())])
    }

    fn digits() -> Response {
        Response::new(StatusCode::OK, Body::of("0123456789")).with(header::ETAG, "\"1\"")
    }

    #[test]
    fn a_range_from_the_end_is_a_part() {
        let part = digits().narrowed(&request(header::RANGE, "bytes=-3"));
        assert_eq!(
            (part.status, part.skip, part.length),
            (StatusCode::PARTIAL_CONTENT, 7, Some(3))
        );
    }

    #[test]
    fn a_weak_tag_is_enough_for_a_304() {
        assert_eq!(
            digits()
                .narrowed(&request(header::IF_NONE_MATCH, "W/\"1\""))
                .status,
            StatusCode::NOT_MODIFIED
        );
    }

    #[test]
    fn a_weight_of_zero_refuses_gzip() {
        assert!(accepts_gzip(&request(
            header::ACCEPT_ENCODING,
            "br, *;q=0.1"
        )));
        assert!(!accepts_gzip(&request(
            header::ACCEPT_ENCODING,
            "gzip;q=0.0, *"
        )));
    }
}
