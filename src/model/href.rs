//! URL references as text (RFC 3986).
//!
//! The `url` crate follows the WHATWG rules: it changes letter case and escapes, and it has no
//! relative bases. A manifest's URLs have to come out as they went in, so they are handled here.

use std::borrow::Cow;

use memchr::{memchr, memchr2};
use percent_encoding::percent_decode_str;

/// A reference cut into scheme (with its `:`), authority (with its `//`), path, and the rest.
#[derive(Debug, Clone, Copy)]
pub struct Parts<'a> {
    pub scheme: &'a str,
    pub authority: &'a str,
    pub path: &'a str,
    pub query: &'a str,
}

pub fn parts(reference: &str) -> Parts<'_> {
    let in_scheme = |c: char| c.is_ascii_alphanumeric() || "+-.".contains(c);
    let scheme = match reference.split_once(|c| !in_scheme(c)) {
        Some((name, _)) if name.starts_with(|c: char| c.is_ascii_alphabetic()) => reference
            .get(..=name.len())
            .filter(|scheme| scheme.ends_with(':'))
            .unwrap_or(""),
        _ => "",
    };

    let (_, rest) = reference.split_at(scheme.len());
    let (rest, query) = rest.split_at(memchr2(b'?', b'#', rest.as_bytes()).unwrap_or(rest.len()));
    let authority = rest
        .strip_prefix("//")
        .map_or(0, |host| 2 + host.find('/').unwrap_or(host.len()));
    let (authority, path) = rest.split_at(authority);
    Parts {
        scheme,
        authority,
        path,
        query,
    }
}

/// `str::split_once` for an ASCII `separator`. Every hit splits its URL several times, and this is quicker.
pub fn split_once(text: &str, separator: u8) -> Option<(&str, &str)> {
    let position = memchr(separator, text.as_bytes())?;
    Some((text.get(..position)?, text.get(position + 1..)?))
}

/// A text without its percent escapes. What is then no UTF-8 is replaced.
pub fn decoded(text: &str) -> Cow<'_, str> {
    match memchr(b'%', text.as_bytes()) {
        Some(_) => percent_decode_str(text).decode_utf8_lossy(),
        None => text.into(),
    }
}

/// Whether the reference names its own host.
pub fn is_absolute(reference: &str) -> bool {
    let parts = parts(reference);
    !parts.scheme.is_empty() || !parts.authority.is_empty()
}

/// Resolves `reference` against `base`, which may itself be relative, or empty.
pub fn resolve(base: &str, reference: &str) -> String {
    let base = parts(base);
    let mut own = parts(reference);
    let mut path = own.path.to_owned();
    if own.scheme.is_empty() {
        own.scheme = base.scheme;
        if own.authority.is_empty() {
            own.authority = base.authority;
            if path.is_empty() {
                path.push_str(base.path);
                own.query = if own.query.is_empty() {
                    base.query
                } else {
                    own.query
                };
            } else if !path.starts_with('/') {
                let rooted = base.path.is_empty() && !base.authority.is_empty();
                path.insert_str(0, if rooted { "/" } else { folder(base.path) });
            }
        }
    }

    [own.scheme, own.authority, &without_dots(path), own.query].concat()
}

/// A path up to and including its last slash.
pub fn folder(path: &str) -> &str {
    path.trim_end_matches(|c| c != '/')
}

fn without_dots(path: String) -> String {
    if !path.starts_with('.') && !path.contains("/.") {
        return path;
    }

    let (root, rest) = path.split_at(usize::from(path.starts_with('/')));
    let mut kept: Vec<&str> = Vec::new();
    for step in rest.split('/') {
        match step {
            "." => {}
            ".." if kept.last().is_some_and(|last| *last != "..") => drop(kept.pop()),
            ".." if !root.is_empty() => {}
            step => kept.push(step),
        }
    }

    if matches!(rest.rsplit('/').next(), Some("." | "..")) {
        kept.push("");
    }

    [root, &kept.join("/")].concat()
}

/// The shortest reference that leads from the document at path `from` to `to`, a path and query.
pub fn relative(from: &str, to: &str) -> String {
    let mut common = folder(from);
    let mut climb = String::new();
    let rest = loop {
        match to.strip_prefix(common) {
            Some(rest) => break rest,
            None => common = folder(common.strip_suffix('/').unwrap_or("")),
        }

        climb.push_str("../");
    };

    // Without a lead these would read as a scheme, as a root, or as the document itself.
    let first = rest.split(['/', '?']).next().unwrap_or("");
    if climb.is_empty() && (first.is_empty() || first.contains(':')) {
        climb.push_str("./");
    }

    climb + rest
}

/// One parameter of a query, as it is spelled.
#[derive(Debug, Clone, Copy)]
pub struct Param<'a> {
    pub name: &'a str,
    pub value: &'a str,
    /// The name and the value, with the `=` if there is one.
    pub text: &'a str,
}

