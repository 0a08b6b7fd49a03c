//! Cookies on their way to the origin and back.

use http::{HeaderMap, HeaderValue, header};
use pingora_http::ResponseHeader;

/// The cookies of a route that are treated as if they were not there.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Ignored(pub Vec<String>);

impl Ignored {
    /// Whether a `name=value` pair, or a `Set-Cookie` that starts with one, is among them.
    fn includes(&self, cookie: &[u8]) -> bool {
        self.0.iter().any(|name| name.as_bytes() == name_of(cookie))
    }

    pub fn remove_from(&self, reply: &mut ResponseHeader) {
        let set = reply.headers.get_all(header::SET_COOKIE).iter().cloned();
        let (ignored, others): (Vec<_>, Vec<_>) =
            set.partition(|value| self.includes(value.as_bytes()));
        if ignored.is_empty() {
            return;
        }

        reply.remove_header(&header::SET_COOKIE);
        for value in others {
            let _ = reply.append_header(header::SET_COOKIE, value);
        }
    }

    /// A request's other cookies in one header, as HTTP/1.1 needs them (RFC 9113, 8.2.3).
    pub fn others(&self, request: &HeaderMap) -> Option<HeaderValue> {
        joined(sent(request).filter(|cookie| !self.includes(cookie)))
    }
}

/// The `Cookie` that a client would send after a `request` and its `reply`.
pub fn after(request: &HeaderMap, reply: &HeaderMap) -> Option<HeaderValue> {
    let new: Vec<&[u8]> = reply
        .get_all(header::SET_COOKIE)
        .iter()
        .filter_map(|value| pairs(value).next())
        .collect();

    let is_replaced = |old: &[u8]| new.iter().any(|cookie| name_of(cookie) == name_of(old));
    let kept = sent(request).filter(|old| !is_replaced(old));

    joined(kept.chain(new.iter().copied()))
}

/// The names and values of a request's cookies, as far as they are text.
pub fn cookies(request: &HeaderMap) -> impl Iterator<Item = (&str, &str)> {
    sent(request).filter_map(|pair| {
        let (name, value) = std::str::from_utf8(pair).ok()?.split_once('=')?;
        Some((name.trim(), value.trim().trim_matches('"')))
    })
}

fn sent(request: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    request.get_all(header::COOKIE).iter().flat_map(pairs)
}

fn pairs(value: &HeaderValue) -> impl Iterator<Item = &[u8]> {
    value
        .as_bytes()
        .split(|byte| *byte == b';')
        .map(<[u8]>::trim_ascii)
        .filter(|pair| !pair.is_empty())
}

fn name_of(cookie: &[u8]) -> &[u8] {
    let mut parts = cookie.split(|byte| *byte == b'=');
    parts.next().unwrap_or_default().trim_ascii()
}

fn joined<'a>(cookies: impl Iterator<Item = &'a [u8]>) -> Option<HeaderValue> {
    let line = cookies.collect::<Vec<_>>().join(b"; ".as_slice());

    HeaderValue::from_bytes(&line)
        .ok()
        .filter(|line| !line.is_empty())
}

#[cfg(test)]
mod tests {
    use http::{HeaderMap, HeaderName, header};

    use super::{Ignored, after};

    fn fields(name: HeaderName, values: &[&str]) -> HeaderMap {
        let field = |value: &&str| (name.clone(), value.parse().unwrap());
        values.iter().map(field).collect()
    }

    #[test]
    fn cookies_are_joined_without_the_ignored_ones() {
        let ignored = Ignored(vec!["lb".into()]);

        let mixed = fields(header::COOKIE, &["a=1; lb=7", "lbx=2"]);
        assert_eq!(ignored.others(&mixed).unwrap(), "a=1; lbx=2");
        assert_eq!(ignored.others(&fields(header::COOKIE, &["lb=7"])), None);
    }

    #[test]
    fn a_cookie_that_is_set_replaces_its_namesake() {
        let request = fields(header::COOKIE, &["theme=dark; session=old"]);
        let reply = fields(header::SET_COOKIE, &["session=new; Path=/; HttpOnly"]);

        assert_eq!(after(&request, &reply).unwrap(), "theme=dark; session=new");
    }
}
