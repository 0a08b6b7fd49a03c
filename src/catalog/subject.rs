//! Which manifests a command is about.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::naming;
use crate::config::RouteConfig;
use crate::model::href;
use crate::origin::{Location, search, target_in};
use crate::title::Sniff;

/// One title.
pub struct Subject {
    pub location: Location,
    /// The [path](Location::to_path) of the folder in which it was found, unless it was named itself.
    found_in: Option<PathBuf>,
    /// What reports call it. It tells it from the others, and holds no token.
    pub name: String,
    /// A relative path of plain names that no other title has.
    pub path: PathBuf,
}

impl Subject {
    fn new(location: Location, found_in: Option<&Path>) -> Self {
        Self {
            name: location.to_string(),
            path: PathBuf::new(),
            found_in: found_in.map(Path::to_owned),
            location,
        }
    }

    /// Whether it was only found by a search that led into `place`.
    pub fn is_only_found_in(&self, place: &Location) -> bool {
        let resolved = |path: &Path| match (&self.location, place) {
            (Location::File(_), Location::File(_)) => path.canonicalize().ok(),
            (Location::Bucket(_), Location::Bucket(_)) => Some(path.to_owned()),
            _ => None,
        };
        let (Some(folder), Some(file), Some(searched)) = (
            place.to_path().and_then(|path| resolved(&path)),
            self.location.to_path(),
            &self.found_in,
        ) else {
            return false;
        };

        let is_inside = |path: &Path| resolved(path).is_some_and(|path| path.starts_with(&folder));
        is_inside(&file) && !is_inside(searched)
    }

    /// The path and query under which viewers have asked for it, without tokens. `target` is its own at
    /// a stand-in, whose origin may lie further in than the server or the folder that was named.
    pub fn old_target(&self, target: &str, tokens: &[String]) -> String {
        let named = match (&self.location, self.location.to_path(), &self.found_in) {
            (Location::Url(url), ..) => href::parts(url).path.to_owned(),
            (_, Some(file), Some(folder)) => target_in(folder, &file).unwrap_or_default(),
            _ => String::new(),
        };

        let own = href::parts(target).path;
        let path = match &self.location {
            Location::Url(_) => named,
            _ if named.len() > own.len() => named,
            _ => own.to_owned(),
        };
        href::with_query(
            path,
            &href::query_of(naming::public_params(&self.location, tokens)),
        )
    }

    /// Whether a file that was only found in a folder turns out to be some other XML.
    pub fn is_something_else(&self, bytes: &[u8]) -> bool {
        let is_xml = |path: &Path| {
            path.extension()
                .is_some_and(|name| name.eq_ignore_ascii_case("xml"))
        };
        if self.found_in.is_none() || !self.location.to_path().is_some_and(|path| is_xml(&path)) {
            return false;
        }

        match Sniff::of(bytes) {
            Sniff::OtherXml => true,
            Sniff::Unreadable => memchr::memmem::find(bytes, b"MPD").is_none(),
            _ => false,
        }
    }
}

/// The manifests that some files, folders, buckets and URLs stand for, each once. `tokens` are the names of
/// query parameters that are known to be secret.
pub async fn subjects(
    named: Vec<Location>,
    route: &RouteConfig,
    tokens: &[String],
) -> Result<Vec<Subject>, String> {
    let mut subjects = Vec::new();
    for location in named {
        let folder = location.to_path();
        match search::below(&location, route).await? {
            Some(found) => {
                let subject = |each| Subject::new(each, folder.as_deref());
                subjects.extend(found.into_iter().map(subject));
            }
            None => subjects.push(Subject::new(location, None)),
        }
    }

    let mut seen = HashSet::new();
    subjects.retain(|subject| seen.insert(subject.location.clone()));

    let locations: Vec<_> = subjects
        .iter()
        .map(|each| (&each.location, each.found_in.as_deref()))
        .collect();
    let names = naming::names(&locations, tokens);
    let paths = naming::paths(&locations, tokens);

    for ((subject, name), path) in subjects.iter_mut().zip(names).zip(paths) {
        subject.name = name;
        subject.path = path;
    }
    Ok(subjects)
}
