//! What titles are called, in reports and on disk. A query may be all that tells two apart, and it
//! may also hold a token, which has to stay out of both.

use std::collections::HashMap;
use std::hash::Hash;
use std::path::{Component, Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use crate::model::href::{self, Param};
use crate::origin::Location;

/// The longest name of a file or folder, before a digest is added.
const NAME_BYTES: usize = 80;
/// A longer value is more likely to be a signature than an id.
const ID_BYTES: usize = 40;
/// Parts of the names that CDNs and origins give their tokens.
const SECRET_WORDS: [&str; 14] = [
    "auth",
    "credential",
    "exp",
    "hash",
    "hdn",
    "hmac",
    "jwt",
    "key",
    "md5",
    "pass",
    "policy",
    "secret",
    "sig",
    "token",
];

/// A title's location, and the folder in which it was found.
pub type FoundTitle<'a> = (&'a Location, Option<&'a Path>);

/// A URL keeps as much of its query as tells it from the others.
pub fn names(titles: &[FoundTitle<'_>], tokens: &[String]) -> Vec<String> {
    let mut names: Vec<String> = titles.iter().map(|(each, _)| each.to_string()).collect();

    extend_repeated(&mut names, titles, |name, location| {
        *name = href::with_query(
            std::mem::take(name),
            &href::query_of(public_params(location, tokens)),
        );
    });
    extend_repeated(&mut names, titles, |name, location| {
        *name += &format!("#{}", digest_of(location));
    });
    names
}

/// `film/manifest` for `http://origin/film/manifest.mpd`. Unless two titles would share it, it
/// depends on that title alone, so that a later run finds it again.
pub fn paths(titles: &[FoundTitle<'_>], tokens: &[String]) -> Vec<PathBuf> {
    let path = |&(location, found_in): &FoundTitle<'_>| {
        let mut steps = steps(location, found_in);
        let file = steps.pop().unwrap_or_default();

        let mut last = file
            .rsplit_once('.')
            .map_or(&*file, |(stem, _)| stem)
            .to_owned();
        for param in public_params(location, tokens) {
            last.extend(["-", param.name, "-", param.value]);
        }

        steps
            .iter()
            .chain([&last])
            .map(|step| plain_name(step))
            .collect()
    };

    let mut paths: Vec<PathBuf> = titles.iter().map(path).collect();
    extend_repeated(&mut paths, titles, |path, location| {
        path.as_mut_os_string()
            .push(format!("-{}", digest_of(location)));
    });
    paths
}

/// A name that needs no escaping in a URL, and that any file system takes. Where `text` is not one
/// already, a digest keeps it apart from others.
pub fn plain_name(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    let kept: String = text
        .chars()
        .map(|c| if is_plain(c) { c } else { '-' })
        .take(NAME_BYTES)
        .collect();

    match kept.trim_matches(['.', '-']) {
        same if same == text && !text.is_empty() => kept,
        "" => digest(text.as_bytes()),
        stem => format!("{stem}-{}", digest(text.as_bytes())),
    }
}

fn steps(location: &Location, found_in: Option<&Path>) -> Vec<String> {
    let file = match location {
        Location::StandardInput => return vec!["manifest".into()],
        Location::File(file) => file,
        Location::Bucket(url) => &url.to_path(),
        Location::Url(url) => {
            let steps = href::parts(url)
                .path
                .split('/')
                .filter(|step| !step.is_empty());
            return steps.map(|step| href::decoded(step).into()).collect();
        }
    };

    // A catalog's titles are mostly called alike, so a file keeps one folder at least.
    let below = found_in.and_then(|folder| file.strip_prefix(folder).ok());
    let count = below.map_or(0, |path| path.components().count()).max(2);

    let absolute = std::path::absolute(file).unwrap_or_else(|_| file.clone());
    let names = absolute
        .components()
        .rev()
        .take(count)
        .filter_map(|step| match step {
            Component::Normal(name) => Some(name.to_string_lossy().into_owned()),
            _ => None,
        });

    let mut steps: Vec<String> = names.collect();
    steps.reverse();
    steps
}

pub fn public_params<'a>(
    location: &'a Location,
    tokens: &'a [String],
) -> impl Iterator<Item = Param<'a>> {
    let query = match location {
        Location::Url(url) => href::parts(url).query,
        _ => "",
    };

    href::params(query).filter(|param| {
        let name = param.name.to_ascii_lowercase();
        let is_secret = SECRET_WORDS.iter().any(|word| name.contains(word))
            || name.starts_with("sess")
            || tokens.iter().any(|token| token == param.name);

        !is_secret && param.value.len() <= ID_BYTES
    })
}

