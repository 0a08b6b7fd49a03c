//! Which URLs belong to an origin, and which path of the proxy each of them is.

use std::borrow::Cow;

use memchr::{memchr_iter, memchr3};
use percent_encoding::{AsciiSet, CONTROLS, percent_decode, utf8_percent_encode};
use regex::Regex;
use url::Url;

use super::href;

/// What a manifest may hold in a URL and a request line may not.
const UNSAFE: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'<')
    .add(b'>')
    .add(b'`')
    .add(b'\\')
    .add(b'^')
    .add(b'{')
    .add(b'}')
    .add(b'|');

/// How often a path is taken to be decoded on its way to a file, at most.
const DECODINGS: usize = 4;

/// The names of one origin: its servers and its aliases.
#[derive(Debug, Clone)]
pub struct Names {
    /// Manifests are taken to be published under the first, so that failover changes no output.
    prefixes: Vec<UrlPrefix>,
    /// The paths that may be fetched, if not all.
    paths: Option<Vec<Regex>>,
}

/// One URL under which the origin's files lie.
#[derive(Debug, Clone)]
struct UrlPrefix {
    /// The scheme, the host, and the port unless it is the scheme's default.
    host: String,
    /// The path, without its last slash.
    folder: String,
}

impl Names {
    pub fn new<'a>(urls: impl IntoIterator<Item = &'a Url>, paths: Option<Vec<Regex>>) -> Self {
        let prefix = |url: &Url| UrlPrefix {
            host: url.origin().ascii_serialization(),
            folder: url.path().trim_end_matches('/').to_owned(),
        };

        Self {
            prefixes: urls.into_iter().map(prefix).collect(),
            paths,
        }
    }

    /// The origin's URL for a path and query of the proxy.
    pub fn url(&self, target: &str) -> String {
        self.prefixes
            .first()
            .map(|prefix| [&prefix.host, &prefix.folder, target].concat())
            .unwrap_or_default()
    }

    /// The proxy's path and query for a URL that it may fetch, spelled as the URL spells them.
    pub fn local(&self, url: &str) -> Option<String> {
        let target = self.under_prefix(url)?;
        let path = target.split(['?', '#']).next()?;

        let is_routed = |patterns: &Vec<Regex>| {
            let decoded = percent_decode(path.as_bytes()).decode_utf8_lossy();
            patterns.iter().any(|pattern| pattern.is_match(&decoded))
        };

        (is_confined(path) && self.paths.as_ref().is_none_or(is_routed)).then_some(target)
    }

    /// The path and query that a URL has below one of the names, whether or not a route takes it.
    pub fn under_prefix(&self, url: &str) -> Option<String> {
        let parts = href::parts(url);
        let host = [parts.scheme, parts.authority]
            .concat()
            .to_ascii_lowercase();
        let default_port = if host.starts_with("https:") {
            ":443"
        } else {
            ":80"
        };

        let host = host.strip_suffix(default_port).unwrap_or(&host);

        let path = self
            .prefixes
            .iter()
            .filter(|prefix| prefix.host == host)
            .filter_map(|prefix| parts.path.strip_prefix(&prefix.folder))
            .filter(|path| path.is_empty() || path.starts_with('/'))
            .min_by_key(|path| path.len())?;

        Some([if path.is_empty() { "/" } else { path }, parts.query].concat())
    }

    /// The same, spelled as a request would.
    pub fn target(&self, url: &str) -> Option<String> {
        let local = self.local(url)?;
        Some(utf8_percent_encode(local.split('#').next()?, UNSAFE).to_string())
    }

    /// Whether a manifest might address the origin in a way that would not lead through the proxy.
    pub fn may_occur_in(&self, text: &str) -> bool {
        let text = text.to_ascii_lowercase();
        self.prefixes.iter().any(|UrlPrefix { host, folder }| {
            let authority = href::parts(host).authority;
            text.contains(authority)
                || !folder.is_empty() && text.contains(&format!("{}/", folder.to_ascii_lowercase()))
        })
    }
}

