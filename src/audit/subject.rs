//! Which manifests an audit is about.

use std::collections::HashSet;
use std::path::Path;

use crate::origin::Location;

/// A manifest to audit.
pub struct Subject {
    pub location: Location,
    /// Whether it was only found in a folder, and so may turn out to be some other XML.
    pub is_from_folder: bool,
}

impl Subject {
    fn named(location: Location) -> Self {
        Self {
            location,
            is_from_folder: false,
        }
    }
}

/// The manifests that some files, folders and URLs stand for, each once.
pub fn subjects(named: impl IntoIterator<Item = Location>) -> Vec<Subject> {
    let mut subjects = Vec::new();
    for location in named {
        match &location {
            Location::File(folder) if folder.is_dir() => walk(folder, &mut subjects),
            _ => subjects.push(Subject::named(location)),
        }
    }

    let mut seen = HashSet::new();
    subjects.retain(|subject| seen.insert(subject.location.clone()));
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
                subjects.push(Subject {
                    location: Location::File(entry.into_path()),
                    is_from_folder: true,
                });
            }
            // A folder that cannot be read may hold titles, so it is reported like one that cannot.
            Err(error)
                if error
                    .io_error()
                    .is_some_and(|cause| cause.kind() == std::io::ErrorKind::PermissionDenied) =>
            {
                subjects.extend(
                    error
                        .path()
                        .map(|path| Subject::named(Location::File(path.to_owned()))),
                );
            }
            _ => {}
        }
    }
}
