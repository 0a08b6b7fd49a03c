//! Exports one title, in all the wanted formats.

use std::path::PathBuf;

use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::sync::Semaphore;

use super::copy::copy;
use super::failure::ExportFailure;
use super::names::{FileNaming, Queries};
use super::output::ExportOutput;
use super::plan::{ExportPlan, FileSizes, MediaFile};
use super::{indexed, mpd, playlists};
use crate::catalog::{Catalog, Subject};
use crate::formats::{Format, Writing};
use crate::model::{Code, Finding, Findings, Presentation, Severity};
use crate::proxy::{Served, Visit};
use crate::title::Sniff;

const ENDLESS: &str = "it is a live channel, which has no end to export; a clip of it may have one";

/// Is told how the copying goes.
pub trait ExportProgress {
    /// So many more files are to be copied.
    fn planned(&self, files: u64);
    fn copied(&self, bytes: u64);
}

pub struct Exporter<'a> {
    catalog: Catalog,
    formats: Vec<Format>,
    output: ExportOutput,
    jobs: usize,
    /// Shared by the titles that are under way, so that `jobs` holds for all together.
    permits: Semaphore,
    progress: &'a dyn ExportProgress,
}

/// What came of one title.
#[derive(Debug, Default)]
pub struct TitleOutcome {
    /// The path and query under which viewers have asked for it, once that is known.
    pub old_target: String,
    /// The manifests that are in place, from the output folder.
    pub manifests: Vec<(Format, PathBuf)>,
    pub copied_files: usize,
    pub copied_bytes: u64,
    /// Files that an earlier run has written.
    pub skipped_files: usize,
    /// What of the title is missing from the files.
    pub warnings: Vec<String>,
    /// What a format has no words for, which is mostly the same for a whole catalog.
    pub notes: Vec<String>,
    pub failures: Vec<ExportFailure>,
}

impl<'a> Exporter<'a> {
    pub fn new(
        catalog: Catalog,
        formats: &[Format],
        output: ExportOutput,
        jobs: usize,
        progress: &'a dyn ExportProgress,
    ) -> Self {
        // In the order of `Format::ALL`, the MPD has named the files before a playlist lists them.
        let formats = Format::exportable().filter(|format| formats.contains(format));

        Self {
            catalog,
            formats: formats.collect(),
            output,
            jobs,
            permits: Semaphore::new(jobs),
            progress,
        }
    }

    /// `None` for a file in a folder that turns out to be no manifest.
    pub async fn export(&self, subject: &Subject) -> Option<TitleOutcome> {
        let mut outcome = TitleOutcome::default();

        match self.catalog.open(&subject.location).await {
            Ok(visit) if subject.is_something_else(&visit.manifest.bytes) => return None,
            Ok(visit) => {
                outcome.old_target = self.catalog.old_target(subject, &visit);
                let result = self.write(subject, &visit, &mut outcome).await;
                let failures = outcome.failures.drain(..).chain(result.err());
                let renamed =
                    failures.map(|each| each.reworded(|cause| visit.with_local_names(cause)));
                outcome.failures = renamed.collect();
            }
            Err(fault) => outcome.failures.push(fault.into()),
        }

        Some(outcome)
    }

    async fn write(
        &self,
        subject: &Subject,
        visit: &Visit,
        outcome: &mut TitleOutcome,
    ) -> Result<(), ExportFailure> {
        match visit.manifest.sniff() {
            Sniff::Live { .. } if !visit.is_clip() => {
                return Err(ExportFailure::Title(ENDLESS.into()));
            }
            Sniff::Playlist { .. } => {
                return Err(ExportFailure::Title(
                    "it is an HLS playlist, and no MPD".into(),
                ));
            }
            _ => {}
        }

        // A format that is refused does not keep the others from being written.
        let mut served = Vec::new();
        for format in &self.formats {
            match accept(visit, visit.serve(*format).await, outcome) {
                Ok(presentation) => served.push((*format, presentation)),
                Err(failure) => outcome.failures.push(failure.of(format.name())),
            }
        }

        let origin = visit.origin_name();
        let naming = |queries| FileNaming {
            origin: &origin,
            queries,
        };
        let (mut plan, manifests) = match plan(visit, naming(Queries::Ignored), &served).await {
            Err(ExportFailure::Clash) => plan(visit, naming(Queries::Counted), &served).await?,
            other => other?,
        };
        outcome.warnings.append(&mut plan.warnings);

        let files = std::mem::take(&mut plan.files);
        let sizes = self.copy_files(subject, visit, files, outcome).await?;
        for (format, presentation) in std::mem::take(&mut plan.indexed) {
            indexed::state_bitrates(&mut plan, format, presentation, &sizes)?;
        }

        for (format, presentation) in served {
            if format.has_documents() {
                playlists::state_bitrates(&mut plan, format, presentation, &sizes)?;
            }
        }

        for document in plan.documents {
            let path = subject.path.join(document.name);
            self.output
                .write_if_changed(path, document.text.into())
                .await?;
        }

        outcome.manifests = manifests
            .into_iter()
            .map(|(format, name)| (format, subject.path.join(name)))
            .collect();
        Ok(())
    }

