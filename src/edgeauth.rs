//! Akamai's EdgeAuth tokens, with HMAC-SHA256.
//!
//! ```text
//! [ip=ADDRESS~][st=SECONDS~]exp=SECONDS[~acl=PATH!PATH][~id=TEXT][~data=TEXT]~hmac=HEX
//! ```
//!
//! The HMAC covers all before `~hmac=`. A token without an `acl` is for one URL, which it does not
//! hold: `~url=` and that URL are added to what the HMAC covers.

use std::borrow::Cow;
use std::net::IpAddr;
use std::str::FromStr;

use memchr::memchr_iter;
use percent_encoding::percent_decode_str;
use ring::hmac;
use subtle::ConstantTimeEq;

use crate::limits::TOKEN_BYTES;
use crate::model::{href, normal_path};

const HMAC_DIGITS: usize = 64;

#[derive(Debug, Clone)]
pub struct TokenKey(hmac::Key);

impl FromStr for TokenKey {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match hex::decode(text.trim()) {
            Ok(bytes) if !bytes.is_empty() => Ok(Self(hmac::Key::new(hmac::HMAC_SHA256, &bytes))),
            _ => Err("expected a key of an even number of hexadecimal digits".into()),
        }
    }
}

impl TokenKey {
    /// A token for the paths that `acl` matches, until so many seconds after 1970.
    pub fn issue(&self, acl: &str, expiry: u64) -> String {
        let fields = format!("exp={expiry}~acl={acl}");
        let tag = hmac::sign(&self.0, fields.as_bytes());
        format!("{fields}~hmac={}", hex::encode(tag))
    }
}

/// Why a token is refused. The later in this list, the nearer it came to being taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum Denial {
    #[error("the request has no token")]
    Missing,
    #[error("the token cannot be read")]
    Malformed,
    #[error("the token's signature is wrong, or is for another URL")]
    Signature,
    #[error("the token is not valid yet")]
    Early,
    #[error("the token has expired")]
    Expired,
    #[error("the token is for another address")]
    Address,
    #[error("the token is for other paths")]
    Path,
}

impl Denial {
    /// A label for metrics.
    pub fn cause(self) -> &'static str {
        match self {
            Self::Missing => "no-token",
            Self::Malformed => "malformed",
            Self::Signature => "signature",
            Self::Early => "early",
            Self::Expired => "expired",
            Self::Address => "address",
            Self::Path => "path",
        }
    }
}

/// Who shows a token, and when.
#[derive(Debug, Clone, Copy)]
pub struct Bearer {
    pub address: Option<IpAddr>,
    /// In seconds since 1970.
    pub now: u64,
}

/// Checks a token for all of some `targets`, which are paths and queries. A client may have escaped it.
pub fn check(
    text: &str,
    keys: &[TokenKey],
    bearer: Bearer,
    targets: &[&str],
) -> Result<(), Denial> {
    let check = |text: &str| {
        let token = Token::parse(text).ok_or(Denial::Malformed)?;
        token.check(keys, bearer, targets)
    };

    check(text).or_else(|denial| match percent_decode_str(text).decode_utf8() {
        Ok(Cow::Owned(decoded)) => check(&decoded).map_err(|other| other.max(denial)),
        _ => Err(denial),
    })
}

#[derive(Debug, Default, PartialEq, Eq)]
struct Token<'a> {
    /// What its HMAC covers.
    fields: &'a str,
    /// In hexadecimal.
    hmac: &'a str,
    address: Option<&'a str>,
    start: Option<u64>,
    expiry: Option<u64>,
    acl: Option<&'a str>,
}

