//! `hasdash hybrid`.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use super::destination::OutputTarget;
use crate::media::ts::TIMESCALE;
use crate::media::ts::hybrid::{
    HybridError, LONGEST_PERIOD_ID, LONGEST_URL, Locator, Marks, Stamper, Summary, TimelinePlace,
};

const PIECE_BYTES: usize = 64 << 10;
/// Some three hundred years.
const LATEST_SECONDS: f64 = 1e10;

#[derive(Debug, clap::Subcommand)]
pub enum HybridCommand {
    /// Pass a transport stream through, adding marks that name its MPD and its place in it
    Stamp(StampArguments),
    /// Print a JSON line for each mark: mpd, period, pts and seconds
    Locate {
        /// The transport stream; - is standard input
        #[arg(value_name = "FILE|-")]
        source: PathBuf,
        /// The program to read [default: the first that has marks]
        #[arg(long, value_name = "NUMBER")]
        program: Option<u16>,
    },
}

#[derive(Debug, clap::Args)]
pub struct StampArguments {
    /// The transport stream; - is standard input
    #[arg(value_name = "FILE|-")]
    source: PathBuf,
    /// The MPD that goes with it
    #[arg(long, value_name = "URL", value_parser = mpd_url)]
    mpd: String,
    /// The id of the Period that it shows
    #[arg(long, value_name = "ID", value_parser = period_id)]
    period: String,
    /// The first picture's time in that Period
    #[arg(long, value_name = "SECONDS", default_value = "0", value_parser = ticks)]
    at: i64,
    /// Where the result goes, which may be the source; - is standard output
    #[arg(long, value_name = "FILE|-")]
    out: PathBuf,
    /// The program to stamp [default: the first that has pictures or sound]
    #[arg(long, value_name = "NUMBER")]
    program: Option<u16>,
    /// The PID of the DASHTime packets [default: a free one]
    #[arg(long, value_parser = clap::value_parser!(u16).range(32..8191))]
    pid: Option<u16>,
}

fn mpd_url(text: &str) -> Result<String, String> {
    url::Url::parse(text).map_err(|cause| format!("expected an absolute URL: {cause}"))?;
    of_length(text, LONGEST_URL)
}

fn period_id(text: &str) -> Result<String, String> {
    of_length(text, LONGEST_PERIOD_ID)
}

fn of_length(text: &str, longest: usize) -> Result<String, String> {
    match text.len() {
        length if (1..=longest).contains(&length) => Ok(text.to_owned()),
        length => Err(format!(
            "it has {length} bytes, and a mark has room for 1 to {longest}"
        )),
    }
}

fn ticks(text: &str) -> Result<i64, String> {
    let seconds = text
        .parse()
        .ok()
        .filter(|seconds| (0.0..LATEST_SECONDS).contains(seconds));
    let seconds: f64 = seconds.ok_or("expected seconds from 0 on, such as 100 or 12.48")?;

    Ok((seconds * f64::from(TIMESCALE)).round() as i64)
}

#[derive(Debug, thiserror::Error)]
enum HybridFailure {
    #[error(transparent)]
    Refused(#[from] HybridError),
    #[error(transparent)]
    Reading(io::Error),
    #[error(transparent)]
    Writing(io::Error),
}

pub fn run(command: &HybridCommand) -> Result<(), String> {
    let (source, out, result) = match command {
        HybridCommand::Stamp(arguments) => (&arguments.source, &*arguments.out, stamp(arguments)),
        HybridCommand::Locate { source, program } => {
            (source, Path::new("-"), locate(source, *program))
        }
    };
    let name = |path: &Path, pipe: &str| {
        if path == "-" {
            pipe.to_owned()
        } else {
            path.display().to_string()
        }
    };

    match result {
        Ok(()) => Ok(()),
        // The reader has had enough, as `head` has.
        Err(HybridFailure::Writing(cause)) if cause.kind() == ErrorKind::BrokenPipe => Ok(()),
        Err(HybridFailure::Writing(cause)) => {
            Err(format!("cannot write {}: {cause}", name(out, "the output")))
        }
        Err(cause) => Err(format!("{}: {cause}", name(source, "standard input"))),
    }
}

fn stamp(arguments: &StampArguments) -> Result<(), HybridFailure> {
    let source = open(&arguments.source)?;
    let mut out = OutputTarget::open(&arguments.out).map_err(HybridFailure::Writing)?;
    let mut stamper = Stamper::new(Marks {
        mpd: arguments.mpd.clone(),
        period: arguments.period.clone(),
        first_time: arguments.at,
        program: arguments.program,
        pid: arguments.pid,
    });

    for_each_piece(source, |piece| {
        out.send(&stamper.push(piece)?)
            .map_err(HybridFailure::Writing)
    })?;

    let (rest, summary) = stamper.finish()?;
    out.send(&rest)
        .and_then(|()| out.finish())
        .map_err(HybridFailure::Writing)?;
    report(summary);
    Ok(())
}

fn report(
    Summary {
        program,
        pid,
        marks,
        has_location,
        stray_bytes,
    }: Summary,
) {
    super::complain(format_args!(
        "program {program}: {marks} mark(s), with DASHTime on PID {pid}"
    ));

    if !has_location {
        super::complain(
            "the MPD's URL is too long for TEMI's location descriptor, so only the PMT has it",
        );
    }
    if stray_bytes > 0 {
        super::complain(format_args!(
            "{stray_bytes} byte(s) were no part of a 188-byte packet, and are left out"
        ));
    }
}

fn locate(source: &Path, program: Option<u16>) -> Result<(), HybridFailure> {
    let mut locator = Locator::new(program);

    for_each_piece(open(source)?, |piece| {
        print(&locator.push(piece)?).map_err(HybridFailure::Writing)
    })?;
    print(&locator.finish()?).map_err(HybridFailure::Writing)
}

fn print(places: &[TimelinePlace]) -> io::Result<()> {
    let mut out = io::stdout().lock();
    for place in places {
        writeln!(out, "{}", serde_json::to_string(place)?)?;
    }

    Ok(())
}

fn open(path: &Path) -> Result<Box<dyn Read>, HybridFailure> {
    if path == "-" {
        return Ok(Box::new(io::stdin()));
    }

    Ok(Box::new(File::open(path).map_err(HybridFailure::Reading)?))
}

/// Hands on whatever has come, so that a live stream is not held up.
fn for_each_piece(
    mut source: impl Read,
    mut take: impl FnMut(&[u8]) -> Result<(), HybridFailure>,
) -> Result<(), HybridFailure> {
    let mut buffer = vec![0; PIECE_BYTES];

    loop {
        match source.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(length) => take(buffer.get(..length).unwrap_or_default())?,
            Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
            Err(cause) => return Err(HybridFailure::Reading(cause)),
        }
    }
}
