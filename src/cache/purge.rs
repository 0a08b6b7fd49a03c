//! What a purge names. It is data, so that the disk can finish one after a restart.

use serde::{Deserialize, Serialize};

use super::key::{Key, origin_path};
use super::sources::Sources;
use crate::model::href;
use crate::title::MediaPaths;

#[derive(Debug, Serialize, Deserialize)]
pub struct Purge {
    /// The one site whose replies go, if not those of all.
    pub site: Option<u64>,
    pub selection: PurgeScope,
}

impl Purge {
    pub fn everything() -> Self {
        Self {
            site: None,
            selection: PurgeScope::Prefixes(vec![String::new()]),
        }
    }

    /// Whether it names an entry, or any of the `sources` that the entry was made from.
    pub fn includes(&self, key: &Key, sources: Option<&Sources>) -> bool {
        let selection = &self.selection;
        self.site.is_none_or(|site| site == key.namespace) && selection.includes(&key.target)
            || sources.is_some_and(|sources| selection.includes_any(sources))
    }
}

/// An operator may paste a path as players ask for it, or escape it once more as a parameter's value.
/// Both are taken, and paths are compared without their escapes: to forget too much does no harm.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PurgeScope {
    /// These paths, with any query.
    Paths(Vec<String>),
    Prefixes(Vec<String>),
    /// The media of a channel that has restarted.
    Channel(MediaPaths),
}

impl PurgeScope {
    /// `None` unless the query has one of `url` and `prefix`.
    pub fn of(query: &str) -> Option<Self> {
        let path_of = |target: &String| plain(origin_path(target));

        match (&*targets(query, "url"), &*targets(query, "prefix")) {
            (urls @ [_, ..], []) => Some(Self::Paths(urls.iter().map(path_of).collect())),
            ([], starts @ [_, ..]) => Some(Self::Prefixes(
                starts.iter().map(|start| plain(start)).collect(),
            )),
            _ => None,
        }
    }

    pub fn includes(&self, target: &str) -> bool {
        match self {
            Self::Paths(paths) => paths.contains(&plain(origin_path(target))),
            Self::Prefixes(starts) => {
                let target = plain(target);
                starts.iter().any(|start| target.starts_with(start))
            }
            Self::Channel(paths) => paths.include(target),
        }
    }

    fn includes_any(&self, sources: &Sources) -> bool {
        if let Some(start) = &sources.further
            && self.reaches_below(start)
        {
            return true;
        }
        sources.files.iter().any(|file| self.includes(&file.target))
    }

    /// Whether it may name a target that has this `start`.
    fn reaches_below(&self, start: &str) -> bool {
        let start = plain(start);
        match self {
            Self::Paths(paths) => paths.iter().any(|path| path.starts_with(&start)),
            Self::Prefixes(prefixes) => prefixes
                .iter()
                .any(|prefix| prefix.starts_with(&start) || start.starts_with(prefix)),
            // Nothing of a channel is made from so many files.
            Self::Channel(_) => false,
        }
    }
}

/// The readings of a parameter as a path and query. A whole URL names those, under whichever host.
fn targets(query: &str, name: &str) -> Vec<String> {
    let Some(param) = href::params(query).find(|param| param.name == name) else {
        return Vec::new();
    };

    [param.value, &href::decoded(param.value)]
        .iter()
        .map(|url| [href::parts(url).path, href::parts(url).query].concat())
        .filter(|target| target.starts_with('/'))
        .collect()
}

/// Without escapes. A form sends a space as `+`, so the two count as one.
fn plain(text: &str) -> String {
    href::decoded(text).replace('+', " ")
}

#[cfg(test)]
mod tests {
    use super::PurgeScope;

    #[test]
    fn a_path_is_found_however_it_was_escaped() {
        for (query, cached) in [
            ("url=/my%20film/1.ts", "/my%20film/1.ts?token=1"),
            ("url=%2Fmy%2520film%2F1.ts", "/my%20film/1.ts"),
            ("url=%2Fmy+film%2F1.ts", "/my%20film/1.ts"),
            ("url=/c++/1.ts", "/c++/1.ts"),
            ("url=/no%231/%c3%a9.ts", "/no%231/%C3%A9.ts"),
            ("prefix=http://any.example/my%20f", "/my%20film/1.ts"),
        ] {
            let selection = PurgeScope::of(query).unwrap();

            assert!(selection.includes(cached), "{query}");
            assert!(!selection.includes("/other/1.ts"), "{query}");
        }
    }

    #[test]
    fn it_reaches_the_files_that_only_their_folder_stands_for() {
        for (query, reaches) in [
            ("url=/film/9.ts", true),
            ("prefix=/fi", true),
            ("prefix=/film/low/", true),
            ("prefix=/news/", false),
        ] {
            assert_eq!(
                PurgeScope::of(query).unwrap().reaches_below("/film/"),
                reaches,
                "{query}"
            );
        }
    }

    #[test]
    fn a_purge_names_one_path_or_one_prefix() {
        for query in ["", "url=film", "url=/a&prefix=/b"] {
            assert!(PurgeScope::of(query).is_none(), "{query}");
        }
    }
}
