//! `hasdash audit`.

use std::num::NonZeroU8;
use std::process::ExitCode;

use indicatif::{ProgressBar, ProgressStyle};

use super::titles::{INTERRUPTED, NO_MANIFEST, Titles, interruption, wrong_usage};
use crate::audit::{self, Audit, Audited, Examiner, Verdict, report};
use crate::catalog::Catalog;
use crate::config::{self, ByteSize};

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum ReportKind {
    Text,
    Json,
    Html,
    Csv,
}

#[derive(Debug, clap::Args)]
pub struct AuditArguments {
    #[command(flatten)]
    titles: Titles,
    /// What to write to standard output
    #[arg(long, default_value = "text")]
    report: ReportKind,
    /// Read and cut every segment, and do not only look for the first and the last
    #[arg(long)]
    all_segments: bool,
    /// How many requests the origin gets at a time
    #[arg(long, value_name = "N", default_value = "8")]
    jobs: NonZeroU8,
}

pub fn run(arguments: &AuditArguments) -> Result<ExitCode, String> {
    let jobs = usize::from(arguments.jobs.get());
    let limits = config::CacheConfig {
        size: ByteSize(if arguments.all_segments {
            256 << 20
        } else {
            32 << 20
        }),
        // `--jobs` bounds this already, and a read that is refused would pass for the origin's failure.
        in_flight: ByteSize(1 << 40),
        ..config::CacheConfig::default()
    };

    let runtime = super::runtime(1)?;
    let loaded = runtime.block_on(arguments.titles.load());
    let opened =
        loaded.and_then(|(routing, subjects)| Ok((Catalog::new(routing, limits, jobs)?, subjects)));
    let (catalog, subjects) = match opened {
        Ok(opened) => opened,
        Err(cause) => return Ok(wrong_usage(&cause)),
    };
    let examiner = Examiner {
        catalog,
        all_segments: arguments.all_segments,
    };

    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} titles, {eta} to go")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(subjects.len() as u64).with_style(style);

    let audit = runtime.block_on(audit::run(
        &examiner,
        &subjects,
        jobs,
        interruption(),
        || bar.inc(1),
    ));
    runtime.shutdown_background();
    bar.finish_and_clear();

    let titles = &audit.titles;
    if titles.is_empty() {
        return Ok(wrong_usage(NO_MANIFEST));
    }

    super::print(match arguments.report {
        ReportKind::Text => report::text(titles).into_bytes(),
        ReportKind::Json => (report::json(titles)? + "\n").into_bytes(),
        ReportKind::Html => report::html(titles)?.into_bytes(),
        ReportKind::Csv => report::csv(titles)?,
    })?;

    Ok(ExitCode::from(exit_status(&audit)))
}

fn exit_status(audit: &Audit) -> u8 {
    let verdicts = || audit.titles.iter().map(|title| title.overall.verdict);

    if audit.was_interrupted {
        INTERRUPTED
    } else if verdicts().any(|verdict| verdict == Verdict::Broken) {
        1
    } else if verdicts().all(|verdict| verdict == Verdict::NotChecked)
        || audit.titles.iter().any(Audited::was_withheld)
    {
        3
    } else {
        0
    }
}
