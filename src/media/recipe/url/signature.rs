//! Signs derived URLs, so that they show by themselves that their title's manifest gave them out.
//!
//! ```text
//! MANIFEST/_hasdash/1/RECIPE.SIGNATURE/FILE?hasdash=QUERIES.SIGNATURE
//! ```
//!
//! Each signature is the first half of an HMAC-SHA256, in base64url. The first covers the manifest's
//! decoded path and `RECIPE`, and the second `QUERIES` too. So a session id in a query changes no path.

use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use percent_encoding::percent_decode_str;
use ring::hmac;
use subtle::ConstantTimeEq;

/// What comes before `QUERIES`.
const QUERIES_START: &str = "hasdash=";
const SHORTEST_SECRET: usize = 16;
const SIGNATURE_BYTES: usize = 16;

#[derive(Debug, Clone)]
pub struct UrlSecret(hmac::Key);

impl FromStr for UrlSecret {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().as_bytes() {
            secret if secret.len() < SHORTEST_SECRET => Err(format!(
                "expected a secret of at least {SHORTEST_SECRET} characters, such as `openssl rand -hex 32` prints"
            )),
            secret => Ok(Self(hmac::Key::new(hmac::HMAC_SHA256, secret))),
        }
    }
}

/// A derived URL, from its marker on, cut into what is signed and what is not.
struct SignedParts<'a> {
    version: &'a str,
    recipe: &'a str,
    file: &'a str,
    /// What comes between the file and `QUERIES`, and `QUERIES` itself.
    queries: Option<(&'a str, &'a str)>,
}

impl<'a> SignedParts<'a> {
    fn of(name: &'a str) -> Option<Self> {
        let (path, query) = name.split_at(name.find('?').unwrap_or(name.len()));
        let (version, rest) = path.split_once('/')?;
        let (recipe, file) = rest.split_once('/')?;
        let queries = match query {
            "" => None,
            _ => Some(query.split_at_checked(query.find(QUERIES_START)? + QUERIES_START.len())?),
        };

        Some(Self {
            version,
            recipe,
            file,
            queries,
        })
    }
}

impl UrlSecret {
    /// Signs what follows the marker in a URL that has no query but ours. `None` if it holds no recipe.
    pub fn sign(&self, manifest_path: &str, name: &str) -> Option<String> {
        let SignedParts {
            version,
            recipe,
            file,
            queries,
        } = SignedParts::of(name)?;

        let signature = self.signature(manifest_path, &[recipe]);
        let mut signed = format!("{version}/{recipe}.{signature}/{file}");
        if let Some((start, queries)) = queries {
            let signature = self.signature(manifest_path, &[recipe, queries]);
            signed.extend([start, queries, ".", &signature]);
        }
        Some(signed)
    }

    /// Whether [`Self::sign`] gave this `name`.
    pub fn has_signed(&self, manifest_path: &str, name: &str) -> bool {
        let expected = || {
            let parts = SignedParts::of(name)?;
            let mut bare = [parts.version, without_signature(parts.recipe), parts.file].join("/");
            if let Some((start, queries)) = parts.queries {
                bare.extend([start, without_signature(queries)]);
            }
            self.sign(manifest_path, &bare)
        };

        expected().is_some_and(|expected| expected.as_bytes().ct_eq(name.as_bytes()).into())
    }

    /// Tells it from other secrets, and gives nothing away.
    pub fn id(&self) -> String {
        self.signature("", &[])
    }

    fn signature(&self, manifest_path: &str, streams: &[&str]) -> String {
        let path: Vec<u8> = percent_decode_str(manifest_path).collect();
        let mut context = hmac::Context::with_key(&self.0);
        context.update(&(path.len() as u64).to_be_bytes());
        context.update(&path);
        for stream in streams {
            context.update(stream.as_bytes());
            context.update(b"/");
        }

        let tag = context.sign();
        URL_SAFE_NO_PAD.encode(tag.as_ref().get(..SIGNATURE_BYTES).unwrap_or_default())
    }
}

/// `RECIPE` or `QUERIES` alone.
pub(super) fn without_signature(stream: &str) -> &str {
    stream.split_once('.').map_or(stream, |(stream, _)| stream)
}

#[cfg(test)]
mod tests {
    use super::*;

    const PATH: &str = "/a b/m.mpd";

    fn secret() -> UrlSecret {
        "0123456789abcdef".parse().unwrap()
    }

    /// Viewers hold these URLs across an upgrade.
    #[test]
    fn the_signed_form_never_changes() {
        assert_eq!(
            secret()
                .sign(PATH, "1/AAAA/$Number$.m4s?hasdash=BBBB")
                .unwrap(),
            "1/AAAA.-jF8vtY0QF2aYUaYO30loA/$Number$.m4s?hasdash=BBBB.Y2F6OgTppXwYLpJq7CfQZw"
        );
    }

    #[test]
    fn a_signature_holds_for_every_file_of_its_recipe_and_for_nothing_else() {
        let signed = secret().sign(PATH, "1/AAAA/1.m4s?hasdash=BBBB").unwrap();
        assert!(secret().has_signed("/a%20b/m.mpd", &signed.replace("1.m4s", "2.m4s")));

        let other_secret: UrlSecret = "fedcba9876543210".parse().unwrap();
        assert!(!other_secret.has_signed(PATH, &signed));
        assert!(!secret().has_signed("/other/m.mpd", &signed));
        for changed in [
            signed.replace("AAAA", "AAAB"),
            signed.replace("BBBB", "BBBA"),
            signed.rsplit_once('.').unwrap().0.to_owned(),
            "1/AAAA/1.m4s".to_owned(),
        ] {
            assert!(!secret().has_signed(PATH, &changed), "{changed}");
        }
    }

    #[test]
    fn what_holds_no_recipe_is_not_signed() {
        assert_eq!(secret().sign(PATH, "time"), None);
    }
}