/// Whether some origin takes a step of a path for `..`. Some end a name at `;`, NUL, `?` or `#`, and
/// Windows drops dots and spaces from its end.
fn is_parent_step(step: &[u8]) -> bool {
    let Some(rest) = step.strip_prefix(b"..") else {
        return false;
    };

    let mut name = rest.iter().take_while(|byte| !b";\0?#".contains(byte));
    name.all(|byte| b". ".contains(byte))
}

/// Whether no origin, however often it decodes the path and whatever it takes for a separator, can
/// read it as climbing out of a folder.
pub fn is_confined(path: &str) -> bool {
    if !path.contains('%') && !path.contains("..") {
        return true;
    }

    let mut bytes = Cow::Borrowed(path.as_bytes());
    for _ in 0..DECODINGS {
        let mut steps = bytes.split(|byte| matches!(byte, b'/' | b'\\'));
        if steps.any(is_parent_step) {
            return false;
        }

        match Cow::from(percent_decode(&bytes)) {
            Cow::Borrowed(_) => return true,
            Cow::Owned(decoded) => bytes = decoded.into(),
        }
    }

    false
}

/// The path as the most lenient origin reads it: decoded however often, with `\` as a separator, and
/// without empty steps, `.` steps or the parameters after a `;`.
pub fn normal_path(path: &str) -> Cow<'_, str> {
    let bytes = path.as_bytes();
    let may_be_skipped = |slash: usize| matches!(bytes.get(slash + 1), Some(b'/' | b'.'));
    if memchr3(b'%', b'\\', b';', bytes).is_none() && !memchr_iter(b'/', bytes).any(may_be_skipped)
    {
        return path.into();
    }

    let mut decoded = path.to_owned();
    for _ in 0..DECODINGS {
        decoded = percent_decode(decoded.as_bytes())
            .decode_utf8_lossy()
            .into_owned();
    }

    let mut normal = String::with_capacity(decoded.len());
    for (index, step) in decoded.split(['/', '\\']).enumerate() {
        if index > 0 && !normal.ends_with('/') {
            normal.push('/');
        }
        let name = step.split(';').next().unwrap_or_default();
        if name != "." {
            normal.push_str(name);
        }
    }
    normal.into()
}

#[cfg(test)]
mod tests {
    use super::{Names, is_confined, normal_path};

    #[test]
    fn every_spelling_of_a_path_has_one_normal_form() {
        for path in [
            "/paid/1.ts",
            "//paid///1.ts",
            "/./paid/./1.ts",
            "/paid;a=b/1.ts;.mpd",
            "/paid\\1.ts",
            "/%70aid%252F1.ts",
        ] {
            assert_eq!(normal_path(path), "/paid/1.ts");
        }
        assert_eq!(normal_path("/paid/;a.mpd"), "/paid/");
    }

    #[test]
    fn only_urls_under_a_name_are_local() {
        let urls = [
            "http://origin.example/vod/".parse().unwrap(),
            "https://old.example".parse().unwrap(),
        ];

        let names = Names::new(&urls, None);
        assert_eq!(
            names
                .target("HTTP://Origin.example:80/vod/a b.ts?x=1#t")
                .as_deref(),
            Some("/a%20b.ts?x=1")
        );

        assert_eq!(
            names.local("https://old.example:443/a").as_deref(),
            Some("/a")
        );

        for foreign in [
            "http://origin.example/vodka/a",
            "http://origin.example/a",
            "http://origin.example:81/vod/a",
            "http://origin.example.other.example/vod/a",
            "http://origin.example@other.example/vod/a",
            "http://origin.example/vod/%2e%2e/a",
        ] {
            assert_eq!(names.local(foreign), None, "{foreign}");
        }
    }

    #[test]
    fn no_spelling_of_a_climb_is_confined() {
        for path in [
            "/a/..",
            "/a/%2E./b",
            "/a%2f..%2fb",
            "/a/..;x/b",
            "/a\\..\\b",
            "/a/%252e%252e/b",
        ] {
            assert!(!is_confined(path), "{path}");
        }

        assert!(is_confined("/a/..b/c../100%25.ts"));
    }
}
