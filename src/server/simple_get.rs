//! Reads the requests that players send: one GET for a path, without a body. Whatever else comes over
//! HTTP/1, sound or not, is left to pingora.

use std::sync::Arc;

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Uri, Version, header};

use super::request::ClientRequest;

const MOST_HEADERS: usize = 48;

#[derive(Debug, PartialEq)]
pub struct SimpleGet {
    pub request: ClientRequest,
    /// Whether the client may send another request on the connection.
    pub keeps_alive: bool,
}

impl SimpleGet {
    /// `None` unless the `bytes` are one such request, whole, and nothing after it.
    pub fn parse(bytes: &Bytes, spare: Option<Arc<HeaderMap>>) -> Option<Self> {
        let mut lines = [httparse::EMPTY_HEADER; MOST_HEADERS];
        let mut parsed = httparse::Request::new(&mut lines);
        if parsed.parse(bytes) != Ok(httparse::Status::Complete(bytes.len()))
            || parsed.method != Some("GET")
        {
            return None;
        }

        let target = parsed.path?;
        if !target.starts_with('/') || !target.is_ascii() || target.contains('#') {
            return None;
        }

        let version = match parsed.version? {
            0 => Version::HTTP_10,
            _ => Version::HTTP_11,
        };
        let mut keeps_alive = version == Version::HTTP_11;

        let mut shared = spare.unwrap_or_default();
        let headers = Arc::make_mut(&mut shared);
        headers.reserve(parsed.headers.len());
        for line in parsed.headers {
            let name = HeaderName::from_bytes(line.name.as_bytes()).ok()?;
            match name {
                header::CONTENT_LENGTH | header::TRANSFER_ENCODING | header::UPGRADE => {
                    return None;
                }
                header::HOST | header::CONNECTION if headers.contains_key(&name) => return None,
                header::HOST if line.value.contains(&b'@') => return None,
                header::CONNECTION => keeps_alive = is_keep_alive(line.value)?,
                _ => {}
            }

            let value = HeaderValue::from_maybe_shared(bytes.slice_ref(line.value)).ok()?;
            headers.append(name, value);
        }

        let request = ClientRequest {
            method: Method::GET,
            uri: Uri::from_maybe_shared(bytes.slice_ref(target.as_bytes())).ok()?,
            version,
            is_secure: false,
            headers: shared,
        };
        Some(Self {
            request,
            keeps_alive,
        })
    }

    /// Its map, emptied for the next request, unless work that goes on still has it.
    pub fn into_spare_headers(self) -> Option<Arc<HeaderMap>> {
        let mut headers = self.request.headers;
        Arc::get_mut(&mut headers)?.clear();
        Some(headers)
    }
}

/// `None` for a `Connection` header that says anything more.
fn is_keep_alive(value: &[u8]) -> Option<bool> {
    match value.eq_ignore_ascii_case(b"keep-alive") {
        true => Some(true),
        false => value.eq_ignore_ascii_case(b"close").then_some(false),
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use http::request::Parts;
    use pingora_core::protocols::http::v1::server::HttpSession;

    use super::*;

    async fn as_pingora_reads(text: &str) -> SimpleGet {
        let mut session = HttpSession::new(Box::new(Cursor::new(text.as_bytes().to_vec())));
        session.read_request().await.unwrap();

        assert!(session.is_body_empty());
        SimpleGet {
            request: ClientRequest::new(Parts::clone(session.req_header()), false),
            keeps_alive: session.will_keepalive(),
        }
    }

    #[tokio::test]
    async fn it_reads_what_pingora_would() {
        for text in [
            "GET / HTTP/1.1\r\n\r\n",
            "GET //a/%20b;c?d=e&f=~* HTTP/1.1\r\nHost: a:80\r\nX-A:  1 \r\nx-a: \u{e9}\r\nB:\r\n\r\n",
            "GET /a HTTP/1.1\r\nConnection: Close\r\nRange: bytes=1-\r\n\r\n",
            "GET /a HTTP/1.0\r\n\r\n",
            "GET /a? HTTP/1.0\nConnection: Keep-Alive\n\n",
        ] {
            let expected = as_pingora_reads(text).await;
            assert_eq!(
                SimpleGet::parse(&text.into(), None),
                Some(expected),
                "{text}"
            );
        }
    }

    #[test]
    fn it_leaves_all_else_to_pingora() {
        for text in [
            "HEAD / HTTP/1.1\r\n\r\n",
            "GET http://a/ HTTP/1.1\r\n\r\n",
            "GET /a#b HTTP/1.1\r\n\r\n",
            "GET / HTTP/1.1\r\nHost: a\r\n",
            "GET / HTTP/1.1\r\n\r\nGET / HTTP/1.1\r\n\r\n",
            "GET / HTTP/1.1\r\nContent-Length: 0\r\n\r\n",
            "GET / HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n",
            "GET / HTTP/1.1\r\nContent-Length : 5\r\n\r\n",
            "GET / HTTP/1.1\r\nA: b\r\n c\r\n\r\n",
            "GET / HTTP/1.1\r\nHost: a\r\nHost: b\r\n\r\n",
            "GET / HTTP/1.1\r\nHost: user@a\r\n\r\n",
            "GET / HTTP/1.1\r\nConnection: close, x-a\r\n\r\n",
        ] {
            assert_eq!(SimpleGet::parse(&text.into(), None), None, "{text}");
        }
    }
}
