//! `hasdash export`.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::num::NonZeroU8;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::builder::{OsStringValueParser, TypedValueParser};
use indicatif::{DecimalBytes, ProgressBar, ProgressStyle};

use super::destination::OutputTarget;
use super::titles::{INTERRUPTED, NO_MANIFEST, Titles, interruption, wrong_usage};
use crate::catalog::{Catalog, Subject};
use crate::config::{self, ByteSize};
use crate::export::{
    self, ExportOutput, ExportProgress, Exporter, OutputPlace, RedirectMap, TitleOutcome,
};
use crate::formats::Format;
use crate::limits::SEGMENT_BYTES;

/// It has to keep only the source segments whose tracks are being cut.
const CACHE_BYTES: u64 = 40 << 20;

#[derive(Debug, clap::Args)]
pub struct ExportArguments {
    #[command(flatten)]
    titles: Titles,
    #[arg(long, required = true, value_delimiter = ',', value_parser = Format::to_export)]
    #[arg(help = format!("{}, or dece-vod; repeat it for several", Format::choices()))]
    format: Vec<Format>,
    /// The folder or the bucket to write to. What an earlier run has written there is skipped
    #[arg(
        long,
        value_name = "FOLDER|s3://BUCKET/PREFIX",
        value_parser = OsStringValueParser::new().try_map(OutputPlace::parse)
    )]
    out: OutputPlace,
    /// Where to write each title's old path and new manifests, as CSV
    #[arg(long, value_name = "FILE")]
    map: Option<PathBuf>,
    /// How many files are fetched and written at a time
    #[arg(long, value_name = "N", default_value = "4")]
    jobs: NonZeroU8,
}

/// What the user sees while it runs: a bar on a terminal, and anywhere a line for each title.
struct ProgressDisplay<'a> {
    out: &'a OutputPlace,
    bar: ProgressBar,
    bytes: Cell<u64>,
    /// How many titles there may be, and how many have been exported and have failed.
    titles: Cell<usize>,
    exported: Cell<usize>,
    failed: Cell<usize>,
    /// Each is shown for the first title that has it.
    notes: RefCell<HashSet<String>>,
}

pub fn run(arguments: &ExportArguments) -> Result<ExitCode, String> {
    let jobs = usize::from(arguments.jobs.get());
    let runtime = super::runtime(jobs)?;
    let (catalog, subjects, output) = match runtime.block_on(open(arguments, jobs)) {
        Ok(opened) => opened,
        Err(cause) => return Ok(wrong_usage(&cause)),
    };

    let map_failure = |cause: std::io::Error| format!("--map: {cause}");
    let map_file = match arguments.map.as_deref().map(OutputTarget::open).transpose() {
        Ok(file) => file,
        Err(cause) => return Ok(wrong_usage(&map_failure(cause))),
    };

    let display = ProgressDisplay::new(&arguments.out, subjects.len());
    let exporter = Exporter::new(catalog, &arguments.format, output, jobs, &display);

    let mut map = RedirectMap::new(&arguments.format);
    let report = |subject: &Subject, outcome: Option<TitleOutcome>| {
        if let Some(outcome) = &outcome {
            map.add(&subject.name, outcome);
        }
        display.report(subject, outcome);
    };

    let was_interrupted = runtime.block_on(async {
        tokio::select! {
            biased;
            () = interruption() => true,
            () = export::run(&exporter, &subjects, report) => false,
        }
    });
    // Long enough for the drafts that are being written to be removed.
    runtime.shutdown_timeout(std::time::Duration::from_secs(2));

    let is_complete = display.finish();
    if let Some(mut file) = map_file {
        let written = file.send(&map.into_csv()?).and_then(|()| file.finish());
        written.map_err(map_failure)?;
    }

    Ok(match is_complete {
        _ if was_interrupted => ExitCode::from(INTERRUPTED),
        _ if display.titles.get() == 0 => wrong_usage(NO_MANIFEST),
        is_complete => ExitCode::from(u8::from(!is_complete)),
    })
}