impl<'a> Token<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let (signed, digits) = text.split_at_checked(text.len().checked_sub(HMAC_DIGITS)?)?;
        let fields = signed.strip_suffix("~hmac=")?;
        // With `~url=` among its fields, a token for one URL could pass as a token of another kind.
        if text.len() > TOKEN_BYTES || fields.contains("~url=") {
            return None;
        }

        let mut token = Self {
            fields,
            hmac: digits,
            ..Self::default()
        };

        let mut rest = fields;
        while !rest.is_empty() {
            let (name, after) = href::split_once(rest, b'=')?;
            let (value, later) = split_value(after);
            let is_new = match name {
                "ip" => token.address.replace(value).is_none(),
                "st" => token.start.replace(value.parse().ok()?).is_none(),
                "exp" => token.expiry.replace(value.parse().ok()?).is_none(),
                "acl" => token.acl.replace(value).is_none(),
                // These may hold a viewer's own text, so nothing after them is taken for a field.
                "id" | "data" => break,
                _ => false,
            };
            if !is_new {
                return None;
            }
            rest = later;
        }

        token.expiry.is_some().then_some(token)
    }

    fn check(&self, keys: &[TokenKey], bearer: Bearer, targets: &[&str]) -> Result<(), Denial> {
        let is_signed = match self.acl {
            Some(_) => self.is_signed(self.fields, keys),
            None => {
                !targets.is_empty()
                    && targets
                        .iter()
                        .all(|target| self.is_signed_for(target, keys))
            }
        };
        if !is_signed {
            return Err(Denial::Signature);
        }

        if self.start > Some(bearer.now) {
            return Err(Denial::Early);
        }
        if self.expiry < Some(bearer.now) {
            return Err(Denial::Expired);
        }
        if self
            .address
            .is_some_and(|own| !is_address(own, bearer.address))
        {
            return Err(Denial::Address);
        }

        match self.acl {
            Some(acl) if !targets.iter().all(|target| allows(acl, target)) => Err(Denial::Path),
            _ => Ok(()),
        }
    }

    fn is_signed(&self, covered: &str, keys: &[TokenKey]) -> bool {
        let Ok(mut stated) = <[u8; HMAC_DIGITS]>::try_from(self.hmac.as_bytes()) else {
            return false;
        };
        stated.make_ascii_lowercase();

        keys.iter().any(|key| {
            let mut expected = [0; HMAC_DIGITS];
            let tag = hmac::sign(&key.0, covered.as_bytes());
            hex::encode_to_slice(tag, &mut expected).is_ok()
                && words(&expected).ct_eq(&words(&stated)).into()
        })
    }

    /// Generators sign a URL with or without its query, and as it is, decoded or escaped.
    fn is_signed_for(&self, target: &str, keys: &[TokenKey]) -> bool {
        for url in [href::parts(target).path, target] {
            let decoded = href::decoded(url);
            for spelling in [url, &decoded, &escaped(url), &escaped(&decoded)] {
                if self.is_signed(&[self.fields, "~url=", spelling].concat(), keys) {
                    return true;
                }
            }
        }
        false
    }
}

/// `subtle` compares one item at a time, so it is given a few large ones.
fn words(digits: &[u8; HMAC_DIGITS]) -> [u64; HMAC_DIGITS / 8] {
    let mut words = [0; HMAC_DIGITS / 8];
    for (word, bytes) in words.iter_mut().zip(digits.as_chunks().0) {
        *word = u64::from_ne_bytes(*bytes);
    }
    words
}

/// A field's value and the fields after it. A `~` that starts no field is part of the value.
fn split_value(text: &str) -> (&str, &str) {
    const STARTS: [&str; 6] = ["~ip=", "~st=", "~exp=", "~acl=", "~id=", "~data="];

    for position in memchr_iter(b'~', text.as_bytes()) {
        let (value, rest) = text.split_at(position);
        if STARTS.iter().any(|start| rest.starts_with(start)) {
            return (value, rest.trim_start_matches('~'));
        }
    }
    (text, "")
}

/// As Akamai's `escape_early` has it.
fn escaped(url: &str) -> String {
    let mut escaped = String::new();
    for byte in url.bytes() {
        match byte {
            b' ' => escaped.push('+'),
            _ if byte.is_ascii_alphanumeric() || b"_.-~".contains(&byte) => {
                escaped.push(byte.into())
            }
            _ => escaped.extend(["%", &hex::encode([byte])]),
        }
    }
    escaped
}

fn is_address(stated: &str, viewers: Option<IpAddr>) -> bool {
    let stated = href::decoded(stated).parse();
    stated.is_ok_and(|stated: IpAddr| Some(stated.to_canonical()) == viewers)
}

/// A path has to match however an origin reads it, or `*.mpd` would allow `/1.ts;.mpd`.
fn allows(acl: &str, target: &str) -> bool {
    let path = href::split_once(target, b'?').map_or(target, |(path, _)| path);
    let normal = normal_path(path);
    let mut patterns = acl.split('!');

    if let Cow::Borrowed(plain) = normal {
        return patterns.any(|pattern| matches(&href::decoded(pattern), plain));
    }

    let decoded = href::decoded(path);
    patterns.any(|pattern| {
        matches(&href::decoded(pattern), &decoded)
            && (normal == decoded || matches(&normal_path(pattern), &normal))
    })
}

