//! Says of each title in a catalog whether it will play, on what, and what is wrong with it.

mod examine;
mod existence;
pub mod report;
mod verdict;

use std::collections::HashSet;
use std::path::Path;

use futures_util::{StreamExt, stream};

pub use examine::Examiner;
pub use verdict::{Audited, Verdict};

use crate::origin::Location;

/// A manifest to audit, and whether it was only found in a folder.
pub type Subject = (Location, bool);

/// The manifests that some files, folders and URLs stand for, each once.
pub fn subjects(named: impl IntoIterator<Item = Location>) -> Vec<Subject> {
    let mut subjects = Vec::new();
    for location in named {
        match &location {
            Location::File(folder) if folder.is_dir() => walk(folder, &mut subjects),
            _ => subjects.push((location, false)),
        }
    }
    let mut seen = HashSet::new();
    subjects.retain(|(location, _)| seen.insert(location.clone()));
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
                subjects.push((Location::File(entry.into_path()), true));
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
                        .map(|path| (Location::File(path.to_owned()), false)),
                );
            }
            _ => {}
        }
    }
}

/// Audits `jobs` titles at a time. The results are in the order of the subjects.
pub async fn run(
    examiner: &Examiner,
    subjects: &[Subject],
    jobs: usize,
    progress: impl Fn(),
) -> Vec<Audited> {
    let audits = stream::iter(subjects.iter().enumerate())
        .map(async |(index, subject)| (index, examiner.audit(subject).await));
    let mut audited: Vec<_> = audits
        .buffer_unordered(jobs)
        .inspect(|_| progress())
        .collect()
        .await;
    audited.sort_by_key(|(index, _)| *index);
    audited.into_iter().filter_map(|(_, title)| title).collect()
}
