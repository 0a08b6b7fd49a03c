//! Which manifests a command is about.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::naming;
use crate::origin::Location;
use crate::title::Sniff;

/// One title.
pub struct Subject {
    pub location: Location,
    /// The folder in which it was found, unless it was named itself.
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

    /// Whether it was only found by a search that led into `folder`, which has no links in its path.
    pub fn is_only_found_in(&self, folder: &Path) -> bool {
        let is_inside = |path: &Path| {
            path.canonicalize()
                .is_ok_and(|path| path.starts_with(folder))
        };

        match (&self.location, &self.found_in) {
            (Location::File(file), Some(searched)) => is_inside(file) && !is_inside(searched),
            _ => false,
        }
    }

    /// Whether a file that was only found in a folder turns out to be some other XML.
    pub fn is_something_else(&self, bytes: &[u8]) -> bool {
        let is_xml = |path: &Path| {
            path.extension()
                .is_some_and(|name| name.eq_ignore_ascii_case("xml"))
        };
        if self.found_in.is_none()
            || !matches!(&self.location, Location::File(path) if is_xml(path))
        {
            return false;
        }

        match Sniff::of(bytes) {
            Sniff::OtherXml => true,
            Sniff::Unreadable => memchr::memmem::find(bytes, b"MPD").is_none(),
            _ => false,
        }
    }
}

/// The manifests that some files, folders and URLs stand for, each once. `tokens` are the names of
/// query parameters that are known to be secret.
pub fn subjects(named: impl IntoIterator<Item = Location>, tokens: &[String]) -> Vec<Subject> {
    let mut subjects = Vec::new();
    for location in named {
        match &location {
            Location::File(folder) if folder.is_dir() => walk(folder, &mut subjects),
            _ => subjects.push(Subject::new(location, None)),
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
    subjects
}

fn walk(folder: &Path, subjects: &mut Vec<Subject>) {
    for entry in walkdir::WalkDir::new(folder)
        .follow_links(true)
        .sort_by_file_name()
    {
        match entry {
            Ok(entry)
                if entry.file_type().is_file()
                    && crate::title::has_manifest_extension(
                        &entry.file_name().to_string_lossy(),
                    ) =>
            {
                subjects.push(Subject::new(
                    Location::File(entry.into_path()),
                    Some(folder),
                ));
            }
            // A folder that cannot be read may hold titles, so it is reported as an unreadable title.
            Err(error)
                if error
                    .io_error()
                    .is_some_and(|cause| cause.kind() == std::io::ErrorKind::PermissionDenied) =>
            {
                subjects.extend(
                    error
                        .path()
                        .map(|path| Subject::new(Location::File(path.to_owned()), None)),
                );
            }
            _ => {}
        }
    }
}