    /// Copies those that are not there yet, and gives the sizes of all.
    async fn copy_files(
        &self,
        subject: &Subject,
        visit: &Visit,
        files: Vec<MediaFile>,
        outcome: &mut TitleOutcome,
    ) -> Result<FileSizes, ExportFailure> {
        let path_of = |file: &MediaFile| subject.path.join(&file.name);
        let found = self
            .output
            .sizes(files.iter().map(path_of).collect())
            .await?;

        let (mut sizes, mut lacking) = (FileSizes::new(), Vec::new());
        for (file, size) in files.into_iter().zip(found) {
            match size {
                Some(bytes) => drop(sizes.insert(file.name, bytes)),
                None => lacking.push(file),
            }
        }
        outcome.skipped_files = sizes.len();
        self.progress.planned(lacking.len() as u64);

        // The tracks of one source segment are then cut together, while it is in the cache.
        lacking.sort_by_key(|file| file.start);
        let copies = stream::iter(lacking).map(async |file| {
            let _permit = self.permits.acquire().await;
            let bytes = copy(visit, &file, &self.output, &path_of(&file)).await?;
            Ok::<_, ExportFailure>((file.name, bytes))
        });

        let mut copies = copies.buffer_unordered(self.jobs);
        while let Some((name, bytes)) = copies.try_next().await? {
            sizes.insert(name, bytes);
            outcome.copied_files += 1;
            outcome.copied_bytes += bytes;
            self.progress.copied(bytes);
        }
        Ok(sizes)
    }
}

/// The proxy makes the best of media that it cannot read, and tries again later. An export is for good.
fn accept(
    visit: &Visit,
    served: Served,
    outcome: &mut TitleOutcome,
) -> Result<Presentation, ExportFailure> {
    let (format, findings) = (served.format, served.findings.as_slice());
    let is_unread = |each: &&Finding| {
        each.severity() == Severity::Error
            || matches!(each.kind, Code::ProbeFailed | Code::NotProbed)
    };
    if let Some(unread) = findings.iter().find(is_unread) {
        return Err(ExportFailure::Title(format!(
            "{}. {}",
            unread.message(),
            unread.remedy()
        )));
    }

    for loss in findings
        .iter()
        .filter(|each| each.kind.is_loss() || each.kind == Code::DeceProfile)
    {
        let list = match loss.kind {
            Code::Dropped => &mut outcome.notes,
            _ => &mut outcome.warnings,
        };
        list.push(format!("{}: {}", format.name(), loss.message()));
    }

    served.document.map_err(ExportFailure::Title)?;
    match served.finished {
        Some(finished) if finished.presentation.live.is_some() => {
            Err(ExportFailure::Title(ENDLESS.into()))
        }
        Some(finished) => Ok(finished.presentation),
        None if visit.is_clip() => Err(ExportFailure::Title(
            "the origin's own manifest has no clips".into(),
        )),
        None => as_it_is(visit, format),
    }
}

/// The origin's own presentation, for a format that it is in already.
fn as_it_is(visit: &Visit, format: Format) -> Result<Presentation, ExportFailure> {
    let findings = &mut Findings::default();
    let mut presentation = visit.read_source(findings)?;

    format
        .output()
        .finish(&mut presentation, Writing::new(&()), findings)?;
    Ok(presentation)
}

/// The plan for some formats' documents, and the name of each format's manifest in it.
async fn plan<'a>(
    visit: &'a Visit,
    naming: FileNaming<'a>,
    served: &[(Format, Presentation)],
) -> Result<(ExportPlan<'a>, Vec<(Format, String)>), ExportFailure> {
    let mut plan = ExportPlan::new(visit, naming);
    let mut manifests = Vec::new();

    for (format, presentation) in served {
        match format.has_documents() {
            true => playlists::plan(&mut plan, *format, presentation)?,
            false if format.has_indexed_files() => {
                indexed::plan(&mut plan, *format, presentation.clone()).await?
            }
            false => mpd::plan(&mut plan, *format, presentation.clone()).await?,
        }
        manifests.extend(
            plan.documents
                .last()
                .map(|last| (*format, last.name.clone())),
        );
    }
    Ok((plan, manifests))
}
