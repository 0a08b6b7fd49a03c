//! `hasdash audit`.

use std::io::Read;
use std::num::NonZeroU8;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use indicatif::{ProgressBar, ProgressStyle};

use crate::audit::{self, Examiner, Verdict, report};
use crate::config::BaseUrl;
use crate::origin::{Location, Opener};

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Report {
    Text,
    Json,
    Html,
}

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Manifests, and folders to search for .mpd, .3gm and .xml
    #[arg(value_name = "FILE|FOLDER|URL", required_unless_present = "list")]
    titles: Vec<String>,
    /// A file with one of them on each line; - is standard input
    #[arg(long, value_name = "FILE")]
    list: Option<PathBuf>,
    /// Another name under which manifests address the place that they are in
    #[arg(long, value_name = "URL")]
    alias: Vec<BaseUrl>,
    /// What to write to standard output
    #[arg(long, default_value = "text")]
    report: Report,
    /// Check every segment, and not only the first and the last
    #[arg(long)]
    all_segments: bool,
    /// How many requests the origin gets at a time
    #[arg(long, value_name = "N", default_value = "8")]
    jobs: NonZeroU8,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode, String> {
    // Exit status 1 means that a title is broken, so having none to audit counts as wrong usage.
    let wrong_usage = |cause: String| {
        super::complain(format_args!("hasdash: {cause}"));
        Ok(ExitCode::from(2))
    };

    let listed = match arguments.list.as_deref().map(read_list).transpose() {
        Ok(listed) => listed.unwrap_or_default(),
        Err(cause) => return wrong_usage(cause),
    };

    let subjects = audit::subjects(
        arguments
            .titles
            .iter()
            .chain(&listed)
            .map(|text| Location::parse(text)),
    );

    let jobs = usize::from(arguments.jobs.get());
    let examiner = Examiner {
        opener: Opener::new(&arguments.alias, jobs),
        all_segments: arguments.all_segments,
    };

    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} titles, {eta} to go")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(subjects.len() as u64).with_style(style);
    let titles = super::runtime()?.block_on(audit::run(&examiner, &subjects, jobs, || bar.inc(1)));
    bar.finish_and_clear();
    if titles.is_empty() {
        return wrong_usage("no manifest was found there".into());
    }

    super::print(match arguments.report {
        Report::Text => report::text(&titles),
        Report::Json => report::json(&titles)? + "\n",
        Report::Html => report::html(&titles)?,
    })?;

    Ok(ExitCode::from(u8::from(
        titles
            .iter()
            .any(|title| title.overall.verdict == Verdict::Broken),
    )))
}

/// The lines of a list, however it was saved, without blanks, comments and the quotes of a spreadsheet.
fn read_list(path: &Path) -> Result<Vec<String>, String> {
    let mut bytes = Vec::new();
    let read = if path == "-" {
        std::io::stdin().read_to_end(&mut bytes)
    } else {
        std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes))
    };

    let text = read.map_err(|cause| cause.to_string()).and_then(|_| {
        crate::xml::decode(&bytes, &mut Default::default()).map_err(|cause| cause.to_string())
    });
    let text = text.map_err(|cause| format!("{}: {cause}", path.display()))?;
    let lines = text
        .split(['\n', '\r'])
        .map(|line| line.trim().trim_matches('"'));
    Ok(lines
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .map(str::to_owned)
        .collect())
}