/// Applies `extend` to each value that more than one title has.
fn extend_repeated<T: Clone + Eq + Hash>(
    values: &mut [T],
    titles: &[FoundTitle<'_>],
    extend: impl Fn(&mut T, &Location),
) {
    let mut counts: HashMap<T, usize> = HashMap::new();
    for value in values.iter() {
        *counts.entry(value.clone()).or_default() += 1;
    }

    for (value, (location, _)) in values.iter_mut().zip(titles) {
        if counts.get(value) > Some(&1) {
            extend(value, location);
        }
    }
}

fn digest_of(location: &Location) -> String {
    match location {
        Location::StandardInput => digest(b"-"),
        Location::File(path) => digest(path.as_os_str().as_encoded_bytes()),
        Location::Url(url) => digest(url.as_bytes()),
        Location::Bucket(url) => digest(url.to_string().as_bytes()),
    }
}

fn digest(bytes: &[u8]) -> String {
    format!("{:08x}", xxh3_64(bytes) as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn called(texts: &[&str]) -> (Vec<String>, Vec<String>) {
        let locations: Vec<_> = texts
            .iter()
            .map(|text| Location::parse(text).unwrap())
            .collect();
        let titles: Vec<_> = locations.iter().map(|each| (each, None)).collect();
        let tokens = ["t".to_owned()];

        let paths = paths(&titles, &tokens).into_iter();
        (
            names(&titles, &tokens),
            paths.map(|path| path.display().to_string()).collect(),
        )
    }

    #[test]
    fn a_query_shows_only_where_it_tells_titles_apart_and_without_its_tokens() {
        let (names, paths) = called(&[
            "http://o/film/m.mpd?token=a",
            "http://o/get.mpd?id=17&t=a&Signature=b",
            "http://o/get.mpd?id=18&t=a",
        ]);

        assert_eq!(
            names,
            [
                "http://o/film/m.mpd",
                "http://o/get.mpd?id=17",
                "http://o/get.mpd?id=18"
            ]
        );
        assert_eq!(paths, ["film/m", "get-id-17", "get-id-18"]);
    }

    #[test]
    fn titles_that_differ_in_a_secret_or_a_host_get_a_digest() {
        let (names, paths) = called(&[
            "http://o/m.mpd?key=one",
            "http://o/m.mpd?key=two",
            "http://p/m.mpd",
        ]);

        assert!(names[0] != names[1] && !names.concat().contains("one"));
        assert!(paths[0] != paths[1] && paths[1] != paths[2] && paths[2].starts_with("m-"));
    }

    #[test]
    fn a_file_keeps_its_path_in_the_folder_that_was_named() {
        let file = Location::parse("/srv/catalog/2012/film/m.mpd").unwrap();
        let path =
            |folder: Option<&'static str>| paths(&[(&file, folder.map(Path::new))], &[]).remove(0);

        assert_eq!(path(Some("/srv/catalog")), Path::new("2012/film/m"));
        assert_eq!(path(None), Path::new("film/m"));
    }

    #[test]
    fn no_name_climbs_hides_or_needs_escaping() {
        assert_eq!(plain_name("Film_2.1"), "Film_2.1");

        let odd = [
            "..",
            ".git",
            "a/b",
            "a b",
            "a?b",
            "été",
            "",
            &"x".repeat(300),
        ]
        .map(plain_name);
        for (index, name) in odd.iter().enumerate() {
            assert!(
                name.starts_with(|c: char| c.is_ascii_alphanumeric()),
                "{name}"
            );
            assert!(
                name.len() < 100 && !name.contains(['/', ' ', '?', 'é']),
                "{name}"
            );
            assert!(!odd[..index].contains(name), "{name}");
        }
    }
}