async fn open(
    arguments: &ExportArguments,
    jobs: usize,
) -> Result<(Catalog, Vec<Subject>, ExportOutput), String> {
    let (routing, mut subjects) = arguments.titles.load().await?;

    // The output may lie inside a folder that is searched.
    let out = arguments.out.join(Path::new(""));
    subjects.retain(|each| !each.is_only_found_in(&out));
    if subjects.is_empty() {
        return Err(NO_MANIFEST.into());
    }

    let limits = config::CacheConfig {
        size: ByteSize(CACHE_BYTES),
        // Each job may hold a source segment, the one after it, and what is cut from them.
        in_flight: ByteSize((jobs * 3 * SEGMENT_BYTES) as u64),
        ..config::CacheConfig::default()
    };
    Ok((
        Catalog::new(routing, limits, jobs)?,
        subjects,
        ExportOutput::open(&arguments.out)?,
    ))
}

impl<'a> ProgressDisplay<'a> {
    fn new(out: &'a OutputPlace, titles: usize) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} files, {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());

        Self {
            out,
            bar: ProgressBar::new(0).with_style(style),
            bytes: Cell::new(0),
            titles: Cell::new(titles),
            exported: Cell::new(0),
            failed: Cell::new(0),
            notes: RefCell::default(),
        }
    }

    fn done(&self) -> usize {
        self.exported.get() + self.failed.get()
    }

    /// An error may quote a manifest, which must not move a terminal's cursor.
    fn say(&self, line: &str) {
        self.bar
            .suspend(|| super::complain(line.replace(char::is_control, "\u{FFFD}")));
    }

    fn report(&self, subject: &Subject, outcome: Option<TitleOutcome>) {
        let Some(outcome) = outcome else {
            return self.titles.update(|count| count - 1);
        };

        let counter = if outcome.failures.is_empty() {
            &self.exported
        } else {
            &self.failed
        };
        counter.update(|count| count + 1);

        let title = format!("[{}/{}] {}", self.done(), self.titles.get(), subject.name);
        for note in &outcome.notes {
            if self.notes.borrow_mut().insert(note.clone()) {
                self.say(&format!("{title}: note, shown once: {note}"));
            }
        }
        for warning in &outcome.warnings {
            self.say(&format!("{title}: warning: {warning}"));
        }
        for failure in &outcome.failures {
            self.say(&format!("{title}: failed: {failure}"));
        }
        if outcome.manifests.is_empty() {
            return;
        }

        let TitleOutcome {
            copied_files,
            skipped_files,
            ..
        } = outcome;
        let bytes = DecimalBytes(outcome.copied_bytes);
        self.say(&format!(
            "{title}: {copied_files} files of {bytes} written, {skipped_files} there already"
        ));

        for (_, manifest) in outcome.manifests {
            // The export goes on even if standard output has been closed.
            let _ = self
                .bar
                .suspend(|| super::print(format!("{}\n", self.out.join(&manifest))));
        }
    }

    /// Says whether every title is exported.
    fn finish(&self) -> bool {
        self.bar.finish_and_clear();
        let (titles, exported, failed) =
            (self.titles.get(), self.exported.get(), self.failed.get());

        let rest = match titles - self.done() {
            0 => String::new(),
            left => format!(", {left} not done; the same command goes on from here"),
        };
        self.say(&format!(
            "{exported} of {titles} titles exported, {failed} failed{rest}"
        ));
        exported == titles
    }
}

impl ExportProgress for ProgressDisplay<'_> {
    fn planned(&self, files: u64) {
        self.bar.inc_length(files);
    }

    fn copied(&self, bytes: u64) {
        self.bytes.update(|sum| sum + bytes);
        let bytes = DecimalBytes(self.bytes.get());

        self.bar.set_message(format!(
            "{bytes}, {}/{} titles",
            self.done(),
            self.titles.get()
        ));
        self.bar.inc(1);
    }
}