/// In a pattern, `*` stands for any text, slashes included, and `?` for any one character.
fn matches(pattern: &str, text: &str) -> bool {
    let (mut wanted, mut rest) = (pattern.chars(), text.chars());
    // Where to go on if the last `*` has to take another character.
    let mut after_star = None;

    loop {
        match wanted.next() {
            Some('*') if wanted.as_str().is_empty() => return true,
            Some('*') => after_star = Some((wanted.clone(), rest.clone())),
            expected => match (expected, rest.next(), &mut after_star) {
                (None, None, _) => return true,
                (Some(expected), Some(found), _) if expected == '?' || expected == found => {}
                (_, Some(_), Some((later, taken))) => {
                    taken.next();
                    (wanted, rest) = (later.clone(), taken.clone());
                }
                _ => return false,
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BEARER: Bearer = Bearer {
        address: Some(IpAddr::V4(std::net::Ipv4Addr::new(192, 0, 2, 7))),
        now: 1000,
    };

    fn key() -> TokenKey {
        "0123456789abcdef".parse().unwrap()
    }

    fn signed(fields: &str, hidden: &str) -> String {
        let tag = hmac::sign(&key().0, [fields, hidden].concat().as_bytes());
        format!("{fields}~hmac={}", hex::encode(tag))
    }

    fn verdict(token: &str, target: &str) -> Result<(), Denial> {
        check(token, &["ff".parse().unwrap(), key()], BEARER, &[target])
    }

    #[test]
    fn each_field_is_checked() {
        for (fields, expected) in [
            (
                "ip=192.0.2.7~st=1000~exp=1000~acl=/b/*!/a/*~id=1~data=2",
                Ok(()),
            ),
            ("st=1001~exp=2000~acl=/*", Err(Denial::Early)),
            ("exp=999~acl=/*", Err(Denial::Expired)),
            ("ip=192.0.2.8~exp=2000~acl=/*", Err(Denial::Address)),
            ("exp=2000~acl=/b/*", Err(Denial::Path)),
            ("exp=2000", Err(Denial::Signature)),
            ("acl=/*", Err(Denial::Malformed)),
            ("exp=1~exp=2000~acl=/*", Err(Denial::Malformed)),
            ("new=1~exp=2000~acl=/*", Err(Denial::Malformed)),
        ] {
            assert_eq!(
                verdict(&signed(fields, ""), "/a/1.ts?q"),
                expected,
                "{fields}"
            );
        }
    }

    #[test]
    fn an_issued_token_is_taken_escaped_or_not_and_no_change_to_it_is() {
        let token = key().issue("/~a/*", 2000);
        assert_eq!(verdict(&token, "/~a/1.ts"), Ok(()));
        assert_eq!(verdict(&escaped(&token), "/~a/1.ts"), Ok(()));
        let (fields, digits) = token.rsplit_once('=').unwrap();
        let in_capitals = format!("{fields}={}", digits.to_uppercase());
        assert_eq!(verdict(&in_capitals, "/~a/1.ts"), Ok(()));

        for position in 0..token.len() {
            let mut changed = token.clone().into_bytes();
            changed[position] ^= 1;
            assert!(verdict(&String::from_utf8(changed).unwrap(), "/~a/1.ts").is_err());
        }
    }

    #[test]
    fn a_token_for_one_url_opens_no_other() {
        for url in ["/a b.ts", "/a%20b.ts?q=1", "%2fa+b.ts"] {
            let token = signed("exp=2000", &format!("~url={url}"));
            assert_eq!(verdict(&token, "/a%20b.ts?q=1"), Ok(()));
            assert_eq!(verdict(&token, "/c.ts"), Err(Denial::Signature));
        }
    }

    #[test]
    fn text_that_a_viewer_chose_adds_no_field() {
        let in_url = signed("exp=2000~url=/x~acl=/*", "");
        assert_eq!(verdict(&in_url, "/a"), Err(Denial::Malformed));

        let in_data = signed("exp=2000~acl=/b~data=x~acl=/*", "");
        assert_eq!(verdict(&in_data, "/a"), Err(Denial::Path));
    }

    #[test]
    fn a_path_has_to_match_in_every_reading() {
        assert!(allows("/a b/*.mpd", "/a%20b/c/d.mpd?e"));
        assert!(allows("/a;v=1/*", "/a;v=1/1.ts"));
        assert!(!allows("*.mpd", "/1.ts;.mpd"));
        assert!(!allows("*.mpd", "/1.ts?.mpd"));
    }

    #[test]
    fn wildcards_match_as_in_a_shell_but_cross_slashes() {
        for (pattern, text) in [
            ("*", ""),
            ("/a*b*c", "/a/bb/cbc"),
            ("/?.ts", "/é.ts"),
            ("/a**", "/a"),
        ] {
            assert!(matches(pattern, text), "{pattern}");
        }
        for (pattern, text) in [
            ("", "/"),
            ("/a", "/ab"),
            ("/a*b", "/abc"),
            ("/?", "/"),
            ("/a/*", "/a"),
        ] {
            assert!(!matches(pattern, text), "{pattern}");
        }
    }
}