/// The parameters of a query, which may still have its `?`.
pub fn params(query: &str) -> impl Iterator<Item = Param<'_>> {
    let query = query.strip_prefix('?').unwrap_or(query);
    let mut rest = Some(query).filter(|query| !query.is_empty());

    // A signed query has to stay as it is, even where it has `&&`.
    std::iter::from_fn(move || {
        let all = rest?;
        let (text, later) = split_once(all, b'&').unzip();
        rest = later;

        let text = text.unwrap_or(all);
        let (name, value) = split_once(text, b'=').unwrap_or((text, ""));
        Some(Param { name, value, text })
    })
}

/// The query that has these parameters, without a `?`.
pub fn query_of<'a>(params: impl Iterator<Item = Param<'a>>) -> String {
    let mut query = QueryWriter::default();
    params.for_each(|param| query.add(param));
    query.finish()
}

/// Puts a query together, one parameter at a time.
#[derive(Debug, Default)]
pub struct QueryWriter(Option<String>);

impl QueryWriter {
    pub fn add(&mut self, param: Param<'_>) {
        match &mut self.0 {
            Some(query) => query.extend(["&", param.text]),
            None => self.0 = Some(param.text.to_owned()),
        }
    }

    pub fn finish(self) -> String {
        self.0.unwrap_or_default()
    }
}

/// Adds parameters to a reference's query.
pub fn with_query(mut reference: String, query: &str) -> String {
    if !query.is_empty() {
        let fragment = reference.split_off(reference.find('#').unwrap_or(reference.len()));
        reference.reserve(1 + query.len() + fragment.len());
        reference.push(if reference.contains('?') { '&' } else { '?' });
        reference.extend([query, &fragment]);
    }

    reference
}

/// A path and query without the parameters whose names `is_unwanted` accepts.
pub fn without_params(target: &str, is_unwanted: impl Fn(&str) -> bool) -> Cow<'_, str> {
    let Some((path, query)) = split_once(target, b'?') else {
        return target.into();
    };

    match query_of(params(query).filter(|param| !is_unwanted(param.name))) {
        kept if kept == query => target.into(),
        kept if kept.is_empty() => path.into(),
        kept => with_query(path.to_owned(), &kept).into(),
    }
}

/// A reference with those of `wanted` that it does not state already.
pub fn with_lacking<'a>(reference: String, wanted: impl Iterator<Item = Param<'a>>) -> String {
    let stated = parts(&reference).query;
    let lacking = query_of(wanted.filter(|each| params(stated).all(|own| own.name != each.name)));

    with_query(reference, &lacking)
}

/// A reference without its query and user name, where tokens live: the form for messages and logs.
pub fn redacted(reference: &str) -> String {
    let Parts {
        scheme,
        authority,
        path,
        ..
    } = parts(reference);

    match authority.rsplit_once('@') {
        Some((_, host)) => [scheme, "//", host, path].concat(),
        None => [scheme, authority, path].concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::{params, query_of, redacted, relative, resolve, with_query};

    #[test]
    fn references_resolve_and_keep_their_spelling() {
        let base = "http://Origin.example/a/b/m.mpd?token=1";
        for (reference, expected) in [
            ("s%20 1.ts", "http://Origin.example/a/b/s%20 1.ts"),
            ("../c/./d/..", "http://Origin.example/a/c/"),
            ("../../../../x", "http://Origin.example/x"),
            ("/x?y=/../z", "http://Origin.example/x?y=/../z"),
            ("//cdn.example/x", "http://cdn.example/x"),
            ("?n=1", "http://Origin.example/a/b/m.mpd?n=1"),
            ("", base),
        ] {
            assert_eq!(resolve(base, reference), expected);
        }
    }

    #[test]
    fn a_relative_base_keeps_its_climb() {
        assert_eq!(resolve("../a/", "../../b/c"), "../../b/c");
        assert_eq!(resolve("", "/b"), "/b");
    }

    #[test]
    fn relative_references_resolve_back() {
        for to in [
            "/a/b/c",
            "/a/x?y=/z",
            "/x",
            "/a/b/",
            "/a/b/c:d",
            "/a/b//c",
            "/a/bc/d",
        ] {
            assert_eq!(resolve("/a/b/m.mpd", &relative("/a/b/m.mpd", to)), to);
        }
    }

    #[test]
    fn a_query_is_put_together_as_it_was_spelled() {
        assert_eq!(query_of(params("?a=1&&b&c=%20=")), "a=1&&b&c=%20=");
        assert_eq!(params("").count(), 0);
    }

    #[test]
    fn parameters_go_before_a_fragment() {
        assert_eq!(with_query("1.ts?a=1#t=2".into(), "b=2"), "1.ts?a=1&b=2#t=2");
    }

    #[test]
    fn a_redacted_url_has_no_password_and_no_query() {
        assert_eq!(
            redacted("http://me:secret@origin.example/1.ts?token=1"),
            "http://origin.example/1.ts"
        );
    }
}
